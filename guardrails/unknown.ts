/**
 * In a preview, reading an input that is not known yet throws. Left alone, that makes Pulumi print a notice and run the
 * policy again during the update. These are for the checks that can do without the value.
 */
import { UnknownValueError } from '@pulumi/policy';

export const UNKNOWN = '(unknown)';

export function ifKnown<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof UnknownValueError) return undefined;
    throw error;
  }
}

/** A list of ids has its length before the ids are made. */
export function withUnknownItems(list: readonly string[] = []): string[] {
  return Array.from({ length: list.length }, (_, index) => ifKnown(() => list[index]) ?? UNKNOWN);
}

/** Every item that is known. Only then does it throw for one that is not, so that Pulumi says what was left. */
export function* knownFirst(list: readonly string[] = []): Generator<string> {
  const items = withUnknownItems(list);
  yield* items.filter((item) => item !== UNKNOWN);
  if (items.includes(UNKNOWN)) yield* list.slice(items.indexOf(UNKNOWN));
}
