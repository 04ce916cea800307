/** The resources and scopes to compare on: every declared resource, and one of each kind that a service can register. */
import { isDeepStrictEqual } from 'node:util';
import { NO_SCOPE, parentsOf, planFor, scopesOf } from '../decide/decision';
import type { Resource, Rules } from '../rules/rules';

/** With neither, it is every resource of a type that the rules do not mention, or of none. */
export interface Target {
  resource?: string;
  resourceType?: string;
  /** A URI pattern that now leads to `resource`, or that did. */
  path?: string;
  /** In words, where the keys above do not say it all. */
  label?: string;
}

/** One resource as each side has it. A side that lacks a declared resource gives no access to it. */
export interface Variant {
  from?: Resource;
  to?: Resource;
  /** What sets it apart from the target's first variant. */
  only?: string;
}

/** Scopes of one target that both sides treat alike. */
export interface ResourceScopes {
  target: Target;
  scopes: [string, ...string[]];
  variants: Variant[];
}

/** No declared resource can have this name: Keycloak's database refuses it. */
const REGISTERED = '\0registered';
const UNDECLARED_SCOPE = '\0undeclared';

/** @param closed No service can register a resource, so one of any other kind is an administrator's to add. */
export function* resourceScopesOf(from: Rules, to: Rules, closed = false): Generator<ResourceScopes> {
  yield* declaredPairs(from, to);
  for (const pair of registeredPairs(from, to)) {
    const { resourceType } = pair.target;
    const label = `resources of ${resourceType === undefined ? 'any other type' : `the type ${resourceType}`} that an administrator may add`;
    yield closed ? { ...pair, target: { resourceType, label } } : pair;
  }
}

function* declaredPairs(from: Rules, to: Rules): Generator<ResourceScopes> {
  // What users own is data, and is covered by its type unless a permission names it or it was changed.
  const named = new Set([...from.permissions, ...to.permissions].flatMap((permission) => permission.resources));
  const isDeclared = (one?: Resource): boolean => !!one && (one.owner === undefined || named.has(one.name));
  const nameOf = (variant: Variant): string => (variant.to ?? variant.from)?.name ?? '';
  const matched = matchResources(from, to).filter(
    ({ from: before, to: after }) =>
      isDeclared(before) || isDeclared(after) || (before && after && !isDeepStrictEqual(before, after)),
  );
  for (const { from: before, to: after } of matched.sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))) {
    const variant = {
      from: before ?? (after?.owner ? after : undefined),
      to: after ?? (before?.owner ? before : undefined),
    };
    const own = [
      ...(variant.from ? scopesOf(from, variant.from) : []),
      ...(variant.to ? scopesOf(to, variant.to) : []),
    ];
    for (const scope of new Set(own))
      yield { target: { resource: nameOf(variant) }, scopes: [scope], variants: [variant] };
  }
}

/**
 * Resources go together by id, or else by name and owner, or else by name. Services ask by name too, so where the name
 * of one of the server's own now leads to another, those two go together as well.
 */
export function matchResources(from: Rules, to: Rules): Variant[] {
  const [before, after] = [new Set(from.resources), new Set(to.resources)];
  const matched: Variant[] = [];
  const keys = [
    (one: Resource) => one.id,
    (one: Resource) => JSON.stringify([one.name, one.owner]),
    (one: Resource) => one.name,
  ];
  for (const keyOf of keys) {
    const known = new Map([...before].map((resource) => [keyOf(resource), resource]));
    for (const next of after) {
      const old = keyOf(next) === undefined ? undefined : known.get(keyOf(next));
      if (old && before.delete(old) && after.delete(next)) matched.push({ from: old, to: next });
    }
  }
  const namesake = ({ resources }: Rules, { name }: Resource): Resource | undefined =>
    resources.find((one) => one.owner === undefined && one.name === name);
  const renamed = matched.flatMap(({ from: old, to: next }) =>
    old && next && old.name !== next.name ? [old, next] : [],
  );
  const byName = renamed.map((one) => ({ from: namesake(from, one), to: namesake(to, one) }));
  return [
    ...matched,
    ...byName.filter((variant) => variant.from && variant.to),
    ...[...before].map((resource) => ({ from: resource })),
    ...[...after].map((resource) => ({ to: resource })),
  ];
}

function* registeredPairs(from: Rules, to: Rules): Generator<ResourceScopes> {
  const resources = [...from.resources, ...to.resources];
  const scopes = scopesIn(from, to);
  for (const type of typesOf(from, to)) {
    const ofType = resources.filter((each) => type !== undefined && each.owner === undefined && each.type === type);
    const bare = scopes.length === 0 || ofType.some((each) => each.scopes.length === 0);
    for (const alike of groupScopes(from, to, registered(type, scopes))) {
      const variants = variantsOf(type, scopes);
      if (ofType.some((parent) => parent.scopes.includes(alike[0]))) {
        const heir = registered(
          type,
          scopes.filter((scope) => scope !== alike[0]),
        );
        variants.push({ from: heir, to: heir, only: 'that only inherit the scope' });
      }
      yield { target: { resourceType: type }, scopes: alike, variants };
    }
    if (bare) yield { target: { resourceType: type }, scopes: [NO_SCOPE], variants: variantsOf(type, []) };
  }
}

/** Resources that nothing in the rules provides for: one without scopes, and one with a scope that nobody declared. */
export function* oddResourceScopesOf(from: Rules, to: Rules): Generator<ResourceScopes> {
  for (const resourceType of typesOf(from, to)) {
    yield { target: { resourceType }, scopes: [NO_SCOPE], variants: variantsOf(resourceType, []) };
    yield {
      target: { resourceType },
      scopes: [UNDECLARED_SCOPE],
      variants: variantsOf(resourceType, [UNDECLARED_SCOPE]),
    };
  }
}

export function isRegistered(resource: Resource): boolean {
  return resource.name === REGISTERED;
}

function scopesIn(...sides: Rules[]): string[] {
  return [
    ...new Set(sides.flatMap(({ scopes, permissions }) => [...scopes, ...permissions.flatMap((one) => one.scopes)])),
  ];
}

function typesOf(...sides: Rules[]): (string | undefined)[] {
  const types = sides.flatMap(({ permissions, resources }) => [
    ...permissions.flatMap(({ resourceType }) => resourceType ?? []),
    ...resources.flatMap(({ type }) => type ?? []),
  ]);
  return [...new Set(types.sort()), undefined];
}

function registered(type: string | undefined, scopes: string[]): Resource {
  return { name: REGISTERED, type, owner: 'someone', scopes, uris: [], attributes: {}, shareable: true };
}

function variantsOf(type: string | undefined, scopes: string[]): Variant[] {
  const kinds: [Partial<Resource>, string?][] = [
    [{}],
    [{ shareable: false }, 'that are not owner-managed'],
    [{ owner: undefined, shareable: false }, 'that the server owns'],
    [{ owner: undefined }, 'that the server owns and can share'],
  ];
  return kinds.map(([traits, only]) => {
    const resource = { ...registered(type, scopes), ...traits };
    return { from: resource, to: resource, only };
  });
}

/** Scopes are alike on a resource when the same permissions list them, unless it can inherit them. */
function groupScopes(from: Rules, to: Rules, resource: Resource): ResourceScopes['scopes'][] {
  const bearing = [from, to].flatMap((rules) => [
    ...planFor({ ...rules, mode: 'ENFORCING' }, resource, resource.scopes[0] ?? NO_SCOPE).counted.map(
      (one) => one.permission,
    ),
    ...rules.permissions.filter(({ resources, resourceType }) => resources.length === 0 && resourceType === undefined),
  ]);
  const inherited = [from, to].flatMap((rules) => parentsOf(rules, resource)).flatMap((parent) => parent.scopes);
  const groups = new Map<string, ResourceScopes['scopes']>();
  for (const scope of resource.scopes) {
    const key = inherited.includes(scope)
      ? `=${scope}`
      : bearing.map(({ scopes }) => Number(scopes.includes(scope))).join('');
    groups.set(key, [...(groups.get(key) ?? []), scope] as string[] as ResourceScopes['scopes']);
  }
  return [...groups.values()];
}
