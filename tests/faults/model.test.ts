import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { READ } from '../../access/names';
import { Fact } from './fact';
import { Model, ModelCar } from './model';

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
afterEach(() => void vi.useRealTimers());

test.each([
  ['done', 4900, 'allowed', 0],
  ['done', 5100, 'allowed', 1],
  ['done', 0, 'denied', 0],
  ['unknown', 60_000, 'allowed', 0],
  ['unknown', 60_000, 'denied', 0],
  ['refused', 0, 'denied', 1],
  ['done', 0, 'missing', 1],
  ['done', 0, 'bad token', 1],
] as const)('after a revocation that is %s and %i ms old, "%s" makes %i violations', (outcome, age, verdict, count) => {
  const model = new Model();
  const car = new ModelCar('id', 'resource-id', 'alice', '');
  const share = car.shares.get(`bob${READ}`)!;
  share.change(true)('done');
  vi.advanceTimersByTime(10_000);
  share.change(false)(outcome);
  vi.advanceTimersByTime(age);

  model.judge(verdict, { user: 'bob', token: '', valid: new Fact(true) }, car, READ, performance.now());
  expect(model.violations).toHaveLength(count);
});
