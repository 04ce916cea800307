/** The car stack with `tenancy: organizations`: from the start, and after a move from attributes. */
import { rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { reconcile } from '../../../app/reconcile/reconcile';
import { putOrganizations } from '../../../components/admin/organizations';
import { loginRequest } from '../../../model/keycloak/admin-login';
import { organizationsOf } from '../../../model/keycloak/organizations';
import { applyRealm } from '../../../uma/local/apply-realm';
import { packageRoot } from '../../../uma/package-root';
import { runProgram } from '../../../uma/sources/program';
import { admin, hours, keycloakUrl } from '../../support/keycloak';
import { attempt } from '../../support/package';
import { temporaryFolder } from '../../support/project';
import type { Client } from '../../support/service';
import { type DemoStack, PEOPLE, rightsOf, useStack } from './stack';

const VOLVO = { manufacturer: 'Volvo', category: 'suv', year: 2021 };
const NO_CACHE = { DECISION_CACHE_SECONDS: '0' };

async function create(user: Client, more = {}) {
  const { status, body } = await user.post('/car', { ...VOLVO, ...more });
  expect(status, JSON.stringify(body)).toBe(201);
  return body;
}
const table = (people: Client[], car: { id: string }) => Promise.all(people.map((user) => rightsOf(user, car)));
const listed = async (user: Client) => (await user.get('/car?view=tenant')).body.items.map(({ id }: any) => id);

async function uma(stack: DemoStack, ...args: string[]) {
  const file = path.join(temporaryFolder(), 'outputs.json');
  onTestFinished(() => rmSync(path.dirname(file), { recursive: true }));
  writeFileSync(file, JSON.stringify(stack.outputs));
  return attempt('.', process.execPath, 'bin/uma.js', ...args, '--outputs', file);
}

describe('a stack whose tenants are organizations', () => {
  const stack = useStack({
    config: () => ({ tenancy: 'organizations' }),
    env: { TENANCY: 'organizations', ...NO_CACHE },
  });
  const join = (username: string, organizations: Record<string, { groups?: string[] }>) =>
    putOrganizations(admin(), stack.outputs.realm, organizationsOf([{ username, organizations }], String), [username]);

  test('gives the demo users the same access table', async () => {
    const people = PEOPLE.map((name) => stack[name]);
    const [car, sensitive] = [await create(stack.alice), await create(stack.alice, { sensitive: true })];
    expect(await table(people, car)).toEqual(['rwm', '-', 'r', 'rwm', '-', '-']);
    expect(await table(people, sensitive)).toEqual(['rwm', '-', '-', 'r', '-', '-']);
    expect(await table(people, await create(stack.erin))).toEqual(['-', '-', '-', '-', 'rwm', 'rwm']);
  });

  test('follows memberships at once, in checks and lists, and a new customer is no drift', async () => {
    const gail = await stack.newUser({ username: 'gail' });
    const ofAcme = await create(stack.bob);
    expect((await gail.post('/car', VOLVO)).status).toBe(403);

    await join('gail', { acme: {}, initech: { groups: ['/admins'] } });
    expect((await gail.post('/car', VOLVO)).body.detail).toContain('acme, initech');
    const own = await create(gail, { organization: 'initech' });
    expect([await rightsOf(gail, ofAcme), await rightsOf(stack.dana, own), await listed(gail)]).toEqual([
      '-',
      '-',
      [own.id],
    ]);
    expect((await gail.get('/car?view=tenant')).body.fallback).toBeUndefined();

    await join('gail', { acme: { groups: ['/admins'] }, initech: {} });
    expect([await rightsOf(gail, ofAcme), await listed(gail)]).toEqual(['rwm', expect.arrayContaining([ofAcme.id])]);
    await join('gail', { initech: {} });
    expect(await rightsOf(gail, ofAcme)).toBe('-');
    const drift = await uma(stack, 'drift', '--expect', 'access/expectations.organizations.yaml');
    expect(drift.status, drift.stdout).toBe(0);
    expect(drift.stdout).not.toContain('premium-user-read-policy');
  });
});

describe('a move from attributes to organizations', () => {
  const stack = useStack({ env: NO_CACHE });

  test("keeps everyone's access to every car at each step", async () => {
    const { realm, adminPassword } = stack.outputs;
    // The two tenants differ only in case, and neither can be an alias.
    const ines = await stack.newUser({ username: 'ines', tenant: 'Initech Ltd' });
    const ivar = await stack.newUser({ username: 'ivar', tenant: 'Initech Ltd', roles: ['admin'] });
    const iris = await stack.newUser({ username: 'iris', tenant: 'initech ltd', roles: ['admin'] });
    const cars = [await create(stack.alice), await create(ines, { sensitive: true })];
    await stack.alice.put(`/car/${cars[0].id}/shares/iris`, { scopes: ['car:read'] });
    const access = () => Promise.all(cars.map((car) => table([stack.carol, stack.dana, ines, ivar, iris], car)));
    const expected = [
      ['r', 'rwm', '-', '-', 'r'],
      ['-', '-', 'rwm', 'r', '-'],
    ];
    expect(await access()).toEqual(expected);

    const login = loginRequest({ credentials: { username: 'admin', password: adminPassword } });
    const assign = () => reconcile(stack.service.context, { organizations: true, admin: login }, () => {});
    expect((await uma(stack, 'migrate-tenants')).stdout).toContain('acme, for "acme". Members: 4. Admins: dana.');
    await expect(assign()).rejects.toThrow('Run uma migrate-tenants first');
    expect(await uma(stack, 'migrate-tenants', '--yes')).toMatchObject({ status: 0 });
    expect(await assign()).toMatchObject({ organizations: { assigned: 2, unmatched: [] }, findings: [] });
    expect(await access()).toEqual(expected);

    const config = { realm, keycloakUrl: keycloakUrl(), adminPassword, businessHours: hours.open() };
    const secrets = { clientSecret: stack.outputs.clientSecret, demoPassword: stack.outputs.demoPassword! };
    const [before, after] = await Promise.all(
      ['attribute', 'organizations'].map((tenancy) =>
        runProgram({ dir: packageRoot, config: { ...config, ...secrets, tenancy } }),
      ),
    );
    await applyRealm(admin(), after!.realms[0]!, before!.realms[0]);
    await stack.restart({ TENANCY: 'organizations' });
    expect(await access()).toEqual(expected);
    expect([await listed(ivar), (await assign()).organizations]).toEqual([
      [cars[1].id],
      { assigned: 0, unmatched: [] },
    ]);
  });
});
