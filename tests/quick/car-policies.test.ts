/** Unit tests of the car rules, written as any project would write them with the testing entry point. */
import { beforeAll, expect, test } from 'vitest';
import { CAR, SCOPES, SENSITIVE_CAR } from '../../access/names';
import { loadAccess, type Access } from '../../uma/testing';

let access: Access;
beforeAll(async () => {
  access = await loadAccess();
});

const car = { name: 'car', type: CAR, owner: 'alice', scopes: [...SCOPES], attributes: { tenant: 'acme' } };
const night = { at: '2026-03-02T22:00:00Z' };

test('the expectations hold, and the rules have no trap', () => access.assert({ strict: true }));

test('the expectations see every rule both pass and fail', async () => {
  expect((await access.check()).findings).toEqual([]);
});

test('a write share lets nobody delete or share on', () => {
  expect(access.scopes('erin', 'shared-saab')).toEqual(['car:write']);
});

test('an owner who moves to another tenant keeps their car', () => {
  expect(access.scopes({ name: 'alice', claims: { tenant: 'globex' } }, car)).toEqual(SCOPES);
});

test("a car without a tenant is in nobody's", () => {
  expect(access.scopes({ name: 'zoe', roles: ['admin'] }, { ...car, attributes: {} })).toEqual([]);
});

test('only the first of several tenants counts', () => {
  const admin = (...tenant: string[]) => ({ name: 'zoe', roles: ['admin'], claims: { tenant } });
  expect(access.can(admin('acme', 'globex'), car, 'car:read')).toBe(true);
  expect(access.can(admin('globex', 'acme'), car, 'car:read')).toBe(false);
});

test('a share that is left on a sensitive car opens nothing, and lifts no hours', () => {
  const sensitive = { ...car, type: SENSITIVE_CAR, shares: { bob: ['car:write'] } };
  expect(access.scopes('bob', sensitive, night)).toEqual([]);
  expect(access.scopes('alice', sensitive, night)).toEqual(['car:read']);
});

test('it is the hours that stop the owner at night', () => {
  const tree = access.explain('alice', 'sensitive-prototype', 'car:write', night);
  expect(tree).toMatch(/✗ business-hours-policy .*decisive/);
  expect(tree).toMatch(/✓ resource-owner-policy \(script owner.js\)$/m);
});

test('an invariant can be proved by itself', async () => {
  const onlyOwners = { on: { type: SENSITIVE_CAR, shareable: false }, onlyIf: 'owner' };
  expect(await access.prove(onlyOwners)).toMatchObject({
    verdict: 'broken',
    example: { person: { roles: ['admin'] } },
  });
});

test('a stack can close at weekends, and put users without a tenant in a shared one', async () => {
  const other = await loadAccess({ config: { businessDays: 'mon-fri', defaultTenant: 'default' } });
  const writes = (at: string) => other.can('alice', 'sensitive-prototype', 'car:write', { at });
  expect([writes('2026-03-06T10:00:00Z'), writes('2026-03-07T10:00:00Z')]).toEqual([true, false]);
  expect(other.scopes('ivan', 'default-tenant-fiat')).toEqual(['car:read']);
  expect(other.scopes({ name: 'zoe', roles: ['admin'] }, { ...car, attributes: {} })).toEqual([]);
});
