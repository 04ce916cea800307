import type { CarScope } from '../../access/names';
import { type Access, NotFoundError } from '../../enforcer';
import type { Context } from '../context';
import type { Actor } from './audit';
import type { Car } from './car';
import { keepStricter, withCar } from './repair';

/** The user behind a request: what they may do, and how the audit trail names them. */
export interface Caller {
  access: Access;
  by: Actor;
}

export const noSuchCar = (): NotFoundError => new NotFoundError('There is no such car.');

/** The context in which calls to Keycloak wait in the caller's queue, and not in one that all share. */
export function actingFor(service: Context, { access }: Caller): Context {
  return { ...service, keycloak: service.enforcer.actingFor(access.user) };
}

/** Runs `work` alone on a car that exists, and whose row allows no more than its resource. */
export function withCurrentCar<T>(context: Context, id: string, work: (car: Car) => Promise<T>): Promise<T> {
  return withCar(context, id, async (car) => {
    if (!car) throw noSuchCar();
    return work(await keepStricter(context, car));
  });
}

/** The same, if the caller has the scope. Keycloak is asked afresh, since the wait may have outlasted a grant. */
export function withCarFor<T>(
  context: Context,
  { access }: Caller,
  id: string,
  scope: CarScope,
  work: (car: Car) => Promise<T>,
): Promise<T> {
  return withCurrentCar(context, id, async (car) => {
    await access.require(car.resourceId, scope, { fresh: true });
    return work(car);
  });
}
