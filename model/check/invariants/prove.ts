/** Proves invariants for every person, resource and time, by looking for a request that breaks one and finding none. */
import { NO_VALUE } from '../../conditions/same-attribute';
import { unplacedMessage } from '../../decide/admin-permissions';
import { createEvaluator } from '../../decide/evaluator';
import { type AccessRequest, EvaluationError } from '../../decide/request';
import { isUninterpreted } from '../../decide/inputs';
import {
  type Bearer,
  Budget,
  type Cohort,
  Comparison,
  describeRequest,
  describeTarget,
  Encoder,
  type Example,
  type Formula,
  type Outcome,
  outcomeOf,
  OutOfBudget,
  requestOf,
  Search,
  Theory,
} from '../../prove';
import { BOOLEANS } from '../../rules/logic';
import { findRefusals } from '../../rules/refusals';
import { type LeafPolicy, policiesUnder, type Policy, type Rules } from '../../rules/rules';
import { UserError } from '../../text/errors';
import { quoted } from '../../text/words';
import { missingFromRealm } from '../../traps';
import { cutShortAssumptions } from '../../traps/cut-short';
import { Vocabulary } from '../expectations/vocabulary';
import { bearersFor, whyTokenDiffers } from './bearers';
import {
  comparisonFor,
  formulasOn,
  policiesIn,
  reaches,
  type ResourceScope,
  pairsOf,
  termsOf,
  truthOf,
} from './clauses';
import { type Clause, type Invariant, type Mode, MODES, type Term } from './parse';
import { whyForgeable } from './trust';

export interface InvariantResult {
  name: string;
  /** `vacuous`: it holds, but only because no request meets it. */
  verdict: 'holds' | 'vacuous' | 'broken' | 'undecided';
  /** Why it does not simply hold. Of a broken one, the example in words. */
  reason?: string;
  /** A request that breaks it, with the evaluator's decision. */
  example?: Omit<Example, 'before' | 'after' | 'assuming'> & { decision: Outcome };
  /** What it leaves out, and what the proof takes for granted. */
  notes: string[];
}

type Found = Pick<InvariantResult, 'verdict' | 'reason' | 'example'>;

const SHARE_ADVICE =
  'A share beats every policy. If that is meant, allow "shared" in the invariant. If not, turn ownerManagedAccess off for such resources.';
const STEPS = 20_000_000;
/** An example can fail on what a script really does, and the next one need not. */
const EXAMPLES_TRIED = 8;
const GRAVEST_FIRST = ['broken', 'undecided', 'vacuous', 'holds'] as const;

/** @param now Examples that need a time get one from here on, where they can. */
export async function proveInvariants(
  invariants: Invariant[],
  rules: Rules,
  now = new Date(),
): Promise<InvariantResult[]> {
  if (invariants.length === 0) return [];
  const [refusal] = findRefusals(rules);
  if (refusal) return invariants.map((each) => undecided(each, `Keycloak would refuse the rules. ${refusal.message}`));

  // What a server that allows everything loses by these rules is what they deny.
  const open = await createEvaluator({ ...rules, mode: 'DISABLED' });
  const encoder = new Encoder(open, await createEvaluator(rules), new Date(new Date(now).setUTCMinutes(0, 0, 0)));
  return invariants.map((invariant) => {
    try {
      return new Proof(encoder, invariant).result();
    } catch (error) {
      if (error instanceof OutOfBudget) return undecided(invariant, 'There are too many conditions to try them all.');
      if (error instanceof UserError) return undecided(invariant, error.message);
      throw error;
    }
  });
}

function undecided(invariant: Invariant, reason: string): InvariantResult {
  return { name: invariant.name, verdict: 'undecided', reason, notes: limitsOf(invariant) };
}

/** What a reader of the name alone would take it to cover. */
function limitsOf({ on, onlyIf }: Invariant): string[] {
  const exempts = onlyIf && termsOf(onlyIf).some(({ kind }) => kind === 'shared');
  return [
    on.shareable === false && 'It leaves out resources that can be shared. There, a share lifts every rule.',
    on.shareable === true && 'It covers only resources that can be shared.',
    exempts && on.shareable !== false && 'It makes an exception for those who hold a share.',
  ].filter((limit) => typeof limit === 'string');
}

class Proof {
  readonly #rules: Rules;
  readonly #facts: Theory;
  readonly #search: Search;
  readonly #notes = new Set<string>();

  constructor(
    private readonly encoder: Encoder,
    private readonly invariant: Invariant,
  ) {
    const budget = new Budget(STEPS);
    this.#rules = encoder.to.rules;
    this.#facts = new Theory(encoder, budget);
    this.#search = new Search(encoder, this.#facts, budget);
  }

  result(): InvariantResult {
    const { name, mentions, on } = this.invariant;
    const vocabulary = new Vocabulary(this.#rules);
    for (const mention of mentions) vocabulary.check(mention.kind, mention.entry, mention.name);
    const absent = on.resources?.find((each) => !this.#rules.resources.some((resource) => resource.name === each));

    const found = MODES.flatMap((mode) => (this.invariant[mode] ? this.#prove(mode, this.invariant[mode]) : []));
    if (absent !== undefined)
      found.unshift({ verdict: 'vacuous', reason: `The rules declare no resource "${absent}".` });
    const [gravest] = GRAVEST_FIRST.flatMap((wanted) => found.filter(({ verdict }) => verdict === wanted)) as [Found];
    return {
      name,
      ...gravest,
      notes: [...limitsOf(this.invariant), ...(gravest.verdict === 'holds' ? this.#notes : [])],
    };
  }

  #prove(mode: Mode, clause: Clause): Found {
    const { circuit } = this.encoder;
    const { on } = this.invariant;
    this.#noteFallbacks(clause);
    // Nobody expects access to a resource that was registered wrongly, but it must not be open either.
    const pairs = pairsOf(this.#rules, [on], mode === 'onlyIf').filter((pair) => reaches(on, pair));
    if (pairs.length === 0) return { verdict: 'vacuous', reason: 'No resource and scope is within its "on".' };

    const policies = [...new Set([...this.encoder.to.used, ...policiesIn(clause, this.#rules)])];
    const { bearers, gaps } = bearersFor(this.encoder, policies, mode);
    let doubt: string | undefined = gaps[0];
    let met = mode === 'onlyIf' && 'parts' in clause && clause.parts.length === 0;
    for (const pair of pairs) {
      const variant = { from: mode === 'alwaysIf' ? pair.resource : undefined, to: pair.resource };
      const comparison = new Comparison(this.encoder, variant, pair.scope);
      const goals = (view: 'plain' | 'usual' | 'exact'): [decision: Formula, clause: Formula] => {
        const holds = this.#formula(clause, pair, view === 'exact' ? mode : undefined);
        return mode === 'onlyIf'
          ? [comparison.change('gained', view), -holds]
          : [comparison.change('lost', view), holds];
      };
      const counted = comparison.plans.to?.counted ?? [];
      const used = policiesUnder(
        this.#rules,
        counted.map(({ permission }) => permission),
      );
      const deciding = counted.filter(({ grants, admits }) => grants || admits).map(({ permission }) => permission);
      for (const note of cutShortAssumptions(deciding, mode === 'onlyIf' ? 'no more' : 'no less'))
        this.#notes.add(note);
      if (comparison.plans.to?.unplaced) doubt ??= unplacedMessage(comparison.plans.to);
      doubt ??= used.flatMap((policy) => missingFromRealm(policy, this.#rules.realm))[0]?.message;
      if (mode === 'alwaysIf') doubt ??= this.#mayFail(used);
      met ||= !!this.#search.find([goals('exact')[mode === 'onlyIf' ? 0 : 1]]);

      const suspect = this.#search.find(goals('exact'));
      if (!suspect) {
        const bearer = doubt === undefined && bearers.find((each) => this.#mayBreak(mode, clause, pair, each));
        if (bearer) doubt = whyTokenDiffers(this.encoder, bearer, used);
        continue;
      }
      // The plainest example comes first: one without any share, and then one with a share of Keycloak's own.
      const plainest = [comparison.given(), -this.#formula({ kind: 'shared' }, pair), ...goals('plain')];
      const ticket = circuit.atom({ kind: 'share', mine: true, ofScope: true });
      for (const wanted of [plainest, [ticket, ...goals('usual')], goals('usual')]) {
        const broken = this.#example(mode, clause, pair, wanted);
        if (broken) return broken;
      }
      doubt ??= this.#explain(suspect, pair);
    }
    if (doubt !== undefined) return { verdict: 'undecided', reason: doubt };
    const reason = mode === 'onlyIf' ? 'The rules allow no such request at all.' : 'No request can meet its condition.';
    return met ? { verdict: 'holds' } : { verdict: 'vacuous', reason };
  }

  #mayBreak(mode: Mode, clause: Clause, { resource, scope }: ResourceScope, bearer: Bearer): boolean {
    const { circuit, to } = this.encoder;
    const direction = mode === 'onlyIf' ? 'gained' : 'lost';
    const cohort = {
      direction,
      bearers: { from: [bearer], to: [bearer] },
      given: circuit.yes,
      family: '',
    } satisfies Cohort;
    const comparison = new Comparison(
      this.encoder,
      { from: mode === 'alwaysIf' ? resource : undefined, to: resource },
      scope,
      cohort,
    );
    const holds = truthOf(circuit, clause, this.#rules, formulasOn(this.encoder, to, resource, true, bearer));
    const given = -circuit.atom({ kind: 'has', claim: NO_VALUE, live: false });
    return !!this.#search.find([given, comparison.change(direction, 'exact'), mode === 'onlyIf' ? -holds : holds]);
  }

  /** With a mode, it is what is true of the person, which what the rules read need not be. */
  #formula(clause: Clause, { resource }: ResourceScope, mode?: Mode): Formula {
    const { circuit, to } = this.encoder;
    const read = formulasOn(this.encoder, to, resource, mode !== undefined);
    const approximation = (reason?: string, key = ''): Formula =>
      reason ? circuit.atom({ kind: 'approximation', reason }, reason + key) : circuit.no;
    const policy = (leaf: LeafPolicy, term: Term): Formula => {
      const formula = read.policy(leaf, term);
      // Whoever forges a claim can only lock themselves out.
      if (mode !== 'onlyIf') return formula;
      if (isUninterpreted(leaf)) this.#notes.add(`It takes the policy "${leaf.name}" at its word, whatever that does.`);
      return circuit.xor(formula, approximation(whyForgeable(leaf, this.#rules), String(formula)));
    };
    return truthOf(circuit, clause, this.#rules, { shared: read.shared, policy });
  }

  /** A request that meets the goals, and on which the evaluator finds the invariant broken. */
  #example(mode: Mode, clause: Clause, pair: ResourceScope, goals: Formula[]): Found | undefined {
    const tried: Formula[] = [];
    for (let instance; tried.length < EXAMPLES_TRIED && (instance = this.#search.find([...goals, ...tried]));) {
      tried.push(-this.encoder.circuit.all(instance));
      const { shown, on } = requestOf(this.encoder, this.#facts, pair.resource, pair.scope, instance);
      const request = on(pair.resource);
      const decision = outcomeOf(this.encoder.to, request);
      if (!decision || decision === (mode === 'onlyIf' ? 'denied' : 'allowed')) continue;
      if (
        this.#holdsFor(clause, { ...request, person: { ...request.person, complete: true } }) !==
        (mode === 'alwaysIf')
      )
        continue;

      const outcome = decision === 'order-dependent' ? 'allowed or denied by the order of the permissions' : decision;
      const byShare = mode === 'onlyIf' && shown.resource.shares && pair.resource.shareable;
      const hint = byShare ? ` ${SHARE_ADVICE}` : '';
      const where = pair.target.resource === undefined ? `On ${describeTarget(pair.target, pair.only)}: ` : '';
      return {
        verdict: 'broken',
        reason: `${where}${describeRequest(shown)}, and is ${outcome}.${hint}`,
        example: { ...shown, decision },
      };
    }
    return undefined;
  }

  #holdsFor(clause: Clause, request: AccessRequest): boolean | undefined {
    const { person, resource, scope } = request;
    try {
      return truthOf(BOOLEANS, clause, this.#rules, {
        shared:
          resource.shareable &&
          Object.entries(resource.shares ?? {}).some(([to, scopes]) => to === person.name && scopes.includes(scope)),
        policy: (leaf) => this.encoder.to.evaluator.holds(leaf, request),
      });
    } catch (error) {
      if (error instanceof EvaluationError) return undefined;
      throw error;
    }
  }

  #explain(suspect: Formula[], { target }: ResourceScope): string {
    const literals = suspect.map((literal) => this.encoder.circuit.literal(literal));
    const [approximation] = literals.flatMap(({ atom, holds }) =>
      atom.kind === 'approximation' && holds ? atom.reason : [],
    );
    const uninterpreted = literals.flatMap(({ atom }) => (atom.kind === 'uninterpreted' ? atom.policy : []));
    if (uninterpreted.length > 0)
      return `It depends on what ${quoted(uninterpreted)} does, which cannot be seen into. An invariant can name such a policy with "policy".`;
    return approximation ?? `It may be broken on ${describeTarget(target)}, but no example could be found.`;
  }

  /** One policy that fails makes the whole decision a 500, whatever the others say. */
  #mayFail(used: Policy[]): string | undefined {
    for (const { name } of used.filter(isUninterpreted))
      this.#notes.add(`It takes for granted that "${name}" never fails with an error.`);
    const broken = used.find((policy) => policy.kind === 'opaque' && ['time', 'regex'].includes(policy.type));
    return broken && `The policy "${broken.name}" makes Keycloak fail.`;
  }

  #noteFallbacks(clause: Clause): void {
    for (const term of termsOf(clause)) {
      if (term.kind !== 'sameAttribute' || term.fallback !== undefined) continue;
      const { fallback } = comparisonFor(term, this.#rules);
      if (fallback !== undefined)
        this.#notes.add(`As in the rules, users without a ${term.name} count as being in "${fallback}".`);
    }
  }
}
