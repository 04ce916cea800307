/** Each of these needs the car's lock. */
import type { RegisteredResource } from '../../enforcer';
import type { Context } from '../context';
import { type Actor, audit } from './audit';
import { type Car, resourceOf } from './car';
import { differences } from './compare';
import { storeEntries } from './entries';
import { beginIntent, dropIntent } from './intents';
import { updateRow } from './rows';
import { endShares as revokeAll } from './share-log';

const FIELDS = ['manufacturer', 'category', 'year', 'model', 'sensitive', 'tenant', 'organization', 'owner'] as const;

/** Runs a change, and then clears the car from every cache. Also after a failure: part of it may have been made. */
export function changing<T>(context: Context, carId: string, resourceId: string, work: () => Promise<T>): Promise<T> {
  return work().finally(() => context.db.forgetEverywhere([carId, resourceId]));
}

/** Makes a car's resource say what `car` does. A resource that is gone stays so: only `reconcile` brings one back. */
export async function align(context: Context, car: Car, by: Actor, endShares = false): Promise<void> {
  const { resources } = context.keycloak;
  const resource = await resources.find(car.resourceId);
  if (!resource) return;

  // Keycloak keeps the shares of a resource that cannot be shared, even takes new ones, and revives them all later.
  const switches = resource.shareable === car.sensitive;
  if (switches && !car.sensitive) await revokeAll(context, car, by);
  const wanted = resourceOf(car);
  if (resource.name !== wanted.name || differences(car, resource).length > 0) await resources.update(wanted);
  if (switches || endShares) await revokeAll(context, car, by);
}

/** Has a row and a resource that differ both say what `merged` does, and resolves to the car. */
export function mend(context: Context, row: Car, resource: RegisteredResource, merged: Car, by: Actor): Promise<Car> {
  return changing(context, row.id, resource.id, async () => {
    const changes = changesBetween(row, merged);
    const rowChanges = Object.keys(changes).length > 0 || merged.resourceId !== row.resourceId;
    const car = rowChanges ? { ...merged, version: row.version + 1 } : merged;
    const fields = differences(car, resource);
    const intent = await context.db.transaction(async (sql) => {
      if (rowChanges) await updateRow(sql, car);
      if (rowChanges) await audit(sql, by, car.id, 'restored', { what: 'row', changes });
      if (fields.length > 0) await audit(sql, by, car.id, 'restored', { what: 'resource', differed: fields });
      await storeEntries(sql, by, row, car.entries);
      return beginIntent(sql, car);
    });
    await align(context, car, by);
    await dropIntent(context.db, intent);
    return car;
  });
}

/** As the audit trail has them. */
export function changesBetween(old: Car, car: Car): Record<string, { from: unknown; to: unknown }> {
  const changed = FIELDS.filter((name) => car[name] !== old[name]);
  return Object.fromEntries(changed.map((name) => [name, { from: old[name], to: car[name] }]));
}
