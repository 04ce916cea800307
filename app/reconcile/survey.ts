import { isResourceId } from '../../enforcer/decisions';
import { carIdOf } from '../cars/car';
import { differences } from '../cars/compare';
import { carsAfter, estimateRows, findByResourceIds } from '../cars/rows';
import { unseenShares } from '../cars/share-log';
import type { Context } from '../context';

const ROWS_A_PAGE = 2000;
const TICKETS_A_PAGE = 200;

export type Progress = (text: string) => void;

export interface Suspect {
  carId: string;
  resourceId: string;
}

/** Goes through both stores without locks. Changes go on meanwhile, so what it finds must be looked at again. */
export async function survey(
  { db, enforcer }: Context,
  progress: Progress,
): Promise<{ rows: number; resources: number; suspects: Suspect[] }> {
  const suspects = new Map<string, Suspect>();
  const seen = new Set<string>();
  const total = await estimateRows(db);
  const outOfAll = (done: number): string => `${done.toLocaleString('en')} of about ${total.toLocaleString('en')}`;

  for await (const page of enforcer.resources.pages()) {
    const found = await findByResourceIds(
      db,
      page.map((resource) => resource.id),
    );
    const cars = new Map(found.map((car) => [car.resourceId, car]));
    for (const resource of page) {
      const car = cars.get(resource.id);
      const carId = car?.id ?? carIdOf(resource);
      // Resources of other kinds are not the service's to judge.
      if (!carId || !isResourceId(resource.id)) continue;
      seen.add(resource.id);
      if (!car || differences(car, resource).length > 0) suspects.set(resource.id, { carId, resourceId: resource.id });
    }
    progress(`Resources read: ${outOfAll(seen.size)}`);
  }

  let rows = 0;
  for (let after: string | undefined = ''; after !== undefined;) {
    const page = await carsAfter(db, after, ROWS_A_PAGE);
    for (const { id, resourceId } of page)
      if (!seen.has(resourceId)) suspects.set(resourceId, { carId: id, resourceId });
    progress(`Rows read: ${outOfAll((rows += page.length))}`);
    after = page[ROWS_A_PAGE - 1]?.id;
  }
  return { rows, resources: seen.size, suspects: [...suspects.values()] };
}

/** The cars with a share that the service has not seen. */
export async function surveyShares({ db, enforcer }: Context, progress: Progress): Promise<Suspect[]> {
  const resourceIds = new Set<string>();
  for (let first = 0, more = true; more; first += TICKETS_A_PAGE) {
    const page = await enforcer.shares.page(first, TICKETS_A_PAGE, { granted: true });
    for (const { resourceId } of await unseenShares(db, page)) resourceIds.add(resourceId);
    progress(`Shares read: ${(first + page.length).toLocaleString('en')}`);
    more = page.length === TICKETS_A_PAGE;
  }
  return (await findByResourceIds(db, [...resourceIds])).map(({ id, resourceId }) => ({ carId: id, resourceId }));
}
