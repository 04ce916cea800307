import type {
  AuthorizationSettings,
  DecisionStrategy,
  EnforcementMode,
  PolicyRepresentation,
} from '../../model/keycloak/representation';
import { listed } from '../../model/keycloak/settings';
import { joinPolicies, withOnePolicyEach } from '../../model/rules/one-policy';
import type { Policy, Strategy, TimeWindow } from './policies';
import { type Permission, type Rules, scopesOfPermission, scopesOfResource } from './rules';
import { completeWindow } from './time-window';

/** How to refer to something of the realm: by its name, as an export does, or by its id. */
export type Refer = (kind: 'role' | 'group' | 'user' | 'client', name: string) => string;

const json = JSON.stringify;
const spelt = (strategy: Strategy): DecisionStrategy => strategy.toUpperCase() as DecisionStrategy;

/** Rules as Keycloak's JSON: what the server holds once `ResourceServer` has deployed them. */
export function settingsOf(rules: Rules, refer?: Refer): AuthorizationSettings {
  return asWritten(deployedRules(rules), refer);
}

/** The rules as they are deployed: a permission on a type has one policy, an aggregate of those that it was given. */
export function deployedRules(rules: Rules): Rules {
  const [policies, permissions] = [{ ...rules.policies }, { ...rules.permissions }];
  for (const { permission, aggregates } of joinPolicies(asWritten(rules).policies ?? [])) {
    if (!Object.hasOwn(permissions, permission.name)) continue;
    const written = permissions[permission.name] as Permission;
    permissions[permission.name] = { ...written, policies: listed(permission, 'applyPolicies') };
    for (const aggregate of aggregates) {
      policies[aggregate.name] = {
        kind: 'aggregate',
        policies: listed(aggregate, 'applyPolicies'),
        strategy: aggregate.decisionStrategy?.toLowerCase() as Strategy,
        negated: aggregate.logic === 'NEGATIVE',
        description: aggregate.description,
      };
    }
  }
  const joined = { ...rules, policies, permissions };
  if (!rules.verbatim?.policies) return joined;

  const isVerbatim = ({ name }: PolicyRepresentation): boolean =>
    !Object.hasOwn(policies, name) && !Object.hasOwn(permissions, name);
  const verbatim = withOnePolicyEach(asWritten(joined)).policies?.filter(isVerbatim);
  return { ...joined, verbatim: { ...rules.verbatim, policies: verbatim } };
}

function asWritten(rules: Rules, refer: Refer = (_, name) => name): AuthorizationSettings {
  const resources = Object.entries(rules.resources ?? {}).map(([name, resource]) => ({
    name,
    type: resource.type,
    displayName: resource.displayName,
    icon_uri: resource.iconUri,
    ownerManagedAccess: resource.shareable,
    uris: [...(resource.uris ?? [])],
    scopes: scopesOfResource(rules, resource).map((scope) => ({ name: scope })),
    // The provider reads a comma as the start of another value.
    attributes: Object.fromEntries(
      Object.entries(resource.attributes ?? {}).map(([key, all]) => [key, all.split(',')]),
    ),
  }));
  const policies = Object.entries(rules.policies).map(([name, policy]): PolicyRepresentation => ({
    name,
    description: policy.description,
    logic: policy.negated ? 'NEGATIVE' : 'POSITIVE',
    decisionStrategy: 'UNANIMOUS',
    ...ofKind(policy, refer),
  }));
  const permissions = Object.entries(rules.permissions).map(([name, permission]): PolicyRepresentation => ({
    name,
    description: permission.description,
    type: permission.kind ?? 'scope',
    logic: 'POSITIVE',
    decisionStrategy: spelt(permission.strategy ?? 'unanimous'),
    config: {
      ...(permission.type && { defaultResourceType: permission.type }),
      ...(permission.resources && { resources: json(permission.resources) }),
      scopes: json(scopesOfPermission(rules, permission)),
      applyPolicies: json(permission.policies),
    },
  }));
  return {
    ...serverSettingsOf(rules),
    scopes: Object.entries(rules.scopes).map(([name, displayName]) => ({
      name,
      displayName,
      iconUri: iconOf(rules, name),
    })),
    resources: [...resources, ...(rules.verbatim?.resources ?? [])],
    policies: [...policies, ...permissions, ...(rules.verbatim?.policies ?? [])],
  };
}

export function serverSettingsOf(
  rules: Rules,
): Required<Omit<AuthorizationSettings, 'scopes' | 'resources' | 'policies'>> {
  return {
    policyEnforcementMode: (rules.mode ?? 'enforcing').toUpperCase() as EnforcementMode,
    decisionStrategy: spelt(rules.strategy ?? 'affirmative'),
    allowRemoteResourceManagement: rules.remoteResources ?? true,
  };
}

export function iconOf({ scopeIcons = {} }: Rules, scope: string): string | undefined {
  return Object.hasOwn(scopeIcons, scope) ? scopeIcons[scope] : undefined;
}

function ofKind(policy: Policy<string>, refer: Refer): Omit<PolicyRepresentation, 'name'> {
  switch (policy.kind) {
    case 'role': {
      const roles = policy.roles.map((name) => ({ id: refer('role', name), required: policy.requireAll }));
      return { type: 'role', config: { roles: json(roles), fetchRoles: String(!policy.inToken) } };
    }
    case 'user':
      return { type: 'user', config: { users: json(policy.users.map((name) => refer('user', name))) } };
    case 'group': {
      const groups = policy.groups.map((path) => {
        const id = refer('group', path);
        return { ...(id === path ? { path } : { id }), extendChildren: policy.subgroups };
      });
      return { type: 'group', config: { groups: json(groups) } };
    }
    case 'client':
      return { type: 'client', config: { clients: json(policy.clients.map((name) => refer('client', name))) } };
    case 'attribute':
      return { type: 'regex', config: { targetClaim: policy.claim, pattern: policy.pattern } };
    case 'script':
      return { type: `script-${policy.file}`, config: {} };
    case 'time': {
      const { notBefore: nbf, notOnOrAfter: noa, ...ranges } = timeFields(policy.window);
      return { type: 'time', config: { ...(nbf && { nbf }), ...(noa && { noa }), ...ranges } };
    }
    case 'aggregate':
      return {
        type: 'aggregate',
        decisionStrategy: spelt(policy.strategy),
        config: { applyPolicies: json(policy.policies) },
      };
  }
}

/** A window in the provider's fields. Keycloak's own differ only in the names of the two dates. */
export function timeFields(window: TimeWindow): Pick<TimeWindow, 'notBefore' | 'notOnOrAfter'> {
  const { notBefore, notOnOrAfter, years, months, days, hours, minutes } = completeWindow(window);
  const ranges = Object.entries({ year: years, month: months, dayMonth: days, hour: hours, minute: minutes });
  const ends = ranges.flatMap(([field, [first, last]]): [string, string][] => [
    [field, String(first)],
    [`${field}End`, String(last)],
  ]);
  return { notBefore, notOnOrAfter, ...Object.fromEntries(ends) };
}
