/** The atoms of the prover's formulas. */
import type { Origin } from '../decide/accounts';
import type { Atom } from '../conditions';
import type { Membership } from './solver/membership';
import type { TimeTest } from './solver/moments';

/** A fact about a request that is either so or not. */
export type Condition =
  | Membership
  | Atom
  | { kind: 'client' | 'client-scope'; name: string }
  | { kind: 'claim'; claim: string; pattern: string; fromContext: boolean }
  | TimeTest
  | ({ kind: 'origin' } & Origin)
  | { kind: 'share'; mine: boolean; ofScope: boolean }
  /** The outcome of a policy that cannot be seen into. It may be anything, but is the same on both sides. */
  | { kind: 'uninterpreted'; policy: string }
  /** A policy departs from the condition that stands for it. Changes are sought without these, and proofs with them. */
  | { kind: 'approximation'; reason: string };
