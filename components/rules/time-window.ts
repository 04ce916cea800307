import type { Range, TimeWindow } from './policies';

/** The window that always holds. The Keycloak provider fails on a field left empty, so these fill the gaps. */
const ALWAYS: Required<TimeWindow> = {
  notBefore: '1970-01-01 00:00:00',
  notOnOrAfter: '9999-12-31 23:59:59',
  years: [1970, 9999],
  months: [1, 12],
  days: [1, 31],
  hours: [0, 23],
  minutes: [0, 59],
};
const RANGES = ['years', 'months', 'days', 'hours', 'minutes'] as const;
const DAY_MS = 86_400_000;

export function completeWindow(window: TimeWindow): Required<TimeWindow> {
  return { ...ALWAYS, ...Object.fromEntries(Object.entries(window).filter(([, value]) => value !== undefined)) };
}

/** Why this window is malformed or can never hold, with the fix. */
export function windowProblem(partial: TimeWindow): string | undefined {
  const window = completeWindow(partial);
  for (const key of ['notBefore', 'notOnOrAfter'] as const) {
    if (Number.isNaN(instant(window[key]))) return `${key} is "${window[key]}". Write a date as 2030-01-31 09:00:00.`;
  }
  for (const key of RANGES) {
    const [first, last] = window[key];
    if (first > last) {
      return `the window is empty: its ${key} end before they begin. To wrap around, negate the rest, as in not(hours(6, 22)).`;
    }
    if (![first, last].every((end) => Number.isInteger(end) && within(ALWAYS[key], end))) {
      return `its ${key} are out of range. Use whole numbers from ${ALWAYS[key].join(' to ')}.`;
    }
  }
  return everHolds(window) ? undefined : 'the window is empty: no moment meets all of its parts. Widen one of them.';
}

function everHolds({ notBefore, notOnOrAfter, years, months, days, hours, minutes }: Required<TimeWindow>): boolean {
  const start = Math.max(instant(notBefore), Date.UTC(years[0], 0));
  const end = Math.min(instant(notOnOrAfter), Date.UTC(years[1] + 1, 0));
  // The longest wait for a date that exists at all is the eight years between two leap days.
  for (let at = start; at < Math.min(end, start + 9 * 366 * DAY_MS);) {
    const date = new Date(at);
    const dayFits = within(months, date.getUTCMonth() + 1) && within(days, date.getUTCDate());
    if (dayFits && within(hours, date.getUTCHours()) && within(minutes, date.getUTCMinutes())) return true;
    const step = dayFits ? 60_000 : DAY_MS;
    at += step - (at % step);
  }
  return false;
}

function within([first, last]: Range, value: number): boolean {
  return first <= value && value <= last;
}

/** NaN unless the text is a date that exists, in Keycloak's format. */
function instant(text: string): number {
  const date = new Date(`${text.replace(' ', 'T')}Z`);
  return date.toJSON()?.slice(0, 19).replace('T', ' ') === text ? date.getTime() : NaN;
}
