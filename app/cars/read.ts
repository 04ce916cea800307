import { READ } from '../../access/names';
import type { Access, Page } from '../../enforcer';
import type { Context } from '../context';
import { type Car, isCarId } from './car';
import { carTable, type Filters, findCar, type ListedCar } from './rows';
import { listedFor } from './tenants';

export interface ListQuery extends Filters {
  view: 'mine' | 'tenant';
  /** An alias or an id. */
  organization?: string;
  limit: number;
}

/** A car's row, cached like a decision and cleared by the same changes. */
export function readCar({ db, enforcer }: Context, id: string): Promise<Car | undefined> {
  return isCarId(id) ? enforcer.cache.remember(id, 'row', () => findCar(db, id)) : Promise.resolve(undefined);
}

/** `next` is the `after` of the following page. */
export async function listCars(
  context: Context,
  access: Access,
  { view, organization, limit, ...filters }: ListQuery,
  after?: string,
): Promise<Page<ListedCar>> {
  const { db, enforcer } = context;
  const ownAndShared = view === 'mine';
  const everywhere = ownAndShared && organization === undefined;
  const within = everywhere ? undefined : await listedFor(context, access.user, organization);
  if (!everywhere && !within) return { items: [] };
  return enforcer.list(access, READ, carTable(db, filters, within), { limit, after, ownAndShared });
}
