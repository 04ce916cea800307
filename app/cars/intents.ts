/**
 * No transaction spans the database and Keycloak. So before a resource is touched, an intent is stored, and it is
 * removed when both sides agree again. One that is left over tells repair.ts to make the resource follow the row.
 */
import type { ShareEntry, Who } from '../../enforcer';
import { queryOne, type Sql } from '../db/database';
import type { Actor } from './audit';
import type { Car } from './car';
import { expectOne } from './rows';

export interface Intent {
  id: string;
  carId: string;
  resourceId: string;
  /** Whether the resource must be left without shares. */
  endShares: boolean;
  /** Whether it has been repaired once already. */
  repaired: boolean;
  share: ShareChange | null;
}

/** A change to one user's share, with all that repair needs to finish or undo it. */
export interface ShareChange {
  /** By id, or by name if the user had no ticket before. */
  who: Who;
  /** Those of the standing share. None, to end it. */
  scopes: string[];
  /** All of the car's entries afterwards, if the user's dated share changes too. */
  entries?: ShareEntry[];
  /** The ids of the user's tickets before the change. */
  earlier: string[];
  by: Actor;
}

const SELECTED = `id, car_id AS "carId", resource_id AS "resourceId", end_shares AS "endShares", share,
  repaired_at IS NOT NULL AS repaired`;

export function beginIntent(
  sql: Sql,
  car: Car,
  { endShares = false, share }: Partial<Pick<Intent, 'endShares' | 'share'>> = {},
): Promise<Intent> {
  const insert = `INSERT INTO intents (car_id, resource_id, end_shares, share) VALUES ($1, $2, $3, $4)`;
  return queryOne(sql, `${insert} RETURNING ${SELECTED}`, [car.id, car.resourceId, endShares, share ?? null]);
}

export async function hasIntent(sql: Sql, carId: string): Promise<boolean> {
  return (await sql.query('SELECT id FROM intents WHERE car_id = $1', [carId])).length > 0;
}

/** Call it before adding a request to a car: a repair that is being repeated would take that for one that came late. */
export async function forgetRepairedShares(sql: Sql, carId: string): Promise<void> {
  await sql.query('UPDATE intents SET share = NULL WHERE car_id = $1 AND repaired_at IS NOT NULL', [carId]);
}

/** Removes the intent, unless repair has claimed it. */
export function dropIntent(sql: Sql, { id }: Intent): Promise<unknown[]> {
  return sql.query('DELETE FROM intents WHERE id = $1 AND NOT claimed RETURNING id', [id]);
}

/** Fails if repair has claimed the intent, and so may be undoing what the caller is about to store. */
export async function finishIntent(sql: Sql, intent: Intent): Promise<void> {
  expectOne(await dropIntent(sql, intent));
}

/** Takes over a car's leftover intents. Should their repair fail, they go to the back of the line. */
export function claimIntents(sql: Sql, carId: string): Promise<Intent[]> {
  return sql.query(
    `UPDATE intents SET claimed = true, due_at = now() + interval '1 second'
     WHERE car_id = $1 AND (repaired_at IS NULL OR due_at <= now()) RETURNING ${SELECTED}`,
    [carId],
  );
}

/** A call that timed out may still reach Keycloak after its repair. So the repair is repeated for half a minute. */
export async function markRepaired(sql: Sql, { id }: Intent): Promise<void> {
  await sql.query(`DELETE FROM intents WHERE id = $1 AND repaired_at < now() - interval '30 seconds'`, [id]);
  await sql.query(
    `UPDATE intents SET repaired_at = coalesce(repaired_at, now()), end_shares = false, due_at = now() + interval '4 seconds'
     WHERE id = $1`,
    [id],
  );
}

export async function carsDueForRepair(sql: Sql, limit: number): Promise<string[]> {
  const rows = await sql.query<{ car_id: string }>(
    `SELECT car_id FROM intents WHERE due_at <= now()
     GROUP BY car_id ORDER BY bool_and(repaired_at IS NOT NULL), min(due_at) LIMIT $1`,
    [limit],
  );
  return rows.map((row) => row.car_id);
}

/** Leaves out the intents of changes that are just being made. */
export async function countBacklog(sql: Sql): Promise<number> {
  const select = `SELECT count(*)::integer AS count FROM intents
    WHERE repaired_at IS NULL AND (claimed OR due_at < now() - interval '10 seconds')`;
  return (await queryOne<{ count: number }>(sql, select)).count;
}
