/** All that one source holds, and how to bring two into a form in which only real differences show. */
import { completeRealm, defaultRoleOf } from './built-in';
import { rolesByName } from './realm';
import type {
  GroupRepresentation,
  ProtocolMapperRepresentation,
  RealmRepresentation,
  RoleRepresentation,
  RuleSet,
} from './representation';
import { OWN_ACTIONS } from './unfollowed/required-actions';

export interface Source {
  /** A program declares some users, an export has all or none, and of a live realm only those asked for are read. */
  kind: 'program' | 'export' | 'live';
  realms: RealmRepresentation[];
  /** Those of the realms, and those that came without one. */
  servers: RuleSet[];
  /** The realms that a program only looks up. */
  partial: string[];
  /** What may bear on access, and is missing from the realms. */
  unread: Unread[];
}

export interface Unread {
  what: string;
  /** The same while it stays the same. Absent if it could not be seen at all. */
  key?: string;
}

/** Keycloak keeps its own admin permissions as resource servers. */
export const BUILT_IN_SERVERS = ['realm-management', 'admin-permissions'];

/** A whole realm with the parts of another put into it. A client or scope without a protocol only adds to its namesake. */
export function overlay(whole: RealmRepresentation, part: RealmRepresentation): RealmRepresentation {
  type Holder = { protocol?: unknown; protocolMappers?: ProtocolMapperRepresentation[] };
  const extend = <T extends Holder>(old: T, next: T): T => {
    const protocolMappers = merged(old.protocolMappers, next.protocolMappers, ({ name }) => name);
    return next.protocol === undefined ? { ...old, ...next, protocolMappers } : next;
  };
  const byName = ({ name }: { name?: string }): string => name ?? '';
  const union = <T>(some: T[] = [], others: T[] = []): T[] => [...new Set([...some, ...others])];
  const perKey = <T>(
    old: Record<string, T[]> = {},
    next: Record<string, T[]> = {},
    join: (a?: T[], b?: T[]) => T[],
  ): Record<string, T[]> =>
    Object.fromEntries(Object.keys({ ...old, ...next }).map((key) => [key, join(old[key], next[key])]));
  const roles = <T extends { name: string; composite?: boolean }>(old?: T[], next?: T[]): T[] =>
    merged(old, next, byName, (a, b) => (b.composite === undefined ? a : b));
  const groups = (old: RealmRepresentation['groups'], next: typeof old): typeof old =>
    merged(old, next, byName, (a, b) => ({ ...a, ...b, subGroups: groups(a.subGroups, b.subGroups) }));

  return {
    ...whole,
    ...part,
    realm: whole.realm,
    attributes: whole.attributes,
    clients: merged(whole.clients, part.clients, ({ clientId }) => clientId, extend),
    clientScopes: merged(whole.clientScopes, part.clientScopes, byName, extend),
    roles: {
      realm: roles(whole.roles?.realm, part.roles?.realm),
      client: perKey(whole.roles?.client, part.roles?.client, roles),
    },
    groups: groups(whole.groups, part.groups),
    users: merged(
      whole.users,
      part.users,
      ({ username }) => username,
      (old, next) =>
        next.lookedUp
          ? {
              ...old,
              lookedUp: true,
              realmRoles: union(old.realmRoles, next.realmRoles),
              clientRoles: perKey(old.clientRoles, next.clientRoles, union),
              groups: union(old.groups, next.groups),
            }
          : next,
    ),
    scopeMappings: union(whole.scopeMappings, part.scopeMappings),
    clientScopeMappings: perKey(whole.clientScopeMappings, part.clientScopeMappings, union),
    identityProviders: merged(whole.identityProviders, part.identityProviders, ({ alias }) => alias),
    identityProviderMappers: merged(whole.identityProviderMappers, part.identityProviderMappers, (mapper) =>
      JSON.stringify([mapper.identityProviderAlias, mapper.name]),
    ),
    components: perKey(whole.components, part.components, (old, next) => merged(old, next, byName)),
    ...loginsOf(whole, part),
  };
}

/** The flows, required actions and client policies of both, where `part` has any. */
function loginsOf(whole: RealmRepresentation, part: RealmRepresentation): object {
  type Items = { id?: string; alias?: string; name?: string }[] | undefined;
  const both = (old: unknown, next: unknown): Items =>
    merged(
      old as Items,
      next as Items,
      ({ alias, name }) => alias ?? name ?? '',
      (a, b) => ({ ...b, id: a.id }),
    );
  const inside = (key: string, list: string): object => {
    const [old, next] = [whole, part].map((realm) => (realm[key] as Record<string, Items> | undefined)?.[list]);
    return { [list]: both(old, next) };
  };
  const all = {
    authenticationFlows: both(whole.authenticationFlows, part.authenticationFlows),
    authenticatorConfig: both(whole.authenticatorConfig, part.authenticatorConfig),
    requiredActions: both(whole.requiredActions ?? OWN_ACTIONS, part.requiredActions),
    clientProfiles: inside('clientProfiles', 'profiles'),
    clientPolicies: inside('clientPolicies', 'policies'),
  };
  return Object.fromEntries(Object.entries(all).filter(([key]) => part[key]));
}

function merged<T>(old: T[] = [], next: T[] = [], keyOf: (item: T) => string, join = (_: T, b: T): T => b): T[] {
  const all = new Map(old.map((item) => [keyOf(item), item]));
  for (const item of next) all.set(keyOf(item), all.has(keyOf(item)) ? join(all.get(keyOf(item)) as T, item) : item);
  return [...all.values()];
}

/** One of two realms to be compared, whole, with what its source does not speak of taken from the other. */
export function realmBeside(
  [source, realm]: [Source, RealmRepresentation],
  [otherSource, other]: [Source, RealmRepresentation],
): RealmRepresentation {
  const isPart = ({ partial }: Source, { realm: name }: RealmRepresentation): boolean => partial.includes(name);
  if (isPart(source, realm) && !isPart(otherSource, other)) {
    const whole = withLookedUp(otherSource, completeRealm(other), realm);
    // The whole realm tells all that its users hold, so looking one up makes nothing unknown.
    const told = new Set(whole.users?.flatMap(({ username, lookedUp }) => (lookedUp ? [] : username)));
    const both = overlay(whole, realm);
    const users = both.users?.map((user) => (told.has(user.username) ? { ...user, lookedUp: undefined } : user));
    return completeRealm({ ...both, users });
  }
  if (isPart(otherSource, other) && !isPart(source, realm)) realm = withLookedUp(source, realm, other);
  if (source.kind === otherSource.kind) return completeRealm(realm);

  const people = ({ users = [] }: RealmRepresentation): typeof users =>
    users.filter((user) => !user.serviceAccountClientId);
  const own = new Set(people(realm).map(({ username }) => username.toLowerCase()));
  const isSilent = { program: true, export: own.size === 0, live: otherSource.kind === 'export' }[source.kind];
  const data = isSilent ? people(other).filter(({ username }) => !own.has(username.toLowerCase())) : [];
  return completeRealm({ ...realm, users: [...(realm.users ?? []), ...data] });
}

/** What a program looks up is there already, even if an export was made without it. */
function withLookedUp({ kind }: Source, realm: RealmRepresentation, part: RealmRepresentation): RealmRepresentation {
  if (kind !== 'export') return realm;
  const bare = <T extends Record<string, unknown>>(all: T[] = []): T[] => all.filter(({ protocol }) => !protocol);
  const roles = (all: RoleRepresentation[] = []): typeof all => all.filter(({ composite }) => composite === undefined);
  const groups = (all: GroupRepresentation[] = []): typeof all =>
    all.map(({ name, subGroups }) => ({ name, subGroups: groups(subGroups) }));
  const whole = completeRealm(realm);
  const lookedUp = {
    realm: realm.realm,
    attributes: whole.attributes,
    clients: bare(part.clients).map(({ clientId }) => ({ clientId })),
    clientScopes: bare(part.clientScopes).map(({ name }) => ({ name })),
    roles: {
      realm: roles(part.roles?.realm),
      client: Object.fromEntries(Object.entries(part.roles?.client ?? {}).map(([id, all]) => [id, roles(all)])),
    },
    groups: groups(part.groups),
    users: part.users?.filter((user) => user.lookedUp).map(({ username }) => ({ username, lookedUp: true })),
  };
  return overlay(lookedUp, whole);
}

/** The same under another realm's name, as far as that shows: in the name of the default role. */
export function renamedLike<T>(value: T, realm: RealmRepresentation, other: RealmRepresentation): T {
  const [old, next] = [realm, other].map((each) => JSON.stringify(defaultRoleOf(each)).slice(1, -1)) as [
    string,
    string,
  ];
  // Where either realm has both roles, the default has moved from one to the other.
  const isSwitch = rolesByName(realm).has(defaultRoleOf(other)) || rolesByName(other).has(defaultRoleOf(realm));
  if (old === next || isSwitch) return value;
  return JSON.parse(
    JSON.stringify(value).replaceAll(`"${old}"`, `"${next}"`).replaceAll(`"${old}\\"`, `"${next}\\"`),
  ) as T;
}
