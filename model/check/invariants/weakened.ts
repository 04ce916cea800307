/** Which invariants promise less after a change. Renaming, splitting or rewording one is no weakening. */
import { createEvaluator } from '../../decide/evaluator';
import {
  Budget,
  describeScopes,
  describeTarget,
  describeWhen,
  describeWho,
  Encoder,
  type Formula,
  OutOfBudget,
  Search,
  type Side,
  Theory,
} from '../../prove';
import type { Rules } from '../../rules/rules';
import { UserError } from '../../text/errors';
import { formulasOn, reaches, type ResourceScope, pairsOf, truthOf } from './clauses';
import { type Invariant, type Mode, MODES } from './parse';

export interface Promises {
  invariants: Invariant[];
  /** They give `policy` and `sameAttribute` their meaning, so loosening a policy that an invariant names weakens it. */
  rules: Rules;
}

export interface Weakening {
  name: string;
  change: 'removed' | 'weakened';
  /** One thing that is no longer promised, or why that cannot be told. */
  reason: string;
}

const STEPS = 20_000_000;

/** The old invariants that the new ones, taken together, cannot be shown to imply. */
export async function findWeakened(before: Promises, after: Promises, now = new Date()): Promise<Weakening[]> {
  const weakenings: Weakening[] = [];
  let encoder: Encoder | undefined;
  for (const old of before.invariants) {
    let reason: string | undefined;
    try {
      // Who holds a role or is in a group is no part of what an invariant says, so both get one realm.
      const from = { ...before.rules, realm: after.rules.realm };
      encoder ??= new Encoder(await createEvaluator(from), await createEvaluator(after.rules), now);
      for (const mode of MODES) reason ??= lostPromise(encoder, old, mode, after.invariants);
    } catch (error) {
      if (!(error instanceof OutOfBudget || error instanceof UserError)) throw error;
      reason = `The old and the new cannot be compared. ${error.message || 'There are too many conditions.'}`;
    }
    const change = after.invariants.some(({ name }) => name === old.name) ? 'weakened' : 'removed';
    if (reason !== undefined) weakenings.push({ name: old.name, change, reason });
  }
  return weakenings;
}

function lostPromise(encoder: Encoder, old: Invariant, mode: Mode, current: Invariant[]): string | undefined {
  if (!old[mode]) return undefined;
  const { circuit, from, to } = encoder;
  const budget = new Budget(STEPS);
  const search = new Search(encoder, new Theory(encoder, budget), budget);
  /** True of the requests on which the invariant fixes the decision. */
  const binds = (
    { on, [mode]: clause }: Invariant,
    side: Side,
    pair: ResourceScope,
    approximations: boolean,
  ): Formula => {
    if (!clause || !reaches(on, pair)) return circuit.no;
    const holds = truthOf(circuit, clause, side.rules, formulasOn(encoder, side, pair.resource, approximations));
    return mode === 'onlyIf' ? -holds : holds;
  };

  const reach = [old, ...current].map(({ on }) => on);
  for (const pair of pairsOf(to.rules, reach, mode === 'onlyIf')) {
    const freed = (approximations: boolean): Formula =>
      circuit.all([
        binds(old, from, pair, approximations),
        ...current.map((each) => -binds(each, to, pair, approximations)),
      ]);
    const instance = search.find([freed(true)]) && (search.find([freed(false)]) ?? []);
    if (!instance) continue;
    const cause = instance.map((literal) => circuit.literal(literal));
    const what = `${describeScopes([pair.scope])} on ${describeTarget(pair.target, pair.only)}`;
    const [who, when] = [describeWho(cause, pair.target), describeWhen(cause, to.rules.timeZone)];
    return `It no longer ${mode === 'onlyIf' ? 'denies' : 'ensures'} ${what} to ${who}${when ? ` ${when}` : ''}.`;
  }
  return undefined;
}
