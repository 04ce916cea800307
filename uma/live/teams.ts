/** Who is in a resource's organization and its groups, and which teams its shares name. */
import pLimit from 'p-limit';
import { AdminError, path } from '../../components/admin/admin';
import { CONCURRENT_READS } from '../../components/admin/live-rules';
import type { Membership } from '../../model/conditions/kind';
import { ORGANIZATION } from '../../model/conditions/organization';
import { ENTRY_PREFIX, entriesOf } from '../../model/conditions/shared';
import type { Person } from '../../model/decide/request';
import { groupsByPath } from '../../model/keycloak/realm';
import { conditionOf } from '../../model/rules/condition-script';
import { policiesUnder, type Resource, type Rules } from '../../model/rules/rules';
import { UserError } from '../../model/text/errors';
import type { LiveServer } from './server';

export interface Teams {
  /** By id. An organization's group has its alias before its path. */
  names: Map<string, string>;
  organizationsOf: (userId: string) => Person['organizations'];
  doubts: string[];
}

type Named = { id: string; name: string };
type Organization = { id: string; alias: string; enabled: boolean; attributes?: Membership['attributes'] };

/** Reads only the resource's own organization, since no condition asks about another. */
export async function teamsOf(server: LiveServer, rules: Rules, { attributes }: Resource): Promise<Teams> {
  const names = new Map([...groupsByPath(rules.realm)].map(([name, { id }]) => [String(id), name]));
  const kinds = policiesUnder(rules).map((policy) => conditionOf(policy)?.kind);
  const [id] = attributes[ORGANIZATION] ?? [];
  const hasOrganizations = rules.realm?.organizationsEnabled === true;
  const isRead = hasOrganizations && id && (kinds.includes('organization') || kinds.includes('shared'));
  const members = isRead ? await membersOf(server, id, names) : undefined;

  const scopes = Object.keys(attributes).flatMap((name) =>
    name.startsWith(ENTRY_PREFIX) ? name.slice(ENTRY_PREFIX.length) : [],
  );
  const teams = new Set(
    scopes.flatMap((scope) => entriesOf(attributes, scope)).flatMap(({ holder }) => /^g:(.*)/s.exec(holder)?.[1] ?? []),
  );
  // Without organizations, a group that the realm lacks is surely gone.
  const strange = hasOrganizations && kinds.includes('shared') ? [...teams].filter((team) => !names.has(team)) : [];
  return {
    names,
    organizationsOf: (userId) => members?.get(userId),
    doubts: strange.map(
      (team) => `The team ${team} was not looked at. It is deleted, or a group of another organization.`,
    ),
  };
}

/** Adds the organization's groups to `names`. */
async function membersOf(
  { admin, realmPath }: LiveServer,
  id: string,
  names: Map<string, string>,
): Promise<Map<string, Person['organizations']> | undefined> {
  const base = realmPath + path`/organizations/${id}`;
  const organization = await admin.find<Organization>(base).catch((error: unknown) => {
    if (!(error instanceof AdminError && error.status === 403)) throw error;
    throw new UserError('The rules ask about organizations, and reading those needs the role view-organizations.');
  });
  if (organization?.id !== id) return undefined;

  const limit = pLimit(CONCURRENT_READS);
  const list = (url: string): Promise<Named[]> =>
    limit(() => admin.list<Named>(`${base}${url}?briefRepresentation=true`));
  const groupIds = new Map<string, string>();
  const groupsOf = new Map<string, string[]>();
  const readBelow = async (url: string, parent: string): Promise<unknown> =>
    Promise.all(
      (await list(url)).map(async (group) => {
        const groupPath = `${parent}/${group.name}`;
        groupIds.set(groupPath, group.id);
        names.set(group.id, organization.alias + groupPath);
        for (const user of await list(path`/groups/${group.id}/members`)) {
          groupsOf.set(user.id, [...(groupsOf.get(user.id) ?? []), groupPath]);
        }
        return readBelow(path`/groups/${group.id}/children`, groupPath);
      }),
    );
  const [members] = await Promise.all([list('/members'), readBelow('/groups', '')]);
  const common = { id, attributes: organization.attributes, groupIds: Object.fromEntries(groupIds) };
  const active = organization.enabled ? members : [];
  return new Map(
    active.map((user) => [user.id, { [organization.alias]: { ...common, groups: groupsOf.get(user.id) } }]),
  );
}
