import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pino from 'pino';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { SCOPES } from '../../access/names';
import { readConfig } from '../../app/config';
import { openContext } from '../../app/context';
import { reconcile } from '../../app/reconcile/reconcile';
import { cleanUp } from '../bench/rig/cleanup';
import { initdb, sql } from '../support/postgres';
import { clientOf, VOLVO } from '../support/service';
import { needs } from '../support/tools';
import { FAULTS, logInAll, schedule } from './faults';
import { expectNoLostWrite } from './lost-writes';
import { Model, REVOCATION_LIMIT_MS, USERS } from './model';
import { seeded } from './random';
import { startSystem, type System, until } from './system';
import { Workload } from './workload';

const COUNT = Number(process.env.FAULTS ?? 2 * Object.keys(FAULTS).length);
const SEED = process.env.SEED ?? '1';

describe.runIf(needs({ initdb }))(`${COUNT} faults under load on two replicas, seed ${SEED}`, () => {
  const model = new Model();
  const random = seeded(SEED);
  let system: System;
  let workload: Workload;
  const query = (text: string) => sql(system.env.DATABASE_URL, text);

  async function isServing({ process }: System['replicas'][number]) {
    const client = clientOf(process.url, model.loginOf('alice').token);
    const answers = await Promise.all(['/readyz', '/car?limit=1'].map((route) => client.get(route).catch(() => null)));
    return answers.every((answer) => answer?.status === 200);
  }

  beforeAll(async () => {
    system = await startSystem();
    await logInAll(system, model);
  });
  afterAll(cleanUp);

  test('both replicas recover from each fault by themselves', { timeout: (COUNT + 5) * 60_000 }, async () => {
    workload = new Workload(system, model, SEED);
    let longestMs = 0;
    try {
      await until('there are cars', () => model.cars.length >= 12);
      for (const [index, name] of schedule(random, COUNT).entries()) {
        process.stderr.write(`${new Date().toISOString()} fault ${index + 1} of ${COUNT}: ${name}\n`);
        await FAULTS[name]!(system, random, model);
        const ended = performance.now();
        for (const replica of system.replicas) await until(`both serve after "${name}"`, () => isServing(replica));
        longestMs = Math.max(longestMs, performance.now() - ended);
        await sleep(random.below(1000));
      }
      // Most faults empty the caches, which would hide a grant that is kept too long. So the load goes on in peace.
      await sleep(3 * REVOCATION_LIMIT_MS);
      await until('a revoked grant has been tried', () => model.checked['denied after a revocation'] > 0);
    } finally {
      await workload.stop();
    }
    const { checked, longestLagMs, acknowledged } = model;
    const figures = { checked, longestLagMs, longestRecoveryMs: Math.round(longestMs), writes: acknowledged.length };
    process.stderr.write(`${JSON.stringify({ ...figures, statuses: workload.statuses })}\n`);
    expect(workload.statuses[503]).toBeGreaterThan(0);
  });

  test('no answer went against the rules, and no access outlasted its revocation by 5 s', () => {
    expect(model.violations.splice(0)).toEqual([]);
    expect(model.checked.allowed).toBeGreaterThan(0);
    expect(model.checked['allowed by a team or until a date']).toBeGreaterThan(0);
  });

  test('repair leaves no row or resource without its other half', async () => {
    await until(
      'repair is done',
      async () => (await query('SELECT FROM intents WHERE repaired_at IS NULL')).length === 0,
    );
    const context = await openContext(readConfig(system.env), pino({ level: 'silent' }));
    const report = await reconcile(context, {}, () => {}).finally(() => context.close());
    expect(report.findings).toEqual([]);
    expect(report.rows).toBeGreaterThan(0);
  });

  test('no acknowledged write is lost, made twice, or missing from the audit trail', () =>
    expectNoLostWrite(model, system.env.DATABASE_URL));

  test('afterwards, everyone has just the access that the model gives them', async () => {
    const cells = model.cars.flatMap((car) => USERS.flatMap((user) => SCOPES.map((scope) => ({ car, user, scope }))));
    const answers = await pLimit(4).map(cells, ({ car, user, scope }) =>
      workload.probe(random, model.loginOf(user), car, scope),
    );
    expect(answers.filter(({ status }) => ![200, 403, 404, 412].includes(status))).toEqual([]);
    for (const user of USERS) expect(await workload.list(random, model.loginOf(user), 'tenant')).toBe(200);
    expect(model.violations).toEqual([]);
  });

  test('denials from both replicas were folded, and are bounded for each car', async () => {
    const cars = await query(`SELECT count(*)::integer AS records, sum(count)::integer AS denials FROM audit
      WHERE action = 'denied' GROUP BY car_id`);
    expect(Math.max(...cars.map(({ records }) => records))).toBeLessThanOrEqual(21);
    expect(cars.some(({ records, denials }) => denials > records)).toBe(true);
  });

  test("a user's requests that do not fit get a 429 at once, and others are served", async () => {
    const [{ toKeycloak, process }] = system.replicas as [System['replicas'][number]];
    const alice = clientOf(process.url, model.loginOf('alice').token);
    const { body } = await alice.post('/car/batch', { cars: Array(400).fill(VOLVO) });

    // Keycloak answers her nothing until the first refusal is back, so that one cannot have waited for its turn.
    let release!: () => void;
    const held = new Promise<void>((resolve) => (release = resolve));
    toKeycloak.fault = ({ body: sent }) =>
      body.results.some(({ car }: any) => sent.includes(car.resourceId)) ? { after: () => held } : undefined;
    const answers = body.results.map(({ car }: any) => alice.get(`/car/${car.id}`));
    const first = await Promise.race<any>(answers);
    const other = await clientOf(process.url, model.loginOf('erin').token).post('/car', VOLVO).finally(release);
    await Promise.all(answers);

    expect([first.status, first.headers.get('retry-after'), other.status]).toEqual([429, '1', 201]);
    await until('it serves again', () => isServing(system.replicas[0]!));
  });
});
