import { type CarScope, MANAGE, READ } from '../../access/names';
import { AccessDeniedError, groupTickets, NotFoundError, type Share } from '../../enforcer';
import type { Context } from '../context';
import { RequestError } from '../errors';
import { changing } from './align';
import { actingFor, type Caller, noSuchCar, withCarFor, withCurrentCar } from './caller';
import type { Car } from './car';
import { forgetRepairedShares } from './intents';
import { withCar } from './repair';
import { changeShare, changeTo } from './share-change';
import { observeShares, observeUser, recordChange } from './share-log';

const notShareable = (): RequestError => new RequestError('not_shareable', 'A sensitive car cannot be shared.');

/** A car's shares and requests as Keycloak has them now. Any that are news go to the audit trail. */
export function currentShares(service: Context, caller: Caller, id: string): Promise<Share[]> {
  const context = actingFor(service, caller);
  return withCurrentCar(context, id, async (car) => {
    return groupTickets(await observeShares(context, car));
  });
}

/** Leaves the user with exactly these scopes, and no open request. The enforcer refuses the caller's own name. */
export function setShare(
  service: Context,
  caller: Caller,
  id: string,
  username: string,
  scopes: CarScope[],
): Promise<void> {
  const context = actingFor(service, caller);
  return withCarFor(context, caller, id, MANAGE, async (car) => {
    if (car.sensitive) throw notShareable();
    const share = { ...changeTo(username, await observeUser(context, car, username), caller.by), scopes };
    const write = (): Promise<void> => context.keycloak.shares.set(car.resourceId, username, scopes);
    await changing(context, id, car.resourceId, () => changeShare(context, car, share, write));
  });
}

/** Ends the share and the request of the user with this name or id. One who holds a share may end their own. */
export function revokeShare(service: Context, caller: Caller, id: string, name: string): Promise<void> {
  const context = actingFor(service, caller);
  const { shares } = context.keycloak;
  return withCurrentCar(context, id, async (car) => {
    const manages = await caller.access.allows(car.resourceId, MANAGE, { fresh: true });
    if (!manages && !(await namesOwnShare(context, caller, car, name)))
      throw new AccessDeniedError(car.resourceId, MANAGE);

    const who = manages ? name : caller.access.user;
    const tickets = await observeUser(context, car, who);
    // Keycloak cannot tell for a sensitive car, but then no share of it counts.
    if (tickets.length === 0 && (await shares.hasUser(car.resourceId, name)) === false) {
      throw new NotFoundError(
        'No user has this username or id, so nothing was revoked. GET the shares for their names.',
      );
    }
    const share = { ...changeTo(name, tickets, caller.by), scopes: [] };
    await changing(context, id, car.resourceId, () => changeShare(context, car, share, () => shares.remove(tickets)));
  });
}

/** Keycloak ignores a request for a sensitive car. Only those who can see that it is one are told so. */
export function requestAccess(service: Context, caller: Caller, id: string, scopes: CarScope[]): Promise<void> {
  const context = actingFor(service, caller);
  const { access, by } = caller;
  return withCar(context, id, async (car) => {
    if (!car) throw noSuchCar();
    if ((await access.allows(car.resourceId, READ)) && car.sensitive) throw notShareable();
    const change = changeTo({ id: access.user.id }, await observeUser(context, car, access.user), by);
    await forgetRepairedShares(context.db, id);
    // Also after a failure: Keycloak may have stored the request, and only its answer been lost.
    await context.keycloak.shares
      .request(access.user, car.resourceId, scopes)
      .finally(() => recordChange(context, car, change));
  });
}

/** By the name that Keycloak has now: the one in a token can be a former one. */
async function namesOwnShare({ keycloak }: Context, { access }: Caller, car: Car, name: string): Promise<boolean> {
  const own = await keycloak.shares.tickets(car.resourceId, access.user);
  return own.some(({ granted, userId, username }) => granted && (userId === name || username === name.toLowerCase()));
}
