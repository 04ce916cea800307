/** Roles that a rule reads from the token, and that no client puts there. Their holders are denied, to their surprise. */
import type { Account } from '../../decide/accounts';
import { clientsById, usualClientsOf } from '../../decide/grants';
import { carriesRole, fullestToken } from '../../decide/tokens';
import type { ClientRepresentation, RealmRepresentation } from '../../keycloak/representation';
import { BOOLEANS } from '../../rules/logic';
import { policiesUnder, type Rules } from '../../rules/rules';
import { abridged, listOf } from '../../text/words';
import type { Implicant } from './implicants';
import { heldBy } from './leaves';

export function tokenRolesOf(rules: Rules): string[] {
  const read = policiesUnder(rules).flatMap((policy) =>
    policy.kind === 'role' && !policy.fetchRoles ? policy.roles : [],
  );
  return [...new Set(read.map(({ name }) => name))];
}

/** Of the accounts that have the roles and groups which an answer asks for, and are not among its `named` users. */
export function whyNotNamed(
  realm: RealmRepresentation,
  accounts: Account[],
  implicants: Implicant[],
  named: { names: string[] }[],
): string[] {
  const allowed = new Set(named.flatMap(({ names }) => names));
  const remarks = implicants.flatMap(({ conditions }) => {
    const roles = conditions.flatMap(({ atom, holds }) => (holds && atom.kind === 'role' ? atom.name : []));
    if (roles.length === 0) return [];
    const known = conditions.filter(({ atom }) => ['role', 'group', 'user'].includes(atom.kind));
    const fits = (account: Account): boolean => known.every(({ atom, holds }) => heldBy(account, atom) === holds);
    const denied = accounts.filter((account) => !allowed.has(account.username) && fits(account));
    return rolesLeftOut(realm, denied, roles);
  });
  return [...new Set(remarks)];
}

/** One sentence for each of these roles that some of the accounts hold, and that none of their tokens carries. */
export function rolesLeftOut(realm: RealmRepresentation, accounts: Account[], roles: string[]): string[] {
  return roles.flatMap((role) => {
    const byMachine = new Map<string | undefined, string[]>();
    for (const { client, username } of accounts.filter((account) => account.roles.has(role)))
      if (!byMachine.get(client)?.push(username)) byMachine.set(client, [username]);
    return [...byMachine].flatMap(([machine, names]) => {
      const reason = whyLeftOut(realm, role, machine);
      const who = `${listOf(abridged(names))} ${names.length === 1 ? 'holds' : 'hold'}`;
      return reason ? `${who} the role ${role}, but no client's token carries it: ${reason}.` : [];
    });
  });
}

/** @param machine The client of a service account. Undefined for people. */
export function whyLeftOut(realm: RealmRepresentation, role: string, machine?: string): string | undefined {
  const reasonOf = (client: ClientRepresentation): 'scope' | 'mapper' | undefined => {
    const token = fullestToken(realm, client);
    if (carriesRole(BOOLEANS, token, role, () => true)) return undefined;
    return token.admitted?.has(role) === false ? 'scope' : 'mapper';
  };
  const clients = machine === undefined ? usualClientsOf(realm) : [clientsById(realm).get(machine) ?? []].flat();
  if (clients.length === 0 || !clients.every(reasonOf)) return undefined;
  const those = (reason: 'scope' | 'mapper'): string =>
    listOf(abridged(clients.flatMap((client) => (reasonOf(client) === reason ? client.clientId : []))));
  return [
    those('scope') && `fullScopeAllowed is false for ${those('scope')}, and no scope mapping adds the role`,
    those('mapper') && `no mapper lists such roles in the access tokens of ${those('mapper')}`,
  ]
    .filter(Boolean)
    .join('; ');
}
