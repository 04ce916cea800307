import { describe, expect, test } from 'vitest';
import { admin, hours } from '../../support/keycloak';
import { clientOf, VOLVO } from '../../support/service';
import { type DemoStack, eventually, isDecision, PEOPLE, READ, rightsOf, useStack, WRITE } from './stack';

async function column(stack: DemoStack, car: { id: string }) {
  const rights = [];
  for (const name of PEOPLE) rights.push([name, await rightsOf(stack[name], car)]);
  return Object.fromEntries(rights);
}

function testOrdinaryCars(stack: DemoStack) {
  test('a car is open to its owner and to admins of its tenant, and readable by its premium users', async () => {
    const car = await stack.alice.create();
    expect(await column(stack, car)).toEqual({
      alice: 'rwm',
      bob: '-',
      carol: 'r',
      dana: 'rwm',
      erin: '-',
      frank: '-',
    });
  });

  test('a share gives its own scopes, also across tenants, and takes nothing from anyone', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ);
    await stack.alice.share(car, 'erin', WRITE);
    expect(await column(stack, car)).toEqual({
      alice: 'rwm',
      bob: 'r',
      carol: 'r',
      dana: 'rwm',
      erin: 'w',
      frank: '-',
    });
  });
}

describe('after hours', () => {
  const stack = useStack({ config: () => ({ businessHours: hours.closed() }) });
  testOrdinaryCars(stack);

  test('a sensitive car can only be read, by its owner and by admins of its tenant', async () => {
    const car = await stack.alice.create({ sensitive: true });
    expect(await column(stack, car)).toEqual({ alice: 'r', bob: '-', carol: '-', dana: 'r', erin: '-', frank: '-' });
    expect((await stack.alice.delete(car.path)).status).toBe(403);
    expect((await stack.alice.put(car.path, { ...VOLVO, sensitive: false })).status).toBe(403);
  });

  test('a share slipped in through the Account API does not lift the hours, for either side', async () => {
    const car = await stack.alice.create({ sensitive: true });
    await stack.account(stack.alice).share(car, 'bob', READ, WRITE);
    expect([await rightsOf(stack.alice, car), await rightsOf(stack.bob, car)]).toEqual(['r', '-']);
  });
});

describe('in business hours', () => {
  const stack = useStack({ env: { DECISION_CACHE_SECONDS: '1' } });
  const users = () => `/realms/${stack.outputs.realm}/users`;
  testOrdinaryCars(stack);

  test('a sensitive car is open to its owner, and readable by admins of its tenant', async () => {
    const car = await stack.alice.create({ sensitive: true });
    expect(await column(stack, car)).toEqual({ alice: 'rwm', bob: '-', carol: '-', dana: 'r', erin: '-', frank: '-' });
  });

  test('only those with car:manage can delete', async () => {
    const car = await stack.alice.create();
    for (const name of ['bob', 'carol', 'erin', 'frank'] as const)
      expect((await stack[name].delete(car.path)).status).toBe(403);
    expect((await stack.dana.delete(car.path)).status).toBe(204);
  });

  test.each(['Premium', 'premium-trial', 'not premium'])(
    'the subscription "%s" is not premium',
    async (subscription) => {
      const user = await stack.newUser({
        username: `has-${subscription.replace(' ', '-')}`,
        tenant: 'acme',
        subscription,
      });
      expect(await rightsOf(user, await stack.alice.create())).toBe('-');
    },
  );

  test.each([
    ['bob', { subscription: ['premium'] }],
    ['frank', { tenant: ['acme'] }],
  ] as const)('%s cannot give himself %j', async (name, attributes) => {
    const account = stack.account(stack[name]);
    const { body: profile } = await account.get('/');
    expect((await account.post('/', profile)).status).toBe(204);
    expect((await account.post('/', { ...profile, attributes })).status).toBe(400);
    expect(await rightsOf(await stack.logIn(name), await stack.alice.create())).toBe('-');
  });

  test('users without a tenant are together in "default"', async () => {
    const car = await (await stack.newUser({ username: 'nomad' })).create();
    expect(car.tenant).toBe('default');
    expect(await rightsOf(await stack.newUser({ username: 'chief', roles: ['admin'] }), car)).toBe('rwm');
    expect(await rightsOf(stack.dana, car)).toBe('-');
  });

  test('a role that is taken away stops counting, for the same token', async () => {
    const user = await stack.newUser({ username: 'interim', tenant: 'acme', roles: ['admin'] });
    const car = await stack.alice.create();
    expect((await user.get(car.path)).status).toBe(200);
    const mappings = `${users()}/${user.id}/role-mappings/realm`;
    await admin().delete(mappings, await admin().get(mappings));
    await eventually(async () => (await user.get(car.path)).status).toBe(403);
  });

  test('a user who logged out gets 401 on every kind of route', async () => {
    const user = await stack.newUser({ username: 'leaver' });
    const car = await user.create();
    await admin().post(`${users()}/${user.id}/logout`);
    await eventually(async () => (await user.get(car.path)).status).toBe(401);
    await eventually(async () => (await user.get('/car/unknown')).status).toBe(401);
    expect((await user.post('/car', VOLVO)).status).toBe(401);
    expect((await user.get('/car')).status).toBe(401);
  });

  test.each([undefined, 'nonsense', 'a.b.c'])(
    'the token %s gets 401 with a challenge, before anything else',
    async (token) => {
      const stranger = clientOf(stack.url, token);
      for (const answer of [
        await stranger.get('/car/unknown'),
        await stranger.get('/car'),
        await stranger.post('/car', '{'),
      ]) {
        expect(answer.status).toBe(401);
        expect(answer.headers.get('www-authenticate')).toMatch(/^Bearer/);
        expect(answer.headers.get('content-type')).toContain('application/problem+json');
      }
    },
  );

  test.each(['refuse', 'halve', { status: 500 }, { status: 403 }, { status: 200 }] as const)(
    'a decision that meets with %j is a 503, and is not remembered',
    async (fault) => {
      const car = await stack.alice.create();
      stack.proxy.fault = (request) => (isDecision(request) ? fault : undefined);
      const answer = await stack.alice.get(car.path).finally(() => (stack.proxy.fault = undefined));
      expect([answer.status, answer.headers.get('retry-after')]).toEqual([503, '2']);
      expect((await stack.alice.get(car.path)).status).toBe(200);
    },
  );

  test.each(['refuse', 'halve'] as const)('a decision that meets with %j only once is repeated', async (fault) => {
    const car = await stack.alice.create();
    for (const [user, status] of [
      [stack.alice, 200],
      [stack.erin, 403],
    ] as const) {
      const befell = stack.proxy.next(isDecision, fault);
      expect((await user.get(car.path)).status).toBe(status);
      await befell;
    }
  });
});
