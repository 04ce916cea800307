import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Circuit } from '../../../../model/prove/solver/circuit';
import { findInstant } from '../../../../model/prove/solver/instants';
import { automataOf, findValue } from '../../../../model/prove/solver/patterns';
import { Budget, OutOfBudget, Solver } from '../../../../model/prove/solver/sat';
import { matchesPattern } from '../../../../model/decide/java-pattern';
import { inWindow, type Window } from '../../../../model/rules/window';

const unlimited = new Budget(Infinity);
const SEEDED = { seed: 5, numRuns: 150 };
const wanted = <T>(atom: fc.Arbitrary<T>) =>
  fc.array(fc.record({ atom, holds: fc.boolean() }), { minLength: 1, maxLength: 4 });

describe('the solver', () => {
  const ATOMS = 8;
  const literal = fc.record({ atom: fc.nat(ATOMS - 1), holds: fc.boolean() });
  const clauses = fc.array(fc.array(literal, { minLength: 2, maxLength: 3 }), {
    minLength: 10,
    maxLength: 40,
    size: 'max',
  });

  it('finds every assignment that a truth table does, and no other', () => {
    const property = fc.property(clauses, (all) => {
      const circuit = new Circuit<number>();
      const atoms = Array.from({ length: ATOMS }, (_, index) => circuit.atom(index));
      const goal = circuit.all(
        all.map((clause) => -circuit.all(clause.map(({ atom, holds }) => atoms[atom]! * (holds ? -1 : 1)))),
      );
      const rows = Array.from({ length: 2 ** ATOMS }, (_, row) => row).filter((row) =>
        all.every((clause) => clause.some(({ atom, holds }) => Boolean(row & (1 << atom)) === holds)),
      );

      const solver = new Solver(circuit, unlimited);
      const goals = [goal, -circuit.all([...atoms, circuit.atom(ATOMS)])];
      const found: number[] = [];
      for (let isTrue; (isTrue = solver.solve(goals));) {
        const truths = atoms.map(isTrue);
        found.push(truths.reduce((row, holds, index) => row | (Number(holds) << index), 0));
        goals.push(-circuit.all(atoms.map((atom, index) => (truths[index] ? atom : -atom))));
      }
      expect(found.sort((a, b) => a - b)).toEqual(rows);
    });
    fc.assert(property, { ...SEEDED, numRuns: 60 });
  });

  it('stops when its budget is spent', () => {
    const circuit = new Circuit<number>();
    const goal = circuit.all([1, 2, 3, 4].map((index) => circuit.atom(index)));
    expect(() => new Solver(circuit, new Budget(Infinity, new Budget(3))).solve([goal])).toThrow(OutOfBudget);
  });
});

describe('finding an instant', () => {
  const START = Date.UTC(2028, 1, 27);
  const MINUTES = 5 * 24 * 60;
  const range = (field: Window['ranges'][number]['field'], ...values: number[]) =>
    fc.record({ field: fc.constant(field), from: fc.constantFrom(...values), to: fc.constantFrom(...values) });
  const bound = fc.option(
    fc.nat(MINUTES).map((minute) => START + minute * 60_000),
    { nil: undefined, freq: 2 },
  );
  const ranges = fc.oneof(
    range('month', 2, 3),
    range('dayMonth', 1, 28, 29),
    range('hour', 0, 9, 23),
    range('minute', 0, 30, 59),
  );
  const windows = fc.record({ notBefore: bound, notAfter: bound, ranges: fc.array(ranges, { maxLength: 2 }) });

  it('finds one wherever going through every minute does', () => {
    const property = fc.property(wanted<Window>(windows), (some) => {
      const all = [
        ...some,
        { atom: { notBefore: START, notAfter: START + MINUTES * 60_000, ranges: [] }, holds: true },
      ];
      const fits = (instant: number) => all.every(({ atom, holds }) => inWindow(atom, instant) === holds);
      const found = findInstant(all, Date.UTC(2026, 0), unlimited);
      if (found !== undefined) expect(fits(found)).toBe(true);
      else expect(Array.from({ length: MINUTES }, (_, minute) => START + minute * 60_000).find(fits)).toBeUndefined();
    });
    fc.assert(property, SEEDED);
  });

  it.each([
    [2, 29, '2104-02-29T00:00:00.000Z'],
    [2, 30, undefined],
    [4, 31, undefined],
  ])('knows when month %i next has a day %i', (month, day, expected) => {
    const ranges: Window['ranges'] = [
      { field: 'month', from: month, to: month },
      { field: 'dayMonth', from: day, to: day },
    ];
    const found = findInstant([{ atom: { ranges }, holds: true }], Date.UTC(2096, 2), unlimited);
    expect(found && new Date(found).toISOString()).toBe(expected);
  });
});

describe('finding a claim value', () => {
  const patterns = fc.constantFrom(
    'a',
    '^a$',
    '(?i)A',
    'a|b',
    'a.*',
    '.*b',
    '[ab]+',
    'a?',
    '(ab)*',
    '[^a]{2}',
    '\\w\\w',
  );
  const words = ['', ...'abA-'].flatMap((a) => ['', ...'abA-'].flatMap((b) => ['', ...'ab'].map((c) => a + b + c)));

  it('finds one wherever trying short words does', () => {
    const property = fc.property(wanted(patterns), patterns, (some, first) => {
      const all = [{ atom: first, holds: true }, ...some];
      const fits = (value: string) => all.every(({ atom, holds }) => matchesPattern(atom, value) === holds);
      const found = findValue(all, unlimited);
      if (found !== undefined) expect(fits(found)).toBe(true);
      else expect(words.find(fits)).toBeUndefined();
    });
    fc.assert(property, SEEDED);
  });

  it.each(['(?!a).*', '(.+)\\1', '.*a.{20}', '('])('has no automaton for %s', (pattern) => {
    expect(automataOf(pattern)).toBeUndefined();
  });
});
