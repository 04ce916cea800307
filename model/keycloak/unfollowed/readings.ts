/** What flows and policies read of a user, and whether two realms differ in it. Each takes realms from `completeRealm`. */
import { defaultRoleOf } from '../built-in';
import { counterparts } from '../counterparts';
import { DIRECTORY_FILE } from '../jar';
import { profileOf, usersCanEdit } from '../profile';
import { dottedRole, groupPath, groupsByPath, lineage, qualifiedRoles, rolesByName, rolesOf } from '../realm';
import {
  FEDERATION_COMPONENT,
  type PolicyRepresentation,
  type RealmRepresentation,
  type UserRepresentation,
} from '../representation';
import { type Difference, differences, paired, type Settings } from './difference';

type Realm = RealmRepresentation;

/** What one realm says of each kind of holder. */
interface Reading {
  ofUser: (user: UserRepresentation) => unknown;
  ofGroup: (path: string) => unknown;
  /** By what they are, in words. */
  others: Settings;
}

/** @param name As a flow has it: `role`, or `client.role`. */
export function roleChanges(from: Realm, to: Realm, name: string): Difference[] {
  const oldRoles = rolesByName(from);
  // No flow lets in a user who is disabled.
  const users = to.users?.filter(({ enabled }) => enabled !== false);
  const found = changes(
    from,
    { ...to, users },
    (holder) => holder,
    (realm) => {
      const role = dottedRole(realm, name);
      const roles = rolesByName(realm);
      const bringing = new Set(roles.has(role) ? [role] : []);
      for (const part of bringing) {
        for (const [each, { composites }] of roles) if (qualifiedRoles(composites).includes(part)) bringing.add(each);
      }
      const groups = groupsByPath(realm);
      const ofGroup = (path: string): boolean =>
        lineage(groupPath(path)).some((each) => rolesOf(groups.get(each)).some((one) => bringing.has(one)));
      const gives = ({ role: given = '', group = '' }: Settings): boolean =>
        bringing.has(dottedRole(realm, String(given))) || ofGroup(String(group));
      return {
        ofUser: (user) => rolesOf(user).some((one) => bringing.has(one)) || user.groups?.some(ofGroup),
        ofGroup,
        others: {
          'the realm': roles.has(role),
          // A role that is new has no holders yet, but for those who are listed.
          ...Object.fromEntries(
            [...bringing].filter((one) => one !== role && oldRoles.has(one)).map((one) => [`the role ${one}`, true]),
          ),
          'each new user': bringing.has(defaultRoleOf(realm)) || realm.defaultGroups?.some(ofGroup),
          ...providerMappers(realm, (config, type) => gives(config) || /^(role|group)-ldap/.test(type)),
        },
      };
    },
  );
  const words = (value = 'false'): string =>
    ({ true: `a holder of the role ${name}`, false: `without the role ${name}` })[value] ?? `given roles by ${value}`;
  const worded = found.map((change) => ({ ...change, before: words(change.before), after: words(change.after) }));
  // The flow keeps the name, and each role keeps its holders.
  const now = counterparts(from, to).roles.get(dottedRole(from, name));
  if (now === undefined || !rolesByName(to).has(dottedRole(to, name))) return worded;
  return [...worded, { what: `the role ${name}`, before: `the role that is now called ${now}`, after: 'another' }];
}

export function attributeChanges(from: Realm, to: Realm, name: string, withGroups = false): Difference[] {
  return changes(
    from,
    to,
    (holder) => `the attribute ${name} of ${holder}`,
    (realm) => {
      const groups = groupsByPath(realm);
      const ofGroup = (path: string): string[] =>
        withGroups ? lineage(groupPath(path)).flatMap((each) => groups.get(each)?.attributes?.[name] ?? []) : [];
      const { defaultValue = [] } = profileOf(realm).attributes?.find((each) => each.name === name) ?? {};
      return {
        ofUser: (user) => [user.attributes?.[name] ?? user[name] ?? [], user.groups?.flatMap(ofGroup) ?? []].flat(),
        ofGroup,
        others: {
          'each new user': [defaultValue, realm.defaultGroups?.flatMap(ofGroup) ?? []].flat(),
          'any user': usersCanEdit(realm, name) && 'whatever they write there',
          ...providerMappers(
            realm,
            (config, type) =>
              Object.values(config).flat().includes(name) ||
              type.includes(name) ||
              ofGroup(String(config.group)).length > 0,
          ),
        },
      };
    },
  );
}

/** For code that may read anything about a user. */
export function recordChanges(from: Realm, to: Realm): Difference[] {
  const oldRoles = rolesByName(from);
  return changes(
    from,
    to,
    (holder) => `what ${holder} holds`,
    (realm) => {
      const groups = groupsByPath(realm);
      const ofGroup = (path: string): unknown =>
        groups.has(path) && { path, roles: rolesOf(groups.get(path)), attributes: groups.get(path)?.attributes };
      const roles = [...rolesByName(realm)].filter(([name]) => oldRoles.has(name));
      const editable = profileOf(realm).attributes?.filter(({ name }) => usersCanEdit(realm, name));
      return {
        ofUser: ({ username, email, attributes, groups, ...user }) => ({
          username,
          email,
          attributes,
          groups,
          roles: rolesOf(user),
        }),
        ofGroup,
        others: {
          ...Object.fromEntries(
            roles.map(([name, role]) => [`the role ${name}`, [name, ...qualifiedRoles(role.composites)]]),
          ),
          'each new user': [defaultRoleOf(realm), ...(realm.defaultGroups ?? [])],
          'any user': { 'may edit': [editable?.map(({ name }) => name), profileOf(realm).unmanagedAttributePolicy] },
          ...providerMappers(realm, () => true),
        },
      };
    },
  );
}

/**
 * The policies that may read something about a user: all that run code, and those that read a claim which a mapper
 * fills with it.
 *
 * @param mention Finds it in a mapper's type or settings, or in the name of a client scope.
 */
export function policiesReading({ clients = [], clientScopes = [] }: Realm, mention: RegExp): PolicyRepresentation[] {
  const mappers = [...clients, ...clientScopes].flatMap(({ protocolMappers = [] }) => protocolMappers);
  const isKnown = (type: string): boolean =>
    /^(oidc|saml|oid4vc|docker)-/.test(type) || type === `script-${DIRECTORY_FILE}`;
  const isForeign = mappers.some(({ protocolMapper }) => !isKnown(protocolMapper));
  const top = (claim: string): string | undefined => claim.split(/[.[]/)[0];
  const claims = mappers
    .filter(({ protocolMapper, config }) => mention.test(JSON.stringify([protocolMapper, config])))
    .map(({ config }) => top(config?.['claim.name'] ?? ''));
  const reads = ({ type, config = {} }: PolicyRepresentation): boolean => {
    const claim = config.targetClaim ?? config.groupsClaim;
    if (claim) return isForeign || claims.includes(top(claim)) || mention.test(claim);
    if (type === 'client-scope') return mention.test(config.clientScopes ?? '');
    return !/^(role|group|user|client|time|aggregate|scope|resource|uma)$/.test(type);
  };
  return clients.flatMap(({ authorizationSettings }) => authorizationSettings?.policies ?? []).filter(reads);
}

/** A user who is new or gone is followed elsewhere. A group that is new has no members yet, but for those listed. */
function changes(
  from: Realm,
  to: Realm,
  whatOf: (holder: string) => string,
  read: (realm: Realm) => Reading,
): Difference[] {
  const [old, next] = [read(from), read(to)];
  const [before, after] = [{ ...old.others }, { ...next.others }];
  for (const [was, user] of paired(from.users, to.users, 'username')) {
    if (!was) continue;
    before[`the user ${user.username}`] = old.ofUser(was);
    after[`the user ${user.username}`] = next.ofUser(user);
  }
  const listed = (realm: Realm): { path: string }[] =>
    [...groupsByPath(realm)].map(([path, group]) => ({ ...group, path }));
  for (const [now, { path }] of paired(listed(to), listed(from), 'path')) {
    before[`the group ${path}`] = old.ofGroup(path);
    after[`the group ${path}`] = now && next.ofGroup(now.path);
  }
  return differences(before, after, whatOf);
}

function providerMappers(realm: Realm, bears: (config: Settings, type: string) => boolean): Settings {
  const ofBrokers = (realm.identityProviderMappers ?? []).map(
    ({ identityProviderAlias: owner, identityProviderMapper: type, config = {} }) => ({ owner, type, config }),
  );
  const ofDirectories = (realm.components?.[FEDERATION_COMPONENT] ?? []).flatMap(
    ({ name: owner, subComponents = {} }) =>
      Object.values(subComponents)
        .flat()
        .map(({ providerId: type, config = {} }) => ({ owner, type, config })),
  );
  const found: Record<string, unknown[]> = {};
  for (const { owner, type, config } of [...ofBrokers, ...ofDirectories]) {
    if (bears(config, type)) (found[`someone from ${owner}`] ??= []).push({ mapper: type, ...config });
  }
  return found;
}
