import { beforeAll, expect, test } from 'vitest';
import { CAR } from '../../../../access/names';
import { admin } from '../../../support/keycloak';
import { type Client, VOLVO } from '../../../support/service';
import { type DemoStack, isDecision, PEOPLE, READ, WRITE } from '../stack';

const ids = (cars: { id: string }[]) => cars.map((car) => car.id);

/** These need a realm that has no cars yet. */
export function testLists(stack: DemoStack) {
  const cars: any[] = [];
  beforeAll(async () => {
    for (const name of ['alice', 'bob', 'erin'] as const) {
      for (const fields of [{}, { manufacturer: 'Saab', year: 1999 }, { category: 'van', sensitive: true }]) {
        cars.push(await stack[name].create(fields));
      }
    }
    await stack.alice.share(cars[0], 'bob', READ);
    await stack.alice.share(cars[0], 'erin', WRITE);
    await stack.alice.share(cars[1], 'frank', READ);
    await stack.account(stack.erin).share(cars[6], 'carol', READ);
    await stack.account(stack.erin).share(cars[8], 'carol', READ);
    await stack.bob.post(`${cars[7].path}/requests`, { scopes: [READ] });
  });

  test.each(PEOPLE)("%s's two views together are the cars that can be fetched singly", async (name) => {
    const listed = [...(await stack[name].all('/car?limit=2')), ...(await stack[name].all('/car?view=tenant&limit=2'))];
    // Another token, so that no decision is shared with the lists.
    const again = await stack.logIn(name);
    const fetched = (await Promise.all(cars.map((car) => again.get(car.path)))).filter(({ status }) => status === 200);
    expect(fetched.length).toBeGreaterThan(2);
    expect(new Set(ids(listed))).toEqual(new Set(ids(fetched.map(({ body }) => body))));
  });

  test('"mine" is what I own or may read by a share, oldest first', async () => {
    expect(await stack.bob.all('/car')).toEqual([cars[0], cars[3], cars[4], cars[5]]);
    expect(await stack.dana.all('/car')).toEqual([]);
  });

  test('filters combine, in both views', async () => {
    expect(await stack.dana.all('/car?view=tenant&year=1999&manufacturer=Saab')).toEqual([cars[1], cars[4]]);
    expect(await stack.bob.all('/car?category=suv&year=2021')).toEqual([cars[0], cars[3]]);
    expect(await stack.bob.all('/car?manufacturer=saab')).toEqual([]);
  });

  test('a cursor ends with the last car, and serves only its own user and view', async () => {
    expect((await stack.alice.get('/car?limit=3&cursor=')).body.nextCursor).toBeNull();
    const { nextCursor } = (await stack.alice.get('/car?limit=2')).body;
    expect((await stack.alice.get(`/car?cursor=${nextCursor}`)).body).toEqual({ items: [cars[2]], nextCursor: null });
    expect((await stack.bob.get(`/car?cursor=${nextCursor}`)).status).toBe(400);
    expect((await stack.alice.get(`/car?view=tenant&cursor=${nextCursor}`)).status).toBe(400);
  });

  test('cars whose resources are gone, first or not, are left out of a page', async () => {
    const user = await stack.newUser({ username: 'stale', tenant: 'stale' });
    const own = [];
    for (let count = 0; count < 5; count++) own.push(await user.create());
    for (const index of [0, 1, 3]) await admin().delete(`${stack.server}/resource/${own[index].resourceId}`);
    expect((await user.get('/car')).body).toEqual({ items: [own[2], own[4]], nextCursor: null });
  });

  let owner: Client;
  let fleet: any[];
  let colleague: Client;
  let colleagues: object;

  test('a batch of 500 is created with bounded concurrency', async () => {
    owner = await stack.newUser({ username: 'fleet', tenant: 'fleet' });
    let [running, most] = [0, 0];
    const counting = { before: async () => (most = Math.max(most, ++running)), after: async () => running-- };
    stack.proxy.fault = ({ method, url }) => (method === 'POST' && url.endsWith('resource_set') ? counting : undefined);
    const sent = Array.from({ length: 500 }, (_, index) => ({ ...VOLVO, model: `no. ${index}` }));
    const { body } = await owner.post('/car/batch', { cars: sent });
    stack.proxy.fault = undefined;

    expect(body.results).toMatchObject(sent.map((car) => ({ status: 201, car })));
    expect(most).toBeGreaterThan(1);
    expect(most).toBeLessThanOrEqual(8);
    fleet = body.results.map((result: any) => result.car);
  });

  test('a page of 200 takes three calls to Keycloak, each under its silent limit', async () => {
    const lengths: number[] = [];
    stack.proxy.fault = (request) =>
      void (
        isDecision(request) && lengths.push(new URLSearchParams(request.body).getAll('permission').join('').length)
      );
    expect((await owner.get('/car?limit=200')).body.items).toHaveLength(200);
    stack.proxy.fault = undefined;
    expect(lengths).toHaveLength(3);
    expect(Math.max(...lengths)).toBeLessThan(4000);
  });

  const tenantPage = async (user: Client, query = '') => (await user.get(`/car?view=tenant${query}`)).body;

  test('one request finds the few cars that I may read among 500, in a few decisions', async () => {
    const user = await stack.newUser({ username: 'sparse', tenant: 'fleet' });
    const own = await user.create({ sensitive: true });
    await owner.share(fleet[450], 'sparse', READ);
    await owner.share(fleet[460], 'sparse', WRITE);
    const from = stack.service.lines.length;
    expect(await tenantPage(user)).toEqual({ items: [fleet[450], own], nextCursor: null });
    expect(stack.service.lines.slice(from).filter((line) => line.includes('"decision"')).length).toBeLessThan(15);
    expect((await tenantPage(user, '&year=2021&manufacturer=Volvo&limit=1')).items).toEqual([fleet[450]]);
    await user.delete(own.path);
  });

  test('a role counts as it is now, whatever the token says, and so does a rule that was added by hand', async () => {
    const user = await stack.newUser({ username: 'promoted', tenant: 'fleet', roles: ['admin'] });
    const realm = `/realms/${stack.outputs.realm}`;
    const [mappings, roles] = [
      `${realm}/users/${user.id}/role-mappings/realm`,
      [await admin().get(`${realm}/roles/admin`)],
    ];
    // With the first car gone from Keycloak, every page of one meets a denial, and is narrowed.
    const [first] = await stack.query(`SELECT resource_id FROM cars WHERE tenant = 'fleet' ORDER BY position LIMIT 1`);
    await admin().delete(`${stack.server}/resource/${first.resource_id}`);
    fleet = fleet.filter(({ resourceId }) => resourceId !== first.resource_id);
    async function listed(client: Client) {
      for (const { resourceId } of fleet) stack.service.context.enforcer.cache.forget(resourceId);
      return (await tenantPage(client, '&limit=1')).items.length;
    }

    await admin().delete(mappings, roles);
    expect(await listed(user)).toBe(0);
    const roleless = await stack.logIn('promoted');
    await admin().post(mappings, roles);
    expect(await listed(roleless)).toBe(1);

    await admin().delete(mappings, roles);
    await admin().post(`${stack.server}/policy/user`, { name: 'by-hand', users: [user.id] });
    await admin().post(`${stack.server}/permission/scope`, {
      name: 'for-one',
      resourceType: CAR,
      scopes: [READ],
      policies: ['by-hand'],
    });
    expect(await listed(roleless)).toBe(1);
  });

  test.each([
    ['that the rules defeat', '{"version":1,"reads":[{"cause":"a script"}]}'],
    ['that reads what the table lacks', '{"version":1,"reads":[{"attribute":"colour"}]}'],
    ['of a later release', '{"version":2,"reads":[]}'],
    ['that is broken', '{"version":1,"reads":[null]}'],
  ])("with a plan %s, a page's work is bounded, and its cursor goes on", async (_, plan) => {
    const mappers = stack.server.replace('authz/resource-server', 'protocol-mappers/models');
    const mapper = (await admin().get<any[]>(mappers)).find(({ name }) => name === 'list-plan');
    await admin().put(`${mappers}/${mapper.id}`, { ...mapper, config: { ...mapper.config, 'claim.value': plan } });
    stack.service.context.enforcer.cache.forget(stack.outputs.issuer);

    // One user for all, whose decisions stay cached.
    colleague ??= await stack.newUser({ username: 'colleague', tenant: 'fleet' });
    colleagues ??= await colleague.create();
    const first = await tenantPage(colleague);
    expect(first).toEqual({ items: [], nextCursor: expect.any(String), fallback: expect.any(String) });
    expect(await tenantPage(colleague, `&cursor=${first.nextCursor}`)).toMatchObject({
      items: [colleagues],
      nextCursor: null,
    });
  });

  test('more than 100 shares for one user are all listed', async () => {
    const collector = await stack.newUser({ username: 'collector' });
    const shared = fleet.slice(0, 105);
    for (const car of shared) await stack.account(owner).share(car, 'collector', READ);
    expect(ids(await collector.all('/car')).sort()).toEqual(ids(shared).sort());
  });
}
