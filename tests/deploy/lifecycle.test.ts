import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Admin } from '../../components/admin/admin';
import type { StackOutputs } from '../../uma/outputs';
import { KEYCLOAK_INDEXES } from '../../components/servers/keycloak-tuning';
import { canDeploy, createDeployment, type Deployment, docker } from '../support/deployment';
import { stackClient } from '../support/stack-client';

const POLICIES = `
  groups: uma.groupTree('/a', '/b', '/c/d'), users: uma.not(uma.user('alice', 'bob', 'erin')),
  clients: uma.client('car-web', 'account'), roles: uma.allRoles('admin', 'account/manage-account'),
  spring: uma.time({ months: [3, 5] }), most: uma.mostOf('groups', 'users', 'clients')`;
const PERMISSIONS = `
  whole: { kind: 'resource', type: 'dish', policies: ['most'] },
  menu: { resources: ['Menu'], scopes: [READ], policies: ['roles', 'spring'], strategy: 'consensus' }`;
/** It follows what the rules read of a resource. */
const LIST_PLAN = 'update GenericProtocolMapper car-api-list-plan-mapper';

describe.runIf(canDeploy())('a real deployment', () => {
  let dev: Deployment;
  let outputs: StackOutputs;
  let car: string;
  const readers = () => stackClient(outputs).statuses('GET', car, ['alice', 'bob', 'carol', 'erin', 'frank']);
  const AS_DECLARED = { alice: 200, bob: 200, carol: 200, erin: 403, frank: 403 };

  beforeAll(async () => {
    dev = await createDeployment('dev', { decisionCacheSeconds: '0' });
  });
  afterAll(() => dev.remove());

  it('comes up from nothing in one step, and protects a car', async () => {
    await dev.changes('up');
    outputs = await dev.outputs();
    car = await stackClient(outputs).sharedCar();
    expect(await readers()).toEqual(AS_DECLARED);
  });

  it('marks its secrets, and keeps them out of its state', async () => {
    const secrets = Object.entries(await dev.stack.outputs()).filter(([, { secret }]) => secret);
    expect(secrets.map(([key]) => key).sort()).toEqual(['adminPassword', 'clientSecret', 'demoPassword']);
    for (const [key, { value }] of secrets) expect([key, dev.storedState().includes(value)]).toEqual([key, false]);
  });

  it("runs the service as a plain user, and adds Keycloak's missing indexes", () => {
    expect(docker('exec', `${dev.prefix}-car-service`, 'id', '-u')).not.toBe('0');
    const count = "SELECT count(*) FROM pg_indexes WHERE indexname LIKE 'uma\\_%'";
    const indexes = docker('exec', `${dev.prefix}-keycloak-db`, 'psql', '-U', 'keycloak', '-Atc', count);
    expect(Number(indexes)).toBe(KEYCLOAK_INDEXES.length);
  });

  it('has nothing to change, with or without a refresh', async () => {
    expect(await dev.changes('up')).toEqual([]);
    expect(await dev.changes('preview', { refresh: true })).toEqual([]);
    expect(await dev.changes('up', { refresh: true })).toEqual([]);
  });

  it('has the same rules as a local run: uma drift finds nothing', async () => {
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it("touches only the rule that changed: other hours and days, or a script's comment, restart nothing", async () => {
    await dev.configure({ businessHours: '8-18', businessDays: 'mon-fri' });
    dev.edit('access/scripts/owner.js', /^/, '// Reworded.\n');
    expect(await dev.changes('up')).toEqual(['update GenericClientAuthorizationPolicy car-api-business-hours-policy']);
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it('keeps Keycloak running for another default tenant, which only the service must be told', async () => {
    await dev.configure({ defaultTenant: 'guests' });
    expect(await dev.changes('up')).toEqual([
      'replace Container car-service',
      'update GenericClientAuthorizationPolicy car-api-same-tenant-policy',
      LIST_PLAN,
    ]);
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it('still has nothing to change after uma drift --fix has restored a deleted policy', async () => {
    const { keycloakUrl, adminUsername: username, adminPassword: password, ruleIds } = (outputs = await dev.outputs());
    const admin = new Admin({ url: keycloakUrl, credentials: { username, password } });
    const [client] = await admin.get<{ id: string }[]>('/realms/cars/clients?clientId=car-api');
    const server = `/realms/cars/clients/${client!.id}/authz/resource-server`;
    await admin.delete(`${server}/policy/${ruleIds!.policies['same-tenant-policy']}`);
    expect(await readers()).toMatchObject({ frank: 200 });

    expect(await dev.uma('drift')).toMatchObject({ status: 1, output: expect.stringContaining('same-tenant-policy') });
    await dev.uma('drift', '--fix');
    expect(await readers()).toEqual(AS_DECLARED);
    expect(await dev.changes('up', { refresh: true })).toEqual([]);
  });

  it('adds every kind of rule, and then has nothing to change', async () => {
    dev.edit('index.ts', 'roles, claims,', "roles, claims, groups: ['/a', '/b', '/c/d'],");
    dev.edit('access/rules.ts', /^/, "import * as uma from '../components';\n");
    dev.edit('access/rules.ts', 'policies: {', `resources: { Menu: { scopes: ALL } }, policies: { ${POLICIES},`);
    dev.edit('access/rules.ts', 'permissions: {', `permissions: { ${PERMISSIONS},`);
    await dev.changes('up');
    expect(await dev.changes('preview', { refresh: true })).toEqual([]);
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it("really changes a permission's kind and target, which an update would not", async () => {
    dev.edit('access/rules.ts', "kind: 'resource',", 'scopes: [READ],');
    dev.edit('access/rules.ts', "resources: ['Menu'],", "type: 'dish',");
    await dev.changes('up');
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
  });

  it('replaces only Keycloak for a changed script, and keeps cars and shares', async () => {
    dev.edit(
      'access/scripts/owner.js',
      /$/,
      "if ($evaluation.getContext().getIdentity().hasRealmRole('admin')) $evaluation.grant();\n",
    );
    expect(await dev.changes('up')).toEqual(['replace Container keycloak', LIST_PLAN]);
    // A Keycloak that has just started may be too slow for the service's timeout at first.
    await expect.poll(readers, { timeout: 60_000, interval: 1000 }).toEqual({ ...AS_DECLARED, frank: 200 });
  });

  it('replaces only the service for changed code, and keeps cars and shares', async () => {
    dev.edit('app/main.ts', /$/, "console.log('changed');\n");
    expect(await dev.changes('up')).toEqual(['replace Container car-service', 'update Image car-service']);
    expect(await readers()).toMatchObject({ alice: 200, bob: 200, erin: 403 });
  });

  it('is destroyed in one pass while cars exist', async () => {
    await dev.stack.destroy();
    const left = (...list: string[]) => docker(...list, '--quiet', '--filter', `name=${dev.prefix}`);
    expect([left('ps', '--all'), left('volume', 'ls')]).toEqual(['', '']);
  });
});
