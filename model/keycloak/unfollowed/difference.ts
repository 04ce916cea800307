/** How a setting that is not followed differs between two realms, in words that give away no secret. */
import { fingerprint } from '../../text/fingerprint';

export interface Difference {
  /** Such as "the tokenUrl of the identity provider social". */
  what: string;
  /** Absent where it is not set. */
  before?: string;
  after?: string;
  /** The new value in full. */
  value?: unknown;
  /** The flow, client policy or required action that is unchanged, and reads what changed. */
  readBy?: string;
}

export type Settings = Record<string, unknown>;

const SECRET = /secret|passw|credential|private|salt|key$|token$|header/i;
/** What the Admin API and its partial export give in place of a secret. */
const MASK = '**********';
const LONGEST = 160;

/** Compares values, however they are spelt. */
export function differences(before: Settings, after: Settings, whatOf: (key: string) => string): Difference[] {
  return Object.keys({ ...before, ...after }).flatMap((key) => {
    const [old, next] = [plain(before[key]), plain(after[key])];
    if (old === next || fingerprint(old) === fingerprint(next) || [old, next].flat().includes(MASK)) return [];
    const isFlag = [before[key], after[key]].some((value) => ['true', 'false'].includes(String(value)));
    const [was, is] = [old, next].map((value) => (isFlag && value === undefined ? 'false' : shown(key, value)));
    return { what: whatOf(key), before: was, after: is, value: next };
  });
}

/** Undefined for what is empty or off. Numbers and flags become text, and ids, which are one server's own, go. */
export function plain(value: unknown): unknown {
  if (!value || value === 'false') return undefined;
  if (typeof value !== 'object') return typeof value === 'string' ? value : JSON.stringify(value);
  const entries = Object.entries(value).flatMap(([name, item]) => {
    const kept = ['id', 'parentId'].includes(name) ? undefined : plain(item);
    return kept === undefined ? [] : [[name, kept] as const];
  });
  if (entries.length === 0) return undefined;
  if (Array.isArray(value)) return entries.map(([, item]) => item);
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function shown(key: string, value: unknown): string | undefined {
  if (value === undefined || value === 'true') return value;
  if (SECRET.test(key)) return 'a secret';
  const text = JSON.stringify(value, (name, item: unknown) => (SECRET.test(name) ? '…' : item));
  const safe = text.replace(/\/\/[^/@"]*@/g, '//…@');
  return safe.length > LONGEST ? `${safe.slice(0, LONGEST)}…` : safe;
}

/** Each item of `after` with its like in `before`: the one with its id, or else with its name. */
export function paired<T extends object>(before: T[] = [], after: T[] = [], name: keyof T): [T | undefined, T][] {
  const idOf = (item: T): unknown => (item as { id?: string }).id;
  const [byId, byName] = [idOf, (item: T): unknown => item[name]].map(
    (keyOf) => new Map(before.filter(keyOf).map((item) => [keyOf(item), item])),
  );
  return after.map((item) => [byId?.get(idOf(item)) ?? byName?.get(item[name]), item]);
}
