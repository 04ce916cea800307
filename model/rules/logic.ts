import type { DecisionStrategy } from '../keycloak/representation';
import type { LeafPolicy, Permission, Policy, Requirement, Rules } from './rules';

/** Truth values of any make: plain booleans to take one decision, or formulas to reason about all at once. */
export interface Algebra<T> {
  readonly yes: T;
  readonly no: T;
  not(a: T): T;
  and(a: T, b: T): T;
  or(a: T, b: T): T;
}

export const BOOLEANS: Algebra<boolean> = {
  yes: true,
  no: false,
  not: (a) => !a,
  and: (a, b) => a && b,
  or: (a, b) => a || b,
};

export function some<T>(algebra: Algebra<T>, values: T[]): T {
  return values.reduce((a, b) => algebra.or(a, b), algebra.no);
}

function every<T>(algebra: Algebra<T>, values: T[]): T {
  return values.reduce((a, b) => algebra.and(a, b), algebra.yes);
}

/** The outcome of a permission or an aggregate. No votes, like a consensus tie, is a no. */
export function tally<T>(algebra: Algebra<T>, strategy: DecisionStrategy, votes: T[]): T {
  if (votes.length === 0) return algebra.no;
  if (strategy === 'UNANIMOUS') return every(algebra, votes);
  if (strategy === 'AFFIRMATIVE') return some(algebra, votes);

  // moreThan[n]: more than n of the votes so far are in favour.
  let moreThan = new Array<T>(Math.floor(votes.length / 2) + 1).fill(algebra.no);
  for (const vote of votes) {
    moreThan = moreThan.map((already, n, before) =>
      algebra.or(already, algebra.and(vote, before[n - 1] ?? algebra.yes)),
    );
  }
  return moreThan.at(-1) as T;
}

/** The rule of role and client-scope policies: all that are required, and at least one. */
export function meets<T>(algebra: Algebra<T>, requirements: Requirement[], has: (name: string) => T): T {
  const required = requirements.filter((each) => each.required);
  const held = (required.length > 0 ? required : requirements).map((each) => has(each.name));
  return required.length > 0 ? every(algebra, held) : some(algebra, held);
}

/** Whether policies and permissions pass, for one request. Each policy is worked out once. */
export class Outcomes<T> {
  /** The outcome of each policy met so far, negation applied. */
  readonly policies = new Map<string, T>();

  /** `holds` gives a leaf policy's own condition, before negation. The rules must be free of refusals. */
  constructor(
    private readonly algebra: Algebra<T>,
    private readonly rules: Rules,
    private readonly holds: (policy: LeafPolicy) => T,
  ) {}

  permission(permission: Permission): T {
    return this.vote(permission);
  }

  policy(name: string): T {
    let outcome = this.policies.get(name);
    if (outcome === undefined) {
      const policy = this.rules.policies.get(name) as Policy;
      const condition = policy.kind === 'aggregate' ? this.vote(policy) : this.holds(policy);
      outcome = policy.negated ? this.algebra.not(condition) : condition;
      this.policies.set(name, outcome);
    }
    return outcome;
  }

  // Like Keycloak, this never stops early, so a policy that cannot be evaluated is always noticed.
  private vote({ strategy, policies }: Pick<Permission, 'strategy' | 'policies'>): T {
    const votes = policies.map((name) => this.policy(name));
    return tally(this.algebra, strategy, votes);
  }
}
