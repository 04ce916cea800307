import { READ } from '../../access/names';
import type { Access } from '../../enforcer';
import type { Context } from '../context';
import { type Car, isCarId, tenantOf } from './car';
import { type Among, type Filters, findCar, listRows } from './rows';

/** The most cars that one request has Keycloak decide on. */
const MAX_EXAMINED = 400;
/** About as many ids as fit into one call to Keycloak. */
const FOLLOW_UP_SIZE = 80;

export interface ListQuery extends Filters {
  view: 'mine' | 'tenant';
  limit: number;
}

/** A car's row, cached like a decision and cleared by the same changes. */
export function readCar({ db, enforcer }: Context, id: string): Promise<Car | undefined> {
  return isCarId(id) ? enforcer.cache.remember(id, 'row', () => findCar(db, id)) : Promise.resolve(undefined);
}

/** The database proposes cars, and Keycloak decides on each. `next` is the `after` of the following page. */
export async function listCars(
  { db, enforcer }: Context,
  access: Access,
  query: ListQuery,
  after = '0',
): Promise<{ items: Car[]; next?: string }> {
  const { user } = access;
  const among: Among =
    query.view === 'tenant'
      ? { tenant: tenantOf(user) }
      : { owner: user.id, resourceIds: await enforcer.shares.sharedWith(user) };

  const items: Car[] = [];
  for (let examined = 0, size = query.limit; size > 0; size = Math.min(FOLLOW_UP_SIZE, MAX_EXAMINED - examined)) {
    // One row more than is needed tells whether there is a next page.
    const rows = await listRows(db, among, query, after, size + 1);
    const candidates = rows.slice(0, size);
    const readable = new Set(
      await access.filter(
        candidates.map((car) => car.resourceId),
        READ,
      ),
    );
    for (const car of candidates) {
      if (readable.has(car.resourceId)) items.push(car);
      after = car.position;
      if (items.length === query.limit) return { items, next: car === rows.at(-1) ? undefined : after };
    }
    if (rows.length <= size) return { items };
    examined += size;
  }
  return { items, next: after };
}
