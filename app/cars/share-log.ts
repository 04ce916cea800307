/**
 * Keycloak emits no event for a share. So the service keeps the tickets as it last saw them, and writes each
 * difference to the audit trail. The copy serves nothing else: access and listings always come from Keycloak.
 */
import type { Ticket } from '../../enforcer';
import type { Context } from '../context';
import type { Sql } from '../db/database';
import { type Action, type Actor, audit, OBSERVED } from './audit';
import type { Car } from './car';

type Seen = Omit<Ticket, 'resourceId'>;

export interface ShareEvent {
  action: Action;
  userId: string;
  user: string;
  scopes: string[];
}

/** Runs a change to a car's shares, or to one user's, and records it. Needs the car's lock. Resolves to the tickets. */
export async function changeShares(
  context: Context,
  car: Car,
  by: Actor,
  change: () => Promise<void>,
  username?: string,
): Promise<Ticket[]> {
  // What was done elsewhere until now must not be put down to this actor.
  await recordShares(context, car, OBSERVED, username);
  const record = (): Promise<Ticket[]> => recordShares(context, car, by, username);
  await change().catch(async (error: unknown) => {
    // Part of it may have been made. If that cannot be recorded now, it is observed later.
    await record().catch(() => undefined);
    throw error;
  });
  return record();
}

/** Records how a car's tickets, or one user's, differ from those last seen. Needs the car's lock. */
export async function recordShares(context: Context, car: Car, by: Actor, username?: string): Promise<Ticket[]> {
  const { db, enforcer } = context;
  const tickets = await enforcer.shares.tickets(car.resourceId, username);
  const seen = await db.query<Seen>(
    `SELECT id, user_id AS "userId", username, scope, granted FROM seen_tickets
     WHERE car_id = $1 AND ($2::text IS NULL OR username = $2 OR user_id = $3)`,
    [car.id, username?.toLowerCase() ?? null, tickets[0]?.userId ?? null],
  );
  if (differing(seen, tickets).length === 0) return tickets;

  const events = eventsBetween(seen, tickets);
  await db.transaction(async (sql) => {
    await replaceSeen(sql, car, seen, tickets);
    for (const { action, ...details } of events) await audit(sql, by, car.id, action, details);
  });
  // Each of these users' lists has changed.
  await db.forgetEverywhere([...new Set(events.map((event) => event.userId))]);
  return tickets;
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

async function replaceSeen(sql: Sql, car: Car, seen: Seen[], tickets: Ticket[]): Promise<void> {
  await sql.query('DELETE FROM seen_tickets WHERE id = ANY($1)', [[...seen, ...tickets].map((ticket) => ticket.id)]);
  await sql.query(
    `INSERT INTO seen_tickets (id, car_id, user_id, username, scope, granted)
     SELECT id, $1, "userId", username, scope, granted
     FROM jsonb_to_recordset($2::jsonb -> 'tickets') AS (id text, "userId" text, username text, scope text, granted boolean)`,
    [car.id, { tickets }],
  );
}
