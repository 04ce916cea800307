import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../../uma/local/ports';
import type { StackOutputs } from '../../uma/outputs';
import { launch } from '../support/local-run';
import { attempt, run } from '../support/package';
import { initdb, type Postgres, startPostgres } from '../support/postgres';
import { temporaryFolder } from '../support/project';
import { clientOf, environmentOf, spawnService } from '../support/service';
import { findTool, needs } from '../support/tools';
import { auditOf, type Fleet, logIn, type People, readBack, useEveryRoute } from './fleet';
import { checkOut, RELEASED_FLAGS, releases, umaOf } from './releases';
import { lostFields, missingFrom } from './shape';

const STORES = needs({ initdb }) ? ['the data folder', 'PostgreSQL'] : ['the data folder'];

/** Each route's parameters, and the statuses that it documents. */
const routesIn = ({ paths }: any) =>
  Object.entries<object>(paths).flatMap(([route, methods]) =>
    Object.entries<any>(methods).flatMap(([method, { parameters = [], responses }]) =>
      [...parameters.map(({ name }: any) => name), ...Object.keys(responses)].map(
        (part) => `${method} ${route} ${part}`,
      ),
    ),
  );

describe.runIf(needs({ java: findTool('java') })).each(releases)('what %s stored and served', (commit) => {
  const dataDir = temporaryFolder();
  const outputsFile = path.join(dataDir, 'outputs.json');
  let postgres: Postgres | undefined;
  let databaseUrl: string | undefined;
  let flags: string[];
  const running: (() => Promise<unknown>)[] = [];

  /** The local run of a checkout, and beside it a second service that shares its Keycloak and is on PostgreSQL. */
  async function start(dir: string) {
    const dev = launch(process.execPath, [umaOf(dir), 'dev', ...flags], { cwd: dir });
    running.push(() => (dev.child.kill(), dev.ended));
    expect(await dev.ready, dev.output).toBe(true);
    const outputs: StackOutputs = JSON.parse(readFileSync(outputsFile, 'utf8'));
    const people = [await logIn(outputs, outputs.apiUrl)];
    if (databaseUrl) {
      const args = ['--require', 'tsx/cjs', path.resolve(dir, 'app/main.ts')];
      const service = await spawnService({ ...environmentOf(outputs), DATABASE_URL: databaseUrl }, { args });
      running.unshift(service.stop);
      people.push(await logIn(outputs, service.url));
    }
    return { dir, outputs, people, openApi: (await people[0]!.nobody.get('/openapi.json')).body };
  }
  async function stop() {
    for (const each of running.splice(0)) await each();
  }

  async function commandsOf(dir: string) {
    const results: Record<string, { status: number | null; json: unknown }> = {};
    for (const command of ['reconcile', 'drift', 'smoke']) {
      const args = [umaOf(dir), command, '--outputs', outputsFile, '--format', 'json'];
      const { status, stdout, stderr } = await attempt(dir, process.execPath, ...args);
      expect(stdout, stderr).toMatch(/^\{/);
      results[command] = { status, json: JSON.parse(stdout) };
    }
    return results;
  }

  let before: Awaited<ReturnType<typeof start>>;
  let after: typeof before;
  let commands: Awaited<ReturnType<typeof commandsOf>>;
  const stored: { fleet: Fleet; seen: object; audit: object }[] = [];

  beforeAll(async () => {
    postgres = STORES.length > 1 ? await startPostgres() : undefined;
    databaseUrl = await postgres?.createDatabase();
    flags = ['--data-dir', dataDir, '--port', `${await freePort()}`, '--keycloak-port', `${await freePort()}`];
    flags.push('--config', 'businessHours=0-24');

    before = await start(await checkOut(commit));
    commands = await commandsOf(before.dir);
    for (const people of before.people) {
      const fleet = await useEveryRoute(people, 'before');
      stored.push({ fleet, seen: await readBack(people, fleet), audit: await auditOf(people, fleet) });
    }
    await stop();
    flags.push(...RELEASED_FLAGS);
    after = await start('.');
  });
  afterAll(async () => {
    await stop();
    await postgres?.stop();
    rmSync(dataDir, { recursive: true });
  });

  it('keeps its outputs and secrets, with which its users still log in', async () => {
    expect(before.outputs.clientSecret).toHaveLength(32);
    expect(after.outputs).toMatchObject(before.outputs);
    const token = await run('.', process.execPath, umaOf('.'), 'token', 'alice', '--data-dir', dataDir);
    expect((await clientOf(after.outputs.apiUrl, token).get('/car')).status).toBe(200);
  });

  describe.each(STORES.map((store, index) => [store, index] as const))('in %s', (_store, index) => {
    const people = (): People => after.people[index]!;

    it('opens whole: audit, cars, shares, requests, denials, cursors and idempotency keys', async () => {
      const { fleet, seen, audit } = stored[index]!;
      expect(seen).toMatchObject({
        [`bob ${fleet.car}`]: { body: { year: 2022 } },
        [`frank ${fleet.car}`]: 403,
        [`alice ${fleet.car}/shares`]: { body: { items: [{ granted: true }, { granted: false }] } },
      });
      expect(await auditOf(people(), fleet)).toMatchObject(audit);
      expect(await readBack(people(), fleet)).toMatchObject(seen);
    });

    it('answers each route with the same status, headers and fields', async () => {
      const { answers } = await useEveryRoute(people(), 'after');
      for (const [name, answer] of Object.entries(stored[index]!.fleet.answers)) {
        expect.soft(answers[name]!.status, name).toBe(answer.status);
        expect.soft(lostFields(answer, answers[name]), name).toEqual([]);
      }
    });

    it('takes changes: an old request is approved, an old share revoked, and an old car deleted', async () => {
      const { alice, bob, frank } = people();
      const { car } = stored[index]!.fleet;
      await alice.put(`${car}/shares/frank`, { scopes: ['car:read'] });
      await alice.delete(`${car}/shares/bob`);
      expect([(await frank.get(car)).status, (await bob.get(car)).status]).toEqual([200, 403]);
      expect((await alice.delete(car)).status).toBe(204);
    });
  });

  it('documents every route, and keeps every metric of its own', async () => {
    expect(missingFrom(routesIn(after.openApi), routesIn(before.openApi))).toEqual([]);
    const metricsIn = (text: string) => text.match(/^# TYPE (?!nodejs_|process_).*/gm)!;
    const { body } = await after.people[0]!.nobody.get('/metrics');
    expect(missingFrom(metricsIn(body), metricsIn(stored[0]!.fleet.answers['/metrics']!.body))).toEqual([]);
  });

  it('has no drift and passes the smoke check, in JSON with the same fields', async () => {
    const now = await commandsOf('.');
    expect([now.drift!.status, now.smoke!.status], JSON.stringify(now)).toEqual([0, 0]);
    expect(lostFields(commands, now)).toEqual([]);
  });
});
