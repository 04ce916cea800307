/** The resources and scopes that a review speaks of: all that the rules provide for, or those that were asked about. */
import { combine, NO_SCOPE, type Plan, planFor, scopesOf } from '../../decide/decision';
import { BUILT_IN_SERVERS } from '../../keycloak/source';
import { isUninterpreted } from '../../decide/inputs';
import {
  describeTarget,
  type Formula,
  isRegistered,
  resourcesAt,
  resourceScopesOf,
  type Side,
  type Target,
} from '../../prove';
import type { Algebra } from '../../rules/logic';
import { readsOf } from '../../conditions';
import { conditionOf } from '../../rules/condition-script';
import { type Permission, policiesUnder, type Policy, type Resource, type Rules } from '../../rules/rules';
import { listOf } from '../../text/words';

/** What is left out means all. */
export interface Question {
  /** A resource's name, a type, or a path. */
  about?: string;
  scope?: string;
  /** The holders of roles too, where there are rules. `about` is then a role. */
  roles?: boolean;
  /** The types whose resources are known to be registered without `ownerManagedAccess`. */
  unshareable?: string[];
}

/** A resource-scope pair. The resource may stand for a type, and scopes that the same permissions decide share a pair. */
export interface Pair {
  target: Target;
  /** What sets these resources apart from others of their type. */
  only?: string;
  scopes: string[];
  /** With only the permissions that can bear on the decision. */
  plan: Plan;
  /** The resources that must all grant the path that was asked about, if there are several. */
  sharingPath?: string[];
}

type Decided = Pair & { verdict: string; allowsAny: boolean };

/** @param closed No service can register a resource. */
export function pairsOf(algebra: Algebra<Formula>, side: Side, question: Question, closed: boolean): Pair[] {
  const { rules } = side;
  const decided = (target: Target, resource: Resource, scope: string, only?: string): Decided => {
    const whole = planFor(rules, resource, scope);
    const counted = whole.counted.filter(({ grants, admits, vetoes }) => grants || admits || vetoes !== 'never');
    const plan = { ...whole, counted };
    const { surely, possibly } = combine(algebra, plan, side.on(resource).exactly);
    const inherits = isRegistered(resource) && counted.some(({ route }) => route === 'inherited');
    return {
      ...{ target, only: only ?? (inherits ? 'that users own' : undefined), scopes: [scope], plan },
      ...{ verdict: `${surely} ${possibly}`, allowsAny: possibly !== algebra.no },
    };
  };
  const declared = (resources: Resource[], path?: string): Decided[] =>
    resources.flatMap((resource) =>
      scopesOf(rules, resource).map((scope) => decided({ resource: resource.name, path }, resource, scope)),
    );
  const registered = (isWanted: (type?: string) => boolean): Decided[] =>
    // Keycloak alone makes the resources of its own servers.
    (BUILT_IN_SERVERS.includes(rules.clientId ?? '') ? [] : [...resourceScopesOf(rules, rules)])
      .filter(({ target }) => target.resource === undefined && isWanted(target.resourceType))
      .flatMap(({ target, scopes, variants }) =>
        scopes.flatMap((scope) => {
          // The scopes of a cell are alike, so that a variant made for the first serves for all.
          const all = variants.map(({ to, only }) => decided(target, to as Resource, scope, only));
          return all.filter((one, index) => all.findIndex(({ verdict }) => verdict === one.verdict) === index);
        }),
      );

  const { about, scope } = question;
  const named = new Set(rules.permissions.flatMap(({ resources }) => resources));
  const standing = rules.resources.filter(({ name, owner }) => owner === undefined || named.has(name));
  let found: Decided[];
  if (about === undefined) {
    const own = declared(standing);
    found = [...own, ...registered(() => true).filter(addsTo(own, rules, closed))];
  } else {
    const ofType = standing.filter(({ type }) => type === about);
    const called = rules.resources.filter(({ name }) => name === about);
    found = [...declared([...new Set([...called, ...ofType])]), ...registered((type) => type === about)];
    if (found.length === 0 && about.startsWith('/')) {
      const resources = resourcesAt(rules, about);
      const sharingPath = resources.length > 1 ? resources.map(({ name }) => name) : undefined;
      found = declared(resources, about).map((pair) => ({ ...pair, sharingPath }));
    }
  }
  return merged(found.filter(({ scopes }) => scope === undefined || scopes[0] === scope));
}

/**
 * A service can register a resource of any type with any scope. An overview has the types that a permission names or
 * that users own, those whose inherited rules ask about the resource, and any other where no declared one is like it.
 */
function addsTo(declared: Decided[], rules: Rules, closed: boolean): (pair: Decided) => boolean {
  const owned = new Set(rules.resources.flatMap(({ owner, type }) => (owner === undefined ? [] : [type])));
  return ({ target: { resourceType: type }, scopes: [scope], verdict, allowsAny, plan }) => {
    const naming = rules.permissions.filter(({ resourceType }) => type !== undefined && resourceType === type);
    if (naming.length > 0 || owned.has(type)) return allowsAny || plan.counted.some(({ grants }) => grants);
    const like = declared.filter(
      (one) => one.scopes[0] === scope && (type ?? one.plan.resource.type) === one.plan.resource.type,
    );
    const isNew = !closed && allowsAny && like.every((one) => one.verdict !== verdict);
    return (
      isNew && (type === undefined || (like.length > 0 && policiesUnder(rules, granting(plan)).some(mayReadResource)))
    );
  };
}

function mayReadResource(policy: Policy): boolean {
  return isUninterpreted(policy) || readsOf(conditionOf(policy)).resource === true;
}

/** The permissions whose passing grants it. */
export function granting({ counted }: Plan): Permission[] {
  return counted.flatMap(({ permission, grants }) => (grants ? permission : []));
}

function merged(pairs: Decided[]): Pair[] {
  const alike = new Map<string, Pair>();
  for (const { target, only, scopes, plan, sharingPath, verdict } of pairs) {
    const permissions = plan.counted.map(({ permission, grants }) => [permission.name, grants]);
    const key = JSON.stringify([
      target,
      only,
      plan.resource.owner,
      plan.scope === NO_SCOPE,
      verdict,
      permissions,
      plan.unplaced?.length,
    ]);
    if (!alike.get(key)?.scopes.push(...scopes)) alike.set(key, { target, only, scopes, plan, sharingPath });
  }
  return [...alike.values()];
}

/** Such as: read and write on the resource "orders". */
export function titleOf(pair: Pair): string {
  const { scopes } = pair;
  return scopes[0] === NO_SCOPE ? `access to ${placeOf(pair)}` : `${listOf(scopes)} on ${placeOf(pair)}`;
}

export function placeOf({ target, only, plan }: Pair): string {
  const { owner } = plan.resource;
  const whose = owner === undefined || isRegistered(plan.resource) ? '' : ` of ${owner}`;
  return describeTarget(target, only) + whose + (target.path === undefined ? '' : `, at ${target.path}`);
}
