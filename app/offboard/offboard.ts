import { holdersOf, isTeam, liveEntries, type Management, type Member, type Resource } from '../../enforcer';
import { OFFBOARD } from '../cars/audit';
import { carIdOf } from '../cars/car';
import { endOffer, offersOf } from '../cars/offers';
import { keepStricter, withCar } from '../cars/repair';
import { findByResourceIds } from '../cars/rows';
import { endShare } from '../cars/sharing';
import type { Context } from '../context';
import { SetupError } from '../errors';
import type { Progress } from '../reconcile/survey';

export interface OffboardRequest {
  username: string;
  /** Without it, nothing is changed. */
  yes?: boolean;
}

export interface Holding {
  kind: 'share' | 'request' | 'dated share' | 'team share' | 'offer';
  resourceId?: string;
  carId?: string;
  scopes?: readonly string[];
  team?: string;
  until?: string;
  ended?: true;
}

export interface Offboarding {
  user: Pick<Member, 'id' | 'username' | 'enabled'>;
  owns: { resourceId: string; carId?: string }[];
  holds: Holding[];
}

/** Lists what a user owns and holds, and ends what is theirs alone. A team's share is not: they must leave the team. */
export async function offboard(context: Context, request: OffboardRequest, progress: Progress): Promise<Offboarding> {
  const { db, keycloak } = context;
  const report = await survey(keycloak, request.username, progress);
  const userId = report.user.id;
  const cars = await findByResourceIds(
    db,
    report.holds.flatMap(({ resourceId }) => resourceId ?? []),
  );
  const carIds = new Map(cars.map(({ id, resourceId }) => [resourceId, id]));
  for (const held of report.holds) held.carId = carIds.get(held.resourceId as string);
  for (const carId of await offersOf(db, userId)) report.holds.push({ kind: 'offer', carId });
  if (!request.yes) return report;

  for (const held of report.holds) {
    if (!held.carId || held.kind === 'team share') continue;
    await withCar(context, held.carId, async (car) => {
      if (car && held.kind === 'offer') await db.transaction((sql) => endOffer(sql, OFFBOARD, car.id));
      else if (car) await endShare(context, await keepStricter(context, car), OFFBOARD, userId);
    });
    held.ended = true;
    progress(`Ending the ${held.kind} of car ${held.carId}`);
  }
  return endTickets(keycloak, report);
}

/** The same for any service, from Keycloak alone. Dated shares are left, since a service writes them from its own table. */
export async function offboardInKeycloak(
  keycloak: Management,
  request: OffboardRequest,
  progress: Progress,
): Promise<Offboarding> {
  const report = await survey(keycloak, request.username, progress);
  return request.yes ? endTickets(keycloak, report) : report;
}

/** Keycloak cannot search for entries, so every resource is read. */
async function survey(
  { directory, resources, shares }: Management,
  username: string,
  progress: Progress,
): Promise<Offboarding> {
  const member = await directory.findUser(username);
  if (!member) throw new SetupError(`There is no user "${username}".`);
  const { id, enabled } = member;
  const report: Offboarding = { user: { id, username: member.username, enabled }, owns: [], holds: [] };

  const tickets = new Map<string, Holding>();
  for (const { resourceId, scope, granted } of await shares.heldBy(member)) {
    const kind = granted ? 'share' : 'request';
    const scopes = [...(tickets.get(kind + resourceId)?.scopes ?? []), scope].sort();
    tickets.set(kind + resourceId, { kind, resourceId, scopes });
  }
  report.holds.push(...tickets.values());

  let read = 0;
  for await (const page of resources.pages()) {
    for (const resource of page) {
      if (resource.ownerId === id) report.owns.push({ resourceId: resource.id, carId: carIdOf(resource) });
      report.holds.push(...entriesFor(member, resource));
    }
    progress(`Resources read: ${(read += page.length).toLocaleString('en')}`);
  }
  return report;
}

function entriesFor(member: Member, { id: resourceId, entries = [] }: Resource): Holding[] {
  return liveEntries(entries)
    .filter(({ holder }) => holdersOf(member).includes(holder))
    .map((entry) => {
      const team = isTeam(entry) ? member.teams.find(({ id }) => entry.holder === `g:${id}`)?.path.slice(1) : undefined;
      return { kind: team ? 'team share' : 'dated share', resourceId, scopes: entry.scopes, team, until: entry.until };
    });
}

/** Those that are still there, on resources of any kind. */
async function endTickets({ shares }: Management, report: Offboarding): Promise<Offboarding> {
  await shares.remove(await shares.heldBy(report.user));
  for (const held of report.holds) if (held.kind === 'share' || held.kind === 'request') held.ended = true;
  return report;
}
