import { UserError } from '../text/errors';
import { canonicalZone } from '../keycloak/clock';
import { groupPath, groupsByPath, rolesByName } from '../keycloak/realm';
import type {
  DecisionStrategy,
  PolicyRepresentation,
  ResourceRepresentation,
  RuleSet,
} from '../keycloak/representation';
import { isConditionScript, parseSentence } from '../conditions';
import { TIME_FIELDS } from './rules';
import type { Permission, Policy, Requirement, Resource, Rules, TimePolicy } from './rules';
import { asOfVersion } from './versions';

const SCRIPT_PREFIX = 'script-';

/** The file that a policy of this type runs, if it is a deployed script. */
export function scriptFileOf(type: string): string | undefined {
  return type.startsWith(SCRIPT_PREFIX) ? type.slice(SCRIPT_PREFIX.length) : undefined;
}

/** Reads Keycloak's JSON as Keycloak's import does. Names that lead nowhere are kept: `findRefusals` reports them. */
export function parseRules(ruleSet: RuleSet, version = ruleSet.realm?.keycloakVersion): Rules {
  const { settings, clientId, realm, timeZone = 'UTC' } = ruleSet;
  const nameOf = namesById(ruleSet);
  const resources = (settings.resources ?? []).map((resource) => parseResource(resource, clientId, nameOf));
  const policies = new Map<string, Policy>();
  const permissions: Permission[] = [];

  // An import updates by name, so the last of two namesakes stands. Policies of the type `uma` are shares, not rules.
  for (const policy of new Map(settings.policies?.map((each) => [each.name, each])).values()) {
    if (policy.type === 'resource' || policy.type === 'scope') {
      permissions.push(parsePermission(policy, policy.type, nameOf));
    } else if (policy.type !== 'uma') {
      const read = asOfVersion(parsePolicy(policy, ruleSet.scripts, nameOf), version, realm);
      policies.set(policy.name, typeof read === 'string' ? opaquePolicy(policy, read) : read);
    }
  }
  const members = new Set(
    [...permissions, ...policies.values()].flatMap((holder) => ('policies' in holder ? holder.policies : [])),
  );
  for (const { name, kind } of permissions.filter((permission) => members.has(permission.name))) {
    const reason = 'is a permission, and is used here as a policy';
    policies.set(name, { name, negated: false, kind: 'opaque', type: kind, config: {}, reason });
  }
  const declaredScopes = (settings.scopes ?? []).map((scope) => scope.name);
  return {
    mode: oneOf(settings.policyEnforcementMode, ['ENFORCING', 'PERMISSIVE', 'DISABLED'], 'The policyEnforcementMode'),
    strategy: strategyOf(settings.decisionStrategy, 'the resource server'),
    scopes: [...new Set([...declaredScopes, ...resources.flatMap((resource) => resource.scopes)])],
    resources,
    policies,
    permissions,
    clientId,
    realm,
    timeZone,
  };
}

type NameOf = (idOrName: string) => string;

/** Keycloak takes an id wherever it takes a name. */
function namesById({ settings, realm }: RuleSet): NameOf {
  const clientScopes = (realm?.clientScopes ?? []) as { name: string }[];
  const named = [settings.scopes, settings.resources, settings.policies, clientScopes].flatMap((list) => list ?? []);
  const things: [string, object][] = [
    ...named.map((thing): [string, object] => [thing.name, thing]),
    ...(realm?.clients ?? []).map((client): [string, object] => [client.clientId, client]),
    ...(realm?.users ?? []).map((user): [string, object] => [user.username, user]),
    ...rolesByName(realm),
    ...groupsByPath(realm),
  ];
  const names = new Map<string | undefined, string>();
  for (const [name, thing] of things) {
    const { id, _id } = thing as { id?: string; _id?: string };
    names.set(_id ?? id, name);
  }
  for (const [name] of things) names.delete(name);
  return (idOrName) => names.get(idOrName) ?? idOrName;
}

function parseResource(resource: ResourceRepresentation, clientId: string | undefined, nameOf: NameOf): Resource {
  const owner = typeof resource.owner === 'object' ? (resource.owner.name ?? resource.owner.id) : resource.owner;
  const { _id, uri } = resource as { _id?: string; uri?: string };
  return {
    name: resource.name,
    id: _id,
    displayName: resource.displayName,
    type: resource.type,
    owner: owner === undefined || nameOf(owner) === clientId ? undefined : nameOf(owner).toLowerCase(),
    scopes: [...new Set(resource.scopes?.map((scope) => scope.name))],
    uris: resource.uris ?? (uri === undefined ? [] : [uri]),
    attributes: resource.attributes ?? {},
    shareable: resource.ownerManagedAccess ?? false,
  };
}

function parsePermission(permission: PolicyRepresentation, kind: Permission['kind'], nameOf: NameOf): Permission {
  return {
    kind,
    name: permission.name,
    negated: isNegated(permission),
    strategy: strategyOf(permission.decisionStrategy, `"${permission.name}"`),
    policies: namesIn(permission, 'applyPolicies', nameOf),
    resources: namesIn(permission, 'resources', nameOf).filter(Boolean),
    resourceType: permission.config?.defaultResourceType,
    scopes: namesIn(permission, 'scopes', nameOf),
  };
}

function opaquePolicy(policy: PolicyRepresentation, reason: string): Policy {
  const { name, type, config = {} } = policy;
  return { name, negated: isNegated(policy), kind: 'opaque', type, config, reason };
}

function parsePolicy(policy: PolicyRepresentation, scripts: RuleSet['scripts'], nameOf: NameOf): Policy {
  const { name, type, description, config = {} } = policy;
  const base = { name, negated: isNegated(policy) };
  const opaque = (reason: string): Policy => opaquePolicy(policy, reason);

  switch (type) {
    case 'role':
      return {
        ...base,
        kind: type,
        roles: requirements(policy, 'roles', nameOf),
        fetchRoles: isTrue(config.fetchRoles),
      };
    case 'user':
      return { ...base, kind: type, users: namesIn(policy, 'users', nameOf).map((user) => user.toLowerCase()) };
    case 'client':
      return { ...base, kind: type, clients: namesIn(policy, 'clients', nameOf) };
    case 'client-scope':
      return { ...base, kind: type, clientScopes: requirements(policy, 'clientScopes', nameOf) };
    case 'group': {
      const groups = entriesIn(policy, 'groups').map(({ id, path, extendChildren }) => ({
        path: typeof id === 'string' ? nameOf(id) : groupPath(String(path)),
        extendChildren: isTrue(extendChildren),
      }));
      const unknown = groups.find((group) => !group.path.startsWith('/'));
      if (unknown) return opaque(`names the group with the id ${unknown.path}, which the source does not hold`);
      return { ...base, kind: type, groups, groupsClaim: config.groupsClaim || undefined };
    }
    case 'regex': {
      const { targetClaim: claim, pattern, targetContextAttributes } = config;
      if (claim === undefined || pattern === undefined) return opaque('lacks its targetClaim or its pattern');
      return { ...base, kind: type, claim, pattern, fromContext: isTrue(targetContextAttributes) };
    }
    case 'time': {
      const window = parseWindow(config);
      return typeof window === 'string' ? opaque(window) : { ...base, kind: type, ...window };
    }
    case 'aggregate': {
      const strategy = strategyOf(policy.decisionStrategy, `"${name}"`);
      return { ...base, kind: type, strategy, policies: namesIn(policy, 'applyPolicies', nameOf) };
    }
    case 'js':
      return config.code
        ? { ...base, kind: 'script', source: config.code, description }
        : opaque('is an inline script without code');
    default: {
      const file = scriptFileOf(type);
      if (file === undefined) return opaque(`is of the type "${type}", which is not one of Keycloak's own`);
      const source = Object.hasOwn(scripts, file) ? scripts[file] : undefined;
      if (isConditionScript(file, source)) return parseCondition(policy, file, base.negated);
      return { ...base, kind: 'script', file, source, description };
    }
  }
}

function parseCondition(
  { name, type, description = '' }: PolicyRepresentation,
  file: string,
  negated: boolean,
): Policy {
  const { condition, negated: saysNot = false } = parseSentence(description, file) ?? {};
  const zone = condition?.kind === 'schedule' ? condition.timeZone : undefined;
  if (zone !== undefined && !canonicalZone(zone)) {
    const reason = `names the time zone ${zone}, which is not known here`;
    return { name, negated, kind: 'opaque', type, config: { description }, reason };
  }
  return { name, negated: negated !== saysNot, kind: 'condition', condition };
}

/** The window, or what is wrong with it. Keycloak imports such values unread, and then answers decisions with 500. */
function parseWindow(config: Record<string, string>): Pick<TimePolicy, 'notBefore' | 'notAfter' | 'ranges'> | string {
  const unreadable = (key: string): string => `has ${key} "${config[key]}", which Keycloak cannot read`;
  const [notBefore, notAfter] = [config.nbf, config.noa].map((text) => (text ? parseWallClock(text) : undefined));
  if (Number.isNaN(notBefore)) return unreadable('nbf');
  if (Number.isNaN(notAfter)) return unreadable('noa');

  const ranges: TimePolicy['ranges'] = [];
  for (const field of TIME_FIELDS) {
    if (config[field] === undefined) continue;
    const bad = [field, `${field}End`].find((key) => !/^[+-]?\d+$/.test(config[key] ?? '0'));
    if (bad) return unreadable(bad);
    ranges.push({ field, from: Number(config[field]), to: Number(config[`${field}End`] ?? config[field]) });
  }
  return { notBefore, notAfter, ranges };
}

/** Java's lenient `yyyy-MM-dd HH:mm:ss`: fields roll over, and what follows the seconds is ignored. */
function parseWallClock(text: string): number {
  const full = text.trim().length === 10 ? `${text.trim()} 00:00:00` : text;
  const fields = /^ *(\d+)-(\d+)-(\d+) +(\d+):(\d+):(\d+)/.exec(full)?.slice(1).map(Number);
  if (!fields) return NaN;
  const [year = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = fields;
  return new Date(0).setUTCFullYear(year, month - 1, day) + ((hour * 60 + minute) * 60 + second) * 1000;
}

function listIn(policy: PolicyRepresentation, key: string, fits: (item: unknown) => boolean): unknown[] {
  const text = policy.config?.[key] || '[]';
  let list: unknown;
  try {
    list = JSON.parse(text);
  } catch {
    // Reported below, with the policy's name.
  }
  if (Array.isArray(list) && list.every(fits)) return list;
  throw new UserError(
    `"${policy.name}" has a config.${key} that is not a list as Keycloak writes it: ${text.slice(0, 80)}`,
  );
}

function namesIn(policy: PolicyRepresentation, key: string, nameOf: NameOf): string[] {
  return [...new Set((listIn(policy, key, (item) => typeof item === 'string') as string[]).map(nameOf))];
}

function entriesIn(policy: PolicyRepresentation, key: string): Record<string, unknown>[] {
  const isEntry = (item: unknown): boolean => {
    const { id, path } = (item ?? {}) as Record<string, unknown>;
    return typeof (key === 'groups' ? (id ?? path) : id) === 'string';
  };
  return listIn(policy, key, isEntry) as Record<string, unknown>[];
}

function requirements(policy: PolicyRepresentation, key: string, nameOf: NameOf): Requirement[] {
  return entriesIn(policy, key).map(({ id, required }) => ({ name: nameOf(id as string), required: isTrue(required) }));
}

function isTrue(value: unknown): boolean {
  return value === true || (typeof value === 'string' && value.toLowerCase() === 'true');
}

function isNegated(policy: PolicyRepresentation): boolean {
  return oneOf(policy.logic, ['POSITIVE', 'NEGATIVE'], `The logic of "${policy.name}"`) === 'NEGATIVE';
}

function strategyOf(value: DecisionStrategy | undefined, holder: string): DecisionStrategy {
  return oneOf(value, ['UNANIMOUS', 'AFFIRMATIVE', 'CONSENSUS'], `The decisionStrategy of ${holder}`);
}

/** The first choice is Keycloak's default. */
function oneOf<T extends string>(value: T | undefined, choices: [T, ...T[]], what: string): T {
  if (value === undefined) return choices[0];
  if (choices.includes(value)) return value;
  throw new UserError(`${what} is "${value}". Keycloak knows ${choices.join(', ')}.`);
}
