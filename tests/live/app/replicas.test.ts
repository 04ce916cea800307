import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { repairDue } from '../../../app/cars/repair';
import { initdb, type Postgres, sql, startPostgres } from '../../support/postgres';
import { startTcpProxy, type TcpProxy } from '../../support/proxy';
import { clientOf, type RunningService, runService, VOLVO } from '../../support/service';
import { needs } from '../../support/tools';
import { backlogOf, CHANGES, expectNoWider } from './changes';
import { eventually, isDecision, READ, rightsOf, useStack, WRITE } from './stack';

describe.runIf(needs({ initdb }))('two services on one PostgreSQL', () => {
  let postgres: Postgres;
  let link: TcpProxy;
  let direct: string;
  let second: RunningService;

  // The first reaches the database through a proxy. They share nothing but it: each has its own cache and connections.
  const stack = useStack({
    env: { DECISION_CACHE_SECONDS: '600' },
    async storage() {
      postgres = await startPostgres();
      [link, direct] = [await startTcpProxy(postgres.port), await postgres.createDatabase()];
      const DATABASE_URL = direct.replace(`:${postgres.port}`, `:${link.port}`);
      return { env: { DATABASE_URL }, remove: () => link.stop().then(postgres.stop) };
    },
  });
  beforeAll(async () => void (second = await runService({ ...stack.env, DATABASE_URL: direct })));
  afterAll(() => second?.stop());
  afterEach(() => void (link.fault = stack.proxy.fault = undefined));
  const other = (name: 'alice' | 'bob') => clientOf(second.url, stack[name].token);

  async function sourceOfBobsDecision(car: any) {
    const id = (await stack.bob.get(car.path)).headers.get('x-request-id');
    return stack.service.lines.map((line) => JSON.parse(line)).find(({ reqId }) => reqId === id)?.source;
  }

  /** A car that bob may read, as the first service has in its cache. */
  async function sharedAndCached() {
    const car = await stack.alice.create();
    await other('alice').share(car, 'bob', READ);
    await eventually(() => sourceOfBobsDecision(car)).toBe('cache');
    return car;
  }
  const revoke = async (car: any) => expect((await other('alice').delete(`${car.path}/shares/bob`)).status).toBe(204);

  test('that start together migrate once, and refuse a newer schema', async () => {
    const env = { ...stack.env, DATABASE_URL: await postgres.createDatabase() };
    for (const service of await Promise.all([1, 2, 3].map(() => runService(env)))) await service.stop();
    expect(await sql(env.DATABASE_URL, 'SELECT version FROM migrations')).toEqual(
      [1, 2, 3, 4].map((version) => ({ version })),
    );
    await sql(env.DATABASE_URL, 'INSERT INTO migrations VALUES (99)');
    await expect(runService(env)).rejects.toThrow('schema version 99');
  });

  test('a change through either shows on the other at once', async () => {
    const car = await stack.alice.create();
    for (const [owner, reader, year] of [
      [stack.alice, other('bob'), 2001],
      [other('alice'), stack.bob, 2002],
    ] as const) {
      const seen = async () => [(await reader.get(car.path)).status, (await reader.all('/car')).length];
      expect(await seen()).toEqual([403, 0]);
      await owner.share(car, 'bob', READ);
      expect(await seen()).toEqual([200, 1]);
      await owner.put(car.path, { ...VOLVO, year });
      expect((await reader.get(car.path)).body.year).toBe(year);
      await owner.delete(`${car.path}/shares/bob`);
      expect(await seen()).toEqual([403, 0]);
    }
    await other('alice').delete(car.path);
    expect((await stack.bob.get(car.path)).status).toBe(404);
  });

  test.each([
    ['hears of it late', () => sleep(300)],
    ['hears nothing for a long time', () => sleep(3000)],
    ['loses its connection', () => 'cut' as const],
  ])('a revocation holds at once on a service that %s', async (_, fault) => {
    const car = await sharedAndCached();
    link.fault = (_sent, passing) => (passing === 'reply' ? fault() : undefined);
    await revoke(car);
    link.fault = undefined;
    expect([403, 503]).toContain((await stack.bob.get(car.path)).status);
    await eventually(async () => (await stack.bob.get(car.path)).status).toBe(403);
  });

  test('a service that cannot listen goes on serving, without its cache', async () => {
    const car = await sharedAndCached();
    link.fault = (sent) => (sent.includes('LISTEN') ? 'cut' : undefined);
    link.cutAll();
    await eventually(() => sourceOfBobsDecision(car)).toBe('keycloak');
    await revoke(car);
    expect((await stack.bob.get(car.path)).status).toBe(403);
  });

  test('a decision in flight does not put a revoked grant back', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ);
    void stack.proxy.next(isDecision, { after: () => revoke(car) });
    expect((await stack.bob.get(car.path)).status).toBe(200);
    expect((await stack.bob.get(car.path)).status).toBe(403);
  });

  test('concurrent writes leave row and resource agreeing', async () => {
    const car = await stack.alice.create();
    const writes = Array.from({ length: 6 }, (_, index) =>
      (index % 2 ? stack.alice : other('alice')).put(car.path, {
        ...VOLVO,
        year: 2000 + index,
        sensitive: index === 3,
      }),
    );
    expect((await Promise.all(writes)).map(({ status }) => status)).toEqual(Array(6).fill(200));
    const { body, headers } = await stack.alice.get(car.path);
    expect([headers.get('etag'), (await other('alice').get(car.path)).body]).toEqual(['"7"', body]);
    expect(await stack.resourceOf(car)).toMatchObject({
      attributes: { year: [`${body.year}`] },
      ownerManagedAccess: !body.sensitive,
    });
  });

  test("one's share waits for the other's revocation of the same car, and leaves no grant without a ticket", async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ);
    let sharing!: Promise<unknown>;
    let overtook: unknown;
    const meanwhile = async () => {
      sharing = other('alice').share(car, 'bob', WRITE);
      overtook = await Promise.race([sharing, sleep(1000, false)]);
    };
    void stack.proxy.next(({ method }) => method === 'DELETE', { before: meanwhile });
    expect((await stack.alice.delete(`${car.path}/shares/bob`)).status).toBe(204);
    await sharing;
    expect([overtook, await stack.ticketsOf(car)]).toEqual([false, [`bob ${WRITE}`]]);
    await revoke(car);
    expect(await rightsOf(stack.bob, car)).toBe('-');
  });

  test('an Idempotency-Key and the write limit count across both', async () => {
    const user = await stack.newUser({ username: 'retrier' });
    const send = (url: string) =>
      clientOf(url, user.token).post('/car/batch', { cars: [VOLVO, VOLVO] }, { 'idempotency-key': 'k' });
    const [one, two] = await Promise.all([send(stack.url), send(second.url)]);
    expect(one.body).toEqual(two.body);
    expect(await user.all('/car')).toHaveLength(2);
    expect(await stack.query('SELECT writes FROM write_counts WHERE user_id = $1', [user.id])).toEqual([{ writes: 2 }]);
  });

  test("an interrupted change is repaired by one of them, and neither touches the other's that is under way", async () => {
    const both = () => Promise.all([stack.service, second].map(({ context }) => repairDue(context)));
    const isRegistration = ({ url }: { url: string }) => url.endsWith('resource_set');
    void stack.proxy.next(isRegistration, { after: both });
    expect(await stack.resourceOf(await stack.alice.create())).toBeDefined();

    const repairs = () =>
      [...stack.service.lines, ...second.lines].filter((line) => line.includes('"repaired"')).length;
    const before = repairs();
    void stack.proxy.next(isRegistration, 'cut');
    await stack.alice.post('/car', VOLVO);
    await eventually(() => both().then(repairs)).toBe(before + 1);
  });

  test('a service that lost its lock mid-way stores no car whose resource the other has undone', async () => {
    const attempt = await CHANGES.create!(stack);
    const undone = async () => {
      link.cutAll();
      await eventually(() => repairDue(second.context).then(() => backlogOf(stack))).toBe(0);
    };
    void stack.proxy.next(({ body }) => body.includes(attempt.marker), { after: undone });
    expect((await attempt.send()).status).toBe(503);
    await attempt.verify(false);
  });

  const STEPS = [
    ['INSERT INTO intents', 'reply'],
    ['INSERT INTO audit', 'request'],
    ['COMMIT', 'request'],
    ['COMMIT', 'reply'],
  ];
  test.each(Object.keys(CHANGES))(
    '%s is whole or undone wherever the connection to the database breaks',
    async (change) => {
      for (const [statement, side] of STEPS) {
        const attempt = await CHANGES[change]!(stack);
        // So that the only transaction to meet the fault is the change's own.
        if (attempt.car) await stack.alice.shares(attempt.car);
        link.fault = (sent, passing) => (passing === side && sent.includes(statement!) ? 'cut' : undefined);
        expect((await attempt.send()).status).toBe(503);
        link.fault = undefined;
        await expectNoWider(stack, attempt);
        await eventually(() => repairDue(second.context).then(() => backlogOf(stack))).toBe(0);
        await attempt.verify(false);
      }
    },
  );

  test('while PostgreSQL is down they answer 503, and afterwards recover by themselves', async () => {
    const car = await sharedAndCached();
    await postgres.halt();
    await eventually(async () => (await stack.bob.get(car.path)).status).toBe(503);
    expect((await other('alice').post('/car', VOLVO)).status).toBe(503);
    expect((await stack.bob.get('/readyz')).body.detail).toContain('database');

    await postgres.start();
    await eventually(async () => (await other('bob').get(car.path)).status).toBe(200);
    await revoke(await sharedAndCached());
  });
});
