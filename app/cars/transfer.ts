import { randomUUID } from 'node:crypto';
import { MANAGE } from '../../access/names';
import { holdersOf, liveEntries, type Member, NotFoundError, SelfShareError } from '../../enforcer';
import type { Context } from '../context';
import { RequestError } from '../errors';
import { changesBetween, changing } from './align';
import { audit } from './audit';
import { actingFor, type Caller, withCarFor, withCurrentCar } from './caller';
import { type Car, resourceOf } from './car';
import { storeEntries } from './entries';
import { beginIntent, dropIntent, finishIntent } from './intents';
import { endOffer, findOffer, storeOffer, takeOffer } from './offers';
import { expectOne, updateRow } from './rows';
import { observeShares } from './share-log';
import { isInTenantOf } from './tenants';

/** Replaces any earlier offer. An admin takes over a car by offering it to themselves. */
export function offerCar(service: Context, caller: Caller, id: string, username: string): Promise<void> {
  const context = actingFor(service, caller);
  return withCarFor(context, caller, id, MANAGE, async (car) => {
    const recipient = await context.keycloak.directory.findUser(username);
    if (!recipient) throw new NotFoundError(`There is no user "${username}".`);
    checkRecipient(context, car, recipient);
    const offeredBy = caller.access.user.id;
    const throughShare = offeredBy !== car.owner && (await managesByShare(context, car, offeredBy));
    if (throughShare && recipient.id === offeredBy) {
      throw new SelfShareError(
        'You cannot take over a car that you manage through a share. Ask its owner to offer it.',
      );
    }
    const offer = { userId: recipient.id, user: recipient.username, offeredBy, throughShare };
    await context.db.transaction((sql) => storeOffer(sql, caller.by, id, offer));
  });
}

/** A manager withdraws the offer, or its recipient declines it. */
export function cancelOffer(service: Context, caller: Caller, id: string): Promise<void> {
  const { access, by } = caller;
  const context = actingFor(service, caller);
  return withCurrentCar(context, id, async (car) => {
    const declines = (await findOffer(context.db, id))?.userId === access.user.id;
    if (!declines) await access.require(car.resourceId, MANAGE, { fresh: true });
    await context.db.transaction((sql) => endOffer(sql, by, id));
  });
}

/** The car changes hands when its row is stored. Whichever resource the row then does not name, repair deletes. */
export function acceptCar(service: Context, caller: Caller, id: string): Promise<Car> {
  const { access, by } = caller;
  const { user } = access;
  const context = actingFor(service, caller);
  const { db, enforcer, keycloak } = context;
  return withCurrentCar(context, id, async (old) => {
    if (old.owner !== user.id) await checkOffer(context, caller, old);
    checkRecipient(context, old, await keycloak.directory.membershipsOf(user, { fresh: true }));

    const entries = liveEntries(old.entries).filter(({ holder }) => holder !== `u:${user.id}`);
    const car = { ...old, owner: user.id, resourceId: randomUUID(), version: old.version + 1, entries };
    const holders = new Set((await observeShares(context, old)).map(({ userId }) => userId));
    await changing(context, id, old.resourceId, async () => {
      let intent = await beginIntent(db, car);
      await enforcer.transfer(user, old.resourceId, resourceOf(car), async () => {
        intent = await db.transaction(async (sql) => {
          await finishIntent(sql, intent);
          expectOne(await takeOffer(sql, id));
          await updateRow(sql, car);
          await storeEntries(sql, by, old, entries);
          await audit(sql, by, id, 'transferred', { changes: changesBetween(old, car) });
          return beginIntent(sql, old);
        });
        // Before the old resource goes: the cached row and these users' lists still name it.
        await db.forgetEverywhere([id, ...holders]);
        await observeShares(context, car, by);
      });
      await dropIntent(db, intent);
    });
    return car;
  });
}

/** An offer must not outlast the share that allowed it, nor an admin's offer to themselves their role. */
async function checkOffer(context: Context, { access }: Caller, car: Car): Promise<void> {
  const offer = await findOffer(context.db, car.id);
  if (offer?.userId !== access.user.id) throw new RequestError('not_offered', 'This car is not offered to you.');
  if (offer.offeredBy === offer.userId) await access.require(car.resourceId, MANAGE, { fresh: true });
  if (offer.throughShare && !(await managesByShare(context, car, offer.offeredBy))) {
    throw new RequestError('not_offered', 'The user who offered you this car can no longer manage it.');
  }
}

function checkRecipient(context: Context, car: Car, recipient: Member): void {
  if (recipient.id === car.owner)
    throw new RequestError('already_owner', `${recipient.username} owns this car already.`);
  if (isInTenantOf(context, car, recipient)) return;
  throw new RequestError('other_tenant', `A car stays in its tenant, and ${recipient.username} is not in it.`);
}

async function managesByShare({ keycloak }: Context, car: Car, userId: string): Promise<boolean> {
  const member = await keycloak.directory.findUserById(userId);
  if (!member) return false;
  const tickets = await keycloak.shares.tickets(car.resourceId, member);
  const entries = liveEntries(car.entries).filter(({ holder }) => holdersOf(member).includes(holder));
  return (
    tickets.some(({ scope, granted }) => granted && scope === MANAGE) ||
    entries.some(({ scopes }) => scopes.includes(MANAGE))
  );
}
