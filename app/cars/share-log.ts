/**
 * Keycloak emits no event for a share. So the service keeps the tickets as it last saw them, and writes each
 * difference to the audit trail. The copy serves nothing else: access and listings always come from Keycloak.
 */
import type { Ticket, Who } from '../../enforcer';
import type { Context } from '../context';
import type { Sql } from '../db/database';
import { type Action, type Actor, audit, OBSERVED, REPAIR } from './audit';
import type { Car } from './car';
import type { ShareChange } from './intents';

type Seen = Omit<Ticket, 'resourceId'>;

export interface ShareEvent {
  action: Action;
  userId: string;
  user: string;
  scopes: string[];
}

/** Records what was done to a car's shares, by default elsewhere, and resolves to its tickets. Needs the car's lock. */
export async function observeShares(context: Context, car: Car, by = OBSERVED): Promise<Ticket[]> {
  const tickets = await context.keycloak.shares.tickets(car.resourceId);
  await record(context, car, by, tickets);
  return tickets;
}

/** The same for one user's tickets. Call it before a change, so that the actor gets no blame for earlier ones. */
export async function observeUser(context: Context, car: Car, who: Who): Promise<Ticket[]> {
  const tickets = await context.keycloak.shares.tickets(car.resourceId, who);
  // Names change hands, so a user is followed by id, and only a ticket tells it.
  if (tickets[0]) await record(context, car, OBSERVED, tickets, tickets[0].userId);
  return tickets;
}

/** Records what `by` has done to a user's tickets since `observeUser`, which found the `earlier` ones. */
export async function recordChange(
  context: Context,
  car: Car,
  { who, earlier, by }: Omit<ShareChange, 'scopes'>,
): Promise<void> {
  const tickets = await context.keycloak.shares.tickets(car.resourceId, who);
  const userId = typeof who === 'string' ? tickets[0]?.userId : who.id;
  if (!userId) return;
  if (earlier.length === 0) {
    // The user had none left. So any that were seen before and are gone now had been ended elsewhere.
    const seen = await seenOf(context.db, car, userId);
    const kept = seen.filter(({ id }) => tickets.some((ticket) => ticket.id === id));
    if (kept.length < seen.length) await record(context, car, OBSERVED, kept, userId);
  }
  await record(context, car, by, tickets, userId);
}

/** Ends all of a car's shares and requests, and records that. Needs the car's lock. */
export async function endShares(context: Context, car: Car, by: Actor): Promise<void> {
  const { shares } = context.keycloak;
  const tickets = await shares.tickets(car.resourceId);
  // Repair takes over from a change that may have ended some already. That was not done elsewhere.
  const ended = by === REPAIR ? without(await seenOf(context.db, car), tickets, ({ id }) => id) : [];
  await record(context, car, OBSERVED, [...tickets, ...ended]);
  await shares.revoke(car.resourceId);
  await observeShares(context, car, by);
}

/** Those of these shares that the service has never seen, or has seen end. */
export async function unseenShares(sql: Sql, tickets: Ticket[]): Promise<Ticket[]> {
  const seen = await sql.query<Pick<Seen, 'id'>>('SELECT id FROM seen_tickets WHERE granted AND id = ANY($1)', [
    tickets.map(({ id }) => id),
  ]);
  return without(
    tickets.filter(({ granted }) => granted),
    seen,
    ({ id }) => id,
  );
}

function seenOf(sql: Sql, car: Car, userId?: string): Promise<Seen[]> {
  return sql.query(
    `SELECT id, user_id AS "userId", username, scope, granted FROM seen_tickets
     WHERE car_id = $1 AND ($2::text IS NULL OR user_id = $2)`,
    [car.id, userId ?? null],
  );
}

/** Records how these tickets differ from those last seen of the car, or of one user on it. */
async function record({ db }: Context, car: Car, by: Actor, tickets: Seen[], userId?: string): Promise<void> {
  const seen = await seenOf(db, car, userId);
  const renamed = without(seen, tickets, ({ id, username }) => `${id} ${username}`);
  if (renamed.length === 0 && differing(seen, tickets).length === 0) return;

  const events = eventsBetween(seen, tickets);
  await db.transaction(async (sql) => {
    await replaceSeen(sql, car, seen, tickets);
    for (const { action, ...details } of events) await audit(sql, by, car.id, action, details);
  });
  // Each of these users' lists has changed.
  await db.forgetEverywhere([...new Set(events.map((event) => event.userId))]);
}

/** The tickets that are on one side only, or granted on one side only. */
export function differing<A extends Pick<Ticket, 'id' | 'granted'>, B extends Pick<Ticket, 'id' | 'granted'>>(
  before: A[],
  after: B[],
): (A | B)[] {
  const key = ({ id, granted }: A | B): string => `${id} ${granted}`;
  return [...without(before, after, key), ...without(after, before, key)];
}

/** What happened between two states of a car's tickets: one event for each user and kind of change. */
function eventsBetween(before: Seen[], after: Seen[]): ShareEvent[] {
  const scope = (ticket: Seen): string => `${ticket.userId} ${ticket.scope}`;
  const granted = (tickets: Seen[]): Seen[] => tickets.filter((ticket) => ticket.granted);
  const asked = (tickets: Seen[]): Seen[] => tickets.filter((ticket) => !ticket.granted);
  const changes: [Action, Seen[]][] = [
    ['revoked', without(granted(before), granted(after), scope)],
    ['declined', without(asked(before), after, scope)],
    ['shared', without(granted(after), granted(before), scope)],
    ['requested', without(asked(after), asked(before), scope)],
  ];

  const events = new Map<string, ShareEvent>();
  for (const [action, tickets] of changes) {
    for (const { userId, username, scope } of tickets) {
      const scopes = [...(events.get(action + userId)?.scopes ?? []), scope].sort();
      events.set(action + userId, { action, userId, user: username, scopes });
    }
  }
  return [...events.values()];
}

function without<A, B>(items: A[], others: B[], key: (item: A | B) => string): A[] {
  const keys = new Set(others.map(key));
  return items.filter((item) => !keys.has(key(item)));
}

async function replaceSeen(sql: Sql, car: Car, seen: Seen[], tickets: Seen[]): Promise<void> {
  await sql.query('DELETE FROM seen_tickets WHERE id = ANY($1)', [[...seen, ...tickets].map((ticket) => ticket.id)]);
  await sql.query(
    `INSERT INTO seen_tickets (id, car_id, user_id, username, scope, granted)
     SELECT id, $1, "userId", username, scope, granted
     FROM jsonb_to_recordset($2::jsonb -> 'tickets') AS (id text, "userId" text, username text, scope text, granted boolean)`,
    [car.id, { tickets }],
  );
}
