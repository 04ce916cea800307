/** The atoms of the prover's formulas. */
import type { Origin } from '../decide/accounts';
import { attributeCompared, ownerOf } from '../decide/conditions';
import type { PolicyCondition } from '../rules/conditions';
import type { Resource, Rules } from '../rules/rules';
import type { Literal } from './solver/circuit';
import type { Membership } from './solver/membership';
import type { TimeTest } from './solver/moments';
import type { ValueTest } from './solver/values';

/** A fact about a request that is either so or not. */
export type Condition =
  | Membership
  | { kind: 'owner' }
  | Exclude<ValueTest, { kind: 'claim' }>
  | { kind: 'user' | 'client' | 'client-scope'; name: string }
  | { kind: 'claim'; claim: string; pattern: string; fromContext: boolean }
  | TimeTest
  | ({ kind: 'origin' } & Origin)
  | { kind: 'share'; mine: boolean; ofScope: boolean }
  /** The outcome of a policy that cannot be seen into. It may be anything, but is the same on both sides. */
  | { kind: 'uninterpreted'; policy: string }
  /** A policy departs from the condition that stands for it. Changes are sought without these, and proofs with them. */
  | { kind: 'approximation'; reason: string };

/** The condition holds where all the literals of any one list do. */
export function waysToMeet(condition: PolicyCondition, rules: Rules, declared?: Resource): Literal<Condition>[][] {
  const just = (atom: Condition, holds = true): Literal<Condition>[] => [{ atom, holds }];
  switch (condition.kind) {
    case 'owner':
      return [just(declared ? { kind: 'user', name: ownerOf(declared, rules) } : { kind: 'owner' })];
    case 'user-attribute':
      return condition.values.map((value) =>
        just({ kind: 'has', claim: condition.name, live: true, value, firstOnly: false }),
      );
    case 'schedule': {
      const { days, from, until, timeZone = rules.timeZone } = condition;
      return [just({ kind: 'schedule', days, from, until, timeZone })];
    }
    case 'same': {
      const { claim, attribute, live, fallback, firstOnly } = condition;
      if (!declared) return [just({ kind: 'same', claim, attribute, live, fallback, firstOnly })];
      const values = attributeCompared(condition, declared);
      const lacking = values.some((value) => value === fallback) ? [just({ kind: 'has', claim, live }, false)] : [];
      return [...values.map((value) => just({ kind: 'has', claim, live, value, firstOnly })), ...lacking];
    }
  }
}
