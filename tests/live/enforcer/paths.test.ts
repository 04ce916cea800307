/** requirePath on a real Keycloak. quick/enforcer/routers.test.ts holds it to the routers on random paths. */
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { Hono } from 'hono';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { expressEnforcer, webEnforcer } from '../../../enforcer';
import { Review } from '../../../model/check/review';
import { readRealm } from '../../../uma/keycloak/live-realm';
import { serversOf } from '../../../uma/sources/file';
import { admin } from '../../support/keycloak';
import { FRAMEWORKS } from './frameworks';
import { useNotes } from './setup';

const notes = useNotes();
const OPEN = ['/*', '/public/*.pdf', '/admin/help', '/pages/q 1'];
const CLOSED = ['/admin/*', '/docs/{id}/edit/', '/caf%C3%A9/*', '/reports/', '/bank/*', '/pages/{id}', '/old/:id'];
const STATUSES = {
  200: ['/', '/other', '/administer', '/public/a/b.pdf', '/admin/help?a=b', '/pages/q%201', '/docs/7'],
  403: [
    ...['/admin', '/admin/payroll.pdf', '/%61dmin/a', '/admin/100%25', '/admin/help/', '/docs/7/edit', '/docs/7/edit/'],
    ...['/caf%C3%A9/menu', '/caf%c3%a9/menu', '/reports', '/reports/', '/pages/7', '/pages/%71%201', '/old/7'],
  ],
  400: ['/ADMIN/a', '/ban%E2%84%AA/x', '/Reports', '/admin%2Fa'],
};
const cases = Object.entries(STATUSES).flatMap(([status, paths]) => paths.map((path) => [path, +status] as const));

let headers: { authorization: string };
beforeAll(async () => {
  const scopes = [{ name: 'GET' }, { name: 'DELETE' }];
  for (const uri of [...OPEN, ...CLOSED])
    await notes.declare({ name: `at ${uri}`, type: OPEN.includes(uri) ? 'open' : 'closed', uris: [uri], scopes });
  await notes.permit({ name: 'visit', resourceType: 'open', scopes: ['GET'], policies: ['ann'] });
  headers = { authorization: await notes.logIn('ann') };
});

test('a visitor who may see /* gets no path that a closer URI could mean, in any framework', async () => {
  const enforcer = notes.enforcer();
  for (const [name, serve] of Object.entries(FRAMEWORKS)) {
    const send = await serve(enforcer, (guards) => ({ '/': guards.requirePath() }));
    // The test's Nest has no route for the root.
    for (const [path, status] of cases.slice(1))
      expect((await send(path, { headers })).status, name + path).toBe(status);
  }
});

test('uma who PATH lets in just whom the guard does', async () => {
  const { realm } = await readRealm(admin(), notes.realm, { users: ['ann'] });
  const source = { kind: 'live' as const, realms: [realm], servers: serversOf(realm), partial: [], unread: [] };
  const { resources } = notes.enforcer();
  for (const [path, status] of cases) {
    const review = Review.of(source, { about: path, scope: 'GET' });
    if (status === 400) {
      await expect(review, path).rejects.toThrow('requirePath refuses');
      continue;
    }
    const { entries } = (await review).whoCan();
    expect(entries.map(({ resource }) => resource)).toEqual((await resources.at(path)).map(({ name }) => name));
    const isLetIn = entries.every(({ users }) => users.some(({ names }) => names.includes('ann')));
    expect(isLetIn, path).toBe(status === 200);
  }
});

test("a user's resource comes before a pattern", async () => {
  const enforcer = notes.enforcer();
  const ben = await enforcer.authenticate(await notes.logIn('ben'));
  const resource = { id: randomUUID(), name: 'own', uris: ['/pages/é', '/other/*'], scopes: [], shareable: false };
  await enforcer.resources.register(ben, resource);
  const namesAt = async (path: string) => (await enforcer.resources.at(path)).map(({ name }) => name);
  expect(await namesAt('/pages/%C3%A9')).toEqual(['own']);
  expect(await namesAt('/pages/%C3%A9/')).toEqual(['own', 'at /pages/{id}', 'at /*']);
  expect(await namesAt('/other/x')).toEqual(['at /*']);
});

test('in Express, a rewrite opens nothing, whether it comes before the guard or after', async () => {
  const guard = expressEnforcer(notes.enforcer()).requirePath();
  const rewrite: express.Handler = (request, _, next) => {
    request.url = request.url.replace(/^\/v1/, '');
    request.method = String(request.query.method ?? request.method);
    next();
  };
  const statusesWith = async (mount: (app: express.Express) => unknown) => {
    const app = express().set('env', 'test');
    mount(app);
    const server = app.all('/*rest', (_, response) => void response.end()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const paths = ['/v1/other', '/v1/admin/x', '/other?method=DELETE', '/admin/help'];
    return Promise.all(paths.map(async (path) => (await fetch(url + path, { headers })).status));
  };
  expect(await statusesWith((app) => app.use(rewrite, guard))).toEqual([200, 403, 403, 200]);
  expect(await statusesWith((app) => app.use(guard, rewrite))).toEqual([200, 500, 500, 200]);
  expect(await statusesWith((app) => app.use(rewrite).use(['/admin/help', '/admin', '/other'], guard))).toEqual([
    200, 403, 403, 200,
  ]);
});

test("inside Hono's mount, the guard judges the whole path once it is given the prefix", async () => {
  const guard = webEnforcer(notes.enforcer()).requirePath({ path: (path) => `/admin${path}` });
  const inner = new Hono().all('*', (c) => guard(c.req.raw, () => c.text('in')));
  const app = new Hono().mount('/admin', inner.fetch);
  const statusOf = async (path: string) => (await app.request(path, { headers })).status;
  expect([await statusOf('/admin/x'), await statusOf('/admin/help')]).toEqual([403, 200]);
});
