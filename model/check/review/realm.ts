/** What a review says of the realm around the rules: its accounts, who can change the rules, and what no source shows. */
import { type Account, accountOf, provisioningSourcesOf, holdings } from '../../decide/accounts';
import { completeRealm } from '../../keycloak/built-in';
import { groupsByPath } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import { BUILT_IN_SERVERS, type Source } from '../../keycloak/source';
import { powersAsRules, shapeOf, userClientsOf } from '../../prove';
import { parseRules } from '../../rules/parse';
import { mentionsIn } from '../../rules/rules';
import { listOf } from '../../text/words';

/** Those who hold the same powers. Whoever can change the rules, or what they read, can give themselves anything. */
export interface Power {
  roles: string[];
  users: string[];
  /** Such as "members of /ops". */
  kinds: string[];
  /** A mapper gives it to all who come through these. */
  clients: string[];
}

/** Those that can log in, by name. */
export function accountsIn(realm: RealmRepresentation, kind: Source['kind']): Account[] {
  const whole = completeRealm(realm);
  return (whole.users ?? [])
    .filter(({ enabled }) => enabled !== false)
    .map((user) => ({
      ...accountOf(whole, user),
      // A directory keeps roles and groups that only a running server can see.
      linked: Boolean(user.lookedUp ?? (kind !== 'live' && user.federationLink)),
    }))
    .sort(
      (a, b) => Number(a.client !== undefined) - Number(b.client !== undefined) || (a.username < b.username ? -1 : 1),
    );
}

/** @param servers Those whose Protection API counts. */
export function powersIn(realm: RealmRepresentation, accounts: Account[], servers: string[]): Power[] {
  const whole = completeRealm(realm);
  const own = servers.filter((id) => !BUILT_IN_SERVERS.includes(id));
  const all = [...new Set(mentionsIn(parseRules(powersAsRules(whole, whole, own))).roles)].sort();
  const brings = new Map(all.map((role) => [role, holdings(whole, [role]).roles]));
  const powers = new Map<string, Power>();
  const add = (held: Set<string>, list: 'users' | 'kinds' | 'clients', holder: string): void => {
    const theirs = all.filter((role) => held.has(role));
    const isImplied = (role: string): boolean =>
      theirs.some((other) => brings.get(other)?.has(role) && !brings.get(role)?.has(other));
    const roles = theirs.filter((role) => !isImplied(role));
    if (roles.length === 0) return;
    const key = JSON.stringify(roles);
    if (!powers.has(key)) powers.set(key, { roles, users: [], kinds: [], clients: [] });
    powers.get(key)?.[list].push(holder);
  };

  for (const { roles, username } of accounts) add(roles, 'users', username);
  for (const path of groupsByPath(whole).keys()) add(holdings(whole, [], [path]).roles, 'kinds', `members of ${path}`);
  add(holdings(whole, [whole.defaultRole?.name ?? []].flat(), whole.defaultGroups).roles, 'kinds', 'every new user');
  // The Protection API goes by the token, and the Admin API does not.
  for (const client of userClientsOf(whole)) {
    const { mappers } = shapeOf(whole)(client)(client.optionalClientScopes ?? []);
    const mapped = mappers.flatMap((mapper) => (mapper.kind === 'role' ? mapper.role : []));
    add(new Set(mapped.filter((role) => role.endsWith('/uma_protection'))), 'clients', client.clientId);
  }
  return [...powers.values()];
}

/** Whom a source cannot name. */
export function unnamedIn({ kind, partial }: Source, realm?: RealmRepresentation): string[] {
  if (!realm) return ['The source holds only rules. It names no user, and does not say who can change the rules.'];
  const people = (realm.users ?? []).filter((user) => !user.serviceAccountClientId);
  const disabled = people.filter(({ enabled }) => enabled === false).length;
  const entrances = provisioningSourcesOf(realm);
  return [
    kind === 'program' && 'Only the users that the program declares are named.',
    kind === 'export' && people.length === 0 && 'The export lists no people. "kc.sh export" writes one that does.',
    kind === 'export' && people.length > 0 && 'Only the users in the export are named, as they were when it was made.',
    partial.includes(realm.realm) && `The program only adds to the realm ${realm.realm}, and does not show the rest.`,
    entrances.length > 0 &&
      `There may be more users, or more to a user, than the source shows: those ${listOf(entrances)}.`,
    disabled > 0 && `${disabled === 1 ? 'One disabled user is' : `${disabled} disabled users are`} left out.`,
  ].filter((limit) => typeof limit === 'string');
}
