/** What an invariant speaks of: its clauses as policies, and the resources and scopes within its reach. */
import { NO_SCOPE } from '../../decide/decision';
import {
  type Bearer,
  type Encoder,
  type Formula,
  oddResourceScopesOf,
  type ResourceScopes,
  resourceScopesOf,
  type Side,
} from '../../prove';
import { conditionOf } from '../../rules/condition-script';
import type { SameAttribute } from '../../conditions/same-attribute';
import { type Algebra, BOOLEANS, tally } from '../../rules/logic';
import {
  type LeafPolicy,
  type Permission,
  policiesUnder,
  type Policy,
  type Resource,
  type Rules,
} from '../../rules/rules';
import { UserError } from '../../text/errors';
import { didYouMean } from '../../text/spelling';
import type { Clause, Reach, Term } from './parse';

/** How the smallest parts of a clause come out. A policy's outcome is that before its negation. */
export interface Leaves<T> {
  shared: T;
  policy(policy: LeafPolicy, term: Term): T;
}

export function truthOf<T>(algebra: Algebra<T>, clause: Clause, rules: Rules, leaves: Leaves<T>): T {
  if ('part' in clause) return algebra.not(truthOf(algebra, clause.part, rules, leaves));
  if ('parts' in clause) {
    const parts = clause.parts.map((part) => truthOf(algebra, part, rules, leaves));
    return clause.kind === 'allOf'
      ? tally(algebra, 'UNANIMOUS', [algebra.yes, ...parts])
      : tally(algebra, 'AFFIRMATIVE', parts);
  }
  const known = new Map<Policy, T>();
  const outcome = (policy: Policy): T => {
    if (!known.has(policy)) {
      const votes = 'policies' in policy ? policy.policies.map((name) => outcome(policyNamed(rules, name))) : [];
      const holds = 'policies' in policy ? tally(algebra, policy.strategy, votes) : leaves.policy(policy, clause);
      known.set(policy, policy.negated ? algebra.not(holds) : holds);
    }
    return known.get(policy) as T;
  };
  const holds = outcome(policyFor(clause, rules));
  // Keycloak's own shares count, and so do those with a team or an end.
  return clause.kind === 'shared' ? algebra.or(leaves.shared, holds) : holds;
}

/** The leaves as formulas, on one resource. */
export function formulasOn(
  { circuit }: Encoder,
  side: Side,
  resource: Resource,
  exact: boolean,
  bearer?: Bearer,
): Leaves<Formula> {
  return {
    shared: resource.shareable ? circuit.atom({ kind: 'share', mine: true, ofScope: true }) : circuit.no,
    policy: (policy) => side.on(resource, bearer)[exact ? 'exactly' : 'usually'](policy),
  };
}

export function termsOf(clause: Clause): Term[] {
  return 'part' in clause ? termsOf(clause.part) : 'parts' in clause ? clause.parts.flatMap(termsOf) : [clause];
}

/** The clause's terms as policies, and all that those are made of. */
export function policiesIn(clause: Clause, rules: Rules): Policy[] {
  const policies: Policy[] = [];
  truthOf(BOOLEANS, clause, rules, { shared: false, policy: (policy) => policies.push(policy) > 0 });
  return policies;
}

function policyFor(term: Term, rules: Rules): Policy {
  const base = { name: 'name' in term ? term.name : term.kind, negated: false };
  switch (term.kind) {
    case 'policy':
      return policyNamed(rules, term.name);
    case 'role':
      return { ...base, kind: 'role', roles: [{ name: term.name, required: true }], fetchRoles: true };
    case 'group':
      return { ...base, kind: 'group', groups: [{ path: term.name, extendChildren: true }] };
    case 'user':
      return { ...base, kind: 'user', users: [term.name] };
    case 'client':
      return { ...base, kind: 'client', clients: [term.name] };
    case 'claim': {
      const pattern = term.value.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&');
      return { ...base, kind: 'regex', claim: term.name, pattern, fromContext: false };
    }
    case 'sameAttribute':
      return { ...base, kind: 'condition', condition: comparisonFor(term, rules) };
    case 'sameOrganization':
      return { ...base, kind: 'condition', condition: { kind: 'organization' } };
    case 'organizationGroup':
      return { ...base, kind: 'condition', condition: { kind: 'organization', group: term.name } };
    default:
      return { ...base, kind: 'condition', condition: { kind: term.kind } };
  }
}

/**
 * The rules' own comparison of this attribute, where they have just one: its fallback, and whether it reads the token,
 * differ from stack to stack. Otherwise the token and the resource must have a value in common.
 */
export function comparisonFor({ name, fallback }: Term & { kind: 'sameAttribute' }, rules: Rules): SameAttribute {
  const used = policiesUnder(rules)
    .map(conditionOf)
    .filter((each): each is SameAttribute => each?.kind === 'same' && each.attribute === name && each.claim === name);
  const [only, other] = new Map(
    used.map((each) => [JSON.stringify([each.live, each.fallback, each.firstOnly]), each]),
  ).values();
  const plain = { kind: 'same', claim: name, attribute: name, live: false, firstOnly: false } as const;
  const comparison = only && !other ? only : plain;
  return fallback === undefined ? comparison : { ...comparison, fallback: fallback === false ? undefined : fallback };
}

function policyNamed({ policies }: Rules, name: string): Policy {
  const policy = policies.get(name);
  if (!policy) throw new UserError(`The rules have no policy "${name}".${didYouMean(name, policies.keys())}`);
  return policy;
}

/** One resource and scope that stands for all those that the rules and these reaches treat alike. */
export interface ResourceScope extends Pick<ResourceScopes, 'target'> {
  resource: Resource;
  scope: string;
  /** What sets the resource apart from others of its target. */
  only?: string;
}

/** With `odd`, also resources that a service registers without scopes, or with one that nobody declared. */
export function pairsOf(rules: Rules, reaches: Reach[], odd: boolean): ResourceScope[] {
  // A permission without policies decides nothing, and makes the pairs tell apart whatever it names.
  const blank = { kind: 'scope', name: '', negated: false, strategy: 'UNANIMOUS', policies: [] as string[] } as const;
  const naming = reaches.flatMap(({ type, resources = [], scopes = [] }): Permission[] => [
    { ...blank, resourceType: type, resources, scopes: [] },
    { ...blank, resources: [], scopes: scopes.filter((scope) => scope !== NO_SCOPE) },
  ]);
  const named = { ...rules, permissions: [...rules.permissions, ...naming] };
  return [...resourceScopesOf(named, named), ...(odd ? oddResourceScopesOf(named, named) : [])].flatMap(
    ({ target, scopes, variants }) =>
      variants.flatMap(({ to: resource, only }) => (resource ? { target, resource, scope: scopes[0], only } : [])),
  );
}

export function reaches({ type, resources, scopes, shareable }: Reach, { resource, scope }: ResourceScope): boolean {
  return (
    (type === undefined || type === resource.type) &&
    (resources?.includes(resource.name) ?? true) &&
    (scopes?.includes(scope) ?? true) &&
    (shareable === undefined || shareable === resource.shareable)
  );
}
