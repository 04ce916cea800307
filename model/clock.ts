/** Keycloak reads time on its JVM's wall clock. A wall-clock reading is kept as if it were UTC, in ms. */
import { UserError } from './errors';
import type { TimeField, TimePolicy } from './rules';

export const DAY_MS = 86_400_000;
const formats = new Map<string, Intl.DateTimeFormat>();

/** The zone's distance from UTC at an instant, in ms. */
export function offsetAt(instant: number, zone: string): number {
  if (zone === 'UTC') return 0;
  const name = /^(GMT|UTC)?[+-]\d/.test(zone) ? zone : formatFor(zone).format(instant);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d\d?)(?::?(\d\d))?(?::(\d\d))?$/.exec(name) ?? [];
  return (sign === '-' ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function formatFor(timeZone: string): Intl.DateTimeFormat {
  try {
    const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    formats.set(timeZone, format);
    return format;
  } catch (cause) {
    throw new UserError(`There is no time zone "${timeZone}". Use a name such as Europe/Berlin.`, { cause });
  }
}

export function wallClock(instant: number, zone: string): number {
  return instant + offsetAt(instant, zone);
}

/** The instant of a wall-clock reading. Like Java, it takes the later of two, and moves a skipped one forward. */
export function instantAt(wall: number, zone: string): number {
  const later = wall - offsetAt(wall + DAY_MS, zone);
  return wallClock(later, zone) === wall ? later : wall - offsetAt(wall - DAY_MS, zone);
}

/** A reading in Keycloak's own format, `yyyy-MM-dd HH:mm:ss`. */
export function formatWallClock(wall: number): string {
  return new Date(wall).toISOString().slice(0, 19).replace('T', ' ');
}

const FIELD_OF: Record<TimeField, (date: Date) => number> = {
  year: (date) => date.getUTCFullYear(),
  month: (date) => date.getUTCMonth() + 1,
  dayMonth: (date) => date.getUTCDate(),
  hour: (date) => date.getUTCHours(),
  minute: (date) => date.getUTCMinutes(),
};

/** Keycloak's clock has whole seconds, and each field is checked by itself. */
export function inWindow({ notBefore = -Infinity, notAfter = Infinity, ranges }: TimePolicy, wall: number): boolean {
  const second = Math.floor(wall / 1000) * 1000;
  if (second < notBefore || second > notAfter) return false;
  const date = new Date(second);
  return ranges.every(({ field, from, to }) => from <= FIELD_OF[field](date) && FIELD_OF[field](date) <= to);
}

export const FULL_RANGES: Record<TimeField, [number, number]> = {
  year: [1970, 9999],
  month: [1, 12],
  dayMonth: [1, 31],
  hour: [0, 23],
  minute: [0, 59],
};

/** The window without the bounds that exclude nothing, with which the Pulumi provider needs every field filled. */
export function limitsOf(policy: TimePolicy): TimePolicy {
  const { notBefore = 0, notAfter = Infinity, ranges } = policy;
  return {
    ...policy,
    notBefore: notBefore > 0 ? notBefore : undefined,
    notAfter: notAfter < Date.UTC(9999, 0) ? notAfter : undefined,
    ranges: ranges.filter(({ field, from, to }) => from > FULL_RANGES[field][0] || to < FULL_RANGES[field][1]),
  };
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ] *(\d\d?:\d\d)(:\d\d)?(\.\d+)? *(Z|UTC|[+-]\d\d?(?::?\d\d)?)?)?$/i;

/** An ISO 8601 time, or undefined. One without an offset is read on the zone's wall clock. */
export function parseTime(text: string, zone: string): Date | undefined {
  const [, day, minute = '00:00', second = ':00', fraction = '', offset] = ISO_TIME.exec(text.trim()) ?? [];
  const reading = `${day} ${minute.padStart(5, '0')}${second}`;
  const wall = Date.parse(`${reading.replace(' ', 'T')}${fraction}Z`);
  // Date.parse would roll 30 February over into March.
  if (Number.isNaN(wall) || formatWallClock(wall) !== reading) return undefined;
  return new Date(instantAt(wall, offset?.toUpperCase().replace('Z', 'UTC') ?? zone));
}
