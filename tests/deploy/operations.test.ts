import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Admin } from '../../components/admin/admin';
import type { StackOutputs } from '../../uma/outputs';
import { canDeploy, createDeployment, type Deployment } from '../support/deployment';
import { stackClient } from '../support/stack-client';

const SHARED_WITH_BOB = { alice: 200, bob: 200, erin: 403 };

describe.runIf(canDeploy())('the procedures of docs/restore.md and docs/on-call.md', () => {
  let dev: Deployment;
  let outputs: StackOutputs;
  let car: string;
  const readers = (path: string) => stackClient(outputs).statuses('GET', path, Object.keys(SHARED_WITH_BOB));

  beforeAll(async () => {
    dev = await createDeployment('dev', { decisionCacheSeconds: '0' });
    await dev.changes('up');
    outputs = await dev.outputs();
    car = await stackClient(outputs).sharedCar();
  });
  afterAll(() => dev.remove());

  it("restores cars and shares from dumps of both databases, with the page's own lines", async () => {
    const section = readFileSync('docs/restore.md', 'utf8').split('## Backup and restore')[1]!;
    const [backUp, restore] = [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, lines]) => lines!);
    const env = { ...process.env, stack: dev.prefix };
    const shell = (lines: string) => execFileSync('bash', ['-ec', lines], { cwd: dev.dir, env, encoding: 'utf8' });
    shell(backUp!);
    const later = await stackClient(outputs).sharedCar();

    const untilUp = `until [ "$(docker inspect $stack-keycloak --format '{{.State.Health.Status}}')" = healthy ]; do sleep 1; done`;
    expect(shell(restore!.replace(/^reconcile .*once Keycloak is up.*/m, `${untilUp}\n$&`))).toContain('They agree.');

    await expect.poll(() => readers(car), { timeout: 120_000, interval: 1000 }).toEqual(SHARED_WITH_BOB);
    expect(await readers(later)).toEqual({ alice: 404, bob: 404, erin: 404 });
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it('rotates the client secret', async () => {
    const statusWith = async (secret: string) => {
      const form = { grant_type: 'client_credentials', client_id: outputs.clientId, client_secret: secret };
      const url = `${outputs.issuer}/protocol/openid-connect/token`;
      return (await fetch(url, { method: 'POST', body: new URLSearchParams(form) })).status;
    };
    await dev.configure({ clientSecret: 'the second secret: 100% & more' });
    expect(await dev.changes('up')).toEqual([
      'delete RandomPassword car-api-secret',
      'replace Container car-service',
      'update Client car-api',
    ]);

    expect(await statusWith(outputs.clientSecret)).toBe(401);
    expect(await statusWith((await dev.outputs()).clientSecret)).toBe(200);
    expect(await readers(car)).toEqual(SHARED_WITH_BOB);
    expect(await readers(await stackClient(outputs).sharedCar())).toEqual(SHARED_WITH_BOB);
  });

  it("rotates the administrator's password", async () => {
    const { keycloakUrl: url, adminUsername: username, adminPassword: password } = outputs;
    const admin = new Admin({ url, credentials: { username, password } });
    const [user] = await admin.get<{ id: string }[]>(`/realms/master/users?exact=true&username=${username}`);
    await admin.put(`/realms/master/users/${user!.id}/reset-password`, { type: 'password', value: 'the second one' });

    await dev.configure({ adminPassword: 'the second one' });
    expect(await dev.changes('up')).toContain('replace Container keycloak');
    expect(await dev.changes('up', { refresh: true })).toEqual([]);
    await expect.poll(() => readers(car), { timeout: 60_000, interval: 1000 }).toEqual(SHARED_WITH_BOB);
  });
});
