import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { carTable } from '../../../app/cars/rows';
import { migrate } from '../../../app/db/migrations';
import { openPostgres } from '../../../app/db/postgres';
import { AnswerCache } from '../../../enforcer/cache';
import { ownAndShared } from '../../../enforcer/lists/narrow';
import { type Condition, Rest } from '../../../enforcer/lists/table';
import { initdb, type Postgres, sql, startPostgres } from '../../support/postgres';
import { needs } from '../../support/tools';

describe.runIf(needs({ initdb }))("PostgreSQL's plan for a page of one tenant's cars", () => {
  let postgres: Postgres;
  let url: string;
  beforeAll(async () => {
    postgres = await startPostgres();
    url = await postgres.createDatabase();
    const db = await openPostgres({ url, poolSize: 1 }, new AnswerCache(0, 1));
    await migrate(db).finally(() => db.close());
    await sql(
      url,
      `INSERT INTO cars (id, resource_id, owner, tenant, manufacturer, category, year, sensitive, version)
       SELECT n, 'r-' || n, n % 100, 'acme', 'Volvo', 'suv', 2021, false, 1 FROM generate_series(1, 10000) n; ANALYZE`,
    );
  });
  afterAll(() => postgres?.stop());

  async function planOf(conditions: Condition[]) {
    const explain = { query: (text: string, values?: unknown[]) => sql(url, `EXPLAIN ${text}`, values) };
    const lines = await new Rest(carTable(explain, {}, 'acme'), 5).first<any>(conditions, 51);
    return lines.map((line) => line['QUERY PLAN']).join('\n');
  }

  test('has no scan for a class that no row can be in', async () => {
    expect(await planOf([(bind) => `$1 = ${bind('globex')} AND NOT sensitive`])).not.toContain('on cars');
  });

  test('looks shared cars up, however many they are, and does not walk the tenant for them', async () => {
    const shared = Array.from({ length: 1000 }, (_, index) => `r-${10_000 - index}`);
    const asking = {
      access: { user: { id: 'bob' } },
      shares: { sharedWith: () => shared },
      member: () => ({ id: 'bob', teams: [] }),
    };
    const { conditions } = await ownAndShared(asking as any, carTable({} as any, {}, 'acme'));
    expect(await planOf(conditions)).not.toContain('cars_tenant_position_idx');
  });
});
