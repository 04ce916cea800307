/** Goes through the resources and scopes, and sorts what the search finds into changes that an example bears out, and doubts. */
import { listOf } from '../text/words';
import { unmodelledIn, missingScriptsIn, unplacedOf } from './unmodelled';
import type { Formula, Literal } from './solver/circuit';
import type { Cohort } from './cohorts';
import type { Direction } from './contests';
import type { Encoder } from './encoder';
import { type Example, exampleOf, RANK } from './example';
import { Theory } from './solver/theory';
import { Comparison, type Finding, Search } from './search';
import { Budget, OutOfBudget } from './solver/sat';
import { FIRST_AUDIENCE } from './symbolic-token';
import type { ResourceScopes, Target } from './targets';
import { sentenceOf, type Wording, wordChange } from './cohort-words';
import type { Condition } from './conditions';
import { describeTarget } from './words';

export interface Change extends Target {
  /** The whole change as a sentence. */
  text: string;
  who: string;
  scopes: string[];
  when?: string;
  example: Example;
  /** The resource server's client id. */
  server?: string;
  /** What is so of those whom it affects. */
  conditions: Literal<Condition>[];
  /** The listed users whom it affects. */
  users?: string[];
  /** The sentence in parts, without the conditions that only set aside those who have access on both sides. */
  brief: Wording;
}

const DIRECTIONS = ['gained', 'lost'] as const;
const STEPS = { pair: 4_000_000, whole: 20_000_000 };
/** Past `inAll` changes, each further resource and scope gets one. */
const LISTED = { perPair: 8, inAll: 100 };

type Draft = Omit<Change, 'text'> & { wording: Wording };

export class ChangeFinder {
  /** Why there may be a change that was not found. */
  readonly doubts: Record<Direction, Set<string>> = { gained: new Set(), lost: new Set() };
  readonly unmodelled = new Set<string>();
  /** Where the lists of changes are cut short. */
  readonly gaps = new Set<string>();
  readonly #drafts: Record<Direction, Map<string, Draft>> = { gained: new Map(), lost: new Map() };
  readonly #budget = new Budget(STEPS.whole);
  readonly #facts: Theory;

  constructor(private readonly encoder: Encoder) {
    this.#facts = new Theory(encoder, this.#budget);
  }

  changes(direction: Direction): Change[] {
    return [...this.#drafts[direction].values()].map(({ wording, ...change }) => ({
      text: sentenceOf(wording, change.scopes),
      ...change,
    }));
  }

  /** Compares the rules for anyone, and then what the realms give to each cohort. */
  examine(pair: ResourceScopes, cohorts: Cohort[] = []): void {
    const comparisons = this.#comparisons(pair);
    const unseen = comparisons.flatMap((each) => [
      ...unmodelledIn(this.encoder, each),
      ...unplacedOf(
        this.encoder,
        each,
        cohorts.some(({ lastResort }) => !lastResort),
      ),
    ]);
    for (const reason of unseen) this.unmodelled.add(reason);
    for (const direction of DIRECTIONS) {
      try {
        const isOfAnyone = this.#seek(pair, comparisons, direction);
        const told = new Set<string>();
        for (const cohort of cohorts) {
          if (cohort.direction !== direction || told.has(cohort.family)) continue;
          if (cohort.lastResort && (isOfAnyone || told.size > 0)) continue;
          if (
            this.#seek(
              pair,
              comparisons.map((each) => each.of(cohort)),
              direction,
            )
          )
            told.add(cohort.family);
        }
      } catch (error) {
        if (!(error instanceof OutOfBudget)) throw error;
        const reason = `There are too many conditions to compare them all on ${describeTarget(pair.target)}.`;
        this.doubts[direction].add(reason);
        this.gaps.add(reason);
      }
    }
  }

  mayGain(pair: ResourceScopes): boolean {
    try {
      const search = this.#search();
      return this.#comparisons(pair).some((each) => search.find([each.given(), each.change('gained', 'plain')]));
    } catch (error) {
      if (error instanceof OutOfBudget) return false;
      throw error;
    }
  }

  #comparisons({ variants, scopes }: ResourceScopes): Comparison[] {
    return variants.map((variant) => new Comparison(this.encoder, variant, scopes[0]));
  }

  #search(): Search {
    return new Search(this.encoder, this.#facts, new Budget(STEPS.pair, this.#budget));
  }

  /** Whether it found a change. */
  #seek(pair: ResourceScopes, comparisons: Comparison[], direction: Direction): boolean {
    const { circuit } = this.encoder;
    const differing = comparisons.filter((each) => each.change(direction, 'exact') !== circuit.no);
    if (differing.length === 0) return false;

    const more = `More kinds of user are affected on ${describeTarget(pair.target)} than are listed.`;
    const isFull = this.#drafts[direction].size >= LISTED.inAll;
    if (isFull && differing[0]?.cohort) {
      this.gaps.add('More people may be affected than are listed.');
      return false;
    }

    const search = this.#search();
    const limit = isFull ? 1 : LISTED.perPair;
    let [found, isShown] = [0, false];
    for (const comparison of differing) {
      for (const finding of search.findings(comparison, direction)) {
        if (found++ === limit) {
          this.gaps.add(more);
          return isShown;
        }
        isShown = this.#record(pair, comparison, direction, finding) || isShown;
      }
    }
    if (found > 0) return isShown;

    for (const each of differing) {
      const suspect = search.find([each.given(), each.change(direction, 'exact')]);
      if (!suspect) continue;
      for (const reason of this.#reasonsFor(suspect, each, pair.target)) this.doubts[direction].add(reason);
      break;
    }
    return false;
  }

  /** What a request rests on that the two sides may decide differently, and do not in the usual case. */
  #reasonsFor(suspect: Formula[], comparison: Comparison, target: Target): string[] {
    const reasons = (literals: Formula[]): string[] =>
      literals.flatMap((literal) => {
        const { atom, holds } = this.encoder.circuit.literal(literal);
        return holds && atom.kind === 'approximation' ? atom.reason : [];
      });
    const ofOneSide = reasons(comparison.oneSided().filter((atom) => suspect.includes(atom)));
    if (ofOneSide.length > 0) return ofOneSide.slice(0, 2);
    const atoms = suspect.map((literal) => this.encoder.circuit.literal(literal).atom);
    const otherwise = atoms.some((atom) => atom.kind === 'claim' && atom.claim === 'aud')
      ? `${FIRST_AUDIENCE} a token lists first.`
      : `It depends on what exactly the scripts do on ${describeTarget(target)}.`;
    return [reasons(suspect).at(-1) ?? otherwise];
  }

  /** Whether an example bears it out. */
  #record({ target, scopes }: ResourceScopes, comparison: Comparison, direction: Direction, finding: Finding): boolean {
    const { cohort } = comparison;
    const example = exampleOf(this.encoder, this.#facts, comparison, finding.instance);

    const { before, after } = example;
    const step = before && after ? RANK[after] - RANK[before] : undefined;
    const borneOut = step !== undefined && (direction === 'gained' ? step > 0 : step < 0);
    const literals = (cause: Formula[]): Literal<Condition>[] => cause.map((one) => this.encoder.circuit.literal(one));
    const word = (cause: Formula[], overlaps: boolean): ReturnType<typeof wordChange> =>
      wordChange(withoutAncestors(literals(cause)), {
        ...{ direction, cohort, target, overlaps, timeZone: this.encoder.to.rules.timeZone },
        only: comparison.variant.only ?? ownersOnly(comparison),
        byOrder: borneOut && Math.abs(step) === 1,
      });
    const { who, when, wording } = word(finding.cause, finding.overlaps);

    if (!borneOut) {
      const assuming = this.#assumptions(finding);
      if (!assuming || (assuming.length === 0 && step !== undefined)) {
        const remedy = missingScriptsIn(comparison)
          .map((text) => ` ${text}`)
          .join('');
        this.doubts[direction].add(
          `No example could be found to show whether ${sentenceOf(wording, scopes)}.${remedy}`,
        );
        return false;
      }
      example.assuming = assuming.length > 0 ? assuming : ['no policy fails with an error'];
      example.before = example.after = undefined;
    }
    const key = `${cohort ? '' : finding.cause.join()} ${sentenceOf(wording, [])}`;
    const earlier = this.#drafts[direction].get(key);
    if (earlier) {
      earlier.scopes = [...new Set([...earlier.scopes, ...scopes])];
      return true;
    }
    const needed = this.#withoutOtherWays(finding.cause, comparison.allows(direction === 'gained' ? 'to' : 'from'));
    this.#drafts[direction].set(key, {
      ...{ who, scopes: [...scopes], ...target, when, example, wording },
      ...{ conditions: literals(finding.cause), users: cohort?.names },
      brief: word(needed, finding.overlaps || needed.length < finding.cause.length).wording,
    });
    return true;
  }

  /** Without each "and not …" that is there only because it is another way to be allowed. */
  #withoutOtherWays(cause: Formula[], allows: Formula): Formula[] {
    const { circuit } = this.encoder;
    const ways = new Set(circuit.literalsIn([allows]));
    return cause.reduce((kept, literal) => {
      const isOtherWay = literal < 0 && ways.has(-literal) && !/time|schedule/.test(circuit.literal(literal).atom.kind);
      const rest = kept.filter((other) => other !== literal);
      return isOtherWay && circuit.truthUnder(rest)(allows) ? rest : kept;
    }, cause);
  }

  /**
   * What the policies that cannot be seen into must do for the change to happen. Undefined where one has taken the
   * place of another condition, since the two may well mean the same.
   */
  #assumptions({ cause, instance }: Finding): string[] | undefined {
    const { circuit, from, to } = this.encoder;
    const lean = (literal: Formula): number =>
      Number(to.atoms.has(Math.abs(literal))) - Number(from.atoms.has(Math.abs(literal)));
    const uninterpreted = (literal: Formula): boolean => circuit.literal(literal).atom.kind === 'uninterpreted';
    if (cause.some((one) => uninterpreted(one) && cause.some((other) => lean(one) * lean(other) < 0))) return undefined;

    const names = (wanted: boolean): string[] =>
      instance
        .map((literal) => circuit.literal(literal))
        .flatMap(({ atom, holds }) => (atom.kind === 'uninterpreted' && holds === wanted ? `"${atom.policy}"` : []));
    return [true, false]
      .filter((wanted) => names(wanted).length > 0)
      .map(
        (wanted) =>
          `they ${wanted ? 'meet' : 'do not meet'} the condition of ${listOf(names(wanted), wanted ? 'conjunction' : 'disjunction')}`,
      );
  }
}

/** Of the members of a moved or deleted group, "not in its parent" means in no other way, and would only puzzle. */
function withoutAncestors(cause: Literal<Condition>[]): Literal<Condition>[] {
  const above = cause.flatMap(({ atom, holds }) =>
    holds && atom.kind === 'origin' ? Object.values(atom.paths ?? {}) : [],
  );
  const isAbove = (path: string): boolean => above.some((own) => own?.startsWith(`${path}/`));
  return cause.filter(({ atom, holds }) => holds || atom.kind !== 'group' || !isAbove(atom.path));
}

/** Only what users own inherits permissions. */
function ownersOnly({ plans }: Comparison): string | undefined {
  const inherits = [plans.from, plans.to].some((plan) => plan?.counted.some(({ route }) => route === 'inherited'));
  return inherits ? 'that users own' : undefined;
}
