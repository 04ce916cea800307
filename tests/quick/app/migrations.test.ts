import { expect, onTestFinished, test } from 'vitest';
import { readAudit } from '../../../app/cars/audit';
import { recordDenial } from '../../../app/cars/denials';
import { migrate } from '../../../app/db/migrations';
import { openPglite } from '../../../app/db/pglite';
import { openPostgres } from '../../../app/db/postgres';
import { AnswerCache } from '../../../enforcer/cache';
import { createStorage } from '../../support/service';

test('a database of the first release opens whole, and its denials are never merged away', async () => {
  const { env, remove } = await createStorage();
  const cache = new AnswerCache(0, 1);
  const db = await (env.DATA_DIR
    ? openPglite(env.DATA_DIR, cache)
    : openPostgres({ url: env.DATABASE_URL!, poolSize: 2 }, cache));
  onTestFinished(() => db.close().then(remove));
  await migrate(db, 1);
  await db.query(
    `INSERT INTO cars VALUES ('car', DEFAULT, 'r-1', 'alice', 'acme', 'Volvo', 'suv', 2021, NULL, true, 3)`,
  );
  await db.query(`INSERT INTO audit (car_id, actor, action, details)
    SELECT 'car', 'bob', 'denied', jsonb_build_object('requestId', n) FROM generate_series(1, 30) n`);
  const cars = await db.query('SELECT * FROM cars');

  await migrate(db);
  await recordDenial(db, { actor: 'bob' }, 'car', 'car:read', 'GET /car/:id');
  expect(await db.query('SELECT * FROM cars')).toMatchObject(cars);
  const { items } = await readAudit(db, 'car', undefined, 50);
  const released = Array.from({ length: 30 }, (_, index) => ({ actor: 'bob', count: 1, requestId: 30 - index }));
  expect(items).toMatchObject([{ scope: 'car:read', count: 1 }, ...released]);
});
