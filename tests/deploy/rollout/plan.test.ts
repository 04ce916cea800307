import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { group, role, type Rules, script, user } from '../../../components';
import { canDeploy } from '../../support/deployment';
import { admin } from '../../support/keycloak';
import { TYPES } from '../../support/random-changes';
import { permission } from '../../support/settings';
import { createRig, type Rig, useKeycloak, type World } from './rig';

const [CAR, BIKE] = TYPES as [string, string];
const reads = (...usernames: string[]) => usernames.map((username) => `api: ${username} read ${CAR}`);
const PLAN = ['--plan', 'plan.json'];
const UP = ['up', '--yes', '--skip-preview'];
const SAFE = { opened: [], drift: [] };

describe.runIf(canDeploy({ docker: false }))('pulumi up --plan', () => {
  useKeycloak();
  let rig: Rig;
  const rules: Rules = {
    scriptsDir: `${process.cwd()}/access/scripts`,
    scopes: { read: 'Read', write: 'Write' },
    policies: { owner: script('owner.js'), reader: role('reader') },
    permissions: {
      owners: { type: CAR, scopes: ['read'], policies: ['owner'] },
      readers: { type: CAR, scopes: ['read'], policies: ['reader'] },
    },
  };
  const world: World = {
    roles: ['reader'],
    groups: [],
    people: { ann: {}, carol: { roles: ['reader'] }, frank: {} },
    servers: { api: rules },
  };
  const withReader = (reader: Rules['policies'][string]): World => ({
    ...world,
    servers: { api: { ...rules, policies: { ...rules.policies, reader } } },
  });

  async function savePlan(planned: World, ...flags: string[]) {
    rig.declare(planned);
    const { status, output } = await rig.pulumi(['preview', '--save-plan', 'plan.json', ...flags]);
    expect(status, output).toBe(0);
  }

  async function deployAsPlanned(usernames?: string[]) {
    await savePlan(world);
    return rig.change(world, { flags: PLAN, usernames });
  }

  async function expectRefusal(declared: World, flags: string[], reason: RegExp) {
    rig.declare(declared);
    const before = await rig.access(['api'], Object.keys(world.people));
    const { status, output } = await rig.pulumi([...UP, ...flags]);
    expect(output).toMatch(reason);
    expect(status).not.toBe(0);
    expect(await rig.access(['api'], Object.keys(world.people))).toEqual(before);
    expect(await rig.drift(world)).toEqual([]);
  }

  beforeAll(async () => void (rig = await createRig()));
  afterAll(() => rig.remove());

  it('creates a stack', async () => {
    expect(await deployAsPlanned()).toMatchObject(SAFE);
  });

  it("changes demo users' roles, and leaves none of them locked out", async () => {
    world.people = { ann: { roles: ['reader'] }, carol: {}, frank: { roles: ['reader'] } };
    const change = { before: reads('ann', 'carol'), after: reads('ann', 'frank') };
    expect(await deployAsPlanned()).toMatchObject({ ...SAFE, ...change });
  });

  it('writes no rule but those of the plan, though the plan lacks an id', async () => {
    const roles = ['reader', 'new'];
    await savePlan({ ...withReader(role('new')), roles });
    await expectRefusal({ ...withReader({ ...role('new'), negated: true }), roles }, PLAN, /violates plan/);
  });

  it('changes rules, roles, groups and people at once, and then has nothing left to do', async () => {
    world.groups = ['/readers'];
    world.people = { ann: {}, carol: { groups: ['/readers'] }, gail: { groups: ['/readers'] } };
    rules.policies.reader = group('/readers');
    rules.resources = { Fleet: { type: BIKE, scopes: ['read'] } };
    // Logins before she has a password would lock gail out for a minute.
    expect(await deployAsPlanned(['ann', 'carol'])).toMatchObject({ ...SAFE, after: reads('ann', 'carol') });
    expect(await rig.access(['api'], ['gail'])).toEqual(reads('gail'));
    expect(await rig.pulumi(['preview', '--expect-no-changes'])).toMatchObject({ status: 0 });
  });

  it('disables no demo user whom the plan keeps', async () => {
    const changed = withReader(user('carol'));
    await savePlan(changed);
    await expectRefusal({ ...changed, people: { ann: {}, carol: world.people.carol! } }, PLAN, /violates plan/);
  });

  it('deletes a rule that was added by hand only if it was there for the plan', async () => {
    const { base } = await rig.open('api');
    await admin().post(`${base}/policy`, permission('first', { type: BIKE }, ['owner']));
    await savePlan(world);
    await admin().post(`${base}/policy`, permission('second', { type: BIKE }, ['owner']));
    expect(await rig.pulumi([...UP, ...PLAN])).toMatchObject({
      writes: 0,
      output: expect.stringContaining('violates plan'),
    });
    expect(await deployAsPlanned()).toMatchObject(SAFE);
  });

  it('undoes, with --refresh, a membership that was removed by hand', async () => {
    const at = `/realms/${rig.realm}`;
    const [carol] = await admin().get<{ id: string }[]>(`${at}/users?username=carol`);
    const readers = await admin().get<{ id: string }>(`${at}/group-by-path/readers`);
    await admin().delete(`${at}/users/${carol!.id}/groups/${readers.id}`);
    await savePlan(world, '--refresh');
    const change = { before: reads('ann', 'gail'), after: reads('ann', 'carol', 'gail') };
    expect(await rig.change(world, { flags: [...PLAN, '--refresh'] })).toMatchObject({ ...SAFE, ...change });
  });

  it('refuses a --target that has a rule and leaves out the switch-over, which would write the others too', async () => {
    const { owners, readers } = rules.permissions as Record<'owners' | 'readers', Rules['permissions'][string]>;
    const permissions = { owners: { ...owners, description: 'Owners' }, readers: { ...readers, scopes: ['write'] } };
    const changed = { ...world, servers: { api: { ...rules, permissions } } };
    await expectRefusal(changed, ['--target', '**::api-owners'], /add: --target '.*::api-rollout'/);
  });
});
