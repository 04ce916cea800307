import { mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { repairDue } from '../../../app/cars/repair';
import type { SeenRequest } from '../../support/proxy';
import { clientOf, spawnService, VOLVO } from '../../support/service';
import { type Attempt, backlogOf, CHANGES, expectNoWider, interruptWrite, isWrite } from './changes';
import { testReconcile } from './reconcile';
import { testRestores } from './restores';
import { testShareRepair } from './share-repair';
import { eventually, useStack } from './stack';

const stack = useStack();
const isRegistration = (request: SeenRequest) => isWrite(request) && request.method === 'POST';

/** How many times each change writes to Keycloak. Each write can be interrupted before it is made, and after. */
const WRITES = { create: 1, update: 1, 'make sensitive': 3, 'make ordinary': 2, delete: 1 };
const STEPS = Object.entries(WRITES).flatMap(([change, writes]) =>
  Array.from({ length: writes }, (_, index) =>
    ['before', 'after'].map((when) => ({ change, when, write: index + 1 })),
  ).flat(),
);

describe('reconcile', () => testReconcile(stack));

describe('a restored backup', () => testRestores(stack));
describe('an interrupted change to a share', () => testShareRepair(stack));

describe('an outage of Keycloak', () => {
  test.each(STEPS)('$change, $when write $write', async ({ change, when, write }) => {
    const attempt = await CHANGES[change]!(stack);
    await stack.query('DELETE FROM intents');
    interruptWrite(stack, write, when);
    expect((await attempt.send()).status).toBe(503);
    await expectNoWider(stack, attempt);

    stack.proxy.fault = undefined;
    await eventually(() => repairDue(stack.service.context).then(() => backlogOf(stack))).toBe(0);
    await attempt.verify(false);
    await expectNoWider(stack, attempt);
  });

  test('shows as a backlog, which the service works off by itself', async () => {
    const backlog = async () =>
      /^car_repair_backlog (\d+)/m.exec((await clientOf(stack.url).get('/metrics')).body)?.[1];
    stack.proxy.fault = (request) => (isWrite(request) ? 'refuse' : undefined);
    await stack.alice.post('/car', VOLVO);
    await eventually(backlog).toBe('1');
    stack.proxy.fault = undefined;
    await eventually(backlog).toBe('0');
  });

  test('a registration that arrives only after it was undone is undone again', async () => {
    const attempt = await CHANGES.create!(stack);
    const resources = async () => (await stack.resources()).filter(({ name }) => name.includes(attempt.marker));
    let arrived!: () => void;
    const registered = new Promise<void>((resolve) => (arrived = resolve));
    const undone = async () => {
      await answer;
      await eventually(() => backlogOf(stack)).toBe(0);
    };
    void stack.proxy.next(isRegistration, { before: undone, after: async () => arrived() });
    const answer = attempt.send();
    expect((await answer).status).toBe(503);
    await registered;
    await eventually(resources).toEqual([]);
  });
});

describe('a process of its own', () => {
  test('killed at every step of every change, finishes or undoes each when it is back', async () => {
    const kept = await stack.alice.create();
    const attempts: (Attempt & { markers: string[]; left: number; when: string })[] = [];
    for (const { change, when, write } of STEPS) {
      const attempt = await CHANGES[change]!(stack);
      const tickets = attempt.car ? await stack.service.context.enforcer.shares.tickets(attempt.marker) : [];
      attempts.push({ ...attempt, markers: [attempt.marker, ...tickets.map(({ id }) => id)], left: write, when });
    }
    await stack.service.stop();
    const service = await spawnService(stack.env);
    stack.url = service.url;
    const acknowledged = await stack.alice.create();

    // Each change is held at its own step, so that one kill meets them all.
    let held = 0;
    const hold = () => new Promise(() => held++);
    stack.proxy.fault = (request) => {
      const attempt = attempts.find(({ markers }) =>
        markers.some((marker) => (request.url + request.body).includes(marker)),
      );
      if (!attempt || !isWrite(request) || --attempt.left > 0) return undefined;
      return attempt.left === 0 ? { [attempt.when]: hold } : 'refuse';
    };
    const answers = Promise.allSettled(attempts.map((attempt) => attempt.send()));
    await eventually(() => held)
      .toBe(STEPS.length)
      .finally(() => service.stop('SIGKILL'));
    await answers;

    stack.proxy.fault = (request) => (isWrite(request) ? 'refuse' : undefined);
    await stack.start();
    expect(await backlogOf(stack)).toBeGreaterThan(0);
    for (const attempt of attempts) await expectNoWider(stack, attempt);

    stack.proxy.fault = undefined;
    await eventually(() => backlogOf(stack)).toBe(0);
    for (const attempt of attempts) await attempt.verify(false);
    for (const car of [kept, acknowledged]) expect((await stack.alice.get(car.path)).body).toEqual(car);
  });

  test('told to stop, ends the request under way, and writes out its log', async () => {
    const dir = mkdtempSync(path.join(os.tmpdir(), 'uma-log-'));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const log = path.join(dir, 'log');
    await stack.service.stop();
    const service = await spawnService(stack.env, { stdout: openSync(log, 'w') });

    let exited: Promise<number | null> | undefined;
    void stack.proxy.next(isRegistration, {
      async before() {
        exited = service.stop();
        await eventually(() =>
          fetch(service.url).then(
            () => 'open',
            () => 'closed',
          ),
        ).toBe('closed');
      },
    });
    const car = await clientOf(service.url, stack.alice.token).create();
    expect(await exited).toBe(0);
    expect(readFileSync(log, 'utf8')).toContain('"msg":"stopping"');
    await stack.start();
    expect((await stack.alice.get(car.path)).body).toEqual(car);
  });
});
