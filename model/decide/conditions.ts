/** A request as conditions see it. They are decided as their scripts would, without running those. */
import type { Membership, Request } from '../conditions/kind';
import { groupsByPath } from '../keycloak/realm';
import type { Resource, Rules } from '../rules/rules';
import { attributesOf, type Attributes, type Identity, valuesOf } from './identity';
import type { AccessRequest, Person } from './request';

export function requestFor({ person, resource, scope, at }: AccessRequest, identity: Identity, rules: Rules): Request {
  const memberships = organizationsEnabled(rules) ? Object.entries(person.organizations ?? {}) : [];
  const teamsIn = ([name, { groups = [], groupIds }]: [string, Membership]): string[] =>
    groups.map((path) => groupIds?.[path] ?? name + path);
  const { owner, attributes, shareable } = resource;
  return {
    user: { id: identity.id, name: identity.username },
    valuesOf: ({ claim, live }) =>
      (live ? userRecord(person).get(claim)?.filter(Boolean) : valuesOf(identity.token, claim)) ?? [],
    teams: () => [...identity.groups.map((path) => teamId(path, rules)), ...memberships.flatMap(teamsIn)],
    organizations: () => new Map(memberships.map(([name, membership]) => [membership.id ?? name, membership])),
    resource: { owner: ownerOf(resource, rules), ownedByServer: owner === undefined, attributes, shareable },
    scope,
    at,
    timeZone: rules.timeZone,
  };
}

/** Where the source has no id for a group, its path stands in: `/ops`, or `acme/ops` for one of an organization. */
export function teamId(path: string, { realm }: Rules): string {
  return groupsByPath(realm).get(path)?.id ?? path;
}

/** They are off by default, but a source that does not say whether the realm itself is enabled does not have its settings. */
export function organizationsEnabled({ realm }: Rules): boolean {
  return Boolean(realm?.organizationsEnabled ?? realm?.enabled === undefined);
}

/** The username whom a script takes for the owner. For the resource server, that is its service account. */
export function ownerOf({ owner }: Pick<Resource, 'owner'>, { clientId = 'resource-server' }: Rules): string {
  return owner ?? `service-account-${clientId.toLowerCase()}`;
}

/** The user's attributes as they are now. Where the person does not say, they are what the token has. */
export function userRecord({ name, claims, attributes }: Person): Attributes {
  return attributesOf({ ...claims, username: name.toLowerCase(), ...attributes });
}
