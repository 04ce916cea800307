import type { LoginRequest } from '../../model/keycloak/admin-login';
import pLimit from 'p-limit';
import type { RegisteredResource } from '../../enforcer';
import { mend } from '../cars/align';
import { RECONCILE, wasDeleted } from '../cars/audit';
import { type Car, carOf } from '../cars/car';
import { differences, merge, type Side } from '../cars/compare';
import { withCar } from '../cars/repair';
import { findCar } from '../cars/rows';
import { unseenShares } from '../cars/share-log';
import type { Context } from '../context';
import { SetupError } from '../errors';
import { Registrar } from './admin';
import { assignOrganizations } from './organizations';
import { endUnseenShares, pruneResource, pruneRow, reassign, restoreResource, restoreRow } from './remedies';
import type { Finding, Report } from './report';
import { type Progress, survey, surveyShares, type Suspect } from './survey';

const CONCURRENCY = 8;
const MAY_BE_DELETED = 'the car may have been deleted: if it was not, add --trust database, or name it with --car';
const MAY_BE_TRANSFERRED = 'the car has changed hands: say with --trust which side is up to date';

/** With none of these, nothing is changed. docs/commands.md describes them as flags. */
export interface ReconcileRequest {
  restore?: boolean;
  /** The side that is up to date. Without one, `restore` keeps the stricter of the two. */
  trust?: Side;
  prune?: boolean;
  organizations?: boolean;
  /** A username. */
  newOwner?: string;
  /** Limits the run to these ids. `newOwner` then gets them even if their owner is still there. */
  cars?: string[];
  admin?: LoginRequest;
}

interface Run extends ReconcileRequest {
  context: Context;
  /** Throws where no administrator's login was given. */
  registrar: () => Registrar;
  newOwnerId?: string;
}

type Result = Pick<Finding, 'outcome' | 'obstacle' | 'fields' | 'fromKeycloak'>;

/** Compares the rows with Keycloak's resources, and repairs as asked. It is safe beside running services. */
export async function reconcile(context: Context, request: ReconcileRequest, progress: Progress): Promise<Report> {
  const registrar = request.admin && new Registrar(context.config, request.admin);
  try {
    const run: Run = { ...request, context, registrar: () => registrar ?? lackingAdmin() };
    if (request.newOwner) run.newOwnerId = await run.registrar().userIdOf(request.newOwner);
    if (request.organizations && request.cars)
      throw new SetupError('--organizations is for all cars. Leave out --car.');
    const organizations = request.organizations
      ? await assignOrganizations(context, run.registrar(), progress)
      : undefined;
    const handedOver = await handOverNamed(run);

    const { suspects, ...counts } = await survey(context, progress);
    if (request.trust === 'database') suspects.push(...(await surveyShares(context, progress)));
    const distinct = new Map(suspects.map((suspect) => [suspect.resourceId, suspect]));
    const chosen = [...distinct.values()].filter(({ carId }) => request.cars?.includes(carId) ?? true);
    const findings = await examineAll(run, chosen, progress);
    const adopted = findings.filter(({ outcome }) => outcome === 'reassigned').map(({ carId }) => carId);
    return { ...counts, findings, reassigned: [...handedOver, ...adopted], organizations };
  } finally {
    await registrar?.close();
  }
}

async function handOverNamed({ context, cars = [], newOwnerId, registrar }: Run): Promise<string[]> {
  if (!newOwnerId) return [];
  for (const id of cars) if (!(await findCar(context.db, id))) throw new SetupError(`There is no car "${id}".`);

  const done: string[] = [];
  for (const id of cars) {
    await withCar(context, id, async (car) => {
      if (!car || car.owner === newOwnerId) return;
      await reassign(context, registrar(), car, newOwnerId);
      done.push(id);
    });
  }
  return done;
}

/** Stops at the first failure, once the repairs that are under way have ended. */
async function examineAll(run: Run, suspects: Suspect[], progress: Progress): Promise<Finding[]> {
  const failures: unknown[] = [];
  let done = 0;
  const findings = await pLimit(CONCURRENCY).map(suspects, async (suspect) => {
    if (failures.length > 0) return [];
    try {
      const finding = await withCar(run.context, suspect.carId, (car) => examine(run, suspect, car));
      progress(`Differences examined: ${++done} of ${suspects.length}`);
      return finding ?? [];
    } catch (error) {
      failures.push(error);
      return [];
    }
  });
  if (failures.length > 0) throw failures[0];
  return findings.flat();
}

async function examine(run: Run, suspect: Suspect, row: Car | undefined): Promise<Finding | undefined> {
  const resource = await run.context.enforcer.resources.find(suspect.resourceId);
  const car = row?.resourceId === suspect.resourceId ? row : undefined;

  if (car && !resource) {
    return { kind: 'row-without-resource', ...suspect, owner: car.owner, ...(await mendRow(run, car)) };
  }
  if (resource && !car) {
    const result = await mendResource(run, suspect, resource, row);
    return { kind: 'resource-without-row', ...suspect, owner: resource.ownerId, ...result };
  }
  const result = car && resource && (await mendBoth(run, car, resource));
  return result && { kind: 'mismatch', ...suspect, owner: car.owner, ...result };
}

async function mendBoth(
  { context, restore, trust }: Run,
  row: Car,
  resource: RegisteredResource,
): Promise<Result | undefined> {
  const { db, keycloak } = context;
  const unseen = trust === 'database' ? await unseenShares(db, await keycloak.shares.tickets(resource.id)) : [];
  const fields = [...new Set([...differences(row, resource), ...(unseen.length > 0 ? ['shares'] : [])])];
  if (fields.length === 0) return undefined;

  const merged = merge(row, resource, trust);
  const stillDiffering = differences(merged, resource);
  const fromKeycloak = differences(row, resource).filter((field) => !stillDiffering.includes(field));
  if (!restore) return { fields, fromKeycloak };
  await endUnseenShares(context, row, unseen);
  await mend(context, row, resource, merged, RECONCILE);
  return { fields, fromKeycloak, outcome: 'restored' };
}

async function mendRow(
  { context, registrar, restore, trust, cars, newOwnerId, prune }: Run,
  car: Car,
): Promise<Result> {
  const ownerGone = (restore || newOwnerId) && !(await registrar().hasUser(car.owner));
  // Nothing tells a resource that was lost from a car that was deleted after the database's backup.
  const vouchedFor = trust ? trust === 'database' : cars !== undefined;
  if (restore && !ownerGone && vouchedFor) {
    await restoreResource(context, registrar(), car);
    return { outcome: 'restored' };
  }
  if (newOwnerId && ownerGone) {
    await reassign(context, registrar(), car, newOwnerId);
    return { outcome: 'reassigned' };
  }
  // `--restore --prune` must not delete what the operator may have meant to keep.
  if (restore && !ownerGone && !trust) return { obstacle: MAY_BE_DELETED };
  if (!prune)
    return { obstacle: restore ? (ownerGone ? 'its owner is gone' : 'Keycloak does not have it') : undefined };
  await pruneRow(context, car);
  return { outcome: 'pruned' };
}

async function mendResource(run: Run, suspect: Suspect, resource: RegisteredResource, rival?: Car): Promise<Result> {
  const { context, restore, trust, prune } = run;
  const car = carOf(resource);
  const obstacle = car ? await obstacleToRow(run, car, rival) : 'an attribute is lacking';
  if (restore && car && !obstacle) {
    await (rival ? mend(context, rival, resource, merge(rival, resource, trust), RECONCILE) : restoreRow(context, car));
    return { outcome: 'restored' };
  }
  if (restore && obstacle === MAY_BE_TRANSFERRED) return { obstacle };
  if (!prune) return { obstacle: restore ? obstacle : undefined };
  await pruneResource(context, suspect);
  return { outcome: 'pruned' };
}

/** Why a resource cannot be given a row. `rival` is a row of the same car that names another resource. */
async function obstacleToRow({ context, trust }: Run, car: Car, rival?: Car): Promise<string | undefined> {
  if (trust === 'database') return 'the database does not have it';
  if (!rival) return !trust && (await wasDeleted(context.db, car.id)) ? 'the car was deleted' : undefined;
  if (await context.keycloak.resources.find(rival.resourceId)) return 'the car has another resource';
  return trust ? undefined : MAY_BE_TRANSFERRED;
}

function lackingAdmin(): never {
  throw new SetupError("This needs a Keycloak administrator's login: set KEYCLOAK_USER and KEYCLOAK_PASSWORD.");
}
