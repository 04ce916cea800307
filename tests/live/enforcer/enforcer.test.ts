import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AccessDeniedError, InvalidTokenError, NotFoundError, UnavailableError } from '../../../enforcer';
import { admin, keycloakUrl } from '../../support/keycloak';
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
    const issued = await notes.grant(form);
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

  test('one accepted client can be given as a string, and is matched whole', async () => {
    const header = await notes.logIn('ann');
    await notes.enforcer({ acceptedClients: 'web' }).authenticate(header);
    await expect(notes.enforcer({ acceptedClients: 'web-admin' }).authenticate(header)).rejects.toThrow(
      'issued to web-admin',
    );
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
    await expect(ann.allows(id, 'note:burn')).rejects.toMatchObject({
      message: 'Keycloak could not serve "decide": it answered 400 invalid_scope.',
      cause: { message: expect.stringContaining('note:burn') },
    });
  });

  test('an imported id without a hyphen is decided on, or refused with the reason', async () => {
    const enforcer = notes.enforcer();
    const [ann, ben] = [await notes.accessOf(enforcer, 'ann'), await notes.accessOf(enforcer, 'ben')];
    await notes.declare({ _id: '42', name: 'Imported', type: 'note', scopes: [{ name: VIEW }] });
    await notes.declare({
      _id: '43',
      name: 'Imported',
      type: 'note',
      scopes: [{ name: VIEW }],
      owner: { id: ben.user.id },
    });
    expect(await ann.filter(['41', '42', 'Imported'], VIEW)).toEqual(['42']);
    expect(await ben.allows('42', VIEW)).toBe(false);
    await expect(ann.allows('43', VIEW)).rejects.toThrow('with a hyphen');
  });

  test('a resource without scopes is checked as a whole, and one with scopes never is', async () => {
    const enforcer = notes.enforcer();
    const [ann, ben] = [await notes.accessOf(enforcer, 'ann'), await notes.accessOf(enforcer, 'ben')];
    const [lobby, board] = [(await enforcer.resources.idOf('Lobby'))!, (await enforcer.resources.idOf('Board'))!];
    expect([await ann.allows(lobby), await ben.allows(lobby), await ann.allows(lobby, VIEW)]).toEqual([
      true,
      false,
      false,
    ]);
    await expect(ann.allows(board)).rejects.toThrow('has scopes');
    expect(await ben.allows(board)).toBe(false);
  });

  test('pushed claims reach policies, and an answer serves only the same claims', async () => {
    const enforcer = notes.enforcer();
    const [ann, ben] = [await notes.accessOf(enforcer, 'ann'), await notes.accessOf(enforcer, 'ben')];
    const id = (await enforcer.resources.idOf('Vault'))!;
    const [inside, outside] = [{ claims: { network: 'büro?>', floor: 2 } }, { claims: { network: 'home', floor: 2 } }];
    const calls = notes.count('uma-ticket');
    const together = [inside, outside, undefined].map((options) => ann.allows(id, VIEW, options));
    expect(await Promise.all([...together, ben.allows(id, VIEW, inside)])).toEqual([true, false, false, false]);
    expect(await ann.filter([id], VIEW, { claims: { floor: ['2'], network: 'büro?>', other: undefined } })).toEqual([
      id,
    ]);
    expect(await ann.allows(id, VIEW, outside)).toBe(false);
    expect(calls.count).toBe(4);

    await expect(notes.enforcer({ clientSecret: 'wrong' }).accessOf(ann.user).allows(id, VIEW, inside)).rejects.toThrow(
      UnavailableError,
    );
    await admin().post(`/realms/${notes.realm}/users/${ann.user.id}/logout`, {});
    await expect(ann.allows(id, VIEW, { ...inside, fresh: true })).rejects.toThrow(InvalidTokenError);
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
