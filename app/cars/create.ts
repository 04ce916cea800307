import { randomUUID } from 'node:crypto';
import type { Context } from '../context';
import type { Sql } from '../db/database';
import { audit } from './audit';
import type { Caller } from './caller';
import { type Car, type CarFields, newCarId, resourceOf } from './car';
import { beginIntent, finishIntent } from './intents';
import { lockName } from './repair';
import { insertRow } from './rows';
import { homeOf } from './tenants';

/**
 * Registers the resource, and then stores the row, in one transaction with `alsoStore`. The car exists from that
 * moment; a failure before it leaves an intent without a row, and repair deletes the resource.
 */
export async function createCar(
  context: Context,
  { access: { user }, by }: Caller,
  { organization, ...fields }: CarFields,
  alsoStore?: (sql: Sql, car: Car) => Promise<void>,
): Promise<Car> {
  const { db, enforcer, locks, metrics } = context;
  const given = { ...fields, sensitive: fields.sensitive ?? false };
  const car = {
    ...given,
    id: newCarId(),
    resourceId: randomUUID(),
    owner: user.id,
    ...(await homeOf(context, user, organization)),
    version: 1,
    entries: [],
  };
  let outcome = 'failed';
  try {
    await locks.hold(lockName(car.id), async () => {
      const intent = await beginIntent(db, car);
      await enforcer.resources.register(user, resourceOf(car));
      await db.transaction(async (sql) => {
        await finishIntent(sql, intent);
        await insertRow(sql, car);
        await audit(sql, by, car.id, 'created', { fields: given });
        await alsoStore?.(sql, car);
      });
    });
    outcome = 'created';
    return car;
  } finally {
    metrics.registrations.inc({ outcome });
  }
}
