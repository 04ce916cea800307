/**
 * Shares with a team, and shares that end. Keycloak's tickets can express neither, so these are entries in the resource's
 * attributes, one attribute for each scope, which the rules read with `shared()`.
 */
import { check, isListOf, isName, isRecord } from './arguments';
import { ConflictError } from './errors';

/** Keycloak reads a scope's entries in each decision that the other rules deny. */
export const MAX_ENTRIES = 100;

const PREFIX = 'shares:';
const VALUE = /^([gu]):(.+) (-|\d{1,12})$/;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

type Attributes = Readonly<Record<string, readonly string[]>>;

export interface ShareEntry {
  /** `g:GROUP-ID` or `u:USER-ID`. */
  holder: string;
  /** The team's path without its first slash, or the username, when it was shared. Keycloak does not store it. */
  name: string;
  scopes: readonly string[];
  /** When it ends, as `Date.toISOString` writes it. Keycloak drops the fraction of a second. */
  until?: string;
}

export const isTeam = ({ holder }: ShareEntry): boolean => holder.startsWith('g:');

/** Those that have not ended. */
export const liveEntries = (entries: readonly ShareEntry[]): ShareEntry[] =>
  entries.filter(({ until }) => until === undefined || Date.parse(until) > Date.now());

/** The list with this entry in place of its holder's earlier one, and without those that have ended. */
export function withEntry(entries: readonly ShareEntry[], entry: ShareEntry): ShareEntry[] {
  const others = liveEntries(entries).filter(({ holder }) => holder !== entry.holder);
  if (others.length < MAX_ENTRIES) return [...others, entry];
  const message = `There are ${MAX_ENTRIES} shares with a team or an end date already, which is the limit. End one first.`;
  throw new ConflictError('too_many_entries', message);
}

/** Checks an end that a user has given, and writes it in UTC. */
export function readEnd(until: string | Date): string {
  const day = typeof until === 'string' ? RFC_3339.exec(until)?.[1] : undefined;
  // `Date` would take the 31st of February for a day in March.
  const exists = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  const end = new Date(until instanceof Date || exists ? until : NaN);
  check(end.getUTCFullYear() <= 9999, 'until', 'a date and time with an offset, such as 2030-01-31T17:00:00Z');
  check(end.getTime() > Date.now(), 'until', 'in the future');
  return end.toISOString();
}

/** The attributes with these entries in place of any that they had. */
export function writeEntries(
  attributes: Attributes,
  entries: readonly ShareEntry[],
  scopes: readonly string[],
): Attributes {
  const isEntry = (entry: ShareEntry): boolean =>
    isRecord(entry) &&
    /^[gu]:./.test(entry.holder) &&
    isName(entry.holder) &&
    (entry.until === undefined || Date.parse(entry.until) > 0) &&
    isListOf(entry.scopes, (scope: string) => scopes.includes(scope));
  check(isListOf(entries, isEntry), 'entries', 'a list of share entries, with scopes that the resource has');
  check(entries.length <= MAX_ENTRIES, 'entries', `at most ${MAX_ENTRIES}`);

  const written = Object.fromEntries(Object.entries(attributes).filter(([name]) => !holdsEntries(name)));
  for (const { holder, scopes, until } of entries) {
    const value = `${holder} ${until === undefined ? '-' : Math.floor(Date.parse(until) / 1000)}`;
    for (const scope of new Set(scopes)) written[PREFIX + scope] = [...(written[PREFIX + scope] ?? []), value];
  }
  return written;
}

/** The entries that Keycloak has for these scopes. The holder's id stands in for the name. */
export function readEntries(attributes: Attributes, scopes: readonly string[]): ShareEntry[] {
  const entries = new Map<string, ShareEntry>();
  for (const scope of scopes.toSorted()) {
    for (const value of attributes[PREFIX + scope] ?? []) {
      const [, kind, id, end] = VALUE.exec(value) ?? [];
      if (!id) continue;
      const until = end === '-' ? undefined : new Date(Number(end) * 1000).toISOString();
      entries.set(value, {
        holder: `${kind}:${id}`,
        name: id,
        scopes: [...(entries.get(value)?.scopes ?? []), scope],
        until,
      });
    }
  }
  return [...entries.values()];
}

export const holdsEntries = (attribute: string): boolean => attribute.startsWith(PREFIX);
