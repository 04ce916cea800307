/** The cars' part of a move from tenant attributes to organizations. `uma migrate-tenants` does the users' part. */
import pLimit from 'p-limit';
import { TENANT } from '../../access/names';
import { changesBetween } from '../cars/align';
import { audit, RECONCILE } from '../cars/audit';
import { resourceFirst } from '../cars/change';
import { withCar } from '../cars/repair';
import { updateRow } from '../cars/rows';
import type { Context } from '../context';
import type { Registrar } from './admin';
import type { Report } from './report';
import type { Progress } from './survey';

const CONCURRENCY = 8;
const CARS_A_ROUND = 500;

/** Puts each car that has no organization into the one that was made for its tenant. It can be run again. */
export async function assignOrganizations(
  context: Context,
  registrar: Registrar,
  progress: Progress,
): Promise<NonNullable<Report['organizations']>> {
  const organizations = await registrar.organizations();
  const result = { assigned: 0, unmatched: [] as string[] };
  const lacking = 'FROM cars WHERE organization IS NULL';

  for (const { tenant } of await context.db.query<{ tenant: string }>(`SELECT DISTINCT tenant ${lacking}`)) {
    // Not by alias: an organization that merely has a tenant's name may be another customer's.
    const [only, other] = organizations.filter(({ attributes }) => attributes?.[TENANT]?.includes(tenant));
    if (!only || other) {
      result.unmatched.push(tenant);
      continue;
    }
    const next = `SELECT id ${lacking} AND tenant = $1 LIMIT ${CARS_A_ROUND}`;
    for (let rows; (rows = await context.db.query<{ id: string }>(next, [tenant])).length > 0;) {
      await pLimit(CONCURRENCY).map(rows, ({ id }) => assign(context, id, only.id));
      progress(`Cars put into their organization: ${(result.assigned += rows.length)}`);
    }
  }
  return result;
}

function assign(context: Context, id: string, organization: string): Promise<void> {
  return withCar(context, id, async (old) => {
    if (!old || old.organization) return;
    const car = { ...old, organization, version: old.version + 1 };
    await resourceFirst(context, car, RECONCILE, async (sql) => {
      await updateRow(sql, car);
      await audit(sql, RECONCILE, id, 'updated', { changes: changesBetween(old, car) });
    });
  });
}
