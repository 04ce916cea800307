import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { resourceOf } from '../../../../app/cars/car';
import { findCar } from '../../../../app/cars/rows';
import { admin } from '../../../support/keycloak';
import { type Client, VOLVO } from '../../../support/service';
import { trailOf } from '../changes';
import { type DemoStack, inSeconds, MANAGE, READ, rightsOf, WRITE } from '../stack';

export function testEntries(stack: DemoStack) {
  const listed = async (user: Client, car: any, view = 'mine') =>
    (await user.all(`/car?view=${view}`)).some(({ id }) => id === car.id);
  const sharesOf = async (car: any) => (await stack.alice.get(`${car.path}/shares`)).body;

  test('a team gets exactly its scopes, for as long as someone is in it', async () => {
    const parent = await stack.newTeam('staff', ['frank']);
    const team = await stack.newTeam('ops & co', ['alice', 'bob'], parent.id);
    const car = await stack.alice.create();
    const route = `${car.path}/teams/${encodeURIComponent('staff/ops & co')}`;
    const state = async (user: Client) => [await rightsOf(user, car), await listed(user, car)];

    const share = { team: 'staff/ops & co', scopes: [READ, WRITE] };
    expect((await stack.alice.put(route, { scopes: [WRITE, READ, READ] })).body).toEqual(share);
    expect(await sharesOf(car)).toEqual({ items: [], teams: [share] });
    expect([await state(stack.bob), await state(stack.frank)]).toEqual([
      ['rw', true],
      ['-', false],
    ]);
    expect(await listed(stack.bob, car, 'tenant')).toBe(true);
    expect((await stack.bob.put(route, { scopes: [MANAGE] })).status).toBe(403);

    await Promise.all([team.leave('bob'), team.join('erin')]);
    expect([await state(stack.bob), await state(stack.erin)]).toEqual([
      ['-', false],
      ['rw', true],
    ]);

    await stack.alice.put(route, { scopes: [READ] });
    expect(await rightsOf(stack.erin, car)).toBe('r');
    // dana is not in the team, and it has another name by now.
    await admin().put(team.path, { name: 'operations' });
    expect((await stack.dana.delete(route)).status).toBe(204);
    expect(await state(stack.erin)).toEqual(['-', false]);
    expect((await trailOf(stack, car)).filter((line) => line.includes('staff'))).toEqual(
      ['alice shared', 'alice revoked', 'alice shared', 'dana revoked'].map((line) => `${line} staff/ops & co`),
    );
  });

  test('Keycloak ends a share on time, without any write', async () => {
    const car = await stack.alice.create();
    await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ], until: inSeconds(3600) });
    await stack.alice.put(`${car.path}/shares/erin`, { scopes: [READ], until: inSeconds(3600) });
    const state = async () => [
      await rightsOf(stack.bob, car),
      await rightsOf(stack.erin, car),
      await listed(stack.erin, car),
    ];
    expect(await state()).toEqual(['r', 'r', true]);

    // Only on a very slow machine has a nearer end passed before it arrives.
    for (const route of ['teams/fleet', 'shares/erin']) {
      let seconds = 1.5;
      while (
        (await stack.alice.put(`${car.path}/${route}`, { scopes: [READ], until: inSeconds(seconds) })).status === 400
      )
        seconds *= 2;
    }
    const resource = await stack.resourceOf(car);
    const [{ end }] = await stack.query('SELECT max(until) AS end FROM share_entries WHERE car_id = $1', [car.id]);
    await sleep(end - Date.now());
    expect([await state(), await sharesOf(car)]).toEqual([['-', '-', false], { items: [], teams: [] }]);
    expect(await stack.resourceOf(car)).toEqual(resource);
  });

  test('an end date replaces a standing share and a request, and the other way round', async () => {
    const car = await stack.alice.create();
    const route = `${car.path}/shares/Bob`;
    await stack.alice.share(car, 'bob', READ, WRITE);
    await stack.bob.post(`${car.path}/requests`, { scopes: [MANAGE] });

    const dated = { user: 'bob', scopes: [READ], granted: true, until: '2099-01-01T10:00:00.000Z' };
    expect((await stack.alice.put(route, { scopes: [READ], until: '2099-01-01T12:00:00+02:00' })).body).toEqual(dated);
    expect([await stack.alice.shares(car), await stack.ticketsOf(car), await rightsOf(stack.bob, car)]).toEqual([
      [dated],
      [],
      'r',
    ]);
    expect((await stack.alice.all(`${car.path}/audit`)).find(({ until }) => until)).toMatchObject({
      action: 'shared',
      user: 'bob',
    });

    await stack.alice.put(route, { scopes: [WRITE] });
    expect(await stack.alice.shares(car)).toEqual([{ user: 'bob', scopes: [WRITE], granted: true }]);
    expect(await rightsOf(stack.bob, car)).toBe('w');
  });

  test('a dated share is revoked by name or id, or dropped by its holder', async () => {
    const car = await stack.alice.create();
    const user = await stack.newUser({ username: 'temp' });
    for (const [by, name] of [
      [stack.alice, 'TEMP'],
      [stack.alice, user.id],
      [user, 'temp'],
    ] as const) {
      await stack.alice.put(`${car.path}/shares/temp`, { scopes: [READ], until: inSeconds(3600) });
      expect((await stack.bob.delete(`${car.path}/shares/temp`)).status).toBe(403);
      expect([(await by.delete(`${car.path}/shares/${name}`)).status, (await user.get(car.path)).status]).toEqual([
        204, 403,
      ]);
    }
  });

  test('becoming sensitive ends them all, and the Account Console says what it cannot show', async () => {
    const car = await stack.alice.create({ manufacturer: '🚗'.repeat(100) });
    const nameOf = async () => (await stack.account(stack.alice).get(`/resources/${car.resourceId}`)).body.name;
    await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] });
    await stack.alice.put(`${car.path}/shares/erin`, { scopes: [READ], until: inSeconds(3600) });
    expect(await nameOf()).toMatch(/🚗 - may have team or time-limited shares, not shown here$/u);

    await stack.alice.put(car.path, { ...VOLVO, sensitive: true });
    expect(await nameOf()).toBe(`Car ${car.id} (2021 Volvo) - sensitive: shares have no effect`);
    expect((await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] })).body.code).toBe('not_shareable');
    await stack.alice.put(car.path, { ...VOLVO, sensitive: false });
    expect([await rightsOf(stack.bob, car), await rightsOf(stack.erin, car), await sharesOf(car)]).toEqual([
      '-',
      '-',
      { items: [], teams: [] },
    ]);
    expect(await trailOf(stack, car)).toEqual(expect.arrayContaining(['alice revoked fleet', 'alice revoked erin']));
  });

  test('nobody outlasts their own end date by sharing with their team', async () => {
    const car = await stack.alice.create();
    const until = inSeconds(3600);
    await stack.alice.put(`${car.path}/shares/bob`, { scopes: [MANAGE], until });
    const share = async (route: string, terms: object) =>
      (await stack.bob.put(`${car.path}/${route}`, { scopes: [MANAGE], ...terms })).status;
    expect([
      await share('teams/fleet', {}),
      await share('teams/fleet', { until: inSeconds(7200) }),
      await share('shares/bob', { until: inSeconds(7200) }),
      await share('shares/bob', {}),
      await share('teams/fleet', { until }),
    ]).toEqual([400, 400, 400, 400, 200]);
  });

  test('bad input is a 4xx that names the cause, and changes nothing', async () => {
    await stack.newTeam('others', ['erin']);
    const car = await stack.alice.create();
    await stack.alice.share(car, 'bob', READ);
    const before = [await stack.resourceOf(car), await sharesOf(car), await trailOf(stack, car)];
    const ends = ['2099-02-30T00:00:00Z', '2099-01-01', '2099-01-01T00:00:00', 'tomorrow', '', null, 4e9];
    const mistakes: [string, object, RegExp][] = [
      ['teams/nobody', {}, /^404 You are in no team "nobody"/],
      ['teams/others', {}, /^404 You are in no team "others"/],
      ['teams/fleet', { until: '2020-01-01T00:00:00Z' }, /^400 until must be in the future/],
      ['teams/fleet', { expires: inSeconds(60) }, /^400 "expires" is not a field here. The fields are scopes, until/],
      ['teams/fleet', { scopes: [] }, /^400 scopes/],
      ['teams/a%00', {}, /^400 team/],
      ['shares/bob', { until: inSeconds(-1) }, /^400 until must be in the future/],
      ['shares/bob', { untill: inSeconds(60) }, /^400 "untill" is not a field/],
      ['shares/nobody', { until: inSeconds(60) }, /^404 There is no user "nobody"/],
      ...ends.map((until): [string, object, RegExp] => ['shares/bob', { until }, /^400 until must be/]),
    ];
    for (const [route, body, expected] of mistakes) {
      const answer = await stack.alice.put(`${car.path}/${route}`, { scopes: [WRITE], ...body });
      expect(`${answer.status} ${answer.body.detail}`).toMatch(expected);
    }
    expect((await stack.alice.delete(`${car.path}/teams/flet`)).status).toBe(404);
    expect((await stack.alice.delete(`${car.path}/teams/fleet`)).status).toBe(204);
    expect((await stack.erin.post(`${car.path}/requests`, { scopes: [READ], until: inSeconds(60) })).status).toBe(400);
    expect([await stack.resourceOf(car), await sharesOf(car), await trailOf(stack, car)]).toEqual(before);
  });

  test('the 100th entry counts and can be changed, and the 101st is refused', async () => {
    const car = await stack.alice.create();
    const { db, enforcer } = stack.service.context;
    const fill = `INSERT INTO share_entries SELECT $1, 'g:' || n, n, $2 FROM generate_series(1, 99) n`;
    await stack.query(fill, [car.id, [READ, WRITE, MANAGE]]);
    await enforcer.resources.update(resourceOf((await findCar(db, car.id))!));

    for (const scope of [WRITE, READ])
      expect((await stack.alice.put(`${car.path}/teams/fleet`, { scopes: [scope] })).status).toBe(200);
    await stack.alice.share(car, 'erin', WRITE);
    const { status, body } = await stack.alice.put(`${car.path}/shares/erin`, { scopes: [READ], until: inSeconds(60) });
    expect([status, body.code]).toEqual([409, 'too_many_entries']);
    expect([await rightsOf(stack.bob, car), await rightsOf(stack.erin, car)]).toEqual(['r', 'w']);
  });

  test('changes at the same moment are all kept', async () => {
    const car = await stack.alice.create();
    const until = inSeconds(3600);
    await Promise.all([
      stack.alice.put(`${car.path}/teams/fleet`, { scopes: [READ] }),
      stack.alice.put(car.path, { ...VOLVO, year: 2000 }),
      ...['erin', 'frank'].map((name) => stack.dana.put(`${car.path}/shares/${name}`, { scopes: [READ], until })),
    ]);
    for (const user of [stack.bob, stack.erin, stack.frank]) expect((await user.get(car.path)).body.year).toBe(2000);
  });
}
