import { afterEach, expect, test } from 'vitest';
import { openContext } from '../../../app/context';
import { formatReport } from '../../../app/reconcile/report';
import { admin } from '../../support/keycloak';
import { VOLVO } from '../../support/service';
import { reconcileOn } from './reconcile';
import { type DemoStack, READ, rightsOf } from './stack';

const TABLES = { cars: 'id', share_entries: 'car_id', seen_tickets: 'car_id', audit: 'car_id' };

/** Each backs up what one side has of a car, and resolves to the function that restores it. */
export function backupsOf(stack: DemoStack) {
  const forget = (car: any) => stack.service.context.db.forgetEverywhere([car.id, car.resourceId]);
  return {
    async database(car: any) {
      const dump: [string, string, unknown][] = [];
      for (const [table, column] of Object.entries(TABLES)) {
        const select = `SELECT coalesce(jsonb_agg(${table}), '[]') AS rows FROM ${table} WHERE ${column} = $1`;
        dump.push([table, column, (await stack.query(select, [car.id]))[0]]);
      }
      return async () => {
        await stack.service.context.db.transaction(async (sql) => {
          for (const [table, column, rows] of dump) {
            await sql.query(`DELETE FROM ${table} WHERE ${column} = $1`, [car.id]);
            const restored = `SELECT * FROM jsonb_populate_recordset(NULL::${table}, $1::jsonb -> 'rows')`;
            await sql.query(`INSERT INTO ${table} OVERRIDING SYSTEM VALUE ${restored}`, [rows]);
          }
        });
        await forget(car);
      };
    },
    async keycloak(car: any) {
      const resource = await stack.resourceOf(car);
      return async () => {
        if (await stack.resourceOf(car)) await admin().put(`${stack.server}/resource/${car.resourceId}`, resource);
        else await admin().post(`${stack.server}/resource`, resource);
        await forget(car);
      };
    },
  };
}

export function testRestores(stack: DemoStack) {
  const backUp = backupsOf(stack);
  const run = reconcileOn(stack);
  const setSensitive = (car: any, sensitive: boolean) => stack.alice.put(car.path, { ...VOLVO, sensitive, year: 2000 });
  afterEach(async () => void (await run({ restore: true, prune: true, trust: 'keycloak' })));

  const CASES = (['database', 'keycloak'] as const).flatMap((side) => [true, false].map((now) => ({ side, now })));
  test.each(CASES)('$side restored from before sensitive became $now: the car stays closed', async ({ side, now }) => {
    const car = await stack.alice.create({ sensitive: !now });
    const restore = await backUp[side](car);
    await setSensitive(car, now);
    await restore();

    const report = await run();
    const fromKeycloak = (side === 'database') === now ? ['sensitive'] : [];
    expect(report.findings).toMatchObject([{ kind: 'mismatch', fields: ['sensitive', 'year'], fromKeycloak }]);
    expect(formatReport(report)).toContain('row and resource differ in sensitive, year');

    await run({ restore: true });
    expect([await rightsOf(stack.carol, car), (await stack.alice.get(car.path)).body.sensitive]).toEqual(['-', true]);
    expect((await run()).findings).toEqual([]);
  });

  test.each(['database', 'keycloak'] as const)('%s restored: trusting the other side opens the car', async (side) => {
    const car = await stack.alice.create({ sensitive: true });
    const restore = await backUp[side](car);
    await setSensitive(car, false);
    await restore();
    await run({ restore: true, trust: side === 'database' ? 'keycloak' : 'database' });
    expect((await stack.carol.get(car.path)).body).toMatchObject({ sensitive: false, year: 2000 });
    expect((await run()).findings).toEqual([]);
  });

  test('a change that comes before reconcile does not open the car either', async () => {
    const car = await stack.alice.create();
    const restore = await backUp.database(car);
    await setSensitive(car, true);
    await restore();
    expect((await stack.alice.put(car.path, { ...VOLVO, year: 1999 })).status).toBe(200);
    expect((await stack.alice.get(car.path)).body).toMatchObject({ sensitive: true, year: 1999 });
    expect(await rightsOf(stack.carol, car)).toBe('-');
  });

  test.each(['database', 'keycloak'] as const)('%s restored from before a deletion: it stays deleted', async (side) => {
    const car = await stack.alice.create();
    const restore = await backUp[side](car);
    await stack.alice.delete(car.path);
    await restore();

    expect((await run({ restore: true })).findings).toMatchObject([{ obstacle: expect.stringContaining('deleted') }]);
    expect((await stack.alice.get(car.path)).status).not.toBe(200);
    expect((await run({ restore: true, trust: side })).findings).toMatchObject([{ outcome: 'restored' }]);
    expect((await stack.alice.get(car.path)).status).toBe(200);
  });

  test('trusting the database ends the shares that it has not seen, and no others', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'erin', READ);
    const { context } = stack.service;
    // As for a restore. A running service would see the share within seconds.
    await stack.service.stop();
    await stack.account(stack.alice).share(car, 'bob', READ);
    const alone = await openContext(context.config, context.log);
    const report = await run({ restore: true, trust: 'database' }, alone).finally(() => alone.close());
    await stack.start();
    expect(report.findings).toMatchObject([{ carId: car.id, fields: ['shares'], outcome: 'restored' }]);
    expect(await stack.ticketsOf(car)).toEqual(['erin car:read']);
  });
}
