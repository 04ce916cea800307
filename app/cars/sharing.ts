/** Shares with one user. A standing share is tickets in Keycloak, and one that ends is an entry. Each replaces the other. */
import { type CarScope, MANAGE, READ } from '../../access/names';
import {
  AccessDeniedError,
  groupTickets,
  isTeam,
  liveEntries,
  NotFoundError,
  type Share,
  type ShareEntry,
  type Ticket,
  withEntry,
} from '../../enforcer';
import type { Context } from '../context';
import { RequestError } from '../errors';
import type { Actor } from './audit';
import { actingFor, type Caller, noSuchCar, withCarFor, withCurrentCar } from './caller';
import type { Car } from './car';
import { forgetRepairedShares } from './intents';
import { findOffer, type Offer } from './offers';
import { withCar } from './repair';
import { changeShare, changeTo } from './share-change';
import { observeShares, observeUser, recordChange } from './share-log';

export interface Terms {
  scopes: CarScope[];
  until?: string;
}

export type UserShare = Share & { until?: string };

export const notShareable = (): RequestError => new RequestError('not_shareable', 'A sensitive car cannot be shared.');

/** A car's shares and requests as they are now, and its offer. Any that are news go to the audit trail. */
export function currentShares(
  service: Context,
  caller: Caller,
  id: string,
): Promise<{ users: UserShare[]; teams: ShareEntry[]; offer?: Offer }> {
  const context = actingFor(service, caller);
  return withCurrentCar(context, id, async (car) => {
    const entries = liveEntries(car.entries);
    const dated = entries.filter((entry) => !isTeam(entry)).map(asShare);
    const users = [...dated, ...groupTickets(await observeShares(context, car))];
    users.sort((a, b) => a.user.localeCompare(b.user));
    return { users, teams: entries.filter(isTeam), offer: await findOffer(context.db, id) };
  });
}

/** Leaves the user with exactly this share, and no open request. The enforcer refuses the caller's own name. */
export function setShare(
  service: Context,
  caller: Caller,
  id: string,
  username: string,
  terms: Terms,
): Promise<UserShare> {
  const context = actingFor(service, caller);
  const { keycloak } = context;
  return withCarFor(context, caller, id, MANAGE, async (car) => {
    if (car.sensitive) throw notShareable();
    if (terms.until !== undefined) {
      const entry = await keycloak.entries.forUser(username, terms);
      const entries = withEntry(car.entries, entry);
      await endTickets(context, car, caller.by, entry.holder.slice(2), entries);
      return asShare(entry);
    }
    const scopes = [...new Set(terms.scopes)].sort();
    const entries = without(car, await datedSharesOf(context, car, username));
    const share = { ...changeTo(username, await observeUser(context, car, username), caller.by), scopes, entries };
    await changeShare(context, car, share, () => keycloak.shares.set(car.resourceId, username, scopes));
    return { user: username.toLowerCase(), scopes, granted: true };
  });
}

/** Ends the share and the request of the user with this name or id. One who holds a share may end their own. */
export function revokeShare(service: Context, caller: Caller, id: string, name: string): Promise<void> {
  const { access, by } = caller;
  const context = actingFor(service, caller);
  const { shares } = context.keycloak;
  return withCurrentCar(context, id, async (car) => {
    if (!(await access.allows(car.resourceId, MANAGE, { fresh: true }))) {
      if (!(await namesOwnShare(context, caller, car, name))) throw new AccessDeniedError(car.resourceId, MANAGE);
      return endShare(context, car, by, access.user.id);
    }
    const tickets = await observeUser(context, car, name);
    // A dated share is listed under the name that its holder had then, so that name ends it too.
    const listed = car.entries.filter(
      (entry) => !isTeam(entry) && (entry.name === name.toLowerCase() || entry.holder === `u:${name}`),
    );
    const entries = without(car, [...listed, ...(await datedSharesOf(context, car, name))]);
    // Keycloak cannot tell for a sensitive car, but then no share of it counts.
    if (tickets.length === 0 && !entries && (await shares.hasUser(car.resourceId, name)) === false) {
      throw new NotFoundError(
        'No user has this username or id, so nothing was revoked. GET the shares for their names.',
      );
    }
    await changeShare(context, car, { ...changeTo(name, tickets, by), scopes: [], entries }, () =>
      shares.remove(tickets),
    );
  });
}

/** Ends a user's share of either kind, and their request. Needs the car's lock. */
export function endShare(context: Context, car: Car, by: Actor, userId: string): Promise<void> {
  const dated = car.entries.filter(({ holder }) => holder === `u:${userId}`);
  return endTickets(context, car, by, userId, without(car, dated));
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

/** Ends a user's tickets, and gives the car these entries, as one change. */
async function endTickets(context: Context, car: Car, by: Actor, id: string, entries?: ShareEntry[]): Promise<void> {
  const tickets = await observeUser(context, car, { id });
  const share = { ...changeTo({ id }, tickets, by), scopes: [], entries };
  await changeShare(context, car, share, () => context.keycloak.shares.remove(tickets));
}

/** Those of whoever has this name now. */
async function datedSharesOf({ keycloak: { directory } }: Context, car: Car, username: string): Promise<ShareEntry[]> {
  if (car.entries.every(isTeam) || !(await directory.available())) return [];
  const user = await directory.findUser(username);
  return car.entries.filter(({ holder }) => user && holder === `u:${user.id}`);
}

/** The car's entries without these. Undefined if that is no change. */
function without({ entries }: Car, ended: ShareEntry[]): ShareEntry[] | undefined {
  return ended.length > 0 ? liveEntries(entries).filter((entry) => !ended.includes(entry)) : undefined;
}

/** By the name that Keycloak has now: the one in a token can be a former one. */
async function namesOwnShare(context: Context, { access: { user } }: Caller, car: Car, name: string): Promise<boolean> {
  const isNamed = ({ granted, username }: Ticket): boolean =>
    granted && (name === user.id || username === name.toLowerCase());
  if ((await context.keycloak.shares.tickets(car.resourceId, user)).some(isNamed)) return true;
  const own = liveEntries(car.entries).find(({ holder }) => holder === `u:${user.id}`);
  return own !== undefined && (name === user.id || (await datedSharesOf(context, car, name)).includes(own));
}

function asShare({ name, scopes, until }: ShareEntry): UserShare {
  return { user: name, scopes: [...scopes], granted: true, until };
}
