import type { Sql } from '../db/database';

export const ACTIONS = [
  ...['created', 'updated', 'deleted', 'denied'],
  ...['shared', 'revoked', 'requested', 'declined'],
  ...['offered', 'withdrawn', 'transferred'],
  ...['restored', 'reassigned', 'pruned'],
] as const;
export type Action = (typeof ACTIONS)[number];

/** Who did it: a user by id, or one of the names below. The rest is stored with the record's details. */
export interface Actor {
  actor: string;
  actorName?: string;
  requestId?: string;
  observed?: true;
}

/** A change that was found in Keycloak, which does not say who made it. */
export const OBSERVED: Actor = { actor: 'keycloak', observed: true };
export const REPAIR: Actor = { actor: 'repair' };
export const RECONCILE: Actor = { actor: 'reconcile' };
export const OFFBOARD: Actor = { actor: 'offboard' };

export interface AuditRecord extends Actor {
  at: string;
  car: string;
  action: Action;
  /** For denials: how many the record stands for, and when the last was. */
  count?: number;
  lastAt?: string;
}

interface Row extends Pick<AuditRecord, 'actor' | 'action'> {
  position: string;
  at: Date;
  details: object;
  count: string | null;
  last_at: Date | null;
}

export async function audit(sql: Sql, by: Actor, carId: string, action: Action, details: object = {}): Promise<void> {
  const { actor, ...origin } = by;
  const values = [carId, actor, action, { ...origin, ...details }];
  await sql.query('INSERT INTO audit (car_id, actor, action, details) VALUES ($1, $2, $3, $4)', values);
}

/** Whether a car was deleted, and has not been restored since. */
export async function wasDeleted(sql: Sql, carId: string): Promise<boolean> {
  const [last] = await sql.query<Pick<Row, 'action'>>(
    `SELECT action FROM audit WHERE car_id = $1 AND action IN ('deleted', 'pruned', 'restored')
     ORDER BY position DESC LIMIT 1`,
    [carId],
  );
  return last !== undefined && last.action !== 'restored';
}

/** A car's records, newest first. `next` is the `before` of the following page. */
export async function readAudit(
  sql: Sql,
  carId: string,
  before: string | undefined,
  limit: number,
): Promise<{ items: AuditRecord[]; next?: string }> {
  const rows = await sql.query<Row>(
    `SELECT position, at, actor, action, details, count, last_at FROM audit
     WHERE car_id = $1 AND ($2::bigint IS NULL OR position < $2) ORDER BY position DESC LIMIT $3`,
    [carId, before ?? null, limit + 1],
  );
  const items = rows.slice(0, limit).map(({ at, actor, action, details, count, last_at }) => ({
    at: at.toISOString(),
    actor,
    action,
    car: carId,
    ...details,
    ...(action === 'denied' && { count: Number(count ?? 1), lastAt: (last_at ?? at).toISOString() }),
  }));
  return { items, next: rows.length > limit ? rows[limit - 1]?.position : undefined };
}
