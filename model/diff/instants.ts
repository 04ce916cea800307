/** Finds a moment that is inside some time windows and outside others. Instants are wall-clock readings taken as UTC. */
import { inWindow } from '../clock';
import type { TimeField, TimePolicy } from '../rules';
import type { Literal } from './circuit';

export type Window = Pick<TimePolicy, 'notBefore' | 'notAfter' | 'ranges'>;

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const [FIRST, END] = [Date.UTC(1970, 0), Date.UTC(10_000, 0)];
/** Within nine years every day of the calendar has come round, the 29th of February too. */
const YEARS_FOR_EVERY_DATE = 9;

const LIMITS: Record<TimeField, [least: number, most: number]> = {
  year: [1970, 9999],
  month: [1, 12],
  dayMonth: [1, 31],
  hour: [0, 23],
  minute: [0, 59],
};

/** The window without the bounds that always hold, which the Pulumi provider makes everyone fill in. */
export function essentials({ notBefore = FIRST, notAfter = END, ranges }: Window): Window {
  return {
    notBefore: notBefore > FIRST ? notBefore : undefined,
    notAfter: notAfter < END - SECOND ? notAfter : undefined,
    ranges: ranges.filter(({ field, from, to }) => from > LIMITS[field][0] || to < LIMITS[field][1]),
  };
}

export function contains(window: Window, instant: number): boolean {
  return inWindow(window as TimePolicy, instant);
}

/** An instant at which each window is as wanted: after `soon` if there is one, else before it. */
export function findInstant(wanted: Literal<Window>[], soon: number): number | undefined {
  const windows = wanted.map(({ atom }) => atom);
  const ranges = windows.flatMap((window) => window.ranges);
  /** The values of a field at which some window opens or closes. */
  const edges = (field: TimeField, ...more: number[]): number[] => {
    const [least, most] = LIMITS[field];
    const all = ranges.flatMap((range) => (range.field === field ? [range.from, range.to + 1] : []));
    return ascending([least, ...more, ...all].filter((value) => least <= value && value <= most));
  };
  const dateRanges = ranges.filter(({ field }) => field === 'month' || field === 'dayMonth');

  /** The first two days of a stretch, as the first may be cut short, and then one day of each kind. */
  function daysFrom(start: number): number[] {
    const first = start - (start % DAY);
    const kinds = new Map<string, number>();
    const months = dateRanges.length > 0 ? YEARS_FOR_EVERY_DATE * 12 : 0;
    const [date, days] = [new Date(start), edges('dayMonth')];
    for (let month = 0; month < months; month++) {
      for (const dayOfMonth of days) {
        const day = Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + month, dayOfMonth);
        const kind = dateRanges.map((range) => contains({ ranges: [range] }, day)).join();
        if (day > first && !kinds.has(kind)) kinds.set(kind, day);
      }
    }
    return [first, first + DAY, ...kinds.values()];
  }

  // Between two cuts only the calendar and the clock matter, and these repeat.
  const bounds = windows.flatMap(({ notBefore = FIRST, notAfter = END }) => [
    notBefore - SECOND,
    notBefore,
    notAfter,
    notAfter + SECOND,
  ]);
  const years = edges('year').map((year) => Date.UTC(year, 0));
  const cuts = ascending([soon, ...bounds, ...years].filter((cut) => FIRST <= cut && cut < END));
  const stretches = cuts.map((start, index) => ({ start, end: cuts[index + 1] ?? END }));
  const past = stretches.splice(0, cuts.indexOf(soon)).reverse();

  for (const { start, end } of [...stretches, ...past]) {
    const hour = new Date(start).getUTCHours();
    const times = edges('hour', hour, hour + 1).flatMap((h) => edges('minute').map((m) => h * HOUR + m * MINUTE));
    const fits = (instant: number): boolean =>
      start <= instant && instant < end && wanted.every(({ atom, holds }) => contains(atom, instant) === holds);
    const found = [start, ...daysFrom(start).flatMap((day) => times.map((time) => day + time))].find(fits);
    if (found !== undefined) return found;
  }
  return undefined;
}

function ascending(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
