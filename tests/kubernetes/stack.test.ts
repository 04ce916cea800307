/** Real `pulumi up` on a real cluster. The tests of each suite build on each other. */
import { randomBytes } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { StackOutputs } from '../../uma/outputs';
import { checkOut } from '../released/releases';
import { canDeploy } from '../support/deployment';
import { stackClient } from '../support/stack-client';
import { findTool, needs } from '../support/tools';
import { buildKeycloak, buildService, type ClusterStack, context, createStack, urls } from './cluster';
import { READS, underLoad } from './traffic';

const { TEST_LOAD_IMAGES, TEST_TLS_KEY, NODE_EXTRA_CA_CERTS } = process.env;
const given = { TEST_KUBE_CONTEXT: context, TEST_LOAD_IMAGES, TEST_TLS_KEY, NODE_EXTRA_CA_CERTS };
const canRun = needs({ ...given, kubectl: findTool('kubectl') }) && canDeploy();

const USERS = Object.keys(READS);
const CLEAN = { wrongGrants: 0, failures: [] };
const tag = randomBytes(3).toString('hex');
const [FIRST, SECOND, RELEASED] = [`cars:${tag}-1`, `cars:${tag}-2`, `cars:${tag}-released`];

async function passes(cluster: ClusterStack, command: string) {
  const { status, output } = await cluster.uma(command);
  expect(status, output).toBe(0);
}

beforeAll(async () => {
  if (!canRun) return;
  await buildKeycloak();
  await buildService('.', FIRST, SECOND);
});

describe.runIf(canRun)('a new stack', () => {
  const secrets = [randomBytes(16).toString('hex'), randomBytes(16).toString('hex')] as const;
  let cluster: ClusterStack;
  let outputs: StackOutputs;
  let car: string;
  const preview = async () => (await cluster.stack.preview()).stdout;

  beforeAll(async () => {
    cluster = await createStack({ serviceImage: FIRST, clientSecret: secrets[0] });
  });
  afterAll(() => cluster.remove());

  it('deploys though the admin certificate comes after its Ingress', async () => {
    await cluster.issueCertificates('car-service', 'keycloak');
    let issued: Promise<void> | undefined;
    await cluster.stack.up({
      onOutput(text) {
        if (text.includes('for the Admin API')) issued ??= cluster.issueCertificates('keycloak-admin');
      },
    });
    expect(issued).toBeDefined();
    outputs = await cluster.outputs();
    await passes(cluster, 'smoke');
    expect((await cluster.stack.preview({ expectNoChanges: true })).stdout).not.toMatch(/restart|outage/);
  });

  it('grants and denies as the access table says', async () => {
    const client = stackClient(outputs);
    car = await client.sharedCar();
    const sensitive = await client.sharedCar({ sensitive: true });
    const only = (...allowed: string[]) =>
      Object.fromEntries(USERS.map((user) => [user, allowed.includes(user) ? 200 : 403]));
    expect(await client.statuses('GET', car, USERS)).toEqual(READS);
    expect(await client.statuses('PUT', car, USERS)).toEqual(only('alice', 'dana'));
    expect(await client.statuses('GET', sensitive, USERS)).toEqual(only('alice', 'dana'));
  });

  it('serves neither administration nor metrics in public', async () => {
    const hidden = ['/admin/realms', '/realms/master', '/metrics', '/health'].map((each) => urls.keycloakUrl + each);
    for (const url of [...hidden, `${urls.apiUrl}/metrics`]) expect((await fetch(url)).status, url).toBe(404);
    expect((await fetch(`${outputs.issuer}/.well-known/uma2-configuration`)).status).toBe(200);
  });

  it.runIf(process.env.TEST_NETWORK_POLICIES)('keeps the pods of other namespaces out', async () => {
    const url = `http://car-service.${cluster.namespace}:3000/healthz`;
    const code = `fetch('${url}').then(() => console.log('let in'), (error) => console.log(error.cause.code))`;
    const pod = [`stranger-${tag}`, '--namespace', 'default', '--image', FIRST, '--restart', 'Never'];
    const said = await cluster.kubectl('run', ...pod, '--rm', '--attach', '--command', '--', 'node', '-e', code);
    expect(said).toMatch(/TIMEOUT|ETIMEDOUT|ECONNREFUSED/);
  });

  it('warns that another release of Keycloak is an outage', async () => {
    const { value } = await cluster.stack.getConfig('keycloakImage');
    await cluster.configure({ keycloakImage: 'keycloak:26.8.0' });
    const said = await preview().finally(() => cluster.configure({ keycloakImage: value }));
    expect(said).toContain('This is an outage');
    expect(said).toContain('Keycloak 26.8 is newer than');
  });

  it('rolls a new image and an edited script without a failed request, and warns of the restart', async () => {
    appendFileSync(path.join(cluster.dir, 'access/scripts/owner.js'), 'var edited = true;\n');
    await cluster.configure({ serviceImage: SECOND });
    expect(await preview()).toContain('will restart one by one, for a change of their scripts');
    expect(await underLoad(outputs, car, () => cluster.stack.up())).toMatchObject(CLEAN);
    // It exits 1 all the same, since no invariant can be proved of the edited script.
    expect((await cluster.uma('drift')).output).toContain('No drift: the live rules are as declared.');
  });

  it("spreads decisions over Keycloak's nodes within a minute of a restart", async () => {
    const decisionsOf = async (pod: string) =>
      (await cluster.kubectl('logs', pod, '--container', 'keycloak', '--since', '20s')).match(/POST .*\/token/g)
        ?.length ?? 0;
    const { result, ...tally } = await underLoad(outputs, car, async () => {
      await cluster.kubectl('delete', 'pod', 'keycloak-1');
      await cluster.kubectl('rollout', 'status', 'statefulset/keycloak');
      await sleep(60_000);
      return Promise.all([decisionsOf('keycloak-0'), decisionsOf('keycloak-1')]);
    });
    process.stderr.write(`Decisions by node, 40 to 60 s after the restart: ${result.join(' and ')}\n`);
    expect(tally).toMatchObject(CLEAN);
    expect(Math.min(...result)).toBeGreaterThan((result[0] + result[1]) / 4);
  });

  it('changes the client secret without a failed request', async () => {
    const tally = await underLoad(outputs, car, async () => {
      await cluster.configure({ spareClientSecret: secrets[1] });
      await cluster.stack.up();
      await cluster.configure({ clientSecret: secrets[1], spareClientSecret: secrets[0] });
      await cluster.stack.up();
    });
    expect(tally).toMatchObject(CLEAN);
    await passes(cluster, 'smoke');
  });
});

describe.runIf(canRun)('a stack of 157e658', () => {
  let cluster: ClusterStack;

  beforeAll(async () => {
    const release = await checkOut('157e658');
    await buildService(release, RELEASED);
    cluster = await createStack({ serviceImage: RELEASED });
    cluster.useProgram(release);
    await cluster.issueCertificates('car-service', 'keycloak', 'keycloak-admin');
    await cluster.stack.up();
  });
  afterAll(() => cluster.remove());

  it('upgrades under load, and keeps its cars and shares', async () => {
    const outputs = await cluster.outputs();
    const car = await stackClient(outputs).sharedCar();
    cluster.useProgram();
    await cluster.configure({ serviceImage: FIRST });
    // Failures are only printed: the released service runs for part of this, and does not retry a decision.
    expect(await underLoad(outputs, car, () => cluster.stack.up())).toMatchObject({ wrongGrants: 0 });
    expect(await stackClient(outputs).statuses('GET', car, USERS)).toEqual(READS);
    await passes(cluster, 'drift');
    await cluster.stack.preview({ expectNoChanges: true });
  });
});
