import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { SENSITIVE_CAR } from '../../access/names';
import type { RegisteredResource } from '../../enforcer';
import type { Context } from '../context';
import { align, changing, mend } from './align';
import { type Actor, REPAIR } from './audit';
import type { Car } from './car';
import { differences, merge } from './compare';
import { carsDueForRepair, claimIntents, countBacklog, hasIntent, type Intent, markRepaired } from './intents';
import { findCar } from './rows';
import { isFinal, repairShare, undoShare } from './share-change';

const CARS_A_ROUND = 200;
const CONCURRENCY = 4;
const SECOND_LOOK_MS = 500;

export const lockName = (carId: string): string => `car ${carId}`;

/** Runs `work` alone on a car's current row, once any change to it that was interrupted is finished or undone. */
export function withCar<T>(context: Context, id: string, work: (car: Car | undefined) => Promise<T>): Promise<T> {
  return context.locks.hold(lockName(id), async () => {
    await repairCar(context, id);
    return work(await findCar(context.db, id));
  });
}

/** The same, but does nothing if the car's lock is held. */
export function withCarIfFree(context: Context, id: string, work: (car: Car) => Promise<unknown>): Promise<void> {
  return context.locks.ifFree(lockName(id), async () => {
    await repairCar(context, id);
    const car = await findCar(context.db, id);
    if (car) await work(car);
  });
}

/**
 * A row from a backup may allow more than its resource does, and a change would copy that to Keycloak. So before one,
 * both get the stricter settings. With an intent left, the difference is a late write, which repair will undo.
 */
export async function keepStricter(context: Context, car: Car): Promise<Car> {
  async function differingResource(): Promise<RegisteredResource | undefined> {
    const resource = await context.keycloak.resources.find(car.resourceId);
    if (!resource) return undefined;
    const agrees =
      (resource.type === SENSITIVE_CAR) === car.sensitive && !differences(car, resource).includes('shares');
    return agrees ? undefined : resource;
  }
  if (!(await differingResource()) || (await hasIntent(context.db, car.id))) return car;
  // In a cluster, the node that answered may not yet have heard of the last change.
  await sleep(SECOND_LOOK_MS);
  const resource = await differingResource();
  return resource ? mend(context, car, resource, merge(car, resource), REPAIR) : car;
}

/** Makes Keycloak follow the stored row: deletes the intent's resource if no row has it, and aligns it otherwise. */
export async function carryOut(context: Context, intent: Intent, by: Actor): Promise<void> {
  const car = await findCar(context.db, intent.carId);
  if (car?.resourceId !== intent.resourceId) return context.keycloak.resources.delete(intent.resourceId);
  if (!intent.share) return align(context, car, by, intent.endShares);
  // A refusal must not block the car for good. A repeat only clears away what has arrived late.
  await (intent.repaired ? undoShare : repairShare)(context, car, intent.share).catch((error: unknown) => {
    if (!isFinal(error)) throw error;
  });
  await carryOut(context, { ...intent, share: null }, by);
}

/** One round of repair. A car whose lock is held is skipped: its change is still under way, or another replica's. */
export async function repairDue(context: Context, stopping?: AbortSignal): Promise<void> {
  const failures: unknown[] = [];
  await pLimit(CONCURRENCY).map(await carsDueForRepair(context.db, CARS_A_ROUND), async (id) => {
    // In an outage, a few attempts tell as much as all of them.
    if (stopping?.aborted || failures.length >= CONCURRENCY) return;
    await context.locks
      .ifFree(lockName(id), () => repairCar(context, id))
      .catch((error: unknown) => failures.push(error));
  });
  context.metrics.repairBacklog.set(await countBacklog(context.db));
  if (failures.length > 0) throw failures[0];
}

async function repairCar(context: Context, id: string): Promise<void> {
  for (const intent of await claimIntents(context.db, id)) {
    await changing(context, id, intent.resourceId, () => carryOut(context, intent, REPAIR));
    await markRepaired(context.db, intent);
    if (!intent.repaired) context.log.info({ carId: id, resourceId: intent.resourceId }, 'repaired');
  }
}
