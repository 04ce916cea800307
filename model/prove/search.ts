/** Finds the kinds of request that one side allows and the other denies, for one resource and scope. */
import { combine, NO_SCOPE, type Plan, planFor, type ShareFacts, type Verdict } from '../decide/decision';
import { some } from '../rules/logic';
import { type Permission, type Policy, policiesUnder } from '../rules/rules';
import { memoByKey } from '../text/memo';
import { bySide, type SideName, SIDES } from './sides';
import type { Bearer } from './symbolic-token';
import type { Formula } from './solver/circuit';
import type { Cohort } from './cohorts';
import type { Direction } from './contests';
import type { Encoder, Readings } from './encoder';
import { type Theory, fewest } from './solver/theory';
import { type Budget, Solver } from './solver/sat';
import { isRegistered, type Variant } from './targets';

export interface Finding {
  /** The conditions that bring the change about, as few as will do. */
  cause: Formula[];
  /** Enough conditions to pin down one request that changes. */
  instance: Formula[];
  /** Whether permissions that are the same on both sides, and that `cause` leaves out, may allow it anyway. */
  overlaps: boolean;
}

/** `plain`: no resource is shared. `usual`: no approximation applies. `exact`: anything goes. */
type View = 'plain' | 'usual' | 'exact';

/** Longer causes are not worth the time it takes to shorten them. */
const MAX_TO_SHORTEN = 24;

/** The formulas for one variant and scope: for anyone with the same roles and claims on both sides, or for a cohort. */
export class Comparison {
  readonly plans: { from?: Plan; to?: Plan };
  /** The decision, from the outcome of each permission that counts. One without an outcome is left out. */
  readonly #decide: (side: SideName, outcomes: (Formula | undefined)[], withShares: boolean) => Verdict<Formula>;

  constructor(
    private readonly encoder: Encoder,
    readonly variant: Variant,
    readonly scope: string,
    readonly cohort?: Cohort,
    base?: Comparison,
  ) {
    this.plans = base?.plans ?? bySide((side) => variant[side] && planFor(encoder[side].rules, variant[side], scope));
    this.#decide = base
      ? base.#decide
      : memoByKey((side, outcomes, withShares) => {
          const plan = this.plans[side] as Plan;
          const passed = new Map(plan.counted.map(({ permission }, index) => [permission, outcomes[index]]));
          const passes = (permission: Permission): Formula => passed.get(permission) as Formula;
          const counted = plan.counted
            .filter(({ permission }) => passed.get(permission) !== undefined)
            .sort((a, b) => passes(a.permission) - passes(b.permission));
          return combine(
            encoder.circuit,
            { ...plan, counted },
            passes,
            withShares ? this.#shares(side, plan) : undefined,
          );
        });
  }

  /** The same for a cohort. Most bearers agree on the permissions that count here, so the work is shared. */
  of(cohort: Cohort): Comparison {
    return new Comparison(this.encoder, this.variant, this.scope, cohort, this);
  }

  /** True of the requests that change this way. One that depends on Keycloak's order ranks between the others. */
  change(direction: Direction, view: View, leftOut = new Set<Formula>()): Formula {
    const { circuit } = this.encoder;
    const [more = [], less = []] = (direction === 'gained' ? SIDES.toReversed() : SIDES).map((side) =>
      this.#verdicts(side, view, leftOut),
    );
    const beyond = (key: keyof Verdict<Formula>): Formula => {
      const [own = [], others = []] = [more, less].map((verdicts) => verdicts.map((verdict) => verdict[key]));
      const unmatched = own.filter((formula) => !others.includes(formula));
      return unmatched.length === 0 ? circuit.no : circuit.and(some(circuit, unmatched), -some(circuit, others));
    };
    return circuit.or(beyond('surely'), beyond('possibly'));
  }

  /** The atoms that only one side rests on. They are the likeliest reason for a difference. */
  oneSided(): Formula[] {
    const { from, to } = bySide((side) => {
      const formulas = this.#verdicts(side, 'exact').map(({ possibly }) => possibly);
      return new Set(this.encoder.circuit.literalsIn(formulas).map(Math.abs));
    });
    return [...to, ...from].filter((atom) => from.has(atom) !== to.has(atom));
  }

  /** Those under the permissions that count. */
  policies(side: SideName): Policy[] {
    return policiesUnder(this.encoder[side].rules, this.plans[side]?.counted.map(({ permission }) => permission) ?? []);
  }

  /** Keycloak fails on a client-scope policy when the token is an ID token, which has no scopes. */
  bearers(side: SideName): Bearer[] | undefined {
    const bearers = this.cohort?.bearers[side];
    if (!bearers?.some(({ token }) => token.format === 'id')) return bearers;
    const fails = this.policies(side).some(({ kind }) => kind === 'client-scope');
    return bearers.filter(({ token }) => !fails || token.format !== 'id');
  }

  /** True of the requests that one side surely allows where nothing is shared. */
  allows(side: SideName): Formula {
    return some(
      this.encoder.circuit,
      this.#verdicts(side, 'plain').map(({ surely }) => surely),
    );
  }

  /** The outcomes that grant on both sides, where one grant is enough. They only ever hide a change. */
  unchanged(): Set<Formula> {
    const { from, to } = this.plans;
    if (!from || !to || from.unanimous || to.unanimous) return new Set();
    const before = new Set(this.#grants('from'));
    return new Set(this.#grants('to').filter((outcome) => before.has(outcome)));
  }

  /** No user owns what the server does. */
  given(): Formula {
    const { circuit } = this.encoder;
    const usersOwn = [this.variant.from, this.variant.to].some((resource) => resource?.owner !== undefined);
    return circuit.and(this.cohort?.given ?? circuit.yes, usersOwn ? circuit.yes : -circuit.atom({ kind: 'owner' }));
  }

  #readings(side: SideName): Readings[] {
    const bearers = this.bearers(side) ?? [undefined];
    return bearers.map((bearer) => this.encoder[side].on(this.variant[side], bearer));
  }

  #grants(side: SideName): Formula[] {
    const granting = (this.plans[side]?.counted ?? []).filter(({ grants }) => grants);
    const sure = this.#readings(side).filter(({ obtainable }) => obtainable(false) === this.encoder.circuit.yes);
    return sure.flatMap(({ usually }) => granting.map(({ permission }) => usually(permission)));
  }

  /** One for each bearer. */
  #verdicts(side: SideName, view: View, leftOut = new Set<Formula>()): Verdict<Formula>[] {
    const { circuit } = this.encoder;
    const plan = this.plans[side];
    if (!plan) return [];
    return this.#readings(side).map((readings) => {
      const passes = readings[view === 'exact' ? 'exactly' : 'usually'];
      const outcomes = plan.counted.map(({ permission }) => passes(permission));
      const kept = outcomes.map((outcome) => (leftOut.has(outcome) ? undefined : outcome));
      const { surely, possibly } = this.#decide(side, kept, view !== 'plain');
      const hasToken = readings.obtainable(view === 'exact');
      return { surely: circuit.and(hasToken, surely), possibly: circuit.and(hasToken, possibly) };
    });
  }

  /** A user's resource keeps its shares when sharing is switched off. The server's own never had any. */
  #shares(side: SideName, { resource }: Plan): ShareFacts<Formula> | undefined {
    const { circuit } = this.encoder;
    const canHave = [this.variant.from, this.variant.to].some((each) => each?.shareable || each?.owner !== undefined);
    if (!canHave || this.scope === NO_SCOPE) return undefined;

    const hasOtherScopes = resource.scopes.some((scope) => scope !== this.scope);
    const share = (mine: boolean, ofScope: boolean): Formula =>
      ofScope || hasOtherScopes ? circuit.atom({ kind: 'share', mine, ofScope }) : circuit.no;
    const owner = isRegistered(resource)
      ? ({ kind: 'owner' } as const)
      : { kind: 'user' as const, name: resource.owner ?? '' };
    const owns = resource.owner === undefined ? circuit.no : this.encoder[side].atom(owner);
    const held = (ofScope: boolean): Formula =>
      circuit.or(share(true, ofScope), circuit.and(owns, share(false, ofScope)));
    return {
      exists: -circuit.all(
        [share(true, true), share(true, false), share(false, true), share(false, false)].map((one) => -one),
      ),
      held: circuit.or(held(true), held(false)),
      heldForScope: held(true),
      othersForScope: circuit.and(share(false, true), -owns),
    };
  }
}

/** Looks for requests that can really be made. */
export class Search {
  readonly #solver: Solver;
  /** The causes found so far, negated, so that none is found twice. */
  readonly #told: Record<Direction, Formula[]> = { gained: [], lost: [] };

  constructor(
    private readonly encoder: Encoder,
    private readonly finder: Theory,
    private readonly budget: Budget,
  ) {
    this.#solver = new Solver(encoder.circuit, budget);
  }

  /** Each cause of a change in turn, those that need no share first. */
  *findings(comparison: Comparison, direction: Direction): Generator<Finding> {
    const { circuit } = this.encoder;
    const [given, told] = [comparison.given(), this.#told[direction]];
    for (const view of ['plain', 'usual'] as const) {
      const change = comparison.change(direction, view);
      const unchanged = view === 'plain' ? comparison.unchanged() : new Set<Formula>();
      const focus = comparison.change(direction, view, unchanged);
      for (let instance; (instance = this.find([given, change, focus, ...told]));) {
        const suffices = (literals: Formula[]): boolean => !this.find([given, -focus, ...literals]);
        const implicant = circuit.implicant([focus], circuit.truthUnder(instance));
        // Denials go first: "admins" says more than "those who are not guests".
        implicant.sort((a, b) => Math.sign(b) - Math.sign(a));
        const cause = implicant.length > MAX_TO_SHORTEN ? implicant : fewest(implicant, suffices);
        told.push(-circuit.all(cause));
        yield { cause, instance, overlaps: unchanged.size > 0 };
      }
    }
  }

  /** Literals that can hold together and that make every goal true. */
  find(goals: Formula[]): Formula[] | undefined {
    for (let isTrue; (isTrue = this.#solver.solve(goals));) {
      const literals = this.encoder.circuit.implicant(goals, isTrue);
      const conflict = this.finder.conflict(literals);
      if (!conflict) return literals;
      this.budget.spend(literals.length ** 2);
      this.#solver.forbid(conflict);
    }
    return undefined;
  }
}
