import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import fastify from 'fastify';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AccessDeniedError, type Enforcer, expressEnforcer, fastifyEnforcer } from '../../../enforcer';
import { InvalidTokenError, NotFoundError, UnavailableError } from '../../../enforcer';
import { admin, keycloakUrl } from '../../support/keycloak';
import { clientOf } from '../../support/service';
import { useNotes } from './setup';

const notes = useNotes();
const [VIEW, EDIT] = ['note:view', 'note:edit'];

describe('tokens', () => {
  test('only an access token of this realm, for this audience, from an accepted client counts', async () => {
    const enforcer = notes.enforcer({ acceptedClients: ['web', 'unrelated'] });
    const genuine = await notes.logIn('ann');
    expect((await enforcer.authenticate(genuine)).username).toBe('ann');

    const token = genuine.slice('Bearer '.length);
    const [head, , signature] = token.split('.');
    const [claims, header] = [decodeJwt(token), decodeProtectedHeader(token) as { alg: string }];
    const form = { grant_type: 'password', client_id: 'web', username: 'ann', password: 'password', scope: 'openid' };
    const issued: any = await (
      await fetch(`${notes.issuer}/protocol/openid-connect/token`, { method: 'POST', body: new URLSearchParams(form) })
    ).json();
    const refused = [
      [`Bearer ${issued.id_token}`, 'not an access token'],
      [`Bearer ${issued.refresh_token}`, 'not signed by this realm'],
      [await notes.logIn('ann', 'unrelated'), '"aud" claim'],
      [await notes.logIn('ann', 'mobile'), 'must be issued to web'],
      [
        `Bearer ${head}.${Buffer.from(JSON.stringify({ ...claims, sub: 'ben' })).toString('base64url')}.${signature}`,
        'not signed',
      ],
      [
        `Bearer ${await new SignJWT(claims).setProtectedHeader(header).sign((await generateKeyPair('RS256')).privateKey)}`,
        'not signed',
      ],
      [`Bearer ${new UnsecuredJWT(claims).encode()}`, 'malformed'],
      [`Basic ${token}`, 'Send an access token'],
    ];
    for (const [given, cause] of refused) {
      await expect(enforcer.authenticate(given)).rejects.toMatchObject({
        code: 'invalid_token',
        message: expect.stringContaining(cause!),
      });
    }
    const elsewhere = notes.enforcer({ issuer: notes.issuer.replace(keycloakUrl(), 'https://sso.example.test') });
    await expect(elsewhere.authenticate(genuine)).rejects.toThrow('"iss" claim');
  });

  test('neither a token nor its cached decisions outlive its expiry', async () => {
    const [enforcer, header] = [notes.enforcer(), await notes.logIn('ann')];
    const [id, access] = [await notes.add(enforcer), enforcer.accessOf(await enforcer.authenticate(header))];
    await access.require(id, VIEW);
    vi.useFakeTimers({ toFake: ['Date'], now: notes.expiryOf(header) });
    onTestFinished(() => void vi.useRealTimers());
    await expect(enforcer.authenticate(header)).rejects.toThrow('expired');
    await expect(access.allows(id, VIEW)).rejects.toThrow('expired');
  });

  test("rotated keys work at once, also for the service's own token, and a withdrawn one stops working", async () => {
    const enforcer = notes.enforcer({ cacheSeconds: 0 });
    const [id, before] = [await notes.add(enforcer), await notes.accessOf(enforcer, 'ann')];
    await enforcer.resources.ping();
    const components = `/realms/${notes.realm}/components`;
    const [{ id: oldKey, ...provider }] = await admin().get<any[]>(`${components}?name=rsa-generated`);
    await admin().post(components, { ...provider, name: 'newer', config: { priority: ['200'] } });
    await admin().delete(`${components}/${oldKey}`);

    await (await notes.accessOf(enforcer, 'ann')).require(id, VIEW);
    expect(await enforcer.resources.find(id)).toMatchObject({ id });
    await expect(before.allows(id, VIEW)).rejects.toThrow(InvalidTokenError);
  });

  test('a disabled user is a bad token, and a disabled realm is an outage: neither is a denial', async () => {
    const enforcer = notes.enforcer();
    const [id, cyd, ann] = [
      await notes.add(enforcer),
      await notes.accessOf(enforcer, 'cyd'),
      await notes.accessOf(enforcer, 'ann'),
    ];
    await admin().put(`/realms/${notes.realm}/users/${cyd.user.id}`, { enabled: false });
    await expect(cyd.allows(id, VIEW)).rejects.toThrow(InvalidTokenError);
    await expect(enforcer.confirmSession(cyd.user)).rejects.toThrow(InvalidTokenError);
    await expect(
      enforcer.resources.register(cyd.user, { id: randomUUID(), name: 'x', scopes: [], shareable: false }),
    ).rejects.toThrow(InvalidTokenError);

    await admin().put(`/realms/${notes.realm}`, { enabled: false });
    onTestFinished(() => admin().put(`/realms/${notes.realm}`, { enabled: true }));
    await expect(ann.allows(id, VIEW)).rejects.toThrow(UnavailableError);
  });
});

describe('decisions', () => {
  test('a grant is for one resource and one scope, and no id can select others', async () => {
    const enforcer = notes.enforcer();
    const [id, ann] = [await notes.add(enforcer), await notes.accessOf(enforcer, 'ann')];
    await ann.require(id, VIEW);
    await expect(ann.require(id, EDIT)).rejects.toThrow(AccessDeniedError);
    for (const other of [randomUUID(), '', 'Board', 'resource-type:note', `${id}#${VIEW},`])
      expect(await ann.allows(other, VIEW)).toBe(false);
    await expect(ann.allows(id, `${EDIT},${VIEW}`)).rejects.toThrow(TypeError);
    await expect(ann.allows(id, 'note:burn')).rejects.toThrow(/invalid_scope/);
  });

  test('concurrent identical checks make one call, and `fresh` another', async () => {
    const enforcer = notes.enforcer();
    const [id, ann] = [await notes.add(enforcer), await notes.accessOf(enforcer, 'ann')];
    const calls = notes.count('uma-ticket');
    expect(await Promise.all(Array.from({ length: 20 }, () => ann.allows(id, VIEW)))).toEqual(Array(20).fill(true));
    expect(calls.count).toBe(1);
    await ann.require(id, VIEW, { fresh: true });
    expect(calls.count).toBe(2);
  });

  test("checks at the same moment share calls within a token and a scope, and none gets another's answer", async () => {
    const enforcer = notes.enforcer({ cacheSeconds: 0 });
    const [shared, other] = [await notes.add(enforcer), await notes.add(enforcer)];
    await enforcer.shares.set(shared, 'ann', [EDIT]);
    const [ann, ben] = [await notes.accessOf(enforcer, 'ann'), await notes.accessOf(enforcer, 'ben')];
    const ids = [other, shared, randomUUID(), ...Array(6).fill(other), shared];
    const answers = (access: typeof ann, scope: string) => Promise.all(ids.map((id) => access.allows(id, scope)));

    const calls = notes.count('uma-ticket');
    expect(await Promise.all([answers(ann, EDIT), answers(ann, VIEW), answers(ben, VIEW)])).toEqual([
      ids.map((id) => id === shared),
      ids.map((id) => id === shared || id === other),
      ids.map(() => false),
    ]);
    expect(calls.count).toBe(6);
    expect(await Promise.all([randomUUID(), shared].map((id) => ann.allows(id, EDIT)))).toEqual([false, true]);
  });

  test('filter keeps the order, and gives a stranger nothing however many ids it is given', async () => {
    const enforcer = notes.enforcer();
    const [first, second] = [await notes.add(enforcer), await notes.add(enforcer)];
    await enforcer.shares.set(first, 'ann', [EDIT]);
    const unknown = Array.from({ length: 79 }, () => randomUUID());
    const ids = [randomUUID(), second, ...unknown.slice(1), randomUUID(), randomUUID(), first, ...unknown.slice(0, 1)];
    expect(await (await notes.accessOf(enforcer, 'ann')).filter(ids, VIEW)).toEqual([second, first]);
    expect(await (await notes.accessOf(enforcer, 'ben')).filter(ids, VIEW)).toEqual([]);
  });

  test('a call without a reply times out, and calls past the bound fail without waiting', async () => {
    const reasons: string[] = [];
    const [id, { user }] = [await notes.add(notes.enforcer()), await notes.accessOf(notes.enforcer(), 'ann')];
    const ann = notes
      .enforcer({ timeoutMs: 300, maxPendingCalls: 2, onKeycloakError: ({ reason }) => reasons.push(reason) })
      .accessOf(user);
    notes.proxy.fault = () => 'drop';
    const check = () => ann.allows(id, VIEW, { fresh: true });
    // The first two travel in one call, and still count as two.
    const results = await Promise.allSettled([check(), check(), nextTurn().then(check)]);
    expect(results).toMatchObject(Array(3).fill({ reason: { code: 'unavailable' } }));
    expect(reasons).toEqual(['overload', 'timeout']);
  });
});

describe('resources', () => {
  test("a missing one is told apart from a proxy's 404", async () => {
    const enforcer = notes.enforcer();
    const id = await notes.add(enforcer);
    const resource = (await enforcer.resources.find(id))!;
    notes.proxy.fault = () => ({ status: 404 });
    await expect(enforcer.resources.delete(id)).rejects.toThrow(UnavailableError);
    notes.proxy.fault = undefined;

    for (let count = 0; count < 2; count++) await enforcer.resources.delete(id);
    expect(await enforcer.resources.find(id)).toBeUndefined();
    await expect(enforcer.resources.update(resource)).rejects.toThrow(NotFoundError);
    await expect(enforcer.resources.update({ ...resource, name: 'x'.repeat(256) })).rejects.toThrow('more than 255');
  });
});

const FRAMEWORKS = {
  async Express(enforcer: Enforcer) {
    const { requireUser, requireScope, answerErrors } = expressEnforcer(enforcer);
    const server = express()
      .get('/me', requireUser, (request, response) => void response.json(request.access.user.username))
      .get(
        '/broken',
        requireScope(VIEW, () => Promise.reject('route')),
        (_, response) => void response.json('open'),
      )
      .get(
        '/:name',
        requireScope(VIEW, ({ params }) => enforcer.resources.idOf(params.name!)),
        (_, response) => void response.json('open'),
      )
      .use(answerErrors)
      .listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  },
  async Fastify(enforcer: Enforcer) {
    const app = await fastify().register(fastifyEnforcer, { enforcer });
    app.get('/me', { onRequest: app.requireUser }, (request) => request.access.user.username);
    app.get('/broken', { onRequest: app.requireScope(VIEW, () => Promise.reject(new Error())) }, () => 'open');
    app.get(
      '/:name',
      { onRequest: app.requireScope(VIEW, ({ params }) => enforcer.resources.idOf(params.name!)) },
      () => 'open',
    );
    onTestFinished(() => app.close());
    return app.listen({ host: '127.0.0.1', port: 0 });
  },
};

test.each(Object.entries(FRAMEWORKS))('%s lets through only whom Keycloak does, and says why not', async (_, serve) => {
  const url = await serve(notes.enforcer({ cacheSeconds: 0 }));
  const get = async (route: string, name?: string) =>
    clientOf(url).get(route, name ? { authorization: await notes.logIn(name) } : {});
  expect(await get('/me', 'ben')).toMatchObject({ status: 200, body: 'ben' });
  expect(await get('/Board', 'ann')).toMatchObject({ status: 200, body: 'open' });
  const refused = [
    await get('/me'),
    await get('/Board'),
    await get('/Board', 'ben'),
    await get('/board', 'ann'),
    await get('/broken', 'ann'),
  ];
  expect(refused.map(({ status }) => status)).toEqual([401, 401, 403, 404, 500]);
  expect(refused[0]!.headers.get('www-authenticate')).toBe('Bearer');

  notes.proxy.fault = () => 'refuse';
  const { status, headers } = await get('/Board', 'ann');
  expect([status, headers.get('retry-after')]).toEqual([503, '2']);
});
