import { afterEach, expect, test } from 'vitest';
import { VOLVO } from '../../../support/service';
import { interruptWrite, repair, trailOf } from '../changes';
import { reconcileOn } from '../reconcile';
import { backupsOf } from '../restores';
import { type DemoStack, inSeconds, READ, rightsOf, WRITE } from '../stack';
import { accept, offer } from './transfers';

const steps = (writes: number) => Array.from({ length: writes + 1 }, (_, made) => made);

export function testInterruptions(stack: DemoStack) {
  const [run, backUp] = [reconcileOn(stack), backupsOf(stack)];
  const cutAfter = (made: number) => interruptWrite(stack, made || 1, made ? 'after' : 'before');
  const findingsOn = async (car: any, request = {}) =>
    (await run(request)).findings.filter(({ carId }) => carId === car.id);
  afterEach(() => void (stack.proxy.fault = undefined));

  test.each(steps(1))("a team's revocation, cut after %i writes, is finished", async (made) => {
    const car = await stack.alice.create();
    await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] });
    cutAfter(made);
    expect((await stack.alice.delete(`${car.path}/teams/fleet`)).status).toBe(503);
    await repair(stack);
    expect([await rightsOf(stack.bob, car), await trailOf(stack, car)]).toEqual([
      '-',
      ['alice shared fleet', 'alice revoked fleet'],
    ]);
  });

  test.each(steps(2))('an end date for a standing share, cut after %i writes, is finished', async (made) => {
    const car = await stack.alice.create();
    const terms = { scopes: [READ], until: inSeconds(3600) };
    await stack.alice.share(car, 'bob', WRITE);
    cutAfter(made);
    expect((await stack.alice.put(`${car.path}/shares/bob`, terms)).status).toBe(503);
    await repair(stack);
    expect([await rightsOf(stack.bob, car), await stack.alice.shares(car)]).toEqual([
      'r',
      [{ user: 'bob', granted: true, ...terms }],
    ]);
    expect(await trailOf(stack, car)).toEqual(['alice shared bob', 'alice revoked bob', 'alice shared bob']);
  });

  test.each(steps(3))('a standing share for a dated one, cut after %i writes, leaves one of them', async (made) => {
    const car = await stack.alice.create();
    await stack.alice.put(`${car.path}/shares/bob`, { scopes: [READ], until: inSeconds(3600) });
    cutAfter(made);
    expect((await stack.alice.put(`${car.path}/shares/bob`, { scopes: [WRITE] })).status).toBe(503);
    await repair(stack);
    expect([await rightsOf(stack.bob, car), (await stack.alice.shares(car)).length]).toEqual([
      made === 0 ? 'r' : 'w',
      1,
    ]);
  });

  // It registers, copies a share in two writes, and deletes.
  test.each(steps(4))('a transfer, cut after %i writes, leaves the car whole with one owner', async (made) => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'erin', READ);
    await offer(stack.alice, car, 'bob');
    cutAfter(made);
    expect((await accept(stack.bob, car)).status).toBe(503);

    const readers = () =>
      Promise.all([stack.alice, stack.bob, stack.erin].map(async (user) => (await user.get(car.path)).status));
    const expected = made === 4 ? [403, 200, 200] : [200, 403, 200];
    expect(await readers()).toEqual(expected);
    await repair(stack);
    expect([await readers(), await findingsOn(car)]).toEqual([expected, []]);
    expect((await accept(stack.bob, car)).status).toBe(made === 4 ? 409 : 200);
    expect(await trailOf(stack, car)).toEqual(['alice shared erin', 'alice offered bob', 'bob transferred']);
  });

  test.each(['database', 'keycloak'] as const)(
    '%s restored: reconcile brings back no access of a team or user',
    async (side) => {
      const car = await stack.alice.create();
      const share = (name: string, scopes: string[], until: string) =>
        stack.alice.put(`${car.path}/shares/${name}`, { scopes, until });
      await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] });
      await share('erin', [READ, WRITE], '2099-01-01T00:00:00Z');
      const restore = await backUp[side](car);
      await stack.alice.delete(`${car.path}/teams/fleet`);
      await share('erin', [READ], '2098-01-01T00:00:00Z');
      await restore();

      expect(await findingsOn(car, { restore: true })).toMatchObject([{ fields: ['shares'], outcome: 'restored' }]);
      expect([await rightsOf(stack.bob, car), await rightsOf(stack.erin, car), await findingsOn(car)]).toEqual([
        '-',
        'r',
        [],
      ]);
      expect(await stack.alice.shares(car)).toMatchObject([{ user: 'erin', until: '2098-01-01T00:00:00.000Z' }]);
    },
  );

  test("an update does not bring back a team's share from a restored database", async () => {
    const car = await stack.alice.create();
    await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] });
    const restore = await backUp.database(car);
    await stack.alice.delete(`${car.path}/teams/fleet`);
    await restore();
    expect((await stack.alice.put(car.path, { ...VOLVO, year: 2000 })).status).toBe(200);
    expect(await rightsOf(stack.bob, car)).toBe('-');
  });

  test('a database from before a transfer does not give the car back, and pruning does not lose it', async () => {
    const car = await stack.alice.create({ model: 'V70' });
    const restore = await backUp.database(car);
    await offer(stack.alice, car, 'bob');
    const { body } = await accept(stack.bob, car);
    await restore();

    expect((await findingsOn(car, { restore: true, prune: true })).map(({ outcome }) => outcome)).toEqual([
      undefined,
      undefined,
    ]);
    expect(await rightsOf(stack.alice, car)).toBe('-');
    await run({ restore: true, prune: true, trust: 'keycloak' });
    expect([(await stack.bob.get(car.path)).body, await findingsOn(car)]).toEqual([body, []]);
  });
}
