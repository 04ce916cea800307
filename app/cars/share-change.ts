/**
 * Changing a user's share takes several calls to Keycloak, so it has an intent like any other change. Repair only
 * approves and deletes tickets. It adds none, and so cannot bring back what the owner has revoked in the meantime.
 */
import { isRefusal, type Ticket, type Who } from '../../enforcer';
import type { Context } from '../context';
import { align, changing } from './align';
import type { Actor } from './audit';
import type { Car } from './car';
import { storeEntries } from './entries';
import { beginIntent, dropIntent, forgetRepairedShares, type ShareChange } from './intents';
import { recordChange } from './share-log';

/** What identifies a change to the share of the user who has these tickets. */
export function changeTo(who: Who, tickets: Ticket[], by: Actor): Omit<ShareChange, 'scopes'> {
  return { who: tickets[0] ? { id: tickets[0].userId } : who, earlier: tickets.map(({ id }) => id), by };
}

/** Runs `write`, which changes the user's tickets. Then it records that, and writes the entries. Needs the car's lock. */
export function changeShare(
  context: Context,
  car: Car,
  share: ShareChange,
  write: () => Promise<unknown>,
): Promise<void> {
  const { db } = context;
  return changing(context, car.id, car.resourceId, async () => {
    await forgetRepairedShares(db, car.id);
    const intent = await beginIntent(db, car, { share });
    await write().catch(async (error: unknown) => {
      if (isFinal(error)) {
        await undoShare(context, car, share);
        await dropIntent(db, intent);
      }
      throw error;
    });
    await finish(context, car, share);
    await dropIntent(db, intent);
  });
}

async function finish(context: Context, car: Car, share: ShareChange): Promise<void> {
  const { entries, by } = share;
  await recordChange(context, car, share);
  if (!entries) return;
  await context.db.transaction((sql) => storeEntries(sql, by, car, entries));
  await align(context, { ...car, entries }, by);
}

/** Finishes an interrupted change if each of its scopes has got a ticket. Until then it has taken nothing away. */
export async function repairShare(context: Context, car: Car, share: ShareChange): Promise<void> {
  const { shares } = context.keycloak;
  const { who, scopes, by } = share;
  const tickets = await shares.tickets(car.resourceId, who);
  const [first] = tickets;
  const prepared = scopes.every((scope) => tickets.some((ticket) => ticket.scope === scope));

  if (scopes.length === 0) await shares.remove(tickets);
  else if (first && prepared && first.userId !== by.actor) await shares.set(car.resourceId, first.username, scopes);
  else return undoShare(context, car, share);
  await finish(context, car, share);
}

/** Removes the requests that were the change's first step. */
export async function undoShare({ keycloak }: Context, car: Car, { who, scopes, earlier }: ShareChange): Promise<void> {
  const tickets = await keycloak.shares.tickets(car.resourceId, who);
  await keycloak.shares.remove(
    tickets.filter(({ id, scope, granted }) => !granted && scopes.includes(scope) && !earlier.includes(id)),
  );
}

/** Whether trying again would be refused again. */
export const isFinal = (error: unknown): boolean => isRefusal(error) && [400, 404, 409].includes(error.statusCode);
