import type { Requirement } from './rules';

/** `a, b and c`, or `a, b or c`. */
export function listOf(items: string[], type: Intl.ListFormatType = 'conjunction'): string {
  return new Intl.ListFormat('en-GB', { type }).format(items);
}

/** `"a", "b" and "c"`. */
export function quoted(names: string[]): string {
  return listOf(names.map((name) => `"${name}"`));
}

/** All that are required, or else any one. */
export function describeRequirements(requirements: Requirement[]): string {
  const required = requirements.filter((each) => each.required);
  const names = (required.length > 0 ? required : requirements).map(({ name }) => name);
  return listOf(names, required.length > 0 ? 'conjunction' : 'disjunction');
}
