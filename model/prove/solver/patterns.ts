/** Finds a claim value that matches some patterns and not others, by reading the patterns as automata. */
import { LRUCache } from 'lru-cache';
import { DFA, FAIterators, JS, NFA, TooManyNodesError, Words } from 'refa';
import { translatePattern } from '../../decide/java-pattern';
import type { Literal } from './circuit';
import { type Budget, OutOfBudget } from './sat';

const MAX_STATES = 5000;
/** About as long as it takes to make one state of an intersection. */
const STEPS_A_STATE = 100;

interface Automata {
  matching: NFA;
  others: DFA;
  sample?: string;
}

const cache = new LRUCache<string, { automata?: Automata }>({ max: 5000 });

/** Undefined where the pattern is more than a finite automaton, as with a lookahead, or too big a one. */
export function automataOf(pattern: string): Automata | undefined {
  const entry = cache.get(pattern) ?? { automata: build(pattern) };
  cache.set(pattern, entry);
  return entry.automata;
}

function build(pattern: string): Automata | undefined {
  try {
    const source = translatePattern(pattern).source.slice(1, -1);
    const { expression, maxCharacter } = JS.Parser.fromLiteral({ source, flags: 'u' }).parse({ assertions: 'throw' });
    const matching = NFA.fromRegex(expression, { maxCharacter }, {}, new NFA.LimitedNodeFactory(MAX_STATES));
    const others = DFA.fromFA(matching, new DFA.LimitedNodeFactory(MAX_STATES));
    others.minimize();
    others.complement();
    return { matching, others, sample: sampleOf(matching) };
  } catch {
    return undefined;
  }
}

/** The patterns must have automata, and at least one must be wanted to match. */
export function findValue(wanted: Literal<string>[], budget: Budget): string | undefined {
  const sides = wanted
    .map(({ atom, holds }) => ({ ...(automataOf(atom) as Automata), holds }))
    .sort((a, b) => Number(b.holds) - Number(a.holds));
  const fits = (value: string): boolean =>
    sides.every(({ matching, holds }) => matching.test(Words.fromStringToUnicode(value)) === holds);
  budget.spend(STEPS_A_STATE * sides.length);
  const easy = sides.find(({ holds, sample }) => holds && sample !== undefined && fits(sample));
  if (easy) return easy.sample;

  try {
    let common = (sides[0] as Automata).matching;
    for (const { matching, others, holds } of sides.slice(1)) {
      const factory = new NFA.LimitedNodeFactory(MAX_STATES);
      common = holds ? NFA.fromIntersection(common, matching, factory) : NFA.fromIntersection(common, others, factory);
      budget.spend(STEPS_A_STATE * (10 + common.countNodes()));
      if (common.isEmpty) return undefined;
    }
    return sampleOf(common);
  } catch (error) {
    throw error instanceof TooManyNodesError ? new OutOfBudget() : error;
  }
}

/** A short, readable word of the language, empty only if there is no other. */
function sampleOf(language: NFA): string | undefined {
  const filled = language.copy();
  filled.withoutEmptyWord();
  const shortest = FAIterators.shortestWordSet(filled.transitionIterator());
  if (shortest) return Words.fromUnicodeToString(Words.pickMostReadableWord(shortest));
  return language.isEmpty ? undefined : '';
}
