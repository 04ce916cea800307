/** Finds a moment that is inside some time windows and outside others. Instants are wall-clock readings taken as UTC. */
import type { TimeField } from '../../rules/rules';
import { FULL_RANGES, type Window } from '../../rules/window';
import type { Literal } from './circuit';
import type { Budget } from './sat';

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const [FIRST, END] = [Date.UTC(1970, 0), Date.UTC(10_000, 0)];
/** Within nine years every day of the calendar has come round, the 29th of February too. */
const YEARS_FOR_EVERY_DATE = 9;

/** A stretch of time in which only the calendar and the clock matter, and these repeat. */
interface Stretch {
  start: number;
  end: number;
}

/** An instant at which each window is as wanted: after `soon` if there is one, else before it. */
export function findInstant(wanted: Literal<Window>[], soon: number, budget: Budget): number | undefined {
  // A set of windows is a number with one bit for each.
  const windows = wanted.map(({ atom }) => atom);
  const setOf = (test: (literal: Literal<Window>) => boolean): bigint => {
    budget.spend(wanted.length);
    return BigInt(`0b0${wanted.map((literal) => Number(test(literal))).join('')}`);
  };
  const goal = setOf(({ holds }) => holds);
  const known = new Map<string, bigint>();
  const openAt = (field: TimeField, value: number): bigint => {
    const admits = ({ atom }: Literal<Window>): boolean =>
      atom.ranges.every((range) => range.field !== field || (range.from <= value && value <= range.to));
    const open = known.get(field + value) ?? setOf(admits);
    known.set(field + value, open);
    return open;
  };
  const openOnDay = (day: Date): bigint =>
    openAt('month', day.getUTCMonth() + 1) & openAt('dayMonth', day.getUTCDate());
  const openAtTime = (time: number): bigint =>
    openAt('hour', Math.floor(time / HOUR)) & openAt('minute', Math.floor((time % HOUR) / MINUTE));

  /** The earliest candidate for each set of open windows that has the wanted ones. */
  function kinds(candidates: number[], openOf: (candidate: number) => bigint): [bigint, number][] {
    budget.spend(candidates.length);
    const earliest = new Map(candidates.toReversed().map((candidate) => [openOf(candidate), candidate]));
    return [...earliest].filter(([open]) => (open & goal) === goal).sort(([, a], [, b]) => a - b);
  }

  for (const { start, end } of stretchesOf(windows, soon)) {
    const begun = setOf(({ atom: { notBefore = FIRST, notAfter = END } }) => notBefore <= start && start <= notAfter);
    const active = begun & openAt('year', new Date(start).getUTCFullYear());
    if ((active & goal) !== goal) continue;

    // The first day is cut short, so it has times of its own.
    const [first, since] = [start - (start % DAY), start % DAY];
    const hour = Math.floor(since / HOUR);
    const minutes = edges(windows, 'minute');
    const times = edges(windows, 'hour', hour, hour + 1).flatMap((h) => minutes.map((m) => h * HOUR + m * MINUTE));
    const parts = [
      { days: [first], times: [since, ...times.filter((time) => time > since)] },
      { days: laterDays(windows, first, end), times },
    ];
    for (const part of parts) {
      const days = kinds(part.days, (day) => active & openOnDay(new Date(day)));
      const moments = days.length > 0 ? kinds(part.times, openAtTime) : [];
      for (const [onDay, day] of days) {
        budget.spend(moments.length);
        const moment = moments.find(([atTime, time]) => (onDay & atTime) === goal && day + time < end);
        if (moment) return day + moment[1];
      }
    }
  }
  return undefined;
}

/** Those from `soon` on, and then the earlier ones backwards. The last second before a bound is one of its own. */
function stretchesOf(windows: Window[], soon: number): Stretch[] {
  const bounds = windows.flatMap(({ notBefore = FIRST, notAfter = END }) => [notBefore, notAfter + SECOND]);
  const years = edges(windows, 'year').map((year) => Date.UTC(year, 0));
  const all = [soon, ...years, ...bounds, ...bounds.map((bound) => bound - SECOND)];
  const cuts = ascending(all.filter((cut) => FIRST <= cut && cut < END));
  const stretches = cuts.map((start, index) => ({ start, end: cuts[index + 1] ?? END }));
  const past = stretches.splice(0, cuts.indexOf(soon)).reverse();
  return [...stretches, ...past];
}

/** The next day, and each later one on which some window may open or close. */
function laterDays(windows: Window[], first: number, end: number): number[] {
  const byDate = windows.some(({ ranges }) => ranges.some(({ field }) => field === 'month' || field === 'dayMonth'));
  const months = byDate ? Math.min(YEARS_FOR_EVERY_DATE * 12, Math.ceil((end - first) / (28 * DAY)) + 1) : 0;
  const [date, days] = [new Date(first), edges(windows, 'dayMonth')];
  const dates = Array.from({ length: months }, (_, month) =>
    days.map((day) => Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + month, day)),
  );
  return ascending([first + DAY, ...dates.flat()].filter((day) => first < day && day < end));
}

/** The values of a field at which some window opens or closes. */
function edges(windows: Window[], field: TimeField, ...more: number[]): number[] {
  const [least, most] = FULL_RANGES[field];
  const ranges = windows.flatMap((window) => window.ranges).filter((range) => range.field === field);
  const all = [least, ...more, ...ranges.flatMap(({ from, to }) => [from, to + 1])];
  return ascending(all.filter((value) => least <= value && value <= most));
}

function ascending(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
