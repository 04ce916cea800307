import { expect, test } from 'vitest';
import { admin } from '../../../support/keycloak';
import { type Client, VOLVO } from '../../../support/service';
import { trailOf } from '../changes';
import { type DemoStack, inSeconds, MANAGE, READ, rightsOf, WRITE } from '../stack';

export const offer = (by: Client, car: any, to: string) => by.post(`${car.path}/transfer`, { to });
export const accept = (by: Client, car: any) => by.post(`${car.path}/transfer/accept`, undefined);

export function testTransfers(stack: DemoStack) {
  const outcome = ({ status, body }: any) => `${status} ${body.code ?? ''}`.trim();

  test('an accepted offer changes the owner, and keeps the id, the shares and the audit trail', async () => {
    const car = await stack.alice.create({ model: 'V70' });
    const heir = await stack.newUser({ username: 'heir', tenant: 'acme' });
    await stack.alice.share(car, 'erin', READ, WRITE);
    await stack.alice.share(car, 'heir', READ);
    await stack.carol.post(`${car.path}/requests`, { scopes: [WRITE] });
    await stack.alice.put(`${car.path}/shares/frank`, { scopes: [READ], until: inSeconds(3600) });
    await stack.newTeam('workshop', ['alice', 'bob']);
    await stack.alice.put(`${car.path}/teams/workshop`, { scopes: [READ] });
    const [trail, { items, teams }] = [await trailOf(stack, car), (await stack.alice.get(`${car.path}/shares`)).body];

    expect((await offer(stack.alice, car, 'Heir')).status).toBe(202);
    expect((await stack.alice.get(`${car.path}/shares`)).body.transfer).toEqual({ to: 'heir' });
    expect((await heir.get(`${car.path}/shares`)).status).toBe(403);
    const { status, body } = await accept(heir, car);

    expect([status, body]).toEqual([200, { ...car, owner: heir.id, resourceId: expect.any(String) }]);
    expect((await heir.get(`${car.path}/shares`)).body).toEqual({
      items: items.filter(({ user }: any) => user !== 'heir'),
      teams,
    });
    expect(await trailOf(stack, car)).toEqual([
      ...trail,
      'alice offered heir',
      'heir transferred',
      'heir revoked heir',
    ]);
    const rights = [];
    for (const user of [heir, stack.alice, stack.bob, stack.erin, stack.frank]) rights.push(await rightsOf(user, car));
    expect(rights).toEqual(['rwm', 'r', 'r', 'rw', 'r']);
    expect([await stack.resourceOf(car), (await stack.resourceOf(body)).owner.id]).toEqual([undefined, heir.id]);
    expect((await stack.account(heir).get('/resources')).body).toMatchObject([{ _id: body.resourceId }]);
    expect(outcome(await accept(heir, car))).toBe('409 already_owner');
  });

  test('a sensitive car stays closed, whatever the Account Console has stored for it', async () => {
    const car = await stack.alice.create({ sensitive: true });
    await stack.account(stack.alice).share(car, 'erin', READ);
    await offer(stack.alice, car, 'bob');
    const { body } = await accept(stack.bob, car);
    expect([await rightsOf(stack.bob, car), await rightsOf(stack.alice, car), await stack.ticketsOf(body)]).toEqual([
      'rwm',
      '-',
      [],
    ]);
  });

  test('only a manager offers, only within the tenant, and only the recipient accepts', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ, WRITE);
    const answers = [
      await offer(stack.bob, car, 'bob'),
      await offer(stack.frank, car, 'frank'),
      await offer(stack.alice, car, 'erin'),
      await offer(stack.alice, car, 'nobody'),
      await offer(stack.alice, car, 'alice'),
      await stack.alice.post(`${car.path}/transfer`, { to: 'bob', keepShares: false }),
      await accept(stack.bob, car),
      await offer(stack.alice, car, 'bob'),
      await accept(stack.dana, car),
      await stack.carol.delete(`${car.path}/transfer`),
    ];
    expect(answers.map(outcome)).toEqual([
      ...['403 access_denied', '403 access_denied', '409 other_tenant', '404 not_found', '409 already_owner'],
      ...['400 invalid_request', '403 not_offered', '202', '403 not_offered', '403 access_denied'],
    ]);
    expect((await stack.alice.get(car.path)).body).toEqual(car);
  });

  test('an offer ends when it is withdrawn, declined or replaced, or the car becomes sensitive', async () => {
    const car = await stack.alice.create();
    const endings = [
      () => stack.alice.delete(`${car.path}/transfer`),
      () => stack.bob.delete(`${car.path}/transfer`),
      () => offer(stack.alice, car, 'carol'),
      () => stack.alice.put(car.path, { ...VOLVO, sensitive: true }),
    ];
    for (const end of endings) {
      await offer(stack.alice, car, 'bob');
      expect((await end()).status).toBeLessThan(300);
      expect(outcome(await accept(stack.bob, car))).toBe('403 not_offered');
    }
  });

  test('a recipient who has moved to another tenant cannot accept, whatever their token says', async () => {
    const car = await stack.alice.create();
    const mover = await stack.newUser({ username: 'mover', tenant: 'acme' });
    await offer(stack.alice, car, 'mover');
    await admin().put(`/realms/${stack.outputs.realm}/users/${mover.id}`, {
      username: 'mover',
      attributes: { tenant: ['globex'] },
    });
    expect(outcome(await accept(mover, car))).toBe('409 other_tenant');
  });

  test("an admin takes over a leaver's car, but not once they have lost the role", async () => {
    const realm = `/realms/${stack.outputs.realm}`;
    const leaver = await stack.newUser({ username: 'leaver', tenant: 'acme' });
    const boss = await stack.newUser({ username: 'boss', tenant: 'acme', roles: ['admin'] });
    const [first, second] = [await leaver.create(), await leaver.create()];
    await admin().put(`${realm}/users/${leaver.id}`, { enabled: false });

    for (const car of [first, second]) await offer(boss, car, 'boss');
    expect((await accept(boss, first)).body.owner).toBe(boss.id);
    await admin().delete(`${realm}/users/${boss.id}/role-mappings/realm`, [await admin().get(`${realm}/roles/admin`)]);
    expect(outcome(await accept(boss, second))).toBe('403 access_denied');

    await stack.dana.delete(second.path);
    await admin().delete(`${realm}/users/${leaver.id}`);
    expect(await rightsOf(boss, first)).toBe('rwm');
  });

  test('one who manages through a share cannot take the car, and their offer ends with that share', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', MANAGE);
    expect([await offer(stack.bob, car, 'bob'), await offer(stack.bob, car, 'carol')].map(outcome)).toEqual([
      '400 self_share',
      '202',
    ]);
    await stack.alice.delete(`${car.path}/shares/bob`);
    expect(outcome(await accept(stack.carol, car))).toBe('403 not_offered');
  });

  test('a share that is revoked in the Account Console during a transfer does not live on', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'erin', READ);
    await offer(stack.alice, car, 'bob');
    void stack.proxy.next(({ body }) => body.includes('requesterName'), {
      before: () => stack.account(stack.alice).share(car, 'erin'),
    });
    expect((await accept(stack.bob, car)).status).toBe(200);
    expect(await rightsOf(stack.erin, car)).toBe('-');
  });
}
