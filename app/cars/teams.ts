import { MANAGE } from '../../access/names';
import {
  holdersOf,
  isTeam,
  liveEntries,
  NotFoundError,
  SelfShareError,
  type ShareEntry,
  withEntry,
} from '../../enforcer';
import type { Context } from '../context';
import { actingFor, type Caller, withCarFor } from './caller';
import type { Car } from './car';
import { rowFirst } from './change';
import { storeEntries } from './entries';
import { notShareable, type Terms } from './sharing';
import { organizationOfTeams } from './tenants';

/** Leaves one of the caller's teams with exactly this share. */
export function setTeamShare(
  service: Context,
  caller: Caller,
  id: string,
  team: string,
  terms: Terms,
): Promise<ShareEntry> {
  const context = actingFor(service, caller);
  return withCarFor(context, caller, id, MANAGE, async (car) => {
    if (car.sensitive) throw notShareable();
    const entry = await context.keycloak.entries.forTeam(team, terms, organizationOfTeams(context, car));
    await checkEndsInTime(context, caller, car, entry);
    await changeEntries(context, caller, car, withEntry(car.entries, entry));
    return entry;
  });
}

/** Takes the name that the share is listed under, or the present one of a team that the caller is in. */
export function revokeTeamShare(service: Context, caller: Caller, id: string, team: string): Promise<void> {
  const context = actingFor(service, caller);
  const { directory, entries } = context.keycloak;
  return withCarFor(context, caller, id, MANAGE, async (car) => {
    const own = (await directory.available()) && (await entries.findTeam(team, organizationOfTeams(context, car)));
    const isNamed = (entry: ShareEntry): boolean => isTeam(entry) && (entry.name === team || entry.holder === own);
    if (!own && !car.entries.some(isNamed)) {
      throw new NotFoundError(`The car is not shared with a team "${team}", and you are in none. Nothing was revoked.`);
    }
    await changeEntries(
      context,
      caller,
      car,
      liveEntries(car.entries).filter((entry) => !isNamed(entry)),
    );
  });
}

function changeEntries(context: Context, { by }: Caller, car: Car, entries: ShareEntry[]): Promise<void> {
  return rowFirst(context, car, by, (sql) => storeEntries(sql, by, car, entries), { endShares: false });
}

/** The caller is in the team. If their right to manage the car ends on a date, this must not carry them past it. */
async function checkEndsInTime(
  { keycloak }: Context,
  { access: { user } }: Caller,
  car: Car,
  entry: ShareEntry,
): Promise<void> {
  if (car.owner === user.id) return;
  const endOf = ({ until }: ShareEntry): number => (until ? Date.parse(until) : Infinity);
  const holders = holdersOf(await keycloak.directory.membershipsOf(user));
  const held = liveEntries(car.entries).filter(
    ({ holder, scopes }) => holders.includes(holder) && scopes.includes(MANAGE),
  );
  const end = Math.max(...held.map(endOf));
  if (held.length === 0 || endOf(entry) <= end) return;
  throw new SelfShareError(
    `Your own share ends at ${new Date(end).toISOString()}, so one with your team must end by then.`,
  );
}
