import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { repairDue } from '../../../app/cars/repair';
import { reconcile, type ReconcileRequest } from '../../../app/reconcile/reconcile';
import { admin } from '../../support/keycloak';
import { createStorage, runService } from '../../support/service';
import { type DemoStack, READ, rightsOf } from './stack';

export const reconcileOn =
  (stack: DemoStack) =>
  (request: ReconcileRequest = {}, context = stack.service.context) => {
    const password = stack.outputs.adminPassword;
    const grant = { grant_type: 'password', client_id: 'admin-cli', username: 'admin', password };
    return reconcile(context, { admin: { realm: 'master', grant }, ...request }, () => {});
  };

/** Each test leaves the two stores agreeing. */
export function testReconcile(stack: DemoStack) {
  const run = reconcileOn(stack);
  const found = async (request?: ReconcileRequest) =>
    Object.fromEntries(
      (await run(request)).findings.map(({ carId, kind, outcome, obstacle }) => [carId, outcome ?? obstacle ?? kind]),
    );
  const loseRow = (car: any) => stack.query('DELETE FROM cars WHERE id = $1', [car.id]);
  const loseResource = (car: any) => admin().delete(`${stack.server}/resource/${car.resourceId}`);
  async function carOfLeaver(username: string) {
    const user = await stack.newUser({ username, tenant: 'acme' });
    const car = await user.create({ model: 'V70' });
    await admin().delete(`/realms/${stack.outputs.realm}/users/${user.id}`);
    return car;
  }

  test('reports each kind of difference, changes nothing unasked, and restores on request', async () => {
    const [rowless, bare, edited] = [
      await stack.alice.create(),
      await stack.bob.create({ sensitive: true }),
      await stack.alice.create(),
    ];
    await stack.alice.share(rowless, 'bob', READ);
    await Promise.all([loseRow(rowless), loseResource(bare)]);
    const resource = await stack.resourceOf(edited);
    await admin().put(`${stack.server}/resource/${edited.resourceId}`, {
      ...resource,
      attributes: { tenant: ['globex'] },
    });
    await admin().post(`${stack.server}/resource`, { name: 'Price list' });

    const kinds = { [rowless.id]: 'resource-without-row', [bare.id]: 'row-without-resource', [edited.id]: 'mismatch' };
    expect([await found(), await found()]).toEqual([kinds, kinds]);
    await expect(run({ restore: true, cars: [bare.id], admin: undefined })).rejects.toThrow('KEYCLOAK_PASSWORD');
    expect(await found({ restore: true })).toEqual({
      [rowless.id]: 'restored',
      [edited.id]: 'restored',
      [bare.id]: expect.stringContaining('may have been deleted'),
    });
    expect(await found({ restore: true, cars: [bare.id] })).toEqual({ [bare.id]: 'restored' });

    expect(await run()).toEqual({ rows: 3, resources: 3, findings: [], reassigned: [] });
    expect((await stack.bob.get(rowless.path)).body).toEqual(rowless);
    expect([await rightsOf(stack.bob, bare), await rightsOf(stack.frank, edited)]).toEqual(['rwm', '-']);
  });

  test('gives a new owner the cars whose owner is gone, or those named', async () => {
    const [car, named] = [await carOfLeaver('gone'), await stack.alice.create()];
    expect(await found({ restore: true })).toEqual({ [car.id]: 'its owner is gone' });
    await expect(run({ newOwner: 'nobody' })).rejects.toThrow('There is no user "nobody"');
    await expect(run({ newOwner: 'bob', cars: [named.id, 'typo'] })).rejects.toThrow('There is no car "typo"');

    expect((await run({ newOwner: 'Bob' })).reassigned).toEqual([car.id]);
    expect((await stack.bob.get(car.path)).body).toMatchObject({ model: 'V70', tenant: 'acme' });
    expect((await stack.bob.all(`${car.path}/audit`))[0]).toMatchObject({ action: 'reassigned', actor: 'reconcile' });

    expect(await rightsOf(stack.alice, named)).toBe('rwm');
    expect(await run({ newOwner: 'bob', cars: [named.id] })).toMatchObject({ reassigned: [named.id], findings: [] });
    expect([await rightsOf(stack.alice, named), await rightsOf(stack.bob, named)]).toEqual(['-', 'rwm']);
  });

  test('prunes only what it is asked to, and with --restore only what cannot be restored', async () => {
    const [ownerless, first, second] = [
      await carOfLeaver('left'),
      await stack.alice.create(),
      await stack.alice.create(),
    ];
    await Promise.all([loseRow(first), loseRow(second)]);
    expect(await found({ prune: true, cars: [first.id] })).toEqual({ [first.id]: 'pruned' });
    expect(await stack.resourceOf(first)).toBeUndefined();
    expect(await found({ prune: true, restore: true })).toEqual({ [ownerless.id]: 'pruned', [second.id]: 'restored' });
    expect(await found()).toEqual({});
    expect((await stack.resources()).map(({ name }) => name)).toContain('Price list');
  });

  test('a service with an empty database deletes nothing in a full Keycloak', async () => {
    const before = await stack.resources();
    const storage = await createStorage();
    const empty = await runService({ ...stack.env, ...storage.env });
    onTestFinished(() => empty.stop().then(storage.remove));
    await repairDue(empty.context);
    const report = await run({}, empty.context);
    expect([report.rows, report.findings.length]).toEqual([0, before.length - 1]);
    expect(await stack.resources()).toEqual(before);
  });

  test('reads a page again that fails, and gives up in an outage', async () => {
    onTestFinished(() => void (stack.proxy.fault = undefined));
    let failures = 2;
    stack.proxy.fault = ({ url }) => (url.includes('deep=true') && failures-- > 0 ? { status: 503 } : undefined);
    expect(await found()).toEqual({});
    failures = 3;
    await expect(run()).rejects.toThrow('list resources');
  });

  test('as a command, works beside the running service, shows progress, and exits 1 on a finding', async () => {
    const { DATA_DIR, DATABASE_URL } = stack.env;
    const dir = DATA_DIR ? path.dirname(DATA_DIR) : mkdtempSync(path.join(os.tmpdir(), 'uma-outputs-'));
    if (!DATA_DIR) onTestFinished(() => rmSync(dir, { recursive: true }));
    writeFileSync(path.join(dir, 'outputs.json'), JSON.stringify(stack.outputs));
    const node = (args: string[], env: object) =>
      new Promise<{ status: unknown; stdout: string; stderr: string }>((resolve) =>
        execFile(process.execPath, args, { env: { ...env } }, (error, stdout, stderr) =>
          resolve({ status: error?.code ?? 0, stdout, stderr }),
        ),
      );

    const car = await stack.alice.create();
    await loseResource(car);
    expect((await stack.alice.get(car.path)).status).toBe(403);
    const inImage = await node(['--require', 'tsx/cjs', 'app/reconcile/main.ts', '--format', 'json'], stack.env);
    expect([inImage.status, JSON.parse(inImage.stdout).findings]).toMatchObject([1, [{ carId: car.id }]]);

    const flags = ['--data-dir', dir, '--restore', '--trust', 'database'];
    expect(await node(['bin/uma.js', 'reconcile', ...flags], { DATABASE_URL })).toEqual({
      status: 0,
      stdout: expect.stringMatching(`Car ${car.id}: row without a resource .*: restored`),
      stderr: expect.stringContaining('Resources read: '),
    });
    expect((await stack.alice.get(car.path)).status).toBe(200);
  });
}
