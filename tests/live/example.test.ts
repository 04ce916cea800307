import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { PGlite } from '@electric-sql/pglite';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { passwordGrant } from '../../uma/keycloak/password-grant';
import { readData } from '../../uma/sources/data';
import { runProgram } from '../../uma/sources/program';
import { Enforcer } from '../../enforcer';
import { createApp } from '../../examples/documents/app';
import { createRealm, deleteRealm, keycloakUrl } from '../support/keycloak';
import { clientOf, createPglite } from '../support/service';

const DIR = 'examples/documents';
const { people, cases } = readData(`${DIR}/access/expectations.yaml`) as any;
const ROUTES = { view: ['GET', ''], edit: ['PUT', ''], publish: ['POST', '/publish'] } as const;

describe('the documents example', () => {
  const tokens: Record<string, string> = {};
  let realm: string;
  let enforcer: Enforcer;
  let server: Server;
  let db: PGlite;
  let storage: Awaited<ReturnType<typeof createPglite>>;

  beforeAll(async () => {
    const { realms, outputs, warnings, leftOut } = await runProgram({ dir: DIR });
    expect([...warnings, ...leftOut]).toEqual([]);
    const { clientId, clientSecret, loginClientId, demoPassword } = outputs as any;
    realm = await createRealm(realms[0]!);
    const issuer = `${keycloakUrl()}/realms/${realm}`;
    for (const name in people) tokens[name] = await passwordGrant(issuer, loginClientId, name, demoPassword);

    enforcer = new Enforcer({ issuer, clientId, clientSecret });
    storage = await createPglite();
    db = new PGlite(path.join(storage.folder, 'pgdata'));
    server = createApp(enforcer, db).listen(0, '127.0.0.1');
    await once(server, 'listening');
  });
  afterAll(async () => {
    server?.close();
    await enforcer?.close();
    await db?.close().then(storage.remove);
    if (realm) await deleteRealm(realm);
  });

  function send(person: string, scope: keyof typeof ROUTES, document: string, body?: string) {
    const [method, suffix] = ROUTES[scope];
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/documents/${document}${suffix}`;
    return fetch(url, { method, body, headers: tokens[person] ? { authorization: `Bearer ${tokens[person]}` } : {} });
  }

  it.each(Object.keys(people))('lets %s do what the expectations allow, and nothing else', async (person) => {
    for (const document of ['handbook', 'budget']) {
      for (const scope of ['view', 'edit', 'publish'] as const) {
        const granted = scope === 'view' ? 200 : 204;
        const expected = cases[0].allow[document][person]?.includes(scope) ? granted : 403;
        expect((await send(person, scope, document)).status, `${scope} ${document}`).toBe(expected);
      }
    }
  });

  it('publishes a draft only for someone who meets two of the three policies', async () => {
    const handbook = async () => (await send('lee', 'view', 'handbook')).json();
    await send('eve', 'edit', 'handbook', 'Be kind.');
    await send('lee', 'edit', 'handbook', 'Be careful.');
    await send('eve', 'publish', 'handbook');
    expect(await handbook()).not.toMatchObject({ published: 'Be kind.' });

    await send('maya', 'publish', 'handbook');
    expect(await handbook()).toEqual({ name: 'handbook', draft: 'Be kind.', published: 'Be kind.' });
  });

  const as = (person: string) => clientOf(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, tokens[person]);
  const LEGAL = 'teams/staff%2Flegal';

  it('registers a note, checks it, lists it, shares it with a team, and transfers it', async () => {
    const { id } = (await as('lee').post('/notes', 'Contract')).body;
    const note = `/notes/${id}`;
    /** Who may view it, having checked that the lists say the same. */
    async function viewers() {
      const found = [];
      for (const person in people) {
        const { status } = await as(person).get(note);
        const listed = (await as(person).get('/notes')).body.items.some((item: any) => item.id === id);
        expect([status, listed], person).toEqual(listed ? [200, true] : [403, false]);
        if (listed) found.push(person);
      }
      return found.sort().join();
    }
    expect(await viewers()).toBe('lee');

    expect((await as('lee').put(`${note}/${LEGAL}`, { scopes: ['view'], until: '2099-01-01T00:00:00Z' })).status).toBe(
      204,
    );
    expect(await viewers()).toBe('kim,lee,maya');
    expect((await as('maya').put(note, 'Mine now')).status).toBe(403);
    expect((await as('maya').post(`${note}/transfer`, { to: 'maya' })).status).toBe(403);

    expect((await as('lee').post(`${note}/transfer`, { to: 'eve' })).status).toBe(202);
    expect((await as('maya').post(`${note}/transfer/accept`, undefined)).status).toBe(403);
    expect((await as('eve').post(`${note}/transfer/accept`, undefined)).status).toBe(204);
    expect(await viewers()).toBe('eve,kim,lee,maya');
    expect([(await as('eve').put(note, 'Signed')).status, (await as('lee').put(note, 'Void')).status]).toEqual([
      204, 403,
    ]);

    expect((await as('eve').delete(`${note}/${LEGAL}`)).status).toBe(204);
    expect(await viewers()).toBe('eve');
    expect((await as('eve').get(note)).body).toMatchObject({ id, text: 'Signed' });
  });

  it("answers a caller's mistake about a note with a 4xx that names it", async () => {
    const lee = as('lee');
    const note = `/notes/${(await lee.post('/notes', 'Minutes')).body.id}`;
    const answers = [
      await lee.put(`${note}/teams/staff%2Feditors`, { scopes: ['view'] }),
      await lee.put(`${note}/${LEGAL}`, { scopes: ['view'], untill: '2099-01-01T00:00:00Z' }),
      await lee.put(`${note}/${LEGAL}`, { scopes: ['publish'] }),
      await lee.post(`${note}/transfer`, { to: 'nobody' }),
      await lee.get('/notes/a%00b'),
      await lee.get('/notes?after=x'),
    ];
    expect(answers.map(({ status, body }) => `${status} ${body.detail}`)).toEqual(
      ['404 .*no team', '400 .*only scopes and until', '400 .*scopes', '404 .*user', '404 .*note', '400 after'].map(
        (start) => expect.stringMatching(start),
      ),
    );
    expect((await as('maya').get(note)).status).toBe(403);
  });

  it('answers 401 without a token, and 404 for a name that no document has', async () => {
    expect((await send('nobody', 'view', 'handbook')).status).toBe(401);
    for (const name of ['minutes', 'Budget', 'bud%25', 'a%00b', 'x'.repeat(9000)]) {
      expect((await send('kim', 'view', name)).status, name.slice(0, 10)).toBe(404);
    }
  });
});
