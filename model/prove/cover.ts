/** A formula as a list of cases: together they are all that meets it, and no case or part of one can be left out. */
import type { Circuit, Formula } from './solver/circuit';
import type { Encoder } from './encoder';
import { Theory, fewest } from './solver/theory';
import { NO_VALUE } from '../conditions/same-attribute';
import { Search } from './search';
import { Budget, OutOfBudget } from './solver/sat';

export interface Case {
  literals: Formula[];
  /** Enough literals to pin down one request of this case. */
  instance: Formula[];
}

export interface Cover {
  /** The shortest first. */
  cases: Case[];
  /** False where there are too many cases, and these are only some of them. */
  whole: boolean;
}

const STEPS = { one: 10_000_000, all: 300_000_000 };
/** Rules that ask for one of several things many times over have more cases than anyone reads. */
const CASES = { most: 500, asSample: 10 };

export class Covers {
  readonly #budget = new Budget(STEPS.all);
  readonly #known = new Map<string, Cover>();
  readonly #facts: Theory;
  readonly #given: Formula;

  constructor(private readonly encoder: Encoder) {
    this.#facts = new Theory(encoder, this.#budget);
    this.#given = -encoder.circuit.atom({ kind: 'has', claim: NO_VALUE, live: false });
  }

  /** @param told Requests that meet this need no case. */
  of(formula: Formula, told = this.encoder.circuit.no): Cover {
    const key = `${formula} ${told}`;
    if (!this.#known.has(key)) this.#known.set(key, this.#cover(formula, told));
    return this.#known.get(key) as Cover;
  }

  /** Tells whether literals make sure of a formula. Undefined where that is too hard to tell. */
  implier(formula: Formula): (literals: Formula[]) => boolean | undefined {
    const search = this.#search();
    return (literals) => {
      try {
        return !search.find([this.#given, -formula, ...literals]);
      } catch (error) {
        if (error instanceof OutOfBudget) return undefined;
        throw error;
      }
    };
  }

  #search(): Search {
    return new Search(this.encoder, this.#facts, new Budget(STEPS.one, this.#budget));
  }

  #cover(formula: Formula, told: Formula): Cover {
    const { circuit } = this.encoder;
    if (circuit.and(formula, -told) === circuit.no) return { cases: [], whole: true };
    if (formula === circuit.yes && told === circuit.no) return { cases: [{ literals: [], instance: [] }], whole: true };

    const search = this.#search();
    const beyond = (cases: Case[]): Formula[] => [
      this.#given,
      -told,
      ...cases.map((one) => -circuit.all(one.literals)),
    ];
    const suffices = (literals: Formula[]): boolean => !search.find([this.#given, -formula, ...literals]);
    let cases: Case[] = [];
    try {
      for (let instance; (instance = search.find([formula, ...beyond(cases)]));) {
        if (cases.length === CASES.most) throw new OutOfBudget();
        const implicant = circuit.implicant([formula], circuit.truthUnder(instance));
        // Denials are dropped first: "admins" says more than "those who are not guests".
        implicant.sort((a, b) => Math.sign(b) - Math.sign(a));
        cases.push({ literals: fewest(implicant, suffices), instance });
      }
      for (const one of cases.toSorted(shortestFirst).reverse()) {
        const others = cases.filter((other) => other !== one);
        if (!search.find([...one.literals, ...beyond(others)])) cases = others;
      }
      return { cases: cases.sort(shortestFirst), whole: true };
    } catch (error) {
      if (!(error instanceof OutOfBudget)) throw error;
      return { cases: cases.sort(shortestFirst).slice(0, CASES.asSample), whole: false };
    }
  }
}

function shortestFirst(a: Case, b: Case): number {
  return a.literals.length - b.literals.length;
}

export function literalsIn(circuit: Circuit<unknown>, formulas: Formula[]): Formula[] {
  return circuit.literalsIn(formulas);
}
