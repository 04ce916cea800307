/** What `uma test` can say of a realm that has roles and no authorization rules. */
import type { RealmRepresentation } from '../../keycloak/representation';
import { type Finding, warning } from '../../rules/finding';
import { abridged, listOf } from '../../text/words';
import { adminRolesOf } from './realm';
import { describeHolders, roleGraphOf } from './role-graph';
import { summaryOf } from './roles';

export function roleFindings(realm: RealmRepresentation): Finding[] {
  const graph = roleGraphOf(realm);
  const admin = adminRolesOf(graph.realm, []);
  const newcomers = graph.all('newcomer').map(({ name }) => name);
  const among = newcomers.length > 0 ? `, including those ${listOf(newcomers, 'disjunction')},` : '';
  const warnings = graph.all('default').flatMap((holder) => {
    const roles = graph.outermost(admin.filter((role) => graph.rolesOf(holder).has(role)));
    if (roles.length === 0) return [];
    const who = describeHolders(holder.kind, []).replace('all', 'All') + among;
    const message = `${who} get ${listOf(abridged(roles))}, with which they can give themselves any access. Take that out of the default roles and groups.`;
    return warning('admin-by-default', realm.realm, message);
  });
  const message = `${summaryOf(realm)} To see who holds which role, run uma who.`;
  return [...warnings, { code: 'no-rules', severity: 'note', subject: realm.realm, message }];
}
