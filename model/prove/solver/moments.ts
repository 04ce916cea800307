/** Finds an instant that is inside some schedules and time windows and outside others, each on its own clock. */
import { DAY_MS, instantAt, offsetAt, wallClock } from '../../keycloak/clock';
import { inSchedule, type Schedule } from '../../conditions/schedule';
import { inWindow, isDaily, type Window } from '../../rules/window';
import type { Literal } from './circuit';
import { findInstant } from './instants';
import type { Budget } from './sat';

export type TimeTest = { kind: 'time'; window: Window } | ({ kind: 'schedule' } & Required<Schedule>);

/** Schedules have whole hours, and zones differ by quarters of one. */
const STEP = 900_000;
const WEEK = 7 * DAY_MS;
/** Zones are compared over the years ahead in which every date falls on every weekday. */
const HORIZON = 12 * 366 * DAY_MS;
const DAYS_TRIED = 60;

/** Windows are read in `zone`. An instant that does not fit is returned where none was found, yet one may exist. */
export function findMoment(tests: Literal<TimeTest>[], zone: string, now: number, budget: Budget): number | undefined {
  const windows = tests.flatMap(({ atom, holds }) => (atom.kind === 'time' ? { atom: atom.window, holds } : []));
  const nextInWindows = (soon: number): number | undefined => {
    const wall = findInstant(windows, Math.floor(wallClock(soon, zone) / 1000) * 1000, budget);
    return wall === undefined ? undefined : instantAt(wall, zone);
  };
  let start = nextInWindows(now);
  if (start === undefined || windows.length === tests.length) return start;

  const zones = [...new Set(tests.map(({ atom }) => (atom.kind === 'time' ? zone : atom.timeZone)))];
  const scan = (wanted: Literal<TimeTest>[], from: number, until: number): number | undefined => {
    for (const stretch of stretchesOf(zones, from, until)) {
      budget.spend((wanted.length * (stretch.until - stretch.from)) / STEP);
      for (let at = stretch.from; at < stretch.until; at += STEP - (at % STEP)) {
        const wall = (name: string): number => at + (stretch.offsets[zones.indexOf(name)] as number);
        const passes = (test: TimeTest): boolean =>
          test.kind === 'time' ? inWindow(test.window, wall(zone)) : inSchedule(test, wall(test.timeZone));
        if (wanted.every(({ atom, holds }) => passes(atom) === holds)) return at;
      }
    }
    return undefined;
  };
  const weekly = tests.filter(({ atom }) => atom.kind === 'schedule' || isDaily(atom.window));
  const found = scan(weekly, now, now + (zones.length > 1 ? HORIZON : 3 * WEEK));
  if (found === undefined || weekly.length === tests.length) return found;

  for (let tries = 0; tries < DAYS_TRIED && start !== undefined; tries++) {
    const at = scan(tests, start, start + DAY_MS);
    if (at !== undefined) return at;
    start = nextInWindows(start + DAY_MS);
  }
  return found;
}

/** The first week of each span in which no zone changes its offset. The rest of a span only repeats that. */
function* stretchesOf(
  zones: string[],
  from: number,
  end: number,
): Generator<{ from: number; until: number; offsets: number[] }> {
  const offsetsAt = (instant: number): number[] => zones.map((zone) => offsetAt(instant, zone));
  const seen = new Set<string>();
  while (from < end) {
    const offsets = offsetsAt(from);
    const unchanged = (instant: number): boolean => offsetsAt(instant).join() === offsets.join();
    let last = from - (from % STEP);
    // Strides of 512 steps, or five days, and then ever shorter ones up to the change.
    for (let stride = 512 * STEP; stride >= STEP; stride /= 2) {
      while (last < end && unchanged(last + stride)) last += stride;
    }
    const until = Math.min(last + STEP, from + WEEK, end);
    if (!seen.has(offsets.join())) yield { from, until, offsets };
    if (until - from === WEEK) seen.add(offsets.join());
    from = last + STEP;
  }
}
