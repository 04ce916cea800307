import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { READ } from '../../access/names';
import { Fact } from './fact';
import { Model, ModelCar, TEAM } from './model';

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

test.each([
  { member: true, endedAgo: -60_000, verdict: 'allowed', count: 0 },
  { member: true, endedAgo: -60_000, verdict: 'denied', count: 1 },
  { member: false, endedAgo: -60_000, verdict: 'allowed', count: 1 },
  { member: true, endedAgo: 4000, verdict: 'allowed', count: 0 },
  { member: true, endedAgo: 6000, verdict: 'allowed', count: 1 },
] as const)("a team's share that ended $endedAgo ms ago, member $member, $verdict: $count violations", (row) => {
  const model = new Model();
  const car = new ModelCar('id', 'resource-id', 'alice', '');
  car.ends.get(TEAM + READ)!.change(Date.now() - row.endedAgo)('done');
  model.inTeam.get('bob')!.change(row.member)('done');
  vi.advanceTimersByTime(10_000);

  model.judge(row.verdict, { user: 'bob', token: '', valid: new Fact(true) }, car, READ, performance.now());
  expect(model.violations).toHaveLength(row.count);
});
