import { isDeepStrictEqual } from 'node:util';
import { MANAGE, WRITE } from '../../access/names';
import type { Context } from '../context';
import type { Sql } from '../db/database';
import { RequestError } from '../errors';
import { align, changesBetween, changing } from './align';
import { type Actor, audit } from './audit';
import { actingFor, type Caller, withCarFor } from './caller';
import { type Car, type CarFields, resourceOf } from './car';
import { storeEntries } from './entries';
import { beginIntent, dropIntent, finishIntent } from './intents';
import { endOffer } from './offers';
import { carryOut } from './repair';
import { deleteRow, updateRow } from './rows';

/** Throws if the car is no longer as the caller knew it. */
export type Precondition = (car: Car) => void;

export function updateCar(
  service: Context,
  caller: Caller,
  id: string,
  { organization, ...fields }: CarFields,
  precondition: Precondition,
): Promise<Car> {
  const context = actingFor(service, caller);
  return withCarFor(context, caller, id, WRITE, async (old) => {
    const sensitive = fields.sensitive ?? old.sensitive;
    const switches = sensitive !== old.sensitive;
    if (switches) await caller.access.require(old.resourceId, MANAGE, { fresh: true });
    precondition(old);
    if (organization !== undefined && !(old.organization && [old.organization, old.tenant].includes(organization))) {
      throw new RequestError(
        'invalid_request',
        "organization must be left out, or be the car's own: a car cannot move.",
      );
    }

    const car = { ...old, ...fields, sensitive, version: old.version + 1, entries: switches ? [] : old.entries };
    const store = async (sql: Sql): Promise<void> => {
      await updateRow(sql, car);
      await storeEntries(sql, caller.by, old, car.entries);
      if (switches) await endOffer(sql, caller.by, id);
      await audit(sql, caller.by, id, 'updated', { changes: changesBetween(old, car) });
    };

    // Whichever side gets stricter goes first, so that a row never says "sensitive" while Keycloak lets others in.
    if (old.sensitive && !car.sensitive) await rowFirst(context, car, caller.by, store);
    else if (!isDeepStrictEqual(resourceOf(old), resourceOf(car))) await resourceFirst(context, car, caller.by, store);
    else await changing(context, id, car.resourceId, () => context.db.transaction(store));
    return car;
  });
}

export function deleteCar(service: Context, caller: Caller, id: string, precondition: Precondition): Promise<void> {
  const context = actingFor(service, caller);
  return withCarFor(context, caller, id, MANAGE, (car) => {
    precondition(car);
    return rowFirst(context, car, caller.by, async (sql) => {
      await deleteRow(sql, car);
      await audit(sql, caller.by, id, 'deleted', { owner: car.owner, tenant: car.tenant });
    });
  });
}

/** Aligns the resource with `car`, then stores. If that is interrupted, repair undoes it. */
export function resourceFirst(
  context: Context,
  car: Car,
  by: Actor,
  store: (sql: Sql) => Promise<void>,
): Promise<void> {
  return changing(context, car.id, car.resourceId, async () => {
    const intent = await beginIntent(context.db, car);
    await align(context, car, by);
    await context.db.transaction(async (sql) => {
      await finishIntent(sql, intent);
      await store(sql);
    });
  });
}

/** Stores, then has the resource follow, by default without its tickets. If that is interrupted, repair finishes it. */
export function rowFirst(
  context: Context,
  car: Car,
  by: Actor,
  store: (sql: Sql) => Promise<void>,
  { endShares = true } = {},
): Promise<void> {
  return changing(context, car.id, car.resourceId, async () => {
    const intent = await context.db.transaction(async (sql) => {
      await store(sql);
      return beginIntent(sql, car, { endShares });
    });
    await carryOut(context, intent, by);
    await dropIntent(context.db, intent);
  });
}
