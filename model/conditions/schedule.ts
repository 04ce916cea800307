import { formatWallClock, wallClock } from '../keycloak/clock';
import { listOf } from '../text/words';
import type { Kind } from './kind';
import { CONDITION_FILE, SCHEDULE_SENTENCE, WEEKDAYS } from './scripts/conditions';

export { WEEKDAYS };
export type Weekday = (typeof WEEKDAYS)[number];

/** On these days, from `from`:00, ending at `until`:00. Without a zone it is the server's. */
export interface Schedule {
  days: Weekday[];
  from: number;
  until: number;
  timeZone?: string;
}

export interface OnSchedule extends Schedule {
  kind: 'schedule';
}

export const schedule: Kind<OnSchedule, Required<OnSchedule>> = {
  script: CONDITION_FILE,
  write: ({ days, from, until, timeZone }) =>
    `It is ${days.join(', ')} from ${clock(from)} until ${clock(until)}${timeZone ? ` in ${timeZone}` : ''}`,
  parse(sentence) {
    const [, listed, from, until, timeZone] = SCHEDULE_SENTENCE.exec(sentence) ?? [];
    const days = WEEKDAYS.filter((day) => listed?.includes(day));
    return listed ? { kind: 'schedule', days, from: Number(from), until: Number(until), timeZone } : undefined;
  },
  describe: describeSchedule,
  helper: ({ days, from, until, timeZone }) => ['during', { days: spanOf(days), from, until, timeZone }],
  reads: () => ({ clock: true }),
  holds: (when, { at, timeZone }) => inSchedule(when, wallClock(+at, when.timeZone ?? timeZone)),
  found(when, { at, timeZone }) {
    const zone = when.timeZone ?? timeZone;
    return `it is ${weekdayOf(wallClock(+at, zone))} ${formatWallClock(wallClock(+at, zone))} ${zone}`;
  },
  encode: ({ days, from, until, timeZone }, encoding) =>
    encoding.atom({ kind: 'schedule', days, from, until, timeZone: timeZone ?? encoding.timeZone }),
};

/** Days such as `mon-fri`, `sat,sun` or `sun-thu`, in the week's order. Undefined for anything else. */
export function parseDays(text: string): Weekday[] | undefined {
  const days = new Set<number>();
  for (const span of text.toLowerCase().split(',')) {
    const ends = span.split('-').map((day) => WEEKDAYS.indexOf(day.trim() as Weekday));
    const [first = -1, last = first] = ends;
    if (ends.length > 2 || ends.includes(-1)) return undefined;
    for (let step = 0; step <= (last - first + 7) % 7; step++) days.add((first + step) % 7);
  }
  return WEEKDAYS.filter((_, index) => days.has(index));
}

/** `wall` is a reading of the schedule's own clock: see clock.ts. */
export function inSchedule({ days, from, until }: Schedule, wall: number): boolean {
  const date = new Date(wall);
  return days.includes(weekdayOf(wall)) && from <= date.getUTCHours() && date.getUTCHours() < until;
}

function weekdayOf(wall: number): Weekday {
  return WEEKDAYS[(new Date(wall).getUTCDay() + 6) % 7] as Weekday;
}

/** Such as "on Mon to Fri from 09:00 to 16:59 (Europe/Stockholm)". */
export function describeSchedule({ days, from, until, timeZone }: Schedule): string {
  const hours = from === 0 && until >= 24 ? undefined : `from ${clock(from)} to ${clock(until - 1, '59')}`;
  const when = [describeDays(days), hours].filter(Boolean).join(' ');
  return when ? `${when}${timeZone ? ` (${timeZone})` : ''}` : 'at any time';
}

/** Empty for the whole week. */
export function describeDays(days: Weekday[]): string {
  if (days.length === WEEKDAYS.length) return '';
  const marked = WEEKDAYS.map((day) => (days.includes(day) ? day.charAt(0).toUpperCase() + day.slice(1) : '|'));
  const runs = marked.join(' ').match(/\w+( \w+)*/g) ?? [];
  const spans = runs.flatMap((run) => (run.split(' ').length > 2 ? run.replace(/ .* /, ' to ') : run.split(' ')));
  return `on ${listOf(spans)}`;
}

function spanOf(days: Weekday[]): string | undefined {
  if (days.length === WEEKDAYS.length) return undefined;
  return days.length > 2 && WEEKDAYS.join().includes(days.join()) ? `${days[0]}-${days.at(-1)}` : days.join();
}

function clock(hour: number, minute = '00'): string {
  return `${String(hour).padStart(2, '0')}:${minute}`;
}
