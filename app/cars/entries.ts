import { isDeepStrictEqual } from 'node:util';
import { isTeam, liveEntries, type ShareEntry } from '../../enforcer';
import type { Sql } from '../db/database';
import { type Actor, audit } from './audit';
import type { Car } from './car';

const UPSERT = `INSERT INTO share_entries (car_id, holder, name, scopes, until) VALUES ($1, $2, $3, $4, $5)
  ON CONFLICT (car_id, holder) DO UPDATE SET (name, scopes, until) = (excluded.name, excluded.scopes, excluded.until)`;

/** Stores `entries` in place of the car's, and records the difference. The resource must then be made to follow. */
export async function storeEntries(sql: Sql, by: Actor, car: Car, entries: ShareEntry[]): Promise<void> {
  const sameHolder = (list: ShareEntry[], { holder }: ShareEntry): ShareEntry | undefined =>
    list.find((entry) => entry.holder === holder);

  for (const old of car.entries) {
    const kept = sameHolder(entries, old);
    if (!kept) await sql.query('DELETE FROM share_entries WHERE car_id = $1 AND holder = $2', [car.id, old.holder]);
    // One that has ended by itself is only cleared away.
    const scopes = liveEntries([old])[0]?.scopes.filter((scope) => !kept?.scopes.includes(scope));
    if (scopes?.length) await audit(sql, by, car.id, 'revoked', { ...holderOf(old), scopes });
  }
  for (const entry of entries) {
    const { holder, name, scopes, until } = entry;
    const old = sameHolder(car.entries, entry);
    if (old && isDeepStrictEqual([old.name, old.scopes, old.until], [name, scopes, until])) continue;
    await sql.query(UPSERT, [car.id, holder, name, scopes, until ?? null]);
    await audit(sql, by, car.id, 'shared', { ...holderOf(entry), scopes, until });
  }
}

function holderOf(entry: ShareEntry): object {
  const [name, id] = [entry.name, entry.holder.slice(2)];
  return isTeam(entry) ? { team: name, teamId: id } : { user: name, userId: id };
}
