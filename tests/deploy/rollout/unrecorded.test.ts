import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { role } from '../../../components';
import { canDeploy } from '../../support/deployment';
import { admin } from '../../support/keycloak';
import { TYPES } from '../../support/random-changes';
import { createRig, type Rig, useKeycloak, type World } from './rig';

const CAR = TYPES[0]!;

describe.runIf(canDeploy({ docker: false }))("a role, group or demo user that Pulumi's state lacks", () => {
  useKeycloak();
  let rig: Rig;
  const world: World = {
    roles: ['reader'],
    groups: [],
    people: { ann: {} },
    servers: {
      api: {
        scopes: { read: 'Read', write: 'Write' },
        policies: { reader: role('reader') },
        permissions: { readers: { type: CAR, scopes: ['read'], policies: ['reader'] } },
      },
    },
  };
  const at = (route: string) => `/realms/${rig.realm}${route}`;
  const get = (route: string) => admin().get<any>(at(route));

  beforeAll(async () => {
    rig = await createRig();
    await rig.change(world);
  });
  afterAll(() => rig.remove());

  it('is imported if it is as a killed run leaves it, and keeps what has come to use it', async () => {
    await admin().post(at('/roles'), { name: 'left', description: 'left' });
    await admin().post(at('/groups'), { name: 'left' });
    await admin().post(at('/users'), { username: 'left', email: 'left@example.test', enabled: true });
    const ids = async () => {
      const found = [
        await get('/roles/left'),
        await get('/group-by-path/left'),
        ...(await get('/users?username=left')),
      ];
      return found.map(({ id }) => id);
    };
    const before = await ids();
    const { base } = await rig.open('api');
    const owned = await admin().post<{ _id: string }>(`${base}/resource`, { name: 'Her car', owner: 'left' });

    world.roles.push('left');
    world.groups.push('/left');
    world.people.left = { roles: ['reader'] };
    rig.declare(world);
    expect(await rig.pulumi(['preview', '--save-plan', 'plan.json'])).toMatchObject({ status: 0, writes: 0 });
    await rig.change(world, { flags: ['--plan', 'plan.json'], usernames: ['ann'] });
    expect(await rig.access(['api'], ['left']), 'she can log in').toEqual([`api: left read ${CAR}`]);
    expect(await ids()).toEqual(before);
    expect(await admin().get(`${base}/resource/${owned._id}`)).toMatchObject({ owner: { name: 'left' } });
    expect(await rig.pulumi(['preview', '--expect-no-changes'])).toMatchObject({ status: 0 });
  });

  it('is named, and neither imported nor deleted, if someone has it or would get it', async () => {
    await admin().post(at('/roles'), { name: 'theirs', description: 'theirs' });
    await admin().post(at(`/roles/default-roles-${rig.realm}/composites`), [await get('/roles/theirs')]);
    await admin().post(at('/groups'), { name: 'theirs' });
    await admin().put(at(`/default-groups/${(await get('/group-by-path/theirs')).id}`));
    await admin().post(at('/users'), { username: 'theirs', email: 'someone@example.com' });
    const read = () => Promise.all(['/roles/theirs', '/group-by-path/theirs', '/users?username=theirs'].map(get));
    const before = await read();

    rig.declare({
      ...world,
      roles: [...world.roles, 'theirs'],
      groups: [...world.groups, '/theirs'],
      people: { ...world.people, theirs: {} },
    });
    const { output } = await rig.pulumi(['preview']);
    for (const kind of ['role', 'group', 'user']) expect(output).toContain(`already has a ${kind} "theirs"`);
    expect((await rig.pulumi(['up', '--yes', '--skip-preview'])).output).toContain('409');
    expect(await read()).toEqual(before);
  });
});
