/** Pulumi deletes last, so for a while the new rules see the users, groups and roles that the program has dropped. */
import { COMPONENT } from '../../model/declared/components';
import { type Admin, path } from '../admin/admin';
import type { Problem } from '../problems';
import type { Rules } from '../rules/rules';
import type { Deployed } from './deployed';

export interface Departures {
  admin: Admin;
  realm: string;
  deployed: Deployed[];
}

type State = Omit<Departures, 'admin'>;

const ofRealm = ({ deployed, realm }: State, type: string): Deployed[] =>
  deployed.filter(({ urn, outputs }) => urn.includes(`${COMPONENT.umaRealm}$${type}::`) && outputs.realmId === realm);

const demoUsers = (stack: State): Deployed[] => ofRealm(stack, 'keycloak:index/user:User');

export const droppedUsers = (stack: State, declared: Set<string>): Deployed[] =>
  demoUsers(stack).filter(({ outputs }) => !declared.has(String(outputs.username)));

/** Their tokens stop working at once, as they would with the deletion. */
export async function disableDroppedUsers(stack: Departures, declared: Set<string>): Promise<void> {
  for (const { id } of droppedUsers(stack, declared)) {
    const at = path`/realms/${stack.realm}/users/${id}`;
    const user = await stack.admin.find<object>(at);
    if (user) await stack.admin.put(at, { ...user, enabled: false });
  }
}

/**
 * The dropped groups whose members, until the deletion, would pass a `groupTree()` of rules that were not written for
 * them. Nothing can be done about it: a group takes its members with it, and they are not the program's to remove.
 */
export async function groupProblems(
  stack: Departures,
  { policies }: Rules,
  declared: string[],
  rulesChange: boolean,
): Promise<Problem[]> {
  const ownUsers = demoUsers(stack).map(({ id }) => id);
  const counted: { group: string; policy: string }[] = [];
  for (const { id, outputs } of ofRealm(stack, 'keycloak:index/group:Group')) {
    const group = String(outputs.path);
    const above = Object.entries(policies).filter(
      ([, policy]) =>
        policy.kind === 'group' && policy.subgroups && policy.groups.some((top) => group.startsWith(`${top}/`)),
    );
    if (declared.includes(group) || above.length === 0) continue;
    const at = path`/realms/${stack.realm}/groups/${id}/members?briefRepresentation=true`;
    const members = (await stack.admin.find<{ id: string }[]>(`${at}&max=${ownUsers.length + 1}`)) ?? [];
    if (members.some((user) => !ownUsers.includes(user.id)))
      counted.push(...above.map(([policy]) => ({ group, policy })));
  }

  const distinct = (key: 'group' | 'policy'): number => new Set(counted.map((each) => each[key])).size;
  if (!rulesChange && (distinct('group') < 2 || distinct('policy') < 2)) return [];
  const steps = rulesChange
    ? 'First deploy the rules with the group still declared, and then remove it; or the other way round.'
    : 'First remove one of the groups, and then the next.';
  return counted.map(({ group, policy }) => [
    `group "${group}"`,
    `it is deleted last, and until then its members pass "${policy}". ${steps}`,
  ]);
}
