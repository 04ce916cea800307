/** A person as the source's realm has them: one of its users, or else a new user with the realm's defaults. */
import { isDeepStrictEqual } from 'node:util';
import { type Account, accountOf, groupValues } from '../../decide/accounts';
import { nestedClaims, topClaimsOf } from '../../decide/claims';
import { clientsById, userClientsOf, usualClientsOf } from '../../decide/grants';
import { aggregates } from '../../decide/mappers';
import type { Person } from '../../decide/request';
import {
  applies,
  fullestToken,
  rolesCarried,
  type TokenMapper,
  type TokenShape,
  tokenShape,
} from '../../decide/tokens';
import { completeRealm } from '../../keycloak/built-in';
import { effectiveRoles, groupPath, groupsByPath, lineage, roleNames, rolesOf } from '../../keycloak/realm';
import type { RealmRepresentation, UserRepresentation } from '../../keycloak/representation';
import type { Finding } from '../../rules/finding';
import { BOOLEANS } from '../../rules/logic';
import { mentionsIn, type Rules } from '../../rules/rules';
import { listOf } from '../../text/words';

type Known = Required<Pick<Person, 'roles' | 'groups' | 'claims' | 'attributes'>> & Pick<Person, 'tokenRoles'>;

/**
 * Their token is that of the client which the description names. Without one, it has what the tokens of all the usual
 * clients have, and each role and attribute of theirs that any client passes on.
 *
 * @param described Its roles and groups are added to those that the source gives.
 */
export function knownAs(name: string, source?: RealmRepresentation, described: Partial<Person> = {}): Known {
  const listed = source?.users?.find(({ username }) => username.toLowerCase() === name.toLowerCase());
  const user = listed ?? newUser(name, source);
  const roles = [...new Set([...rolesOf(user), ...(described.roles ?? [])])];
  const groups = [...new Set([...(user.groups ?? []).map(groupPath), ...(described.groups ?? [])])];
  if (!source) return { roles, groups, claims: {}, attributes: {} };

  const realm = completeRealm(source);
  const { realm: realmRoles, client: clientRoles } = roleNames(roles);
  const account = accountOf(realm, { ...user, realmRoles, clientRoles, groups });
  const client = clientsById(realm).get(described.client ?? account.client ?? '');
  const usual = (client ? [client] : usualClientsOf(realm)).map((one) =>
    tokenShape(realm, one, described.clientScopes ?? []),
  );
  const others = client
    ? []
    : [...usualClientsOf(realm), ...userClientsOf(realm)].map((one) => fullestToken(realm, one));

  const [first = [], ...rest] = usual.map((token) => claimsIn(realm, token, account));
  const inAll = first.filter((claim) => rest.every((list) => list.some((other) => isDeepStrictEqual(claim, other))));
  const inAny = [...usual, ...others].flatMap((token) => claimsIn(realm, token, account, copiesAttribute));
  const claims = nestedClaims(new Map([...inAny.reverse(), ...inAll]));
  const carried = [...usual, ...others].map((token) => rolesCarried(token, account.roles));
  const isInAll = (role: string): boolean => carried.slice(0, usual.length).every((list) => list.includes(role));
  const tokenRoles = [...new Set(carried.flat())].filter((role) => account.roles.has(role) || isInAll(role));
  const isAsHeld = isDeepStrictEqual(new Set(tokenRoles), account.roles);

  // What only a group or a mapper supplies is not in the user's record.
  const unheld = Object.fromEntries(Object.keys(claims).map((claim) => [claim, []]));
  const attributes = {
    ...unheld,
    ...Object.fromEntries([...account.attributes].filter(([key]) => key !== 'emailVerified')),
  };
  return { roles, groups, claims, attributes, ...(!isAsHeld && { tokenRoles }) };
}

function copiesAttribute({ kind, source }: TokenMapper): boolean {
  return kind === 'attribute' || aggregates(source.config);
}

/** The claims of a token that can be worked out without a running server. */
function claimsIn(
  realm: RealmRepresentation,
  token: TokenShape,
  account: Account,
  counts: (mapper: TokenMapper) => boolean = () => true,
): [claim: string, value: string | string[]][] {
  return token.mappers.filter(counts).flatMap((mapper): [string, string | string[]][] => {
    const values = applies(BOOLEANS, mapper, (role) => account.roles.has(role)) ? valuesBy(realm, mapper, account) : [];
    if (mapper.claim === undefined || values[0] === undefined) return [];
    return [[mapper.claim, mapper.many ? values : values[0]]];
  });
}

function valuesBy(realm: RealmRepresentation, mapper: TokenMapper, { attributes, groups }: Account): string[] {
  const { protocolMapper: type, config = {} } = mapper.source;
  if (mapper.kind === 'fixed') return mapper.value ? [mapper.value] : [];
  if (mapper.kind === 'groups') return groups;
  if (type === 'oidc-group-membership-mapper') return groups.map((path) => path.slice(path.lastIndexOf('/') + 1));
  if (mapper.kind === 'attribute') {
    const lent = mapper.ofGroups ? groupValues(realm, mapper.attribute) : [];
    return attributes.get(mapper.attribute) ?? lent.find(([path]) => groups.includes(path))?.[1] ?? [];
  }
  if (!aggregates(config)) return [];
  const [name = '', known] = [config['user.attribute'], groupsByPath(realm)];
  const ofGroups = groups.flatMap(lineage).flatMap((path) => known.get(path)?.attributes?.[name] ?? []);
  return [...new Set([...(attributes.get(name) ?? []), ...ofGroups])];
}

/** A note on what the source gives this person and the expectations do not, as far as a policy asks for it. */
export function sourceKnowsMore({ name, roles = [], groups = [], claims = {} }: Person, rules: Rules): Finding[] {
  const known = knownAs(name, rules.realm);
  const asked = mentionsIn(rules);
  const [held, given] = [{ roles, groups }, known].map((each) => effectiveRoles(rules.realm, each.roles, each.groups));
  const read = [...rules.policies.values()].flatMap(topClaimsOf);
  const more = new Set([
    ...asked.roles.filter((role) => given?.has(role) && !held?.has(role)).map((role) => `the role ${role}`),
    ...known.groups
      .filter((group) => !groups.includes(group) && lineage(group).some((path) => asked.groups.includes(path)))
      .map((group) => `the group ${group}`),
    ...read
      .filter(
        (claim) =>
          claim !== 'preferred_username' && Object.hasOwn(known.claims, claim) && !Object.hasOwn(claims, claim),
      )
      .map((claim) => `the claim ${claim}`),
  ]);
  const message = `The source also gives ${name} ${listOf([...more])}. To count that, add "fromSource: true" to the person.`;
  return more.size > 0 ? [{ code: 'source-knows-more', severity: 'note', subject: name, message }] : [];
}

function newUser(username: string, realm?: RealmRepresentation): UserRepresentation {
  const {
    defaultRole,
    defaultRoles = [],
    defaultGroups,
  } = (realm ?? {}) as {
    defaultRole?: { name: string };
    defaultRoles?: string[];
    defaultGroups?: string[];
  };
  return { username, realmRoles: [...(defaultRole ? [defaultRole.name] : []), ...defaultRoles], groups: defaultGroups };
}
