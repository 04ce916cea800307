/** The users and service accounts that two realms list, sorted into the few kinds whose change some policy can tell. */
import { type Account, accountOf, groupValues } from '../decide/accounts';
import { userAttributesOf } from '../decide/claims';
import { clientsById, machineGrantsOf, userGrantsOf } from '../decide/grants';
import { fullestToken, isIntrinsic } from '../decide/tokens';
import { counterparts } from '../keycloak/counterparts';
import { lineage } from '../keycloak/realm';
import type { RealmRepresentation, UserRepresentation } from '../keycloak/representation';
import type { Policy } from '../rules/rules';
import { memo } from '../text/memo';
import type { TokenClasses } from './clients';
import { inputsOf, isUninterpreted } from '../decide/inputs';
import { bySide, type SideName, SIDES, type Sides } from './sides';

export interface ChangedAccounts {
  names: string[];
  /** Of the first of them. */
  accounts: Sides<Account | undefined>;
  /** One side does not have them at all, so they own nothing and nothing is shared with them. */
  isNew: boolean;
  /** They hold something that has another name on the other side, or their own name has changed. */
  isRenamed: boolean;
}

/** What the policies of one resource server look at. */
export interface Reach {
  used: Policy[];
  classes: TokenClasses;
  /** Users whom the rules know by name. */
  named: Set<string>;
  /** The sources show only a part of the realm, so any mapper may exist. */
  partial: boolean;
}

/** A person whose record reads the same on both sides is left out, and is covered as anyone. */
export function changedAccounts(realms: Sides<RealmRepresentation>, reach: Reach): ChangedAccounts[] {
  const visible = visiblePart(realms, reach);
  const tokensOf = (side: SideName, { client }: Account): number | undefined => {
    const own = client === undefined ? undefined : clientsById(realms[side]).get(client);
    return own && reach.classes.classOf(realms[side])(machineGrantsOf(realms[side])(own));
  };
  const kinds = new Map<string, ChangedAccounts>();
  for (const candidate of candidates(realms.from)(realms.to)) {
    const { names, accounts, isNew, isRenamed } = candidate;
    const { from, to } = bySide(
      (side) => accounts[side] && `${visible(accounts[side])} ${tokensOf(side, accounts[side])}`,
    );
    if (from === to && !isRenamed && accounts.to?.client === undefined) continue;
    const key = `${isNew} ${isRenamed} ${from} ${to}`;
    if (!kinds.get(key)?.names.push(...names)) kinds.set(key, { ...candidate, names: [...names] });
  }
  return [...kinds.values()];
}

/** All of an account that the symbolic evaluator reads for these policies, as a text. */
function visiblePart(
  realms: Sides<RealmRepresentation>,
  { used, classes, named, partial }: Reach,
): (account: Account) => string {
  const parts = SIDES.map((side) => tokenPartsOf(realms[side]));
  const mappers = parts.flatMap((part) => part.mappers).filter(classes.isRead);
  const claims = used.flatMap((policy) => inputsOf(policy).claims);
  const readsAll =
    partial ||
    used.some(isUninterpreted) ||
    claims.some((claim) => (isIntrinsic(claim) && claim !== 'azp') || /^(realm|resource)_access/.test(claim)) ||
    mappers.some(({ kind }) => kind === 'other' || kind === 'groups') ||
    parts.some((part) => part.readsAnyRole);

  const attributes = new Set([
    ...used.flatMap(userAttributesOf),
    ...mappers.flatMap((mapper) => (mapper.kind === 'attribute' ? mapper.attribute : [])),
  ]);
  const roles = new Set([
    ...used.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : [])),
    ...parts.flatMap((part) => part.roles),
  ]);
  const groups = new Set([
    ...used.flatMap((policy) => (policy.kind === 'group' ? policy.groups.map(({ path }) => path) : [])),
    ...SIDES.flatMap((side) =>
      [...attributes].flatMap((name) => groupValues(realms[side], name).map(([path]) => path)),
    ),
  ]);
  return ({ username, linked, ...held }) =>
    JSON.stringify([
      named.has(username) && username,
      linked,
      [...held.roles].filter((role) => readsAll || roles.has(role)).sort(),
      held.groups.filter((path) => readsAll || lineage(path).some((each) => groups.has(each))),
      [...held.attributes].filter(([name]) => readsAll || attributes.has(name)),
    ]);
}

/** The mappers of all the realm's tokens, and the roles that decide who gets a token or a client scope. */
const tokenPartsOf = memo((realm: RealmRepresentation) => {
  const grants = (realm.clients ?? []).flatMap((client) => [
    ...userGrantsOf(realm)(client),
    ...(client.serviceAccountsEnabled === false ? [] : machineGrantsOf(realm)(client)),
  ]);
  const tokens = [...new Set(grants.map(({ client, format }) => fullestToken(realm, client, format)))];
  const mappers = [...new Set(tokens.flatMap((token) => token.mappers))];
  const ways = grants.flatMap((grant) => grant.ways);
  const gates = [...tokens.flatMap(({ scopes }) => scopes), ...mappers].flatMap(({ onlyWith = [] }) => onlyWith);
  return {
    mappers,
    roles: [...new Set([...gates, ...ways.flatMap(({ roles }) => roles.flat())])],
    readsAnyRole: ways.some(({ doubts }) => doubts.some(({ reads }) => reads?.length)),
  };
});

/** Every service account, since each has tokens of its own, and the people whose records differ. */
const candidates = memo((from: RealmRepresentation) =>
  memo((to: RealmRepresentation): ChangedAccounts[] => {
    const realms = { from, to };
    const renamed = counterparts(from, to);
    const nameNow = (side: SideName, name: string): string => (side === 'from' && renamed.users.get(name)) || name;
    const users = bySide(
      (side) => new Map(realms[side].users?.map((user) => [nameNow(side, user.username.toLowerCase()), user])),
    );
    const names = new Set([renamed.users, renamed.roles, renamed.groups].flatMap((map) => [...map].flat()));
    const holdsRenamed = (account?: Account): boolean =>
      !!account &&
      [account.username, ...account.roles, ...account.groups.flatMap(lineage)].some((name) => names.has(name));
    const record = (user?: UserRepresentation): string | undefined =>
      user && JSON.stringify(RECORD_KEYS.map((key) => user[key]));

    return [...new Set([...users.from.keys(), ...users.to.keys()])].sort().flatMap((username) => {
      const listed = bySide((side) => users[side].get(username));
      const either = (listed.to ?? listed.from) as UserRepresentation;
      const isAlike = !either.serviceAccountClientId && record(listed.from) === record(listed.to);
      if (isAlike && names.size === 0) return [];
      const accounts = bySide((side) => {
        const user = listed[side] ?? (either.lookedUp ? { username, lookedUp: true } : undefined);
        // An import disables a user who does not say, which a file that never says cannot mean.
        const isOn = user?.enabled ?? (user?.lookedUp || !SIDES.some((each) => listed[each]?.enabled));
        return user && isOn ? accountOf(realms[side], user) : undefined;
      });
      const isRenamed = names.size > 0 && SIDES.some((side) => holdsRenamed(accounts[side]));
      const isNew = !either.lookedUp && !(listed.from && listed.to);
      return isAlike && !isRenamed ? [] : { names: [username], accounts, isNew, isRenamed };
    });
  }),
);

const RECORD_KEYS = [
  ...['enabled', 'realmRoles', 'clientRoles', 'groups', 'attributes', 'serviceAccountClientId'],
  ...['email', 'emailVerified', 'firstName', 'lastName'],
];
