/** Finds values for claims, user attributes and a resource's attributes that meet some comparisons and fail others. */
import { matchesPattern } from '../../decide/java-pattern';
import { match, type SameAttribute } from '../../conditions/same-attribute';
import type { HasValue } from '../../conditions/user-attribute';
import type { Literal } from './circuit';
import { findValue } from './patterns';
import type { Budget } from './sat';

export type ValueTest =
  | SameAttribute
  | HasValue
  /** The claim's first value matches. */
  | { kind: 'claim'; claim: string; pattern: string; live?: never };

/** A claim or an attribute of the user. It has no values where the person lacks it. */
export interface Held {
  claim: string;
  live: boolean;
  values: string[];
}

export interface Values {
  person: Held[];
  resource: Record<string, string[]>;
}

type Source = Omit<Held, 'values'> & { tests: Literal<ValueTest>[] };

const SAMPLES = ['acme', 'globex', 'initech'];

/**
 * Undefined only if there are none. What a person lacks binds the resource, through fallbacks, so each choice of
 * lacking sources is tried. Past that, values that nothing else mentions settle every comparison by itself. That
 * cannot be done with first values, so where those tie several sources, values that do not fit may be returned.
 */
export function findValues(literals: Literal<ValueTest>[], budget: Budget): Values | undefined {
  const byKey = new Map<string, Source>();
  for (const literal of literals) {
    const { claim, live = false } = literal.atom;
    const source = byKey.get(`${live} ${claim}`) ?? { claim, live, tests: [] };
    byKey.set(`${live} ${claim}`, { ...source, tests: [...source.tests, literal] });
  }
  const sources = [...byKey.values()];
  for (let choice = 0; choice < 2 ** sources.length; choice++) {
    budget.spend(literals.length ** 2);
    const lacking = sources.filter((_, index) => Math.floor(choice / 2 ** index) % 2 === 1);
    for (const severalValues of [false, true]) {
      const values = attempt(sources, lacking, severalValues, budget);
      if (values && literals.every(({ atom, holds }) => passes(atom, values) === holds)) return values;
    }
  }
  const areTied = sources.length > 1 && comparisons(literals).some(({ firstOnly }) => firstOnly);
  return areTied && sources.every(({ tests }) => findValues(tests, budget)) ? { person: [], resource: {} } : undefined;
}

function attempt(sources: Source[], lacking: Source[], severalValues: boolean, budget: Budget): Values | undefined {
  const tests = sources.flatMap((source) => source.tests);
  const taken = new Set(tests.flatMap(({ atom }) => namedBy(atom) ?? []));
  const fresh = (fits: (value: string) => boolean = () => true): string | undefined => {
    const spare = Array.from({ length: taken.size + 1 }, (_, index) => `value-${index + 1}`);
    const value = [...SAMPLES, ...spare].find((each) => !taken.has(each) && fits(each));
    if (value !== undefined) taken.add(value);
    return value;
  };

  const shared = lacking
    .flatMap((source) => comparisons(source.tests, true))
    .flatMap((same) => (same.fallback === undefined ? [] : { ...same, value: same.fallback }));
  const forced = [...shared];
  const person: Held[] = [];
  for (const source of sources) {
    const values = lacking.includes(source) ? [] : valuesFor(source, forced, fresh, budget);
    if (!values) return undefined;
    for (const value of values) taken.add(value);
    for (const same of values.length > 0 ? comparisons(source.tests, true) : []) {
      const isExtra = severalValues && !same.firstOnly;
      if (isExtra) values.push(fresh() as string);
      shared.push({ ...same, value: values.at(isExtra ? -1 : 0) as string });
    }
    person.push({ claim: source.claim, live: source.live, values });
  }

  const resource = [...new Set(comparisons(tests).map(({ attribute }) => attribute))].map((attribute) => {
    const all = shared.filter((same) => same.attribute === attribute);
    const first = all.find(({ firstOnly }) => firstOnly)?.value ?? (severalValues ? undefined : all[0]?.value);
    return [attribute, [...new Set([first ?? fresh(), ...all.map(({ value }) => value)])]];
  });
  return { person, resource: Object.fromEntries(resource) as Values['resource'] };
}

/** What a source holds apart from its comparisons. `forced` are values that the resource must have. */
function valuesFor(
  { tests }: Source,
  forced: { attribute: string; value: string }[],
  fresh: (fits: (value: string) => boolean) => string | undefined,
  budget: Budget,
): string[] | undefined {
  const being = (value: string, holds: boolean): Literal<string> => ({
    atom: value.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&'),
    holds,
  });
  const wanted = tests.flatMap(({ atom, holds }) => (atom.kind === 'has' && holds ? (atom.value ?? []) : []));
  const patterns = tests.flatMap(({ atom, holds }) => {
    if (atom.kind === 'claim') return { atom: atom.pattern, holds };
    if (atom.kind === 'has')
      return atom.value === undefined || (holds && !atom.firstOnly) ? [] : being(atom.value, holds);
    return forced.flatMap(({ attribute, value }) =>
      attribute === atom.attribute && !holds ? being(value, false) : [],
    );
  });
  const fits = (value: string): boolean => patterns.every(({ atom, holds }) => matchesPattern(atom, value) === holds);
  const first = wanted.find(fits) ?? fresh(fits) ?? findValue([...patterns, { atom: '(?s).*', holds: true }], budget);
  return first === undefined ? undefined : [...new Set([first, ...wanted])];
}

function comparisons(tests: Literal<ValueTest>[], wanted?: boolean): SameAttribute[] {
  return tests.flatMap(({ atom, holds }) => (atom.kind === 'same' && holds === (wanted ?? holds) ? atom : []));
}

function namedBy(test: ValueTest): string | undefined {
  return test.kind === 'same' ? test.fallback : test.kind === 'has' ? test.value : undefined;
}

function passes(test: ValueTest, { person, resource }: Values): boolean {
  const { values = [] } = person.find(({ claim, live }) => claim === test.claim && live === !!test.live) ?? {};
  if (test.kind === 'claim') return values[0] !== undefined && matchesPattern(test.pattern, values[0]);
  if (test.kind === 'same') return match(test, values, { attributes: resource });
  const counted = values.slice(0, test.firstOnly ? 1 : undefined);
  return test.value === undefined ? values.length > 0 : counted.includes(test.value);
}
