/** A car has at most one open offer: that a user may become its owner. */
import { isDeepStrictEqual } from 'node:util';
import type { Sql } from '../db/database';
import { type Actor, audit } from './audit';

export interface Offer {
  userId: string;
  /** The username when the offer was made. */
  user: string;
  offeredBy: string;
  /** Whether `offeredBy` managed the car through a share. */
  throughShare: boolean;
}

const SELECTED = 'user_id AS "userId", username AS "user", offered_by AS "offeredBy", through_share AS "throughShare"';

export async function findOffer(sql: Sql, carId: string): Promise<Offer | undefined> {
  return (await sql.query<Offer>(`SELECT ${SELECTED} FROM offers WHERE car_id = $1`, [carId]))[0];
}

export async function storeOffer(sql: Sql, by: Actor, carId: string, offer: Offer): Promise<void> {
  if (isDeepStrictEqual(await findOffer(sql, carId), offer)) return;
  const { userId, user, offeredBy, throughShare } = offer;
  await endOffer(sql, by, carId);
  await sql.query('INSERT INTO offers VALUES ($1, $2, $3, $4, $5)', [carId, userId, user, offeredBy, throughShare]);
  await audit(sql, by, carId, 'offered', { user, userId });
}

/** Removes the car's offer, if it has one, and gives it. */
export function takeOffer(sql: Sql, carId: string): Promise<Offer[]> {
  return sql.query(`DELETE FROM offers WHERE car_id = $1 RETURNING ${SELECTED}`, [carId]);
}

/** The same for an offer that is withdrawn or declined. */
export async function endOffer(sql: Sql, by: Actor, carId: string): Promise<void> {
  for (const { user, userId } of await takeOffer(sql, carId))
    await audit(sql, by, carId, 'withdrawn', { user, userId });
}

/** The ids of the cars that are offered to this user, and of other people's cars that they have offered. */
export async function offersOf(sql: Sql, userId: string): Promise<string[]> {
  const select = 'SELECT id FROM offers JOIN cars ON id = car_id WHERE $1 IN (user_id, offered_by) AND owner <> $1';
  return (await sql.query<{ id: string }>(select, [userId])).map(({ id }) => id);
}
