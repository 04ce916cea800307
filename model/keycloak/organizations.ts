/** Organizations in the form in which a realm's import takes them. */
import { lineage } from './realm';

export interface OrganizationGroup {
  id: string;
  name: string;
  subGroups: OrganizationGroup[];
}

export interface OrganizationRepresentation {
  id: string;
  alias: string;
  name: string;
  enabled: boolean;
  attributes: Record<string, string[]>;
  groups: OrganizationGroup[];
  /** `groups` are ids. */
  members: { username: string; groups: string[] }[];
}

/** A user, with their groups in each organization, by its alias. */
export interface Member {
  username: string;
  organizations?: Readonly<Record<string, { groups?: readonly string[]; attributes?: Record<string, string[]> }>>;
}

/** The organizations that these users are in. `idOf` is asked for `acme`, and for a group such as `acme/admins`. */
export function organizationsOf(users: Member[], idOf: (key: string) => string): OrganizationRepresentation[] {
  const memberships = users.flatMap(({ username, organizations = {} }) =>
    Object.entries(organizations).map(([alias, { groups = [], attributes }]) => ({
      username,
      alias,
      groups,
      attributes,
    })),
  );
  return [...new Set(memberships.map(({ alias }) => alias))].map((alias) => {
    const own = memberships.filter((each) => each.alias === alias);
    const paths = [...new Set(own.flatMap(({ groups }) => groups.flatMap(lineage)))];
    const below = (parent: string): OrganizationGroup[] =>
      paths
        .filter((path) => path.slice(0, path.lastIndexOf('/')) === parent)
        .map((path) => ({ id: idOf(alias + path), name: path.slice(parent.length + 1), subGroups: below(path) }));
    return {
      id: idOf(alias),
      alias,
      name: alias,
      enabled: true,
      attributes: Object.fromEntries(own.flatMap(({ attributes = {} }) => Object.entries(attributes))),
      groups: below(''),
      members: own.map(({ username, groups }) => ({ username, groups: groups.map((path) => idOf(alias + path)) })),
    };
  });
}
