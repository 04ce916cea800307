/**
 * Finds shares and requests that were changed outside the service, as in the Account Console. Keycloak cannot say what
 * is new, and reading all its tickets takes minutes. But it lists them in the order of their ids, so one that came or
 * went shifts all behind it against those seen last, and a binary search finds the place.
 */
import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Ticket } from '../../enforcer';
import type { Context } from '../context';
import { queryOne } from '../db/database';
import { withCarIfFree } from './repair';
import { findByResourceIds } from './rows';
import { differing, observeShares } from './share-log';

const TICKETS_A_SWEEP = 200;
/** Where the search stops, and reads what is left. */
const TICKETS_A_FIND = 16;
const FINDS_A_ROUND = 50;
/** One ticket that came and one that went shift only those between them, so the end of the list is not enough. */
const SPOT_CHECKS = 4;

/** Each call of the function that it returns is one round. */
export function shareWatch(context: Context): (stopping?: AbortSignal) => Promise<void> {
  // Apart, since approving a request would shift nothing in a list of both.
  const lists = [true, false].map((granted) => new TicketList(context, granted));
  return async (stopping) => {
    for (const list of lists) if (!(await list.sweep(stopping))) await list.search(stopping);
  };
}

/** Keycloak's shares, or its requests, held against `seen_tickets`. */
export class TicketList {
  #sweepAt = 0;

  constructor(
    private readonly context: Context,
    private readonly granted: boolean,
  ) {}

  /** Reads the next stretch, round and round, for what the search misses. Resolves to whether that was the whole list. */
  async sweep(stopping?: AbortSignal): Promise<boolean> {
    const first = this.#sweepAt;
    const ended = await this.#inspect(first, TICKETS_A_SWEEP, stopping);
    // Stretches overlap, so that no ticket can have gone from between two.
    this.#sweepAt = ended ? 0 : first + TICKETS_A_SWEEP - 1;
    return ended && first === 0;
  }

  /** Records the changes that have shifted the list. */
  async search(stopping?: AbortSignal): Promise<void> {
    for (let finds = 0, last = ''; finds < FINDS_A_ROUND && !stopping?.aborted; finds++) {
      const seen = 'SELECT count(*)::integer FROM seen_tickets WHERE granted = $1';
      const { count } = await queryOne<{ count: number }>(this.context.db, seen, [this.granted]);
      const first = await this.#findShift(count);
      // The same again is a change that the service itself is still making.
      if (first === undefined || last === `${first} ${count}`) return;
      last = `${first} ${count}`;
      await this.#inspect(first, TICKETS_A_FIND + 2, stopping);
    }
  }

  /** An offset shortly before one from which the lists differ. */
  async #findShift(count: number): Promise<number | undefined> {
    const spots = Array.from({ length: SPOT_CHECKS }, () => randomInt(count + 1));
    for (let high of [Math.max(count - 1, 0), ...spots]) {
      if (await this.#agreesAt(high)) continue;
      let low = 0;
      while (high - low > TICKETS_A_FIND) {
        const middle = (low + high) >> 1;
        if (await this.#agreesAt(middle)) low = middle;
        else high = middle;
      }
      return low;
    }
    return undefined;
  }

  /** Two tickets are compared, so that at the last one it also shows whether another follows. */
  async #agreesAt(offset: number): Promise<boolean> {
    const { db, enforcer } = this.context;
    const seen = 'SELECT id FROM seen_tickets WHERE granted = $1 ORDER BY id OFFSET $2 LIMIT 2';
    const [theirs, ours] = await Promise.all([
      enforcer.shares.page(offset, 2, { granted: this.granted }),
      db.query<{ id: string }>(seen, [this.granted, offset]),
    ]);
    return isDeepStrictEqual(idsOf(theirs), idsOf(ours));
  }

  /** Brings a stretch up to date, and resolves to whether the list ends in it. */
  async #inspect(first: number, max: number, stopping?: AbortSignal): Promise<boolean> {
    const { db, enforcer } = this.context;
    const tickets = await enforcer.shares.page(first, max, { granted: this.granted });
    const [fromId, toId] = [first === 0 ? '' : tickets[0]?.id, tickets[max - 1]?.id];
    if (fromId === undefined) return true;

    const seen = await db.query<{ id: string; granted: boolean; resourceId: string | null }>(
      // Not a join, for which PostgreSQL would read every car.
      `SELECT id, granted, (SELECT resource_id FROM cars WHERE cars.id = car_id) AS "resourceId" FROM seen_tickets
       WHERE granted = $1 AND id >= $2 AND ($3::text IS NULL OR id <= $3)`,
      [this.granted, fromId, toId ?? null],
    );
    // Tickets come and go meanwhile, so a difference is only a reason to look at that car.
    const [ofCars, ofOthers] = [seen.filter((each) => each.resourceId), seen.filter((each) => !each.resourceId)];
    const suspects = differing(ofCars, tickets).map((ticket) => ticket.resourceId as string);
    const cars = suspects.length > 0 ? await findByResourceIds(db, suspects) : [];
    const carless = new Set(suspects.filter((id) => !cars.some((car) => car.resourceId === id)));
    await this.#keepPlaces(
      ofOthers,
      tickets.filter((ticket) => carless.has(ticket.resourceId)),
    );

    for (const { id } of cars) {
      if (stopping?.aborted) break;
      await withCarIfFree(this.context, id, (car) => observeShares(this.context, car));
    }
    return toId === undefined;
  }

  /** The tickets of resources that are no cars take places in the list too. Only their ids are kept. */
  async #keepPlaces(before: Pick<Ticket, 'id' | 'granted'>[], now: Ticket[]): Promise<void> {
    if (differing(before, now).length === 0) return;
    await this.context.db.transaction(async (sql) => {
      await sql.query('DELETE FROM seen_tickets WHERE car_id IS NULL AND id = ANY($1)', [idsOf([...before, ...now])]);
      await sql.query(
        `INSERT INTO seen_tickets (id, user_id, username, scope, granted)
         SELECT unnest($1::text[]), '', '', '', $2 ON CONFLICT DO NOTHING`,
        [idsOf(now), this.granted],
      );
    });
  }
}

const idsOf = (tickets: { id: string }[]): string[] => tickets.map(({ id }) => id);
