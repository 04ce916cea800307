/** `a, b and c`, or `a, b or c`. */
export function listOf(items: string[], type: Intl.ListFormatType = 'conjunction'): string {
  return new Intl.ListFormat('en-GB', { type }).format(items);
}

/** `"a", "b" and "c"`. */
export function quoted(names: string[]): string {
  return listOf(names.map((name) => `"${name}"`));
}

/** `1 role`, or `1,200 roles`. */
export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number.toLocaleString('en')} ${number === 1 ? noun : plural}`;
}

/** The first few names, and then how many others there are. */
export function abridged(names: string[], most = 5): string[] {
  return names.length > most + 1 ? [...names.slice(0, most), count(names.length - most, 'other')] : names;
}
