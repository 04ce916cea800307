import type { Algebra } from '../../rules/logic';

/** A node of a circuit, negative for its negation. Formulas that are built alike are the same number. */
export type Formula = number;

/** An atom, and whether it holds. */
export interface Literal<Atom> {
  atom: Atom;
  holds: boolean;
}

/** Boolean formulas over atoms, as a graph of ANDs in which nothing is made twice. */
export class Circuit<Atom> implements Algebra<Formula> {
  readonly yes: Formula = 1;
  readonly no: Formula = -1;
  readonly #nodes: { parts?: Formula[]; atom?: Atom }[] = [{}, { parts: [] }];
  readonly #byKey = new Map<string, Formula>([['', 1]]);

  /** Atoms with the same key are the same atom. */
  atom(atom: Atom, key = JSON.stringify(atom)): Formula {
    return this.#intern(`=${key}`, { atom });
  }

  not(a: Formula): Formula {
    return -a;
  }

  and(a: Formula, b: Formula): Formula {
    return a === this.yes ? b : b === this.yes ? a : this.all([a, b]);
  }

  or(a: Formula, b: Formula): Formula {
    return -this.and(-a, -b);
  }

  xor(a: Formula, b: Formula): Formula {
    return this.or(this.and(a, -b), this.and(-a, b));
  }

  all(formulas: Formula[]): Formula {
    const parts = [...new Set(formulas)].filter((part) => part !== this.yes).sort((a, b) => a - b);
    if (parts.some((part) => part === this.no || parts.includes(-part))) return this.no;
    return parts.length === 1 ? (parts[0] as Formula) : this.#intern(parts.join(), { parts });
  }

  /** What the formula's node is the AND of. An atom has no parts. */
  partsOf(formula: Formula): Formula[] | undefined {
    return this.#nodes[Math.abs(formula)]?.parts;
  }

  literal(formula: Formula): Literal<Atom> {
    return { atom: this.#nodes[Math.abs(formula)]?.atom as Atom, holds: formula > 0 };
  }

  /** The atoms that formulas are made of, each negative where it is negated. */
  literalsIn(formulas: Formula[]): Formula[] {
    const reached = new Set(formulas);
    for (const formula of reached)
      for (const part of this.partsOf(formula) ?? []) reached.add(Math.sign(formula) * part);
    return [...reached].filter((formula) => !this.partsOf(formula));
  }

  /** Tells whether a formula is sure to be true where these atoms and negated atoms are. */
  truthUnder(literals: Formula[]): (formula: Formula) => boolean {
    const known = new Map(literals.map((literal) => [literal, true]));
    const isTrue = (formula: Formula): boolean => {
      const parts = known.has(formula) ? undefined : this.partsOf(formula);
      if (parts) known.set(formula, formula > 0 ? parts.every(isTrue) : parts.some((part) => isTrue(-part)));
      return known.get(formula) ?? false;
    };
    return isTrue;
  }

  /** The truth of any formula where these atoms are true, and all others false. */
  truthWith(atoms: Formula[]): (formula: Formula) => boolean {
    const isTrue = (formula: Formula): boolean =>
      formula < 0 ? !isTrue(-formula) : (this.partsOf(formula)?.every(isTrue) ?? atoms.includes(formula));
    return isTrue;
  }

  /** Atoms and negated atoms that are enough to make the goals true, out of some that do. */
  implicant(goals: Formula[], isTrue: (formula: Formula) => boolean): Formula[] {
    const needed = new Set(goals);
    for (const formula of needed) {
      const parts = this.partsOf(formula) ?? [];
      const failing = parts.map((part) => -part).filter(isTrue);
      const enough = formula > 0 ? parts : failing.some((part) => needed.has(part)) ? [] : failing.slice(0, 1);
      for (const part of enough) needed.add(part);
    }
    return [...needed].filter((formula) => !this.partsOf(formula)).sort((a, b) => Math.abs(a) - Math.abs(b));
  }

  #intern(key: string, node: { parts?: Formula[]; atom?: Atom }): Formula {
    const formula = this.#byKey.get(key) ?? this.#nodes.push(node) - 1;
    this.#byKey.set(key, formula);
    return formula;
  }
}
