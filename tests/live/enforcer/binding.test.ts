import { createHash, randomUUID, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { Agent, request } from 'undici';
import { describe, expect, onTestFinished, test } from 'vitest';
import { expressEnforcer } from '../../../enforcer';
import { admin } from '../../support/keycloak';
import { FRAMEWORKS } from './frameworks';
import { useNotes } from './setup';
import { hasOpenssl, newCertificate } from './tls';

const notes = useNotes();
const [VIEW, EDIT] = ['note:view', 'note:edit'];
const publicUrl = 'https://api.example.test';
const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest('base64url');

async function newSigner() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwk = await exportJWK(publicKey);
  return (claims: object, typ = 'dpop+jwt') =>
    new SignJWT({ jti: randomUUID(), iat: Math.floor(Date.now() / 1000), ...claims })
      .setProtectedHeader({ alg: 'ES256', typ, jwk })
      .sign(privateKey);
}

async function logInWithDpop(username: string) {
  const sign = await newSigner();
  const dpop = await sign({ htm: 'POST', htu: `${notes.issuer}/protocol/openid-connect/token` });
  const { access_token: token } = await notes.grant(
    { grant_type: 'password', client_id: 'web', username, password: 'password' },
    { dpop },
  );
  const claims = { htm: 'GET', htu: `${publicUrl}/me`, ath: sha256(token) };
  const headers = async (changes = {}) => ({
    authorization: `DPoP ${token}`,
    dpop: await sign({ ...claims, ...changes }),
  });
  const userOf = async (enforcer: ReturnType<typeof notes.enforcer>) =>
    enforcer.authenticate(`DPoP ${token}`, { method: 'GET', path: '/me', dpop: await sign(claims) });
  return { token, sign, claims, headers, userOf };
}

describe('a DPoP token', () => {
  test.each(Object.entries(FRAMEWORKS))('counts in %s with a proof, once', async (_, serve) => {
    const send = await serve(notes.enforcer({ dpop: { publicUrl } }), (guards) => ({ '/me': guards.requireUser }));
    const headers = await (await logInWithDpop('ann')).headers();
    expect(await (await send('/me?a=b', { headers })).text()).toBe('ann');
    const replay = await send('/me', { headers });
    expect([replay.status, replay.headers.get('www-authenticate')]).toEqual([
      401,
      expect.stringMatching(/^DPoP error="invalid_dpop_proof"/),
    ]);
  });

  test('does not count without the proof for this request, also once it is known', async () => {
    const enforcer = notes.enforcer({ dpop: { publicUrl: [publicUrl, 'https://b.example.test/v1/'] } });
    const send = await FRAMEWORKS.Express!(enforcer, ({ requireUser }) => ({ '/me': [requireUser, requireUser] }));
    const { token, sign, claims, headers, userOf } = await logInWithDpop('ann');
    for (const htu of [claims.htu, 'https://B.example.test:443/v1/me'])
      expect((await send('/me', { headers: await headers({ htu }) })).status).toBe(200);

    const now = Date.now() / 1000;
    const wrongClaims = [
      { htm: 'PUT' },
      { htu: `${publicUrl}/you` },
      { htu: 'https://c.example.test/me' },
      { htu: undefined },
      { ath: sha256('other') },
      { iat: now - 70 },
      { iat: now + 600 },
      { iat: undefined },
      { jti: undefined },
    ];
    const refused = [
      ...(await Promise.all(wrongClaims.map(headers))),
      { authorization: `DPoP ${token}` },
      { authorization: `DPoP ${token}`, dpop: await (await newSigner())(claims) },
      { authorization: `DPoP ${token}`, dpop: await sign(claims, 'JWT') },
      { ...(await headers()), authorization: `Bearer ${token}` },
      { ...(await headers()), authorization: (await notes.logIn('ann')).replace('Bearer', 'DPoP') },
    ];
    for (const [index, given] of refused.entries())
      expect((await send('/me', { headers: given })).status, `${index}`).toBe(401);
    await expect(userOf(notes.enforcer())).rejects.toThrow('not set up for DPoP');
  });

  test('gets no decision from Keycloak, and a simulated one only where that is asked for and allowed', async () => {
    const plain = notes.enforcer({ dpop: { publicUrl } });
    const [id, other] = [await notes.add(plain), await notes.add(plain)];
    const { token, userOf } = await logInWithDpop('ann');
    const user = await userOf(plain);
    // If either of these ever succeeds, the simulation can go.
    const form = { grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket', audience: 'api', permission: id };
    expect(await notes.grant(form, { authorization: `Bearer ${token}` })).toMatchObject({ error: 'invalid_grant' });
    expect(
      await notes.grant({ ...form, client_id: 'api', client_secret: 'secret', subject_token: token }),
    ).toMatchObject({ error_description: 'Invalid identity' });
    await expect(plain.accessOf(user).allows(id, VIEW)).rejects.toThrow('no decision on a DPoP token');
    await expect(
      plain.resources.register(user, { id: randomUUID(), name: 'x', scopes: [], shareable: false }),
    ).rejects.toThrow('bound token');

    const uuidOf = async (clientId: string) => (await notes.clientPath(clientId)).split('/').pop()!;
    const [api, web, mobile] = [await uuidOf('api'), await uuidOf('web'), await uuidOf('mobile')];
    const simulating = (clientUuids?: Record<string, string>) =>
      notes.enforcer({ dpop: { publicUrl, simulateDecisions: true, clientUuids }, cacheSeconds: 0 });
    const enforcer = simulating({ api, web });
    const [ann, cyd] = [
      enforcer.accessOf(user),
      enforcer.accessOf(await (await logInWithDpop('cyd')).userOf(enforcer)),
    ];
    await expect(ann.allows(id, VIEW)).rejects.toMatchObject({ code: 'unavailable' });
    await notes.allowService('view-authorization');
    await enforcer.shares.set(id, 'ann', [EDIT]);
    const [lobby, vault] = [(await enforcer.resources.idOf('Lobby'))!, (await enforcer.resources.idOf('Vault'))!];
    const ids = [randomUUID(), id, other, lobby, vault];
    expect([await ann.filter(ids, VIEW), await ann.filter(ids, EDIT), await cyd.filter(ids, VIEW)]).toEqual([
      [id, other],
      [id],
      [],
    ]);
    expect([await ann.allows(lobby), await cyd.allows(lobby), await ann.allows(randomUUID(), VIEW)]).toEqual([
      true,
      false,
      false,
    ]);
    await ann.require(vault, VIEW, { claims: { network: 'büro' } });
    await expect(ann.allows(vault, VIEW, { claims: { network: 'büro,home' } })).rejects.toThrow('without a comma');

    const viewWith = (clientUuids?: Record<string, string>) => simulating(clientUuids).accessOf(user).allows(id, VIEW);
    await expect(viewWith({ api, web: mobile })).rejects.toThrow("another client's id for web");
    await expect(viewWith()).rejects.toMatchObject({ code: 'unavailable' });
    await notes.allowService('view-clients');
    expect(await viewWith()).toBe(true);

    await admin().post(`/realms/${notes.realm}/users/${user.id}/logout`, {});
    await expect(ann.allows(id, VIEW)).rejects.toMatchObject({
      headers: { 'www-authenticate': expect.stringMatching(/^DPoP error="invalid_token"/) },
    });
  });

  test.each([
    [true, 'DPoP nonsense', /^DPoP error="invalid_token", algs="RS256 [\w ]+"$/],
    [true, 'Bearer nonsense', /^Bearer error="invalid_token", DPoP algs="[\w ]+"$/],
    [true, undefined, /^Bearer, DPoP algs="[\w ]+"$/],
    [false, 'DPoP nonsense', /^Bearer error="invalid_token"$/],
  ])('where taken (%s), answers "%s" with the challenge %s', async (isTaken, header, challenge) => {
    const enforcer = notes.enforcer(isTaken ? { dpop: { publicUrl } } : {});
    const refusal = await enforcer.authenticate(header).catch((error) => error);
    expect(refusal.headers['www-authenticate']).toMatch(challenge);
  });
});

test.runIf(hasOpenssl)(
  'a token bound to a certificate counts only over a connection with that certificate',
  async () => {
    const [server, own, another] = [newCertificate(), newCertificate(), newCertificate()];
    // The tests' Keycloak has no TLS, so a mapper writes the claim that it would write itself.
    const cnf = JSON.stringify({ 'x5t#S256': sha256(new X509Certificate(own.cert).raw) });
    await admin().post(`${await notes.clientPath('mobile')}/protocol-mappers/models`, {
      name: 'cnf',
      protocol: 'openid-connect',
      protocolMapper: 'oidc-hardcoded-claim-mapper',
      config: { 'claim.name': 'cnf', 'claim.value': cnf, 'jsonType.label': 'JSON', 'access.token.claim': 'true' },
    });
    const [ann, ben] = [await notes.logIn('ann', 'mobile'), await notes.logIn('ben', 'mobile')];
    const enforcer = notes.enforcer();
    const board = () => enforcer.resources.idOf('Board');
    const app = express().use(
      expressEnforcer(enforcer).requireScope(VIEW, board),
      (_, response) => void response.end(),
    );
    const listener = https
      .createServer({ ...server, requestCert: true, rejectUnauthorized: false }, app)
      .listen(0, '127.0.0.1');
    await once(listener, 'listening');
    onTestFinished(() => void listener.close().closeAllConnections());
    const statusOf = async (authorization: string, client: object) => {
      const dispatcher = new Agent({ connect: { ca: server.cert, ...client } });
      const url = `https://127.0.0.1:${(listener.address() as AddressInfo).port}`;
      const statuses = [];
      // The second request comes over the same connection.
      for (let count = 0; count < 2; count++) {
        const { statusCode, body } = await request(url, { dispatcher, headers: { authorization } });
        await body.dump();
        await new Promise(setImmediate);
        statuses.push(statusCode);
      }
      return statuses.join();
    };
    expect([
      await statusOf(ann, own),
      await statusOf(ben, own),
      await statusOf(ann, another),
      await statusOf(ann, {}),
    ]).toEqual(['200,200', '403,403', '401,401', '401,401']);
    await expect(enforcer.authenticate(ann)).rejects.toThrow('bound to a client certificate');

    const certificateOf = ({ headers }: Request) => decodeURIComponent(headers.get('x-client-cert') ?? '');
    const send = await FRAMEWORKS.Hono!(enforcer, (guards) => ({ '/': guards.requireUser }), { certificateOf });
    const behindProxy = async (pem: string) =>
      (await send('/any', { headers: { authorization: ann, 'x-client-cert': encodeURIComponent(pem) } })).status;
    expect(await Promise.all([own.cert, another.cert, 'text', ''].map(behindProxy))).toEqual([200, 401, 401, 401]);
  },
);
