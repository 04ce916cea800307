/** The shape of the parts of a Keycloak export that this project reads, so that a damaged one is refused by place. */
import { UserError } from '../../model/text/errors';

/**
 * `[shape]` is a list, and the key `*` stands for every key. Keys that are not named pass unread. A `setting` is a flag
 * that may be left as a placeholder, and a `scope` or an `owner` may be just its name. A `profile` is the user profile, as JSON text.
 */
type Shape =
  | 'text'
  | 'needed text'
  | 'flag'
  | 'setting'
  | 'texts'
  | 'scope'
  | 'owner'
  | 'profile'
  | [Shape]
  | { [key: string]: Shape };

const named = { name: 'needed text', id: 'text' } as const;
const settings = (...keys: string[]): Record<string, Shape> => Object.fromEntries(keys.map((key) => [key, 'setting']));
const texts = (...keys: string[]): Record<string, Shape> => Object.fromEntries(keys.map((key) => [key, 'text']));
const textsByKey: Shape = { '*': 'texts' };
const config: Shape = { '*': 'text' };
const mappers: Shape = [{ ...texts('name', 'protocol'), protocolMapper: 'needed text', config }];
const roles: Shape = [{ ...named, composites: { realm: 'texts', client: textsByKey, application: textsByKey } }];
const roleHolder = { realmRoles: 'texts', clientRoles: textsByKey, attributes: textsByKey } as const;
const group: Record<string, Shape> = { ...named, ...roleHolder };
group.subGroups = [group];
const clientScopes: Shape = [{ ...named, attributes: config, protocolMappers: mappers }];
const scopeMappings: Shape = [{ client: 'text', clientScope: 'text', clientTemplate: 'text', roles: 'texts' }];
const profile: Shape = { attributes: [{ ...named, permissions: { view: ['text'], edit: ['text'] }, validations: {} }] };
const component: Record<string, Shape> = {
  ...texts('name', 'providerId', 'subType'),
  config: { 'kc.user.profile.config': 'profile', '*': 'texts' },
};
component.subComponents = { '*': [component] };
const execution = texts('authenticator', 'authenticatorConfig', 'flowAlias', 'requirement');
const policyParts: Shape = [{ ...texts('condition', 'executor'), configuration: {} }];

export const SETTINGS: Shape = {
  scopes: ['scope'],
  resources: [
    {
      ...named,
      type: 'text',
      _id: 'text',
      owner: 'owner',
      uris: 'texts',
      scopes: ['scope'],
      resource_scopes: ['scope'],
      attributes: textsByKey,
      ownerManagedAccess: 'flag',
    },
  ],
  policies: [{ ...named, type: 'needed text', config, policies: 'texts', resources: 'texts', scopes: 'texts' }],
};

export const CLIENT = {
  id: 'text',
  clientId: 'text',
  name: 'text',
  ...settings('enabled', 'publicClient', 'bearerOnly', 'consentRequired', 'fullScopeAllowed'),
  ...settings('standardFlowEnabled', 'implicitFlowEnabled', 'directAccessGrantsEnabled'),
  ...settings('serviceAccountsEnabled', 'authorizationServicesEnabled'),
  attributes: config,
  authorizationSettings: SETTINGS,
  protocolMappers: mappers,
  defaultClientScopes: 'texts',
  optionalClientScopes: 'texts',
  defaultRoles: 'texts',
  redirectUris: 'texts',
  authenticationFlowBindingOverrides: config,
  ...texts('clientTemplate', 'protocol'),
} satisfies Shape;

export const REALM: Shape = {
  realm: 'text',
  keycloakVersion: 'text',
  ...settings('enabled', 'userManagedAccessAllowed', 'registrationAllowed', 'editUsernameAllowed', 'verifyEmail'),
  ...settings('duplicateEmailsAllowed', 'registrationEmailAsUsername', 'organizationsEnabled'),
  attributes: config,
  identityProviders: [{ ...texts('alias', 'providerId'), ...settings('enabled', 'linkOnly', 'trustEmail'), config }],
  identityProviderMappers: [
    { ...texts('name', 'identityProviderAlias'), identityProviderMapper: 'needed text', config },
  ],
  requiredActions: [{ ...texts('alias', 'providerId'), ...settings('enabled', 'defaultAction'), config }],
  authenticationFlows: [{ ...texts('id', 'alias', 'providerId'), authenticationExecutions: [execution] }],
  authenticatorConfig: [{ alias: 'text', config }],
  clientProfiles: { profiles: [{ name: 'text', executors: policyParts }] },
  clientPolicies: { policies: [{ name: 'text', ...settings('enabled'), conditions: policyParts, profiles: 'texts' }] },
  organizations: [
    { ...texts('name', 'alias'), members: [texts('id', 'username')], identityProviders: [texts('alias')] },
  ],
  userProfile: profile,
  defaultRole: named,
  defaultDefaultClientScopes: 'texts',
  defaultOptionalClientScopes: 'texts',
  roles: { realm: roles, client: { '*': roles }, application: { '*': roles } },
  defaultRoles: 'texts',
  defaultGroups: 'texts',
  groups: [group],
  users: [
    {
      username: 'needed text',
      ...settings('enabled', 'emailVerified'),
      ...texts('id', 'email', 'firstName', 'lastName', 'serviceAccountClientId'),
      groups: 'texts',
      requiredActions: 'texts',
      federatedIdentities: [texts('identityProvider')],
      ...roleHolder,
      applicationRoles: textsByKey,
    },
  ],
  federatedUsers: [roleHolder],
  clients: [CLIENT],
  applications: [{ ...CLIENT, ...named }],
  oauthClients: [{ ...CLIENT, ...named }],
  clientScopes,
  clientTemplates: clientScopes,
  scopeMappings,
  clientScopeMappings: { '*': scopeMappings },
  applicationScopeMappings: { '*': scopeMappings },
  components: { '*': [component] },
};

/** A value that may be an export, and where it is. */
export interface Found {
  data: unknown;
  file: string;
  path: string;
  /** It is one among others that have nothing to do with Keycloak, so it need not be an export. */
  optional: boolean;
}

const SETTINGS_KEYS = ['policies', 'resources', 'scopes', 'policyEnforcementMode', 'decisionStrategy'];
/** These tell the settings of a service, which only name a realm, from a realm. */
const SERVICE_KEYS = ['auth-server-url', 'authServerUrl', 'url', 'resource', 'clientId'];

export function kindOf({ data, optional }: Found): 'realm' | 'client' | 'settings' | undefined {
  if (!isObject(data)) return undefined;
  const has = (...keys: string[]): boolean => keys.some((key) => key in data);
  if (typeof data.realm === 'string' && (has('clients') || !has(...SERVICE_KEYS))) return 'realm';
  if (optional ? [data.clients].flat().some(hasSettings) : has('clients', 'applications')) return 'realm';
  if (hasSettings(data)) return 'client';
  // Settings can carry a clientId too, so they are told from a client by their own keys.
  if (optional) return has('policyEnforcementMode', 'decisionStrategy') ? 'settings' : undefined;
  if (has(...SETTINGS_KEYS)) return 'settings';
  return has('clientId') ? 'client' : undefined;
}

export function hasSettings(client: unknown): boolean {
  return isObject(client) && 'authorizationSettings' in client;
}

/** The value as Keycloak reads it: null is absent, a number or a flag does for text, and one text for a list of them. */
export function conform(value: unknown, shape: Shape, file: string, path = ''): unknown {
  const wrong = (wanted: string): UserError => {
    const isVariable = typeof value === 'string' && /^\$[({]/.test(value);
    const advice = isVariable ? ' It is a variable: give its value with --config NAME=VALUE.' : '';
    return new UserError(`${file}: ${path || 'the content'} must be ${wanted}.${advice}`);
  };

  if (shape === 'text' || shape === 'needed text') {
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return String(value);
    throw wrong('text');
  }
  if (shape === 'flag' || shape === 'setting') {
    if (/^(true|false)$/i.test(String(value))) return String(value).toLowerCase() === 'true';
    if (shape === 'setting') return value;
    throw wrong('true or false');
  }
  if (shape === 'scope') return conform(typeof value === 'string' ? { name: value } : value, named, file, path);
  if (shape === 'owner') return conform(value, isObject(value) ? texts('id', 'name') : 'text', file, path);
  if (shape === 'texts') return conform([value].flat(), ['text'], file, path);
  if (shape === 'profile') {
    const list = conform(value, 'texts', file, path) as string[];
    conform(parsed(list[0]) ?? {}, profile, file, path);
    return list;
  }
  if (Array.isArray(shape)) {
    if (!Array.isArray(value)) throw wrong('a list');
    return value.map((item, index) => conform(item, shape[0], file, `${path}[${index}]`));
  }

  if (!isObject(value)) throw wrong('an object');
  const missing = Object.keys(shape).find((key) => shape[key] === 'needed text' && (value[key] ?? null) === null);
  if (missing) throw wrong(`an object with "${missing}"`);
  const present = Object.entries(value).filter(([, inner]) => inner !== null);
  return Object.fromEntries(
    present.map(([key, inner]) => {
      const innerShape = Object.hasOwn(shape, key) ? shape[key] : shape['*'];
      return [key, innerShape ? conform(inner, innerShape, file, path ? `${path}.${key}` : key) : inner];
    }),
  );
}

/** Undefined where it is no JSON, as while it holds a variable. */
function parsed(text = ''): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
