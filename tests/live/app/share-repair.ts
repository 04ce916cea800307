import { afterEach, expect, test } from 'vitest';
import { interruptWrite, repair, trailOf } from './changes';
import { type DemoStack, MANAGE, READ, rightsOf, WRITE } from './stack';

/** `writes` is how many the change makes in Keycloak. `finishedFrom` is how many must have arrived for repair to finish it. */
const CHANGES = [
  { name: 'a new share', from: [], to: [READ, WRITE], writes: 4, finishedFrom: 2, trail: ['shared'] },
  { name: 'read to write', from: [READ], to: [WRITE], writes: 3, finishedFrom: 1, trail: ['revoked', 'shared'] },
  { name: 'a revocation', from: [READ, WRITE], to: [], writes: 2, finishedFrom: 0, trail: ['revoked'] },
];
const STEPS = CHANGES.flatMap((change) =>
  Array.from({ length: change.writes + 1 }, (_, made) => ({ ...change, made })),
);

export function testShareRepair(stack: DemoStack) {
  afterEach(() => void (stack.proxy.fault = undefined));
  /** Keycloak gets this many writes, and the answer to the last is lost. */
  const cutAfter = (made: number) => interruptWrite(stack, made || 1, made ? 'after' : 'before');

  test.each(STEPS)('$name, cut after $made writes, is whole or undone', async ({ from, to, made, ...change }) => {
    const car = await stack.alice.create();
    if (from.length > 0) await stack.alice.share(car, 'bob', ...from);
    const before = await trailOf(stack, car);

    cutAfter(made);
    const route = `${car.path}/shares/bob`;
    const { status } = await (to.length > 0 ? stack.alice.put(route, { scopes: to }) : stack.alice.delete(route));
    expect(status).toBe(503);
    await repair(stack);

    const finished = made >= change.finishedFrom;
    expect(await stack.ticketsOf(car)).toEqual((finished ? to : from).map((scope) => `bob ${scope}`));
    expect(await trailOf(stack, car)).toEqual([
      ...before,
      ...(finished ? change.trail : []).map((each) => `alice ${each} bob`),
    ]);
  });

  test('repair does not bring back a share that was revoked in the Account Console meanwhile', async () => {
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ);
    cutAfter(1);
    await stack.alice.put(`${car.path}/shares/bob`, { scopes: [WRITE] });
    await stack.account(stack.alice).share(car, 'bob');
    await repair(stack);
    expect([await stack.ticketsOf(car), await rightsOf(stack.bob, car)]).toEqual([[], '-']);
  });

  test('repair does not finish a share with oneself', async () => {
    const car = await stack.alice.create();
    cutAfter(1);
    await stack.dana.put(`${car.path}/shares/dana`, { scopes: [MANAGE] });
    await repair(stack);
    expect(await stack.ticketsOf(car)).toEqual([]);
  });

  test('a repair that is repeated clears away a write that came late, and leaves later changes alone', async () => {
    const car = await stack.alice.create();
    const repeat = () => stack.query('UPDATE intents SET due_at = now()').then(() => stack.alice.shares(car));
    cutAfter(0);
    await stack.alice.put(`${car.path}/shares/bob`, { scopes: [READ] });
    await repair(stack);

    const { enforcer } = stack.service.context;
    await enforcer.shares.request(await enforcer.authenticate(`Bearer ${stack.bob.token}`), car.resourceId, [READ]);
    expect(await repeat()).toEqual([]);
    await stack.bob.post(`${car.path}/requests`, { scopes: [READ] });
    expect(await repeat()).toEqual([{ user: 'bob', scopes: [READ], granted: false }]);
  });
}
