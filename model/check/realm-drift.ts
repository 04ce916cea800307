/** How two whole realms differ in all that gives people roles, groups, attributes and claims. No field is a secret. */
import { mapperSettings } from '../decide/mappers';
import { GRANT_ATTRIBUTES } from '../decide/tokens';
import { isShownInToken, LIGHTWEIGHT } from '../keycloak/built-in';
import { EMAIL_SETTINGS, limitsOf, profileComponents, profileOf, usersCanEdit } from '../keycloak/profile';
import { groupsByPath, mappedRoles, qualifiedRoles, rolesByName, rolesOf, splitRole } from '../keycloak/realm';
import {
  type ClientRepresentation,
  FEDERATION_COMPONENT,
  type GroupRepresentation,
  LDAP_MAPPER_COMPONENT,
  type ProtocolMapperRepresentation,
  type RealmRepresentation,
  type RoleRepresentation,
  type ScopeMapping,
} from '../keycloak/representation';
import { compare, type Drift, type Fields, type RealmPart } from './drift';

type Realm = RealmRepresentation;
type Part = { name: string; fields: Fields };

interface Kind {
  partsOf(realm: Realm): Part[];
  /** What of `realm` must be replaced for this part to be as in `model`. */
  take(realm: Realm, model: Realm, name: string): Partial<Realm>;
}

const SETTINGS = [
  ...['registrationAllowed', 'editUsernameAllowed', ...EMAIL_SETTINGS],
  ...['defaultGroups', 'defaultDefaultClientScopes', 'defaultOptionalClientScopes'],
];
const CLIENT_FLAGS = [
  ...['publicClient', 'bearerOnly', 'implicitFlowEnabled', 'directAccessGrantsEnabled', 'serviceAccountsEnabled'],
  'fullScopeAllowed',
];
const CLIENT_LISTS = ['defaultClientScopes', 'optionalClientScopes', 'protocolMappers'];
const CLIENT_SWITCHES = [LIGHTWEIGHT, ...GRANT_ATTRIBUTES];
const PROPERTIES = ['email', 'firstName', 'lastName', 'emailVerified'];
const PLACES = ['access.token', 'id.token', 'lightweight', 'access.tokenResponse'].map((place) => `${place}.claim`);
const SETS_MULTIVALUED = /^oidc-(group-membership|parameterized-scope.*)-mapper$/;

const KINDS: Record<RealmPart, Kind> = {
  'realm setting': {
    partsOf: (realm) => SETTINGS.map((name) => ({ name, fields: { value: shown(realm[name]) } })),
    take: (_, model, name) => ({ [name]: model[name] ?? (name.startsWith('default') ? [] : false) }),
  },
  'user profile': {
    partsOf(realm) {
      const { attributes = [], unmanagedAttributePolicy } = profileOf(realm);
      const editable = ['username', 'email', ...attributes.map(({ name }) => name)].filter((name) =>
        usersCanEdit(realm, name),
      );
      const fields: Fields = {
        'users can edit': [...editable, ...(unmanagedAttributePolicy === 'ENABLED' ? ['any other attribute'] : [])],
      };
      for (const { name, defaultValue } of attributes) {
        fields[`default of ${name}`] = defaultValue;
        fields[`limits of ${name}`] = editable.includes(name) ? flattened(limitsOf(realm, name)) : undefined;
      }
      return [{ name: 'of the realm', fields }];
    },
    take: (realm, model) => ({ components: { ...realm.components, ...profileComponents(profileOf(model)) } }),
  },
  role: {
    partsOf: (realm) =>
      [...rolesByName(realm)].map(([name, role]) => ({
        name,
        fields: { composites: qualifiedRoles(role.composites) },
      })),
    take({ roles = {} }, model, role) {
      const { client, name } = splitRole(role);
      const join = (old: RoleRepresentation, { composites }: typeof old): typeof old => ({ ...old, composites });
      if (client === undefined)
        return { roles: { ...roles, realm: swap(roles.realm, model.roles?.realm, 'name', name, join) } };
      const ofClient = swap(roles.client?.[client], model.roles?.client?.[client], 'name', name, join);
      return { roles: { ...roles, client: { ...roles.client, [client]: ofClient } } };
    },
  },
  group: {
    partsOf: (realm) =>
      [...groupsByPath(realm)].map(([name, group]) => ({
        name,
        fields: { roles: rolesOf(group), ...prefixed('attributes', group.attributes) },
      })),
    take: (realm, model, path) => ({
      groups: withGroup(realm.groups, path.split('/').slice(1), groupsByPath(model).get(path)),
    }),
  },
  'client scope': {
    partsOf: (realm) =>
      (realm.clientScopes ?? [])
        .filter(({ protocol }) => protocol !== 'saml')
        .map((scope) => ({
          name: scope.name,
          fields: {
            'in the scope claim': String(isShownInToken(scope)),
            'role scope': mappedRoles(realm, 'clientScope', scope.name),
            ...mapperFields(scope.protocolMappers),
          },
        })),
    take: (realm, model, name) => ({
      clientScopes: swap(realm.clientScopes, model.clientScopes, 'name', name, (old, next) => ({
        ...old,
        attributes: { ...old.attributes, 'include.in.token.scope': String(isShownInToken(next)) },
        protocolMappers: next.protocolMappers,
      })),
      ...withRoleScope(realm, model, 'clientScope', name),
    }),
  },
  client: {
    partsOf: (realm) =>
      (realm.clients ?? []).map((client) => ({ name: client.clientId, fields: clientFields(realm, client) })),
    take(realm, model, name) {
      const clients = swap(realm.clients, model.clients, 'clientId', name, (old, next) => {
        const keys = CLIENT_SWITCHES.filter(
          (key) => (old.attributes?.[key] === 'true') !== (next.attributes?.[key] === 'true'),
        );
        const switches = Object.fromEntries(keys.map((key) => [key, next.attributes?.[key] ?? 'false']));
        const flags = Object.fromEntries(CLIENT_FLAGS.map((key) => [key, next[key] ?? false]));
        const { enabled = true, standardFlowEnabled = true } = next;
        const attributes = { ...old.attributes, ...switches };
        return { ...old, ...flags, ...only(next, CLIENT_LISTS), enabled, standardFlowEnabled, attributes };
      });
      return { clients, ...withRoleScope(realm, model, 'client', name) };
    },
  },
  user: {
    partsOf: ({ users = [] }) =>
      users.map((user) => ({
        name: user.username,
        fields: {
          enabled: String(user.enabled !== false),
          roles: rolesOf(user),
          groups: user.groups,
          ...Object.fromEntries(PROPERTIES.map((key) => [key, shown(user[key])])),
          ...prefixed('attributes', user.attributes),
        },
      })),
    take: (realm, model, name) => ({
      users: swap(realm.users, model.users, 'username', name, (old, next) => ({
        ...old,
        ...only(next, ['enabled', 'realmRoles', 'clientRoles', 'groups', ...PROPERTIES]),
        attributes: next.attributes ?? {},
      })),
    }),
  },
  'identity provider': {
    partsOf: ({ identityProviders = [], identityProviderMappers = [] }) =>
      identityProviders.map(({ alias, enabled, linkOnly }) => {
        const mappers = identityProviderMappers
          .filter(({ identityProviderAlias }) => identityProviderAlias === alias)
          .map(({ name, identityProviderMapper, config }) => [name, [identityProviderMapper, ...flattened(config)]]);
        const fields = prefixed('mapper', Object.fromEntries(mappers) as Fields);
        return { name: alias, fields: { enabled: String(enabled ?? true), linkOnly: shown(linkOnly), ...fields } };
      }),
    take: (realm, model, alias) => ({
      identityProviders: swap(realm.identityProviders, model.identityProviders, 'alias', alias),
      identityProviderMappers: swap(
        realm.identityProviderMappers,
        model.identityProviderMappers,
        'identityProviderAlias',
        alias,
      ),
    }),
  },
  directory: {
    partsOf: ({ components }) =>
      (components?.[FEDERATION_COMPONENT] ?? []).map(({ name = '', config, subComponents }) => {
        const mappers = (subComponents?.[LDAP_MAPPER_COMPONENT] ?? []).map((mapper) => [
          mapper.name,
          [mapper.providerId, ...flattened(mapper.config)],
        ]);
        const fields = prefixed('mapper', Object.fromEntries(mappers) as Fields);
        return { name, fields: { enabled: config.enabled?.[0] ?? 'true', ...fields } };
      }),
    take({ components }, model, name) {
      const stores = swap(components?.[FEDERATION_COMPONENT], model.components?.[FEDERATION_COMPONENT], 'name', name);
      return { components: { ...components, [FEDERATION_COMPONENT]: stores } };
    },
  },
};

export function isRealmPart(kind: string): kind is RealmPart {
  return Object.hasOwn(KINDS, kind);
}

export function findRealmDrift(declared: Realm, live: Realm): Drift[] {
  return (Object.entries(KINDS) as [RealmPart, Kind][]).flatMap(([name, kind]) =>
    compare(
      kind.partsOf(declared),
      kind.partsOf(live),
      () => name,
      ({ fields }) => fields,
    ),
  );
}

export function fieldsOfPart(realm: Realm, { kind, name }: Pick<Drift, 'kind' | 'name'>): Fields | undefined {
  return isRealmPart(kind) ? KINDS[kind].partsOf(realm).find((part) => part.name === name)?.fields : undefined;
}

/** The realm with these parts as `model` has them. */
export function withParts(realm: Realm, model: Realm, parts: Pick<Drift, 'kind' | 'name'>[]): Realm {
  return parts.reduce(
    (sofar, { kind, name }) => (isRealmPart(kind) ? { ...sofar, ...KINDS[kind].take(sofar, model, name) } : sofar),
    realm,
  );
}

function clientFields(realm: Realm, client: ClientRepresentation): Fields {
  const attributes = CLIENT_SWITCHES.map((key) => [key, shown(client.attributes?.[key] === 'true')]);
  return {
    enabled: String(client.enabled !== false),
    standardFlowEnabled: String(client.standardFlowEnabled !== false),
    ...Object.fromEntries(CLIENT_FLAGS.map((key) => [key, String(client[key] === true)])),
    ...(Object.fromEntries(attributes) as Fields),
    defaultClientScopes: client.defaultClientScopes,
    optionalClientScopes: client.optionalClientScopes,
    'role scope': client.fullScopeAllowed ? [] : mappedRoles(realm, 'client', client.clientId),
    ...mapperFields(client.protocolMappers),
  };
}

function mapperFields(mappers: ProtocolMapperRepresentation[] = []): Fields {
  return Object.fromEntries(mappers.map((mapper) => [`mapper "${mapper.name}"`, mapperText(mapper)]));
}

/** The same for mappers that do the same. */
export function mapperText(mapper: ProtocolMapperRepresentation): string {
  const settings = comparedSettings(mapper).map(([key, value]) =>
    PLACES.includes(key) ? `in ${key.replace(/\.claim$/, '')}` : `${key}=${value}`,
  );
  return `${mapper.protocolMapper} (${settings.join(', ')})`;
}

/** The settings of a mapper that drift reports. `--fix` may change no other. */
export function comparedSettings(mapper: ProtocolMapperRepresentation): [string, string][] {
  // Keycloak sets this itself, at the first login that uses the mapper.
  const isKeycloaks = (key: string): boolean => key === 'multivalued' && SETS_MULTIVALUED.test(mapper.protocolMapper);
  return [
    ...mapperSettings(mapper).filter(([key]) => !isKeycloaks(key)),
    ...PLACES.filter((key) => mapper.config?.[key] === 'true').map((key): [string, string] => [key, 'true']),
  ];
}

function withRoleScope(realm: Realm, model: Realm, to: 'client' | 'clientScope', name: string): Partial<Realm> {
  const owners = Object.keys({ ...realm.clientScopeMappings, ...model.clientScopeMappings });
  const ofOwner = (owner: string): ScopeMapping[] =>
    swap(realm.clientScopeMappings?.[owner], model.clientScopeMappings?.[owner], to, name);
  return {
    scopeMappings: swap(realm.scopeMappings, model.scopeMappings, to, name),
    clientScopeMappings: Object.fromEntries(owners.map((owner) => [owner, ofOwner(owner)])),
  };
}

function withGroup(
  groups: GroupRepresentation[] = [],
  path: string[],
  model?: GroupRepresentation,
): GroupRepresentation[] {
  const [name = '', ...below] = path;
  const old = groups.find((group) => group.name === name);
  const inside = below.length > 0 && { name, ...old, subGroups: withGroup(old?.subGroups, below, model) };
  const next =
    inside ||
    (model && {
      ...model,
      ...old,
      attributes: model.attributes ?? {},
      ...only({ ...model }, ['realmRoles', 'clientRoles']),
      subGroups: old?.subGroups,
    });
  return swap(groups, next ? [next] : [], 'name', name);
}

/** @param join Makes one of an item that both lists have. */
function swap<T>(items: T[] = [], models: T[] = [], key: keyof T, name: string, join?: (old: T, next: T) => T): T[] {
  const old = items.find((item) => item[key] === name);
  const taken = models.filter((item) => item[key] === name).map((next) => (old && join ? join(old, next) : next));
  return [...items.filter((item) => item[key] !== name), ...taken];
}

function only(holder: Record<string, unknown>, keys: string[]): object {
  return Object.fromEntries(keys.map((key) => [key, holder[key]]));
}

function prefixed(prefix: string, fields: Fields = {}): Fields {
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [`${prefix}.${key}`, value]));
}

function shown(value: unknown): Fields[string] {
  if (Array.isArray(value)) return value.map(String);
  return typeof value === 'string' || value === true ? String(value) : undefined;
}

function flattened(config: unknown): string[] {
  return Object.entries(config ?? {}).flatMap(([key, value]) =>
    value === '' ? [] : `${key}=${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
}
