/** A resource server's rules in typed form. `parseRules` (parse.ts) makes them from Keycloak's JSON. */
import type { DecisionStrategy, EnforcementMode, RealmRepresentation } from '../keycloak/representation';
import { type PolicyCondition, readsOf } from '../conditions';

interface Named {
  name: string;
  /** Keycloak's NEGATIVE logic. */
  negated: boolean;
}

/** A role (`name`, or `client/name`) or a client scope. A policy wants all its required ones, and at least one. */
export interface Requirement {
  name: string;
  required: boolean;
}

export interface RolePolicy extends Named {
  kind: 'role';
  roles: Requirement[];
  /** Reads the user's roles now, and not those in the token. */
  fetchRoles: boolean;
}

export interface UserPolicy extends Named {
  kind: 'user';
  /** Usernames, in lower case. */
  users: string[];
}

export interface GroupPolicy extends Named {
  kind: 'group';
  groups: { path: string; extendChildren: boolean }[];
  /** A token claim that, when it is there, stands in for the user's groups. */
  groupsClaim?: string;
  /** A bare name in that claim means a top-level group, and not any group of that name. */
  namesTopLevelOnly?: true;
}

export interface ClientPolicy extends Named {
  kind: 'client';
  clients: string[];
}

export interface ClientScopePolicy extends Named {
  kind: 'client-scope';
  clientScopes: Requirement[];
}

export interface RegexPolicy extends Named {
  kind: 'regex';
  /** A claim's name, or a dotted path into one. */
  claim: string;
  /** In Java's dialect. It must match the whole value. */
  pattern: string;
  /** Reads the request's context, and not the token. */
  fromContext: boolean;
}

export const TIME_FIELDS = ['year', 'month', 'dayMonth', 'hour', 'minute'] as const;
export type TimeField = (typeof TIME_FIELDS)[number];

/** Every bound is inclusive and on the server's wall clock. Instants are that clock's reading taken as UTC, in ms. */
export interface TimePolicy extends Named {
  kind: 'time';
  notBefore?: number;
  notAfter?: number;
  ranges: { field: TimeField; from: number; to: number }[];
}

export interface ScriptPolicy extends Named {
  kind: 'script';
  /** Absent for code that an older Keycloak kept in the policy itself. */
  file?: string;
  /** Absent when the rule source lacks the file. */
  source?: string;
  /** A script can read it. */
  description?: string;
}

/** A policy of the condition script. `negated` takes in a negation that its sentence has. */
export interface ConditionPolicy extends Named {
  kind: 'condition';
  /** Absent where the script cannot read the description, and so never grants. */
  condition?: PolicyCondition;
}

export interface AggregatePolicy extends Named {
  kind: 'aggregate';
  strategy: DecisionStrategy;
  policies: string[];
}

/** A policy from a custom provider, or one whose settings make Keycloak itself fail. */
export interface OpaquePolicy extends Named {
  kind: 'opaque';
  type: string;
  config: Record<string, string>;
  /** Why it cannot be evaluated; it completes "The policy …". */
  reason: string;
}

export type LeafPolicy =
  | RolePolicy
  | UserPolicy
  | GroupPolicy
  | ClientPolicy
  | ClientScopePolicy
  | RegexPolicy
  | TimePolicy
  | ScriptPolicy
  | ConditionPolicy
  | OpaquePolicy;

export type Policy = LeafPolicy | AggregatePolicy;

/** Keycloak ignores `negated` on a permission, and `scopes` on one of the kind `resource`. */
export interface Permission extends Named {
  kind: 'resource' | 'scope';
  strategy: DecisionStrategy;
  policies: string[];
  resources: string[];
  resourceType?: string;
  scopes: string[];
}

export interface Resource {
  name: string;
  id?: string;
  displayName?: string;
  type?: string;
  /** A username. Absent when the resource server owns it. */
  owner?: string;
  /** Its own scopes. `scopesOf` adds those that it inherits. */
  scopes: string[];
  uris: string[];
  attributes: Record<string, string[]>;
  /** Keycloak's `ownerManagedAccess`. */
  shareable: boolean;
}

export interface Rules {
  mode: EnforcementMode;
  /** Keycloak refuses CONSENSUS here. */
  strategy: DecisionStrategy;
  scopes: string[];
  resources: Resource[];
  policies: Map<string, Policy>;
  permissions: Permission[];
  clientId?: string;
  realm?: RealmRepresentation;
  timeZone: string;
}

/** The policies that permissions use, directly or inside aggregates, each once. Unknown names are left out. */
export function policiesUnder(rules: Rules, permissions = rules.permissions): Policy[] {
  const reached = new Set(permissions.flatMap(({ policies }) => policies));
  const policies: Policy[] = [];
  for (const name of reached) {
    const policy = rules.policies.get(name);
    if (policy) policies.push(policy);
    if (policy?.kind === 'aggregate') for (const member of policy.policies) reached.add(member);
  }
  return policies;
}

export function readsClock(policy: Policy): boolean {
  return policy.kind === 'time' || (policy.kind === 'condition' && readsOf(policy.condition).clock === true);
}

/** What the policies name of the realm. */
export function mentionsIn({
  policies,
}: Rules): Record<'roles' | 'groups' | 'clients' | 'clientScopes' | 'users', string[]> {
  const all = [...policies.values()];
  return {
    roles: all.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : [])),
    groups: all.flatMap((policy) => (policy.kind === 'group' ? policy.groups.map(({ path }) => path) : [])),
    clients: all.flatMap((policy) => (policy.kind === 'client' ? policy.clients : [])),
    clientScopes: all.flatMap((policy) =>
      policy.kind === 'client-scope' ? policy.clientScopes.map(({ name }) => name) : [],
    ),
    users: all.flatMap((policy) => (policy.kind === 'user' ? policy.users : [])),
  };
}
