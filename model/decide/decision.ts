/**
 * Keycloak's decision procedure for one resource, asked for by id, and one scope: `planFor` finds the permissions that
 * count, and `combine` turns their outcomes into the decision. Neither knows how a policy is evaluated.
 */
import type { Algebra } from '../rules/logic';
import type { Permission, Resource, Rules } from '../rules/rules';
import { adminPlan, isAdminServer } from './admin-permissions';
import { type Counted, type Plan, type Route, ROUTES } from './plan';

export type { Counted, Plan };

/** Stands for the scope of a resource that has none. */
export const NO_SCOPE = '*';

/** What the resource's shares mean for the person who asks. The owner holds every share. */
export interface ShareFacts<T> {
  /** The resource has a share at all. */
  exists: T;
  /** The person holds a share, of any scope. */
  held: T;
  /** The person holds a share of this scope. */
  heldForScope: T;
  /** There is a share of this scope that the person does not hold. */
  othersForScope: T;
}

/** Allowed in every order in which Keycloak may meet the permissions, and in at least one. */
export interface Verdict<T> {
  surely: T;
  possibly: T;
}

/** The server-owned resources of a user-owned resource's type. It inherits their scopes and permissions. */
export function parentsOf(rules: Rules, resource: Resource): Resource[] {
  if (resource.owner === undefined || resource.type === undefined) return [];
  return rules.resources.filter((other) => other.owner === undefined && other.type === resource.type);
}

/** The scopes that can be asked for on a resource, inherited ones included; `[NO_SCOPE]` if there are none. */
export function scopesOf(rules: Rules, resource: Resource): string[] {
  const scopes = new Set([resource, ...parentsOf(rules, resource)].flatMap((each) => each.scopes));
  return scopes.size > 0 ? [...scopes] : [NO_SCOPE];
}

/** A resource that is not one of `rules.resources` itself must not have the name of one. */
export function planFor(rules: Rules, resource: Resource, scope: string): Plan {
  const unanimous = rules.strategy !== 'AFFIRMATIVE' || scope === NO_SCOPE;
  const empty = { resource, scope, counted: [], open: false, unanimous };
  if (!scopesOf(rules, resource).includes(scope)) return { ...empty, settled: 'missing-scope' };
  if (rules.mode === 'DISABLED') return { ...empty, settled: 'disabled' };
  if (isAdminServer(rules)) return adminPlan(rules, empty);

  const routeOf = router(rules, resource, scope);
  const found = rules.permissions.flatMap((permission) => {
    const route = routeOf(permission);
    return route ? [{ permission, route, ...powersOf(permission, route, empty) }] : [];
  });
  return {
    ...empty,
    // A permission without policies gives no outcome at all, yet it closes a permissive server's default.
    counted: found
      .filter(({ permission }) => permission.policies.length > 0)
      .sort((a, b) => ROUTES.indexOf(a.route) - ROUTES.indexOf(b.route)),
    open: found.length === 0 && rules.mode === 'PERMISSIVE' && !resource.shareable,
  };
}

function router(rules: Rules, resource: Resource, scope: string): (permission: Permission) => Route | undefined {
  const parents = new Set(parentsOf(rules, resource).map((parent) => parent.name));
  const type = resource.type === undefined ? undefined : sqlLike(resource.type);
  return ({ kind, resources, resourceType, scopes, policies }) => {
    if (resources.includes(resource.name)) return 'resource';
    if (resourceType !== undefined && policies.length > 0 && type?.test(resourceType)) return 'type';
    if (resources.some((name) => parents.has(name))) return 'inherited';
    const free = kind === 'scope' && resources.length === 0 && resourceType === undefined;
    return free && scopes.includes(scope) ? 'scope' : undefined;
  };
}

/** Keycloak finds a type's permissions with SQL's LIKE, the resource's type being the pattern. */
function sqlLike(pattern: string): RegExp {
  const literal = pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return new RegExp(`^${literal.replaceAll('_', '.').replace(/%+/g, '.*')}$`, 's');
}

function powersOf(
  { kind, scopes, resources }: Permission,
  route: Route,
  { resource, scope, unanimous }: Pick<Plan, 'resource' | 'scope' | 'unanimous'>,
): Omit<Counted, 'permission' | 'route'> {
  if (scope === NO_SCOPE) return { grants: true, vetoes: 'always', admits: false, lifts: false };

  const named = route === 'resource';
  if (kind === 'resource') {
    const vetoes = !unanimous ? 'never' : named ? 'always' : 'unless-admitted';
    return { grants: true, vetoes, admits: unanimous && named, lifts: false };
  }
  const grants = scopes.includes(scope);
  return {
    grants,
    vetoes: unanimous && grants && (named || resources.length === 0) ? 'always' : 'never',
    admits: unanimous && named && resource.owner !== undefined,
    lifts: unanimous && grants && !resource.scopes.includes(scope),
  };
}

export function combine<T>(
  algebra: Algebra<T>,
  plan: Plan,
  passes: (permission: Permission) => T,
  shares: ShareFacts<T> = {
    exists: algebra.no,
    held: algebra.no,
    heldForScope: algebra.no,
    othersForScope: algebra.no,
  },
): Verdict<T> {
  if (plan.settled) return certain(plan.settled === 'disabled' ? algebra.yes : algebra.no);
  if (plan.open) return certain(algebra.not(shares.exists));

  const results = plan.counted.map((counted) => ({ counted, passed: passes(counted.permission) }));
  const granted = anyPassed(algebra, results, 'grants');
  const shared = plan.resource.shareable ? shares.heldForScope : algebra.no;
  if (!plan.unanimous) return certain(algebra.or(shared, granted));

  const admitted = algebra.or(shares.held, anyPassed(algebra, results, 'admits'));
  let surelyClear = algebra.yes;
  let possiblyClear = algebra.yes;
  for (const route of ROUTES) {
    let unvetoed = route === 'resource' ? algebra.not(shares.othersForScope) : algebra.yes;
    let lifted = algebra.no;
    for (const { counted, passed } of results) {
      if (counted.route !== route) continue;
      if (counted.lifts) lifted = algebra.or(lifted, passed);
      if (counted.vetoes === 'never') continue;
      unvetoed = algebra.and(unvetoed, counted.vetoes === 'always' ? passed : algebra.or(passed, admitted));
    }
    // Where a veto and a lift come by one route, either may be the last.
    surelyClear = algebra.and(unvetoed, algebra.or(lifted, surelyClear));
    possiblyClear = algebra.or(lifted, algebra.and(unvetoed, possiblyClear));
  }
  return {
    surely: algebra.or(shared, algebra.and(granted, surelyClear)),
    possibly: algebra.or(shared, algebra.and(granted, possiblyClear)),
  };
}

function certain<T>(allowed: T): Verdict<T> {
  return { surely: allowed, possibly: allowed };
}

function anyPassed<T>(algebra: Algebra<T>, results: { counted: Counted; passed: T }[], power: 'grants' | 'admits'): T {
  return results.reduce((any, { counted, passed }) => (counted[power] ? algebra.or(any, passed) : any), algebra.no);
}
