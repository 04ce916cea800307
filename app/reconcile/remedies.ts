/** Each of these needs the car's lock. */
import { randomUUID } from 'node:crypto';
import type { Ticket } from '../../enforcer';
import { changing } from '../cars/align';
import { audit, RECONCILE } from '../cars/audit';
import { type Car, resourceOf } from '../cars/car';
import { resourceFirst, rowFirst } from '../cars/change';
import { storeEntries } from '../cars/entries';
import { beginIntent, finishIntent } from '../cars/intents';
import { endOffer } from '../cars/offers';
import { deleteRow, insertRow, updateRow } from '../cars/rows';
import type { Context } from '../context';
import type { Registrar } from './admin';
import type { Suspect } from './survey';

export function restoreResource(context: Context, registrar: Registrar, car: Car): Promise<void> {
  return changing(context, car.id, car.resourceId, async () => {
    await registrar.register(car.owner, resourceOf(car));
    await audit(context.db, RECONCILE, car.id, 'restored', { what: 'resource' });
  });
}

export function restoreRow(context: Context, car: Car): Promise<void> {
  return resourceFirst(context, car, RECONCILE, async (sql) => {
    await insertRow(sql, car);
    await audit(sql, RECONCILE, car.id, 'restored', { what: 'row' });
    await storeEntries(sql, RECONCILE, { ...car, entries: [] }, car.entries);
  });
}

/** Keycloak never changes a resource's owner, so the car gets a new resource, and its shares end with the old one. */
export async function reassign(context: Context, registrar: Registrar, old: Car, owner: string): Promise<void> {
  const car = { ...old, owner, resourceId: randomUUID(), version: old.version + 1, entries: [] };
  const intent = await beginIntent(context.db, car);
  await registrar.register(owner, resourceOf(car));
  await rowFirst(context, old, RECONCILE, async (sql) => {
    await finishIntent(sql, intent);
    await updateRow(sql, car);
    await storeEntries(sql, RECONCILE, old, []);
    await endOffer(sql, RECONCILE, car.id);
    await audit(sql, RECONCILE, car.id, 'reassigned', { changes: { owner: { from: old.owner, to: owner } } });
  });
}

/** Ends the shares that Keycloak has and the service has not seen. */
export async function endUnseenShares(context: Context, car: Car, unseen: Ticket[]): Promise<void> {
  await changing(context, car.id, car.resourceId, () => context.keycloak.shares.remove(unseen));
  for (const { username: user, userId, scope } of unseen) {
    await audit(context.db, RECONCILE, car.id, 'revoked', { user, userId, scopes: [scope] });
  }
}

export function pruneRow(context: Context, car: Car): Promise<void> {
  return rowFirst(context, car, RECONCILE, async (sql) => {
    await deleteRow(sql, car);
    await audit(sql, RECONCILE, car.id, 'pruned', { what: 'row', fields: car });
  });
}

export function pruneResource(context: Context, { carId, resourceId }: Suspect): Promise<void> {
  return changing(context, carId, resourceId, async () => {
    await context.enforcer.resources.delete(resourceId);
    await audit(context.db, RECONCILE, carId, 'pruned', { what: 'resource', resourceId });
  });
}
