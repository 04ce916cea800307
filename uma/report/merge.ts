/** Ways to say several things in one line. */
import { abridged, listOf } from '../../model/text/words';
import type { Item } from './blocks';

/** How many names a short report lists. `--details` and JSON have them all. */
const NAMES = 12;
const LINES = 20;

export const MORE = 'Add --details to list everything.';

export function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}

/** The items that have the same key, together and in their order. */
export function alike<T>(items: T[], keyOf: (item: T) => unknown): [T, ...T[]][] {
  return [...groupBy(items, (item) => JSON.stringify(keyOf(item)) ?? '').values()] as [T, ...T[]][];
}

export function names(all: string[], details = false): string {
  return listOf(abridged([...new Set(all)], details ? Infinity : NAMES));
}

/** "users with the role a" and "users with the role b" become "users with the role a or b". */
export function eitherOf(phrases: string[]): string[] {
  const parts = [...new Set(phrases)].map(
    (phrase) => /^(users (?:with the role|in the group|named) )(\S+)( or below it)?$/.exec(phrase) ?? [phrase],
  );
  return alike(parts, ([phrase, start, , end]) => (start ? [start, end] : phrase)).map((group) => {
    const [phrase = '', start, , end = ''] = group[0];
    if (group.length === 1) return phrase;
    return `${start}${listOf(
      abridged(group.map((part) => part[2] as string).sort(), NAMES),
      'disjunction',
    )}${end && ', or below them'}`;
  });
}

/** Such as: read and write on the resources "a" and "b"; read on urn:car. */
export function scopesOnPlaces(
  targets: { place: string; resource?: string; scopes: string[] }[],
  word: (scopes: string[]) => string,
  details = false,
): string {
  const places = alike(targets, ({ place }) => place).map((same) => ({
    ...same[0],
    scopes: [...new Set(same.flatMap(({ scopes }) => scopes))],
  }));
  const parts = alike(places, ({ scopes }) => scopes.toSorted()).map((same) => {
    const plain = same.filter(({ place, resource }) => place === `the resource "${resource}"`);
    const merged = plain.length > 1 ? plain : [];
    const quoted = merged.map(({ resource }) => `"${resource}"`);
    const others = same.filter((one) => !merged.includes(one)).map(({ place }) => place);
    return `${word(same[0].scopes)} ${names([...(merged.length > 0 ? [`the resources ${names(quoted, details)}`] : []), ...others], details)}`;
  });
  return abridged(parts, details ? Infinity : NAMES).join('; ');
}

/** The first lines of a long list, and how many more there are. */
export function firstLines(items: Item[]): Item[] {
  const more = items.length - LINES;
  return more > 1 ? [...items.slice(0, LINES), { text: `and ${more} more, which --details and JSON list` }] : items;
}
