/** What a review says of the realm around the rules: its accounts, who can change the rules, and what no source shows. */
import { type Account, accountOf, provisioningSourcesOf } from '../../decide/accounts';
import { usualClientsOf } from '../../decide/grants';
import { completeRealm } from '../../keycloak/built-in';
import type { RealmRepresentation } from '../../keycloak/representation';
import { BUILT_IN_SERVERS, type Source } from '../../keycloak/source';
import { whatMayRefuse } from '../../keycloak/unfollowed';
import { powersAsRules } from '../../decide/powers';
import { parseRules } from '../../rules/parse';
import { mentionsIn } from '../../rules/rules';
import { abridged, listOf } from '../../text/words';
import { describeHolders, roleGraphOf } from './role-graph';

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

/**
 * The roles with which one can change the rules, or what they read.
 *
 * @param servers Those whose Protection API counts.
 */
export function adminRolesOf(whole: RealmRepresentation, servers: string[]): string[] {
  const own = servers.filter((id) => !BUILT_IN_SERVERS.includes(id));
  return [...new Set(mentionsIn(parseRules(powersAsRules(whole, whole, own))).roles)].sort();
}

export function powersIn(realm: RealmRepresentation, servers: string[]): Power[] {
  const graph = roleGraphOf(realm);
  const all = adminRolesOf(graph.realm, servers);
  const powers = new Map<string, Power>();
  for (const holder of graph.all().filter(({ kind }) => kind !== 'role' && kind !== 'newcomer')) {
    const { kind, name } = holder;
    // The Protection API goes by the token, and the Admin API does not.
    const counts = (role: string): boolean => kind !== 'client' || role.endsWith('/uma_protection');
    const held = graph.rolesOf(holder);
    const roles = graph.outermost(all.filter((role) => held.has(role) && counts(role)));
    if (roles.length === 0) continue;
    const power = powers.get(roles.join()) ?? { roles, users: [], kinds: [], clients: [] };
    powers.set(roles.join(), power);
    if (kind === 'user' || kind === 'client') power[`${kind}s`].push(name);
    else power.kinds.push(describeHolders(kind, [name]));
  }
  const holders = ({ users }: Power): number => Number(users.length === 0);
  return [...powers.values()]
    .map((power) => ({ ...power, users: power.users.sort() }))
    .sort((a, b) => holders(a) - holders(b));
}

/** Whom a source cannot name. */
export function unnamedIn({ kind, partial }: Source, realm?: RealmRepresentation): string[] {
  if (!realm) return ['The source holds only rules. It names no user, and does not say who can change the rules.'];
  const people = (realm.users ?? []).filter((user) => !user.serviceAccountClientId);
  const disabled = people.filter(({ enabled }) => enabled === false).length;
  const provisioning = provisioningSourcesOf(realm);
  return [
    kind === 'program' && 'Only the users that the program declares are named.',
    kind === 'export' && people.length === 0 && 'The export lists no people. "kc.sh export" writes one that does.',
    kind === 'export' && people.length > 0 && 'Only the users in the export are named, as they were when it was made.',
    partial.includes(realm.realm) && `The program only adds to the realm ${realm.realm}, and does not show the rest.`,
    provisioning.length > 0 &&
      `There may be more users, or more to a user, than the source shows: those ${listOf(provisioning)}.`,
    disabled > 0 && `${disabled === 1 ? 'One disabled user is' : `${disabled} disabled users are`} left out.`,
  ].filter((limit) => typeof limit === 'string');
}

/** Named users are taken to be able to log in, which a flow or a client policy may not let them. */
export function loginLimitsIn(realm: RealmRepresentation): string[] {
  const obstacles = usualClientsOf(realm).flatMap((client) => [
    client.standardFlowEnabled !== false && whatMayRefuse(realm, client, 'browser')?.what,
    Boolean(client.directAccessGrantsEnabled) && whatMayRefuse(realm, client, 'direct_grant')?.what,
  ]);
  const all = [...new Set(obstacles.filter((what) => typeof what === 'string'))];
  return all.length > 0
    ? [`Some who are named may be turned away when they log in, by ${listOf(abridged(all), 'disjunction')}.`]
    : [];
}
