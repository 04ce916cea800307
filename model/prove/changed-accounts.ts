/** The users and service accounts that two realms list, sorted into the few kinds whose change some policy can tell. */
import { type Account, accountOf, groupValues } from '../decide/accounts';
import { claimsOf, userAttributesOf } from '../decide/claims';
import { isIntrinsic, issuesTokens, type TokenShape, mappersFor } from '../decide/tokens';
import { lineage } from '../keycloak/realm';
import type { RealmRepresentation, UserRepresentation } from '../keycloak/representation';
import { conditionOf } from '../rules/condition-script';
import type { Policy } from '../rules/rules';
import { memo } from '../text/memo';
import { recordSources, shapeOf, tokenSources } from './clients';

export type SideName = 'from' | 'to';
export type Sides<T> = Record<SideName, T>;
export const SIDES = ['from', 'to'] as const;
export const bySide = <T>(of: (side: SideName) => T): Sides<T> => ({ from: of('from'), to: of('to') });

export interface ChangedAccounts {
  names: string[];
  /** Of the first of them. */
  accounts: Sides<Account | undefined>;
  /** One side does not have them at all, so they own nothing and nothing is shared with them. */
  isNew: boolean;
}

/** What the policies of one resource server look at. */
export interface Reach {
  used: Policy[];
  /** Users whom the rules know by name. */
  named: Set<string>;
  /** The sources show only a part of the realm, so any mapper may exist. */
  partial: boolean;
}

/** A person whose record reads the same on both sides is left out, and is covered as anyone. */
export function changedAccounts(realms: Sides<RealmRepresentation>, reach: Reach): ChangedAccounts[] {
  const seen = seenBy(realms, reach);
  const keepsTokens = (clientId: string): boolean => {
    const { from, to } = bySide((side) => {
      const client = realms[side].clients?.find((each) => each.clientId === clientId);
      return client && issuesTokens(client) && tokenSources(realms[side])(client) + recordSources(realms[side]);
    });
    return from === to && !reach.partial;
  };
  const kinds = new Map<string, ChangedAccounts>();
  for (const { names, accounts, isNew } of candidates(realms.from)(realms.to)) {
    const { from, to } = bySide((side) => accounts[side] && seen(accounts[side]));
    const machine = accounts.to?.client;
    if (from === to && (machine === undefined || keepsTokens(machine))) continue;
    const key = `${isNew} ${from} ${to}`;
    if (!kinds.get(key)?.names.push(...names)) kinds.set(key, { names: [...names], accounts, isNew });
  }
  return [...kinds.values()];
}

/** All of an account that `Lens` reads for these policies, as a text. */
function seenBy(realms: Sides<RealmRepresentation>, { used, named, partial }: Reach): (account: Account) => string {
  const tokens = SIDES.flatMap((side) => fullestTokens(realms[side]));
  const claims = [...new Set(used.flatMap(claimsOf))];
  const mappers = tokens.flatMap((token) => [
    ...claims.flatMap((claim) => mappersFor(token, claim)),
    ...token.mappers.filter(({ kind, claim }) => kind === 'other' && claim === undefined),
  ]);
  const readsAll =
    partial ||
    used.some((policy) => ['script', 'opaque'].includes(policy.kind) && !conditionOf(policy)) ||
    claims.some((claim) => isIntrinsic(claim) && claim !== 'azp') ||
    mappers.some(({ kind }) => kind !== 'attribute' && kind !== 'fixed');

  const attributes = new Set([
    ...used.flatMap(userAttributesOf),
    ...mappers.flatMap((mapper) => (mapper.kind === 'attribute' ? mapper.attribute : [])),
  ]);
  const roles = new Set([
    ...used.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : [])),
    ...tokens.flatMap((token) => [...token.scopes, ...token.mappers].flatMap(({ onlyWith = [] }) => onlyWith)),
  ]);
  const groups = new Set([
    ...used.flatMap((policy) => (policy.kind === 'group' ? policy.groups.map(({ path }) => path) : [])),
    ...SIDES.flatMap((side) =>
      [...attributes].flatMap((name) => groupValues(realms[side], name).map(([path]) => path)),
    ),
  ]);
  return ({ username, client, linked, ...held }) =>
    JSON.stringify([
      (named.has(username) || client !== undefined) && [username, client],
      linked,
      [...held.roles].filter((role) => readsAll || roles.has(role)).sort(),
      held.groups.filter((path) => readsAll || lineage(path).some((each) => groups.has(each))),
      [...held.attributes].filter(([name]) => readsAll || attributes.has(name)),
    ]);
}

const fullestTokens = memo((realm: RealmRepresentation): TokenShape[] =>
  (realm.clients ?? []).map((client) => shapeOf(realm)(client)(client.optionalClientScopes ?? [])),
);

/** Every service account, since each has tokens of its own, and the people whose records differ. */
const candidates = memo((from: RealmRepresentation) =>
  memo((to: RealmRepresentation): ChangedAccounts[] => {
    const realms = { from, to };
    const users = bySide((side) => new Map(realms[side].users?.map((user) => [user.username.toLowerCase(), user])));
    const record = (user?: UserRepresentation): string | undefined =>
      user && JSON.stringify(RECORD_KEYS.map((key) => user[key]));
    return [...new Set([...users.from.keys(), ...users.to.keys()])].sort().flatMap((username) => {
      const listed = bySide((side) => users[side].get(username));
      const either = (listed.to ?? listed.from) as UserRepresentation;
      if (!either.serviceAccountClientId && record(listed.from) === record(listed.to)) return [];
      const accounts = bySide((side) => {
        const user = listed[side] ?? (either.lookedUp ? { username, lookedUp: true } : undefined);
        // An import disables a user who does not say, which a file that never says cannot mean.
        const isOn = user?.enabled ?? (user?.lookedUp || !SIDES.some((each) => listed[each]?.enabled));
        return user && isOn ? accountOf(realms[side], user) : undefined;
      });
      return { names: [username], accounts, isNew: !either.lookedUp && !(listed.from && listed.to) };
    });
  }),
);

const RECORD_KEYS = [
  ...['enabled', 'realmRoles', 'clientRoles', 'groups', 'attributes'],
  ...['email', 'emailVerified', 'firstName', 'lastName'],
];
