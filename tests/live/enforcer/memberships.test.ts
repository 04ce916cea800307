/** Teams and organizations on a real Keycloak, while tokens stay the same: decisions, the directory, and lists. */
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openPglite } from '../../../app/db/pglite';
import { ALL, defineRules, organizationGroup, sameAttribute, sameOrganization, shared } from '../../../components';
import { settingsOf } from '../../../components/rules/settings';
import { Enforcer, type Table, type User } from '../../../enforcer';
import { AnswerCache } from '../../../enforcer/cache';
import { organizationsOf } from '../../../model/keycloak/organizations';
import { directoryMapper, listPlanMapper } from '../../../model/decide/list-plan';
import { parseRules } from '../../../model/rules/parse';
import { passwordGrant } from '../../../uma/keycloak/password-grant';
import { admin, createRealm, deleteRealm, keycloakUrl } from '../../support/keycloak';
import { createPglite } from '../../support/service';

const settings = settingsOf(
  defineRules({
    scopes: { read: 'Read', write: 'Write' },
    policies: {
      shared: shared(),
      member: sameOrganization(),
      admin: organizationGroup('/admins'),
      labelled: sameAttribute('labels'),
    },
    permissions: {
      entries: { type: 'doc', scopes: ALL, policies: ['shared'] },
      members: { type: 'doc', scopes: ['read'], policies: ['member'] },
      admins: { type: 'doc', scopes: ['write'], policies: ['admin'] },
      labels: { type: 'doc', scopes: ['read'], policies: ['labelled'] },
    },
  }),
);
const ids = new Map<string, string>();
const id = (key: string) => ids.get(key) ?? ids.set(key, randomUUID()).get(key)!;
const inAnHour = Math.floor(Date.now() / 1000) + 3600;

const PEOPLE = [
  { username: 'ann', groups: ['/staff/ops'], organizations: { acme: { groups: ['/admins'] }, globex: {} } },
  { username: 'ben', organizations: { acme: { groups: ['/sales'] } } },
  { username: 'cyd', attributes: { labels: ['red', 'blue'] } },
];
const DOCS: Record<string, Record<string, string[]>> = {
  acme: { organization: [id('acme')] },
  globex: { organization: [id('globex')] },
  ops: { 'shares:read': [`g:${id('/staff/ops')} -`] },
  sales: { 'shares:read': [`g:${id('acme/sales')} -`] },
  dated: { 'shares:read': [`u:${id('ben')} ${inAnHour}`, `u:${id('cyd')} ${inAnHour - 7200}`] },
  ...Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`other ${n}`, { labels: ['green', `label ${n}`] }])),
  red: { labels: ['green', 'red'] },
  blue: { labels: ['blue'] },
};

let realm: string;
let enforcer: Enforcer;
const users: Record<string, User> = {};
const decided = new Set<string>();
const may = (name: string, doc: string, scope = 'read') =>
  enforcer.accessOf(users[name]!).allows(id(`${doc} doc`), scope);
const connect = (clientId: string) => {
  const onDecision = ({ resourceId }: { resourceId: string }) => void decided.add(resourceId);
  const issuer = `${keycloakUrl()}/realms/${realm}`;
  return new Enforcer({ issuer, clientId, clientSecret: 'secret', cacheSeconds: 0, timeoutMs: 60_000, onDecision });
};

beforeAll(async () => {
  const rules = parseRules({ settings, scripts: {} });
  const mapper = (protocolMapper: string, config: object) => ({
    name: protocolMapper,
    protocol: 'openid-connect',
    protocolMapper,
    config: { 'access.token.claim': 'true', ...config },
  });
  const resources = Object.entries(DOCS).map(([name, attributes]) => {
    const scopes = [{ name: 'read' }, { name: 'write' }];
    return {
      _id: id(`${name} doc`),
      name,
      type: 'doc',
      owner: { name: 'own' },
      ownerManagedAccess: true,
      scopes,
      attributes,
    };
  });
  realm = await createRealm({
    accessTokenLifespan: 1800,
    organizationsEnabled: true,
    organizations: organizationsOf(PEOPLE as any, id),
    groups: [{ name: 'staff', subGroups: [{ id: id('/staff/ops'), name: 'ops' }] }],
    users: [...PEOPLE, { username: 'own' }].map(({ username, groups, attributes }: any) => ({
      ...{ id: id(username), username, groups, attributes, enabled: true },
      ...{ email: `${username}@example.test`, firstName: username, lastName: username },
      credentials: [{ type: 'password', value: 'password' }],
    })),
    clients: [
      {
        ...{ clientId: 'web', publicClient: true, directAccessGrantsEnabled: true },
        protocolMappers: [
          mapper('oidc-audience-mapper', { 'included.client.audience': 'api' }),
          mapper('oidc-usermodel-attribute-mapper', {
            'user.attribute': 'labels',
            'claim.name': 'labels',
            multivalued: 'true',
          }),
        ],
      },
      { clientId: 'plain', secret: 'secret', serviceAccountsEnabled: true },
      {
        ...{ clientId: 'api', secret: 'secret', serviceAccountsEnabled: true, directAccessGrantsEnabled: true },
        authorizationServicesEnabled: true,
        protocolMappers: [listPlanMapper(rules), directoryMapper(rules)],
        authorizationSettings: { ...settings, resources },
      },
    ],
  });
  enforcer = connect('api');
  for (const { username } of PEOPLE) {
    const token = await passwordGrant(`${keycloakUrl()}/realms/${realm}`, 'web', username, 'password');
    users[username] = await enforcer.authenticate(`Bearer ${token}`);
  }
});
afterAll(() => enforcer.close().then(() => deleteRealm(realm)));

const tokenEndpoint = (form: Record<string, string>, headers = {}) =>
  fetch(`${keycloakUrl()}/realms/${realm}/protocol/openid-connect/token`, {
    method: 'POST',
    headers,
    body: new URLSearchParams(form),
  }).then((response) => response.json() as any);

describe('the directory', () => {
  const directory = () => enforcer.actingFor(users.ann!).directory;

  test("gives a user's teams, organizations and compared attributes, by name or by id", async () => {
    const ann = await directory().findUser('Ann');
    expect(ann).toMatchObject({ id: id('ann'), username: 'ann', enabled: true });
    expect(ann!.teams).toEqual([
      { id: id('/staff/ops'), path: '/staff/ops' },
      { id: id('acme/admins'), path: '/admins', organizationId: id('acme') },
    ]);
    expect(ann!.organizations.map(({ alias }) => alias).sort()).toEqual(['acme', 'globex']);
    expect((await directory().membershipsOf(users.cyd!)).attributes.labels!.toSorted()).toEqual(['blue', 'red']);
    for (const name of ['nobody', '', 'a\0', 'x'.repeat(300)]) expect(await directory().findUser(name)).toBeUndefined();
  });

  test('picks the organization of a new resource, and refuses to guess', async () => {
    const pick = (name: string, named?: string) =>
      directory()
        .organizationFor(users[name]!, named)
        .then(
          ({ alias }) => alias,
          ({ statusCode }) => statusCode,
        );
    const picks = [
      pick('ben'),
      pick('ann', 'globex'),
      pick('ann', id('acme')),
      pick('ann'),
      pick('ben', 'globex'),
      pick('cyd'),
    ];
    expect(await Promise.all(picks)).toEqual(['acme', 'globex', 'acme', 400, 404, 404]);
  });

  test('tells nothing to a user who logs in through the client', async () => {
    const login = { grant_type: 'password', username: 'ben', password: 'password', uma_username: 'ann' };
    const answer = await tokenEndpoint({ ...login, client_id: 'api', client_secret: 'secret' });
    expect([typeof answer.access_token, answer.uma_directory]).toEqual(['string', undefined]);
  });

  test('says so where there is none', async () => {
    const plain = connect('plain');
    const { directory: none } = plain.actingFor(users.ann!);
    expect([await none.available(), await directory().available()]).toEqual([false, true]);
    await expect(none.findUser('ann')).rejects.toMatchObject({ code: 'no_directory' });
    await plain.close();
  });
});

describe('a list', () => {
  let table: Table;
  beforeAll(async () => {
    const { folder, remove } = await createPglite();
    const db = await openPglite(folder, new AnswerCache(0, 1));
    await db.query(
      'CREATE TABLE docs (position serial, name text, "resourceId" text, labels text[], organization text)',
    );
    for (const [name, { labels, organization }] of Object.entries(DOCS)) {
      await db.query('INSERT INTO docs VALUES (DEFAULT, $1, $2, $3, $4)', [
        name,
        id(`${name} doc`),
        labels,
        organization?.[0],
      ]);
    }
    const entry = (doc: string, holder: string) =>
      `('${id(`${doc} doc`)}', '${holder}', '{read}'::text[], null::timestamptz)`;
    const entries = [
      entry('ops', `g:${id('/staff/ops')}`),
      entry('sales', `g:${id('acme/sales')}`),
      entry('dated', `u:${id('ben')}`),
    ];
    table = {
      query: (text, values) => db.query(text, values),
      select: `SELECT *, '${id('own')}' AS owner FROM docs`,
      types: { doc: 'true' },
      attributes: { labels: 'labels', organization: 'organization' },
      granted: `SELECT * FROM (VALUES ${entries.join()}) AS given ("resourceId", holder, scopes, until)`,
    };
    return () => db.close().then(remove);
  });
  const list = async (name: string, changes: Partial<Table> = {}, options = {}) => {
    decided.clear();
    const access = enforcer.accessOf(users[name]!);
    const page = await enforcer.list<any>(access, 'read', { ...table, ...changes }, { limit: 10, ...options });
    return { ...page, items: page.items.map((row) => row.name) };
  };

  test.each([
    ['ann', ['acme', 'globex', 'ops']],
    ['ben', ['acme', 'sales', 'dated']],
    ['cyd', ['red', 'blue']],
  ])('narrows on organizations, entries and arrays, for %s', async (name, items) => {
    expect(await list(name)).toEqual({ items });
    expect(decided.size).toBeLessThanOrEqual(20);
  });

  test("counts team shares and shares that end among one's own and shared", async () => {
    expect(await list('ben', {}, { ownAndShared: true })).toEqual({ items: ['sales', 'dated'] });
  });

  test.each([
    [{ granted: undefined }, 'the table lacks `granted`'],
    [{ attributes: { organization: 'organization' } }, 'the attribute "labels", which the table lacks'],
    [{ attributes: { organization: 'organization', labels: `name || '?'` } }, 'differ from their resources'],
  ])('says why it falls back, and misses nothing: %j', async (changes, reason) => {
    expect(await list('cyd', changes)).toEqual({ items: ['red', 'blue'], fallback: expect.stringContaining(reason) });
  });
});

describe('a decision', () => {
  const organization = (alias: string) => `/realms/${realm}/organizations/${id(alias)}`;

  test("grants a user's entry until it ends, and only its scope", async () => {
    expect([await may('ben', 'dated'), await may('cyd', 'dated'), await may('ben', 'dated', 'write')]).toEqual([
      true,
      false,
      false,
    ]);
  });

  test('grants no scope that is merely asked for together with a shared one', async () => {
    const grant = {
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      audience: 'api',
      response_mode: 'permissions',
    };
    for (const permission of [`${id('dated doc')}#read,write`, id('dated doc')]) {
      const answer = await tokenEndpoint({ ...grant, permission }, { authorization: `Bearer ${users.ben!.token}` });
      expect(answer.error).toBe('access_denied');
    }
  });

  test('gives the admin of one organization nothing more in another', async () => {
    expect([await may('ann', 'acme', 'write'), await may('ann', 'globex', 'write')]).toEqual([true, false]);
  });

  test.each([
    ['leaving a team', 'ann', 'ops', 'read', () => `/realms/${realm}/users/${id('ann')}/groups/${id('/staff/ops')}`],
    [
      "leaving an organization's group",
      'ann',
      'acme',
      'write',
      () => `${organization('acme')}/groups/${id('acme/admins')}/members/${id('ann')}`,
    ],
    ['leaving an organization', 'ann', 'globex', 'read', () => `${organization('globex')}/members/${id('ann')}`],
  ])('follows %s at once', async (_, name, doc, scope, membership) => {
    expect(await may(name, doc, scope)).toBe(true);
    await admin().delete(membership());
    expect(await may(name, doc, scope)).toBe(false);
  });

  test.each([
    ['an organization', () => organization('acme'), 'enabled'],
    ["the realm's organizations", () => `/realms/${realm}`, 'organizationsEnabled'],
  ])('follows the disabling of %s at once, for its teams too', async (_, place, key) => {
    const before = key === 'enabled' ? await admin().get<object>(place()) : {};
    for (const enabled of [false, true]) {
      await admin().put(place(), { ...before, [key]: enabled });
      expect([await may('ben', 'acme'), await may('ben', 'sales')]).toEqual([enabled, enabled]);
    }
  });
});
