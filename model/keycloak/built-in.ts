/**
 * What Keycloak adds to a realm by itself. A program or a hand-written file leaves all this out and an export spells
 * it out, so sources are compared only after `completeRealm`.
 */
import { memo } from '../text/memo';
import { predates, withAddedScopes } from './migrations';
import { rolesByName } from './realm';
import type {
  ClientRepresentation,
  ClientScopeRepresentation,
  ProtocolMapperRepresentation,
  RealmRepresentation,
  RoleRepresentation,
  UserRepresentation,
} from './representation';

const IN_ID_TOKEN = { 'id.token.claim': 'true' };

function mapper(name: string, kind: string, config: Record<string, string> = {}): ProtocolMapperRepresentation {
  const protocolMapper = `oidc-${kind}-mapper`;
  const inId =
    config['claim.name']?.endsWith('.roles') || /^(sub|audience-resolve|allowed-origins)$/.test(kind)
      ? {}
      : IN_ID_TOKEN;
  return {
    name,
    protocol: 'openid-connect',
    protocolMapper,
    config: { 'access.token.claim': 'true', ...inId, ...config },
  };
}

function spaced(claim: string): string {
  return claim.replace('preferred_', '').replaceAll('_', ' ');
}

function attribute(claim: string, from = claim, type = 'String', kind = 'attribute'): ProtocolMapperRepresentation {
  return mapper(spaced(claim), `usermodel-${kind}`, {
    'claim.name': claim,
    'user.attribute': from,
    'jsonType.label': type,
  });
}

function note(name: string, claim: string, from = claim): ProtocolMapperRepresentation {
  return mapper(name, 'usersessionmodel-note', { 'claim.name': claim, 'user.session.note': from });
}

function roleList(claim: string, of: 'realm' | 'client', name = `${of} roles`): ProtocolMapperRepresentation {
  return mapper(name, `usermodel-${of}-role`, { 'claim.name': claim, multivalued: 'true' });
}

const SCOPES: Record<string, ProtocolMapperRepresentation[]> = {
  profile: [
    attribute('preferred_username', 'username'),
    attribute('given_name', 'firstName'),
    attribute('middle_name', 'middleName'),
    attribute('family_name', 'lastName'),
    attribute('updated_at', 'updatedAt', 'long'),
    ...['nickname', 'profile', 'picture', 'website', 'gender', 'birthdate', 'zoneinfo', 'locale'].map((claim) =>
      attribute(claim),
    ),
    mapper('full name', 'full-name'),
  ],
  email: [attribute('email'), attribute('email_verified', 'emailVerified', 'boolean', 'property')],
  roles: [
    roleList('realm_access.roles', 'realm'),
    roleList('resource_access.${client_id}.roles', 'client'),
    mapper('audience resolve', 'audience-resolve'),
  ],
  'web-origins': [mapper('allowed web origins', 'allowed-origins')],
  acr: [mapper('acr loa level', 'acr')],
  basic: [mapper('sub', 'sub'), note('auth_time', 'auth_time', 'AUTH_TIME')],
  offline_access: [],
  address: [mapper('address', 'address')],
  phone: [
    attribute('phone_number', 'phoneNumber'),
    attribute('phone_number_verified', 'phoneNumberVerified', 'boolean'),
  ],
  'microprofile-jwt': [attribute('upn', 'username'), roleList('groups', 'realm', 'groups')],
  organization: [
    mapper('organization', 'organization-membership', { 'claim.name': 'organization', multivalued: 'true' }),
  ],
  service_account: [
    note('Client ID', 'client_id'),
    note('Client Host', 'clientHost'),
    note('Client IP Address', 'clientAddress'),
  ],
};
export const DEFAULT_SCOPES = ['profile', 'email', 'roles', 'web-origins', 'acr', 'basic'];
export const OPTIONAL_SCOPES = ['offline_access', 'address', 'phone', 'microprofile-jwt', 'organization'];
/** Keycloak leaves these out of the `scope` claim. */
const UNSHOWN_SCOPES = ['acr', 'basic', 'roles', 'web-origins', 'service_account'];

export const LIGHTWEIGHT = 'client.use.lightweight.access.token.enabled';
const PUBLIC = { publicClient: true, fullScopeAllowed: false };
const FOR_ADMINS = { publicClient: true, fullScopeAllowed: true, attributes: { [LIGHTWEIGHT]: 'true' } };
const CLIENTS: ClientRepresentation[] = [
  { clientId: 'account', ...PUBLIC },
  {
    clientId: 'account-console',
    ...PUBLIC,
    protocolMappers: [{ ...mapper('audience resolve', 'audience-resolve'), config: {} }],
  },
  { clientId: 'admin-cli', ...FOR_ADMINS, standardFlowEnabled: false, directAccessGrantsEnabled: true },
  { clientId: 'security-admin-console', ...FOR_ADMINS, protocolMappers: [attribute('locale')] },
  { clientId: 'broker', bearerOnly: true, fullScopeAllowed: false },
  { clientId: 'realm-management', bearerOnly: true, fullScopeAllowed: false },
];

const MANAGED = ['realm', 'users', 'clients', 'authorization', 'identity-providers', 'organizations', 'events'];
const ADMIN_ROLES = [
  ...MANAGED.flatMap((what) => [`view-${what}`, `manage-${what}`]),
  ...['users', 'groups', 'clients', 'realms', 'organizations'].map((what) => `query-${what}`),
  ...['create-client', 'impersonation'],
];
const plain = (roles: string[]): Record<string, string[]> => Object.fromEntries(roles.map((role) => [role, []]));
const COMPOSITES: Record<string, Record<string, string[]>> = {
  'realm-management': {
    ...plain(ADMIN_ROLES),
    'realm-admin': ADMIN_ROLES,
    'view-users': ['query-users', 'query-groups'],
    'view-clients': ['query-clients'],
    'view-organizations': ['query-organizations'],
  },
  account: {
    ...plain([
      'view-profile',
      'view-groups',
      'view-applications',
      'view-consent',
      'manage-account-links',
      'delete-account',
    ]),
    'manage-account': ['manage-account-links'],
    'manage-consent': ['view-consent'],
  },
  broker: plain(['read-token']),
};

export function isBuiltInScope(name: string): boolean {
  return Object.hasOwn(SCOPES, name);
}

export function isShownInToken({ name, attributes, protocol }: ClientScopeRepresentation): boolean {
  const shown = attributes?.['include.in.token.scope'];
  // A scope without a protocol is only looked up, and is then Keycloak's own if it has that name.
  return shown === undefined
    ? protocol !== undefined || !UNSHOWN_SCOPES.includes(name)
    : shown.toLowerCase() === 'true';
}

export function defaultRoleOf(realm: RealmRepresentation): string {
  return realm.defaultRole?.name ?? `default-roles-${realm.realm.toLowerCase()}`;
}

export function serviceAccountOf(clientId: string): string {
  return `service-account-${clientId}`.toLowerCase();
}

/** The realm as it is after Keycloak has imported it. Neither it nor the result may be changed afterwards. */
export const completeRealm = memo((realm: RealmRepresentation): RealmRepresentation => {
  if (completed.has(realm)) return realm;
  const whole = withAccounts(withRoles(withClients(withAddedScopes(realm, SCOPES))));
  completed.add(whole);
  return whole;
});
const completed = new WeakSet<RealmRepresentation>();

function withClients(realm: RealmRepresentation): RealmRepresentation {
  const makesScopes = !realm.clientScopes || realm.attributes?.CreateDefaultClientScopes === 'true';
  const builtIn = Object.entries(makesScopes ? SCOPES : {}).map(([name, protocolMappers]) => ({
    name,
    protocol: 'openid-connect',
    ...(UNSHOWN_SCOPES.includes(name) && { attributes: { 'include.in.token.scope': 'false' } }),
    protocolMappers,
  }));
  const clientScopes = withMissing(realm.clientScopes, builtIn, ({ name }) => name);
  const existing = (names: string[] = [], more: string[] = []): string[] =>
    [...new Set([...names, ...more])].filter((name) =>
      clientScopes.some((scope) => scope.name === name && scope.protocol !== 'saml'),
    );
  const [defaults, optionals] = makesScopes ? [DEFAULT_SCOPES, OPTIONAL_SCOPES] : [[], []];
  const forNewClients = {
    defaultDefaultClientScopes: existing(realm.defaultDefaultClientScopes, defaults),
    defaultOptionalClientScopes: existing(realm.defaultOptionalClientScopes, optionals),
  };

  const becomesLightweight = ({ clientId }: ClientRepresentation): boolean =>
    ['admin-cli', 'security-admin-console'].includes(clientId) && predates(realm, '26.0.0');
  const clients = withMissing(realm.clients, CLIENTS, ({ clientId }) => clientId).map((client) => {
    // Keycloak makes its own clients before it reads the realm's default scopes.
    const given = CLIENTS.includes(client) ? [defaults, optionals] : Object.values(forNewClients);
    // A client that lists either kind gets no others.
    const lists = (client.defaultClientScopes ?? client.optionalClientScopes) !== undefined;
    const [always, onRequest] = lists ? [client.defaultClientScopes, client.optionalClientScopes] : given;
    return {
      ...client,
      fullScopeAllowed: client.fullScopeAllowed ?? !client.consentRequired,
      defaultClientScopes: existing(always, client.serviceAccountsEnabled ? ['service_account'] : []),
      optionalClientScopes: existing(onRequest),
      ...(becomesLightweight(client) && {
        fullScopeAllowed: true,
        attributes: { ...client.attributes, [LIGHTWEIGHT]: 'true' },
      }),
    };
  });
  const offline = { clientScope: 'offline_access', roles: ['offline_access'] };
  const ofConsole = { client: 'account-console', roles: ['manage-account', 'view-groups'] };
  return {
    ...realm,
    ...forNewClients,
    attributes: { ...realm.attributes, CreateDefaultClientScopes: 'false' },
    clientScopes,
    clients,
    scopeMappings: [...(realm.scopeMappings ?? []), ...(makesScopes ? [offline] : [])],
    clientScopeMappings: { account: [ofConsole], ...realm.clientScopeMappings },
  };
}

function withRoles(realm: RealmRepresentation): RealmRepresentation {
  const name = defaultRoleOf(realm);
  const declared = rolesByName(realm);
  const { realm: ofRealm = [], client: ofClients = {} } = declared.get(name)?.composites ?? {};
  // Each of Keycloak's own roles joins the default roles as Keycloak makes it.
  const made = (prefix: string, roles: string[]): string[] => roles.filter((role) => !declared.has(prefix + role));
  const composites = {
    realm: [...ofRealm, ...made('', ['offline_access', 'uma_authorization'])],
    client: {
      ...ofClients,
      account: [...(ofClients.account ?? []), ...made('account/', ['view-profile', 'manage-account'])],
    },
  };
  const client = { ...realm.roles?.client };
  for (const [id, roles] of Object.entries(COMPOSITES)) {
    const builtIn = Object.entries(roles).map(([role, parts]): RoleRepresentation => {
      return { name: role, ...(parts.length > 0 && { composites: { client: { [id]: parts } } }) };
    });
    client[id] = withMissing(client[id], builtIn, (role) => role.name);
  }
  for (const { clientId, authorizationServicesEnabled, authorizationSettings } of realm.clients ?? []) {
    if (!(authorizationServicesEnabled ?? authorizationSettings)) continue;
    client[clientId] = withMissing(client[clientId], [{ name: 'uma_protection' }], (role) => role.name);
  }
  const own = ['offline_access', 'uma_authorization'].map((role) => ({ name: role }));
  const others = withMissing(realm.roles?.realm, own, (role) => role.name).filter((role) => role.name !== name);
  return { ...realm, defaultRole: { name }, roles: { realm: [...others, { name, composites }], client } };
}

/** An import gives the default roles and groups only to the service accounts that it does not list. */
function withAccounts(realm: RealmRepresentation): RealmRepresentation {
  const { users = [] } = realm;
  const listed = new Map(users.map((user) => [user.serviceAccountClientId, user]));
  const machines = (realm.clients ?? []).flatMap((client): UserRepresentation | [] => {
    const { clientId, serviceAccountsEnabled, authorizationServicesEnabled, bearerOnly } = client;
    if (!(serviceAccountsEnabled ?? authorizationServicesEnabled ?? listed.has(clientId)) || bearerOnly) return [];
    const user = listed.get(clientId) ?? {
      username: serviceAccountOf(clientId),
      enabled: true,
      serviceAccountClientId: clientId,
      realmRoles: [defaultRoleOf(realm)],
      groups: realm.defaultGroups,
    };
    if (!(authorizationServicesEnabled ?? client.authorizationSettings)) return user;
    const own = [...(user.clientRoles?.[clientId] ?? []), 'uma_protection'];
    return { ...user, clientRoles: { ...user.clientRoles, [clientId]: own } };
  });
  return { ...realm, users: [...users.filter((user) => !user.serviceAccountClientId), ...machines] };
}

function withMissing<T>(items: T[] = [], builtIn: T[], keyOf: (item: T) => string): T[] {
  const keys = new Set(items.map(keyOf));
  return [...items, ...builtIn.filter((item) => !keys.has(keyOf(item)))];
}
