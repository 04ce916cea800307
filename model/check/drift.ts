import { isConditionScript } from '../conditions';
import { scriptFileOf } from '../rules/parse';
import type {
  AuthorizationSettings,
  PolicyRepresentation,
  ResourceRepresentation,
  RuleSet,
  ScopeRepresentation,
} from '../keycloak/representation';
import { plainCode } from '../keycloak/script-code';
import { allScopes, isPermission, type ListEntry, listed, ruleResources } from '../keycloak/settings';

export type RealmPart =
  | 'realm setting'
  | 'user profile'
  | 'role'
  | 'group'
  | 'client scope'
  | 'client'
  | 'user'
  | 'identity provider'
  | 'directory';

/** One way in which a live resource server differs from its declaration. */
export interface Drift {
  kind: 'server' | 'scope' | 'resource' | 'policy' | 'permission' | 'script' | RealmPart;
  name: string;
  /** The resource server that has the rule, where there are several. */
  server?: string;
  /** What happened to the live server: `added` is live and not declared. */
  change: 'added' | 'removed' | 'changed';
  fields: { field: string; declared: Value; live: Value }[];
}

type Value = string | string[] | undefined;
export type Fields = Record<string, Value>;

/** Every difference between the declared and the live rules. Order and spelt-out defaults are no difference. */
export function findDrift(declared: AuthorizationSettings, live: AuthorizationSettings): Drift[] {
  const server = changedFields(serverFields(declared), serverFields(live));
  const liveResources = ruleResources(live).filter((resource) => !isRegistered(resource, declared));
  const policyKind = (policy: PolicyRepresentation): Drift['kind'] => (isPermission(policy) ? 'permission' : 'policy');
  return [
    ...(server.length > 0 ? [{ kind: 'server', name: 'settings', change: 'changed', fields: server } as const] : []),
    ...compare(allScopes(declared), live.scopes ?? [], () => 'scope', scopeFields),
    ...compare(ruleResources(declared), liveResources, () => 'resource', resourceFields),
    ...compare(declared.policies ?? [], live.policies ?? [], policyKind, policyFields),
  ];
}

/** The scripts of the declared policies that the server lacks, or has with other code. */
export function findScriptDrift({ settings, scripts }: RuleSet, deployed: RuleSet['scripts']): Drift[] {
  const files = new Set(settings.policies?.flatMap(({ type }) => scriptFileOf(type) ?? []));
  return [...files].flatMap((name): Drift[] => {
    if (!Object.hasOwn(deployed, name)) return [{ kind: 'script', name, change: 'removed', fields: [] }];
    const same = !Object.hasOwn(scripts, name) || plainCode(scripts[name]) === plainCode(deployed[name]);
    return same ? [] : [{ kind: 'script', name, change: 'changed', fields: [] }];
  });
}

/**
 * Whether an undeclared resource is a service's data and not a rule. What a service registers with its own token is
 * owned by the server too, so the sign is that it can be shared, or that the declared permissions cover it unnamed.
 */
function isRegistered(resource: ResourceRepresentation, declared: AuthorizationSettings): boolean {
  if (declared.allowRemoteResourceManagement === false) return false;
  if (declared.resources?.some(({ name }) => name === resource.name)) return false;
  if (resource.ownerManagedAccess) return true;
  return (declared.policies ?? []).filter(isPermission).some((permission) => {
    const type = permission.config?.defaultResourceType;
    if (type) return type === resource.type;
    const scopes = listed(permission, 'resources').length === 0 ? listed(permission, 'scopes') : [];
    return resource.scopes?.some(({ name }) => scopes.includes(name));
  });
}

export function compare<T extends { name: string }>(
  declared: T[],
  live: T[],
  kindOf: (item: T) => Drift['kind'],
  fieldsOf: (item: T) => Fields,
): Drift[] {
  const unmatched = new Map(live.map((item) => [item.name, item]));
  const drift = declared.flatMap((item): Drift[] => {
    const actual = unmatched.get(item.name);
    unmatched.delete(item.name);
    const fields = actual ? changedFields(fieldsOf(item), fieldsOf(actual)) : [];
    if (actual && fields.length === 0) return [];
    return [{ kind: kindOf(item), name: item.name, change: actual ? 'changed' : 'removed', fields }];
  });
  for (const item of unmatched.values())
    drift.push({ kind: kindOf(item), name: item.name, change: 'added', fields: [] });
  return drift;
}

function changedFields(declared: Fields, live: Fields): Drift['fields'] {
  const tidy = (value: Value): Value => {
    if (!value?.length) return undefined;
    return Array.isArray(value) ? [...new Set(value)].sort() : value;
  };
  return Object.keys({ ...declared, ...live })
    .map((field) => ({ field, declared: tidy(declared[field]), live: tidy(live[field]) }))
    .filter((values) => JSON.stringify(values.declared) !== JSON.stringify(values.live));
}

function serverFields(settings: AuthorizationSettings): Fields {
  return {
    decisionStrategy: settings.decisionStrategy ?? 'UNANIMOUS',
    policyEnforcementMode: settings.policyEnforcementMode ?? 'ENFORCING',
    allowRemoteResourceManagement: String(settings.allowRemoteResourceManagement ?? true),
  };
}

function scopeFields({ displayName, iconUri }: ScopeRepresentation): Fields {
  return { displayName, iconUri };
}

function resourceFields(resource: ResourceRepresentation): Fields {
  return {
    displayName: resource.displayName,
    type: resource.type,
    uris: resource.uris,
    iconUri: resource.icon_uri,
    scopes: resource.scopes?.map(({ name }) => name),
    ownerManagedAccess: String(resource.ownerManagedAccess ?? false),
    ...Object.fromEntries(
      Object.entries(resource.attributes ?? {}).map(([key, values]) => [`attributes.${key}`, values]),
    ),
  };
}

function policyFields(policy: PolicyRepresentation): Fields {
  const combines = isPermission(policy) || policy.type === 'aggregate';
  const fields: Fields = {
    type: policy.type,
    description: policy.description,
    logic: policy.logic ?? 'POSITIVE',
    decisionStrategy: combines ? (policy.decisionStrategy ?? 'UNANIMOUS') : undefined,
  };
  for (const [key, text] of Object.entries(policy.config ?? {})) fields[key] = configValue(key, text);
  if (!policy.type.startsWith('script-')) return fields;
  // Keycloak fills these in from the script's JAR. A condition's description is its rule.
  const description = isConditionScript(scriptFileOf(policy.type) ?? '') ? policy.description : undefined;
  return { ...fields, description, code: undefined };
}

const LISTS = ['scopes', 'resources', 'applyPolicies', 'roles', 'groups', 'users', 'clients', 'clientScopes'];
const FLAGS = ['fetchRoles', 'targetContextAttributes'];

function configValue(key: string, text: string): Value {
  if (FLAGS.includes(key)) return text === 'true' ? text : undefined;
  if (['nbf', 'noa'].includes(key) && /^\d+-\d+-\d+$/.test(text)) return `${text} 00:00:00`;
  if (!LISTS.includes(key)) return text;
  return (JSON.parse(text || '[]') as ListEntry[]).map((entry) => {
    if (typeof entry === 'string') return entry;
    return `${entry.path ?? entry.id}${entry.required ? ' (required)' : ''}${entry.extendChildren ? ' (and subgroups)' : ''}`;
  });
}
