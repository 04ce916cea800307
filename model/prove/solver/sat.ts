import type { Circuit, Formula } from './circuit';

/** The work that is left, in steps and not in seconds, so that the same rules get the same answer on any machine. */
export class Budget {
  constructor(
    private left: number,
    private readonly whole?: Budget,
  ) {}

  spend(steps: number): void {
    this.whole?.spend(steps);
    if ((this.left -= steps) < 0) throw new OutOfBudget();
  }
}

export class OutOfBudget extends Error {}

/** At least one of these is true. The first two are the watched ones. */
type Clause = Formula[];

/**
 * A small SAT solver over a circuit: watched literals and clause learning. Those on npm are either abandoned or tens
 * of megabytes. It makes atoms false where it can, so its answers describe people with few roles.
 */
export class Solver {
  readonly #watchers = new Map<Formula, Clause[]>();
  /** Each formula that is true so far, with its level and the clause that forced it. */
  readonly #truths = new Map<Formula, { level: number; cause?: Clause }>();
  readonly #trail: Formula[] = [];
  /** Where on the trail each decision is. */
  readonly #decisions: number[] = [];
  #propagated = 0;
  /** The nodes to decide on, those of recent conflicts first. */
  #order: Formula[] = [];

  constructor(
    private readonly circuit: Circuit<unknown>,
    private readonly budget: Budget,
  ) {
    this.#encode(circuit.yes);
  }

  /** The truth of every formula under the goals, valid until the next call; undefined if they cannot all hold. */
  solve(goals: Formula[]): ((formula: Formula) => boolean) | undefined {
    this.#backtrack(0);
    goals.forEach((goal) => this.#encode(goal));
    for (let next = 0; ;) {
      const conflict = this.#propagate();
      if (conflict) {
        this.#learn(conflict);
        next = 0;
        continue;
      }
      let choice = goals[this.#decisions.length];
      if (choice === undefined) {
        while (next < this.#order.length && this.#isSet(this.#order[next] as Formula)) next++;
        if (next === this.#order.length) return (formula) => this.#truths.has(formula);
        choice = -(this.#order[next] as Formula);
      }
      if (this.#truths.has(-choice)) return undefined;
      this.#decisions.push(this.#trail.length);
      if (!this.#truths.has(choice)) this.#assign(choice);
    }
  }

  /** States for good that these never hold together. Some assignment must remain. */
  forbid(formulas: Formula[]): void {
    this.#backtrack(0);
    this.#add(formulas.map((formula) => -formula));
  }

  #encode(formula: Formula): void {
    const node = Math.abs(formula);
    if (this.#watchers.has(node)) return;
    this.#watchers.set(node, []).set(-node, []);
    const parts = this.circuit.partsOf(node);
    if (!parts) return void this.#order.push(node);
    for (const part of parts) {
      this.#encode(part);
      this.#add([-node, part]);
    }
    this.#add([node, ...parts.map((part) => -part)]);
  }

  #add(formulas: Formula[]): void {
    const open = formulas.filter((formula) => !this.#truths.has(-formula));
    if (open.some((formula) => this.#truths.has(formula))) return;
    if (open.length === 1) this.#assign(open[0] as Formula);
    else this.#watch(open);
  }

  #watch(clause: Clause): void {
    for (const formula of clause.slice(0, 2)) this.#watchers.get(formula)?.push(clause);
  }

  #isSet(node: Formula): boolean {
    return this.#truths.has(node) || this.#truths.has(-node);
  }

  #assign(formula: Formula, cause?: Clause): void {
    this.#truths.set(formula, { level: this.#decisions.length, cause });
    this.#trail.push(formula);
  }

  /** Sets all that is forced. Returns a clause that has become false, if one has. */
  #propagate(): Clause | undefined {
    while (this.#propagated < this.#trail.length) {
      const failed = -(this.#trail[this.#propagated] as Formula);
      const clauses = this.#watchers.get(failed) as Clause[];
      this.budget.spend(1 + clauses.length);
      for (let index = clauses.length - 1; index >= 0; index--) {
        const clause = clauses[index] as Clause;
        const other = (clause[0] === failed ? clause[1] : clause[0]) as Formula;
        if (this.#truths.has(other)) continue;
        const spare = clause.findIndex((formula, place) => place > 1 && !this.#truths.has(-formula));
        if (spare === -1) {
          if (this.#truths.has(-other)) return clause;
          this.#assign(other, clause);
          continue;
        }
        [clause[0], clause[1], clause[spare]] = [other, clause[spare] as Formula, failed];
        this.#watchers.get(clause[1])?.push(clause);
        clauses[index] = clauses.at(-1) as Clause;
        clauses.pop();
      }
      this.#propagated++;
    }
    return undefined;
  }

  /** Traces the conflict back to one formula of the last level, jumps back to where that can be refuted, and does. */
  #learn(conflict: Clause): void {
    const level = (formula: Formula): number => this.#truths.get(formula)?.level ?? 0;
    const blamed = new Set<Formula>();
    const earlier: Formula[] = [];
    let [clause, place, open] = [conflict, this.#trail.length, 0];
    let culprit: Formula;
    do {
      for (const truth of clause.map((formula) => -formula)) {
        if (blamed.has(truth) || level(truth) === 0) continue;
        blamed.add(truth);
        if (level(truth) === this.#decisions.length) open++;
        else earlier.push(truth);
      }
      do culprit = this.#trail[--place] as Formula;
      while (!blamed.has(culprit));
      clause = this.#truths.get(culprit)?.cause ?? [];
    } while (--open > 0);

    earlier.sort((a, b) => level(b) - level(a));
    const learnt = [culprit, ...earlier].map((truth) => -truth);
    this.#backtrack(level(earlier[0] ?? 0));
    if (learnt.length > 1) this.#watch(learnt);
    this.#assign(-culprit, learnt);
    this.budget.spend(this.#order.length);
    this.#order = [...new Set([...[...blamed].map(Math.abs), ...this.#order])];
  }

  #backtrack(level: number): void {
    const [start = this.#trail.length] = this.#decisions.splice(level);
    for (const formula of this.#trail.splice(start)) this.#truths.delete(formula);
    this.#propagated = Math.min(this.#propagated, start);
  }
}
