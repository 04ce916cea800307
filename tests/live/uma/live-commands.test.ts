/** `uma who` and `uma explain` on resources that were registered at run time, as a user types them. */
import { randomUUID } from 'node:crypto';
import { Command } from 'commander';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { CAR, MANAGE, READ, SENSITIVE_CAR, WRITE } from '../../../access/names';
import { ALL, attribute, defineRules, organizationGroup, owner, sameOrganization, shared } from '../../../components';
import { settingsOf } from '../../../components/rules/settings';
import { type Decision, Enforcer } from '../../../enforcer';
import { organizationsOf } from '../../../model/keycloak/organizations';
import { register as addExplain } from '../../../uma/commands/explain';
import { register as addWho } from '../../../uma/commands/who';
import { passwordGrant } from '../../../uma/keycloak/password-grant';
import { whoReaches } from '../../../uma/live/who';
import type { StackOutputs } from '../../../uma/outputs';
import { admin, carRealm, createRealm, deleteRealm, hours, keycloakUrl, tokenFor } from '../../support/keycloak';
import { mapper } from '../../support/realms';

beforeAll(() => {
  Object.assign(process.env, { KEYCLOAK_USER: 'admin', KEYCLOAK_PASSWORD: process.env.TEST_KEYCLOAK_PASSWORD });
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

async function run(rules: string, ...args: string[]) {
  const lines: string[] = [];
  for (const stream of ['log', 'error'] as const)
    vi.spyOn(console, stream).mockImplementation((line) => lines.push(line));
  const program = new Command().exitOverride();
  for (const register of [addWho, addExplain]) register(program);
  await program.parseAsync([...args, '--rules', rules], { from: 'user' });
  return lines.join('\n');
}

describe('in the car realm', () => {
  let outputs: StackOutputs;
  let enforcer: Enforcer;
  const [volvo, tank] = [randomUUID(), randomUUID()];
  const uma = (...args: string[]) => run(outputs.issuer, ...args);
  const userOf = async (name: string) => enforcer.authenticate(`Bearer ${await tokenFor(outputs, name)}`);

  beforeAll(async () => {
    outputs = await carRealm({ businessHours: hours.closed() });
    const { issuer, clientId, clientSecret } = outputs;
    enforcer = new Enforcer({ issuer, clientId, clientSecret, cacheSeconds: 0, timeoutMs: 60_000 });
    const alice = await userOf('alice');
    const common = { scopes: [READ, WRITE, MANAGE], attributes: { tenant: ['acme'] }, shareable: true };
    const sensitive = { ...common, id: tank, name: 'Car t9', type: SENSITIVE_CAR, uris: ['/car/t9', `/x/${READ}`] };
    await enforcer.resources.register(alice, { ...common, id: volvo, name: 'Car v1', type: CAR, uris: ['/car/v1'] });
    await enforcer.resources.register(alice, sensitive);
    for (const id of [volvo, tank]) await enforcer.shares.set(id, 'erin', [READ]);
    await enforcer.shares.request(await userOf('erin'), volvo, [WRITE]);
    await enforcer.resources.update({ ...sensitive, name: `Car t9 ${READ}`, shareable: false });
  });
  afterAll(() => Promise.all([enforcer.close(), deleteRealm(outputs.realm)]));

  test('who names everyone who can reach a car and why, by its path or either id', async () => {
    for (const what of ['/car/v1', 'v1', volvo]) {
      expect((await uma('who', what, READ)).split('\n\n')[1]).toBe(`car:read
  alice: owner; by "owner-full-access-permission"
  erin: share
  carol: by "premium-read-permission"
  dana: by "admin-full-access-permission"`);
    }
    const text = await uma('who', 't9');
    expect(text).toContain('not shareable, so the shares with erin grant nothing');
    expect(text).toContain('car:write\n  nobody');
    await expect(uma('who', 'v1', 'fly')).rejects.toThrow('has no scope "fly"');
    await expect(uma('who', '/car/none')).rejects.toThrow('No resource has a URI');
    expect(await uma('who', READ)).not.toContain('Car t9');
  });

  test('who still names the owner and those with a share when it cannot read every user, and says so', async () => {
    const answer = JSON.parse(await uma('who', 'v1', READ, '--max-users', '0', '--format', 'json'));
    expect(answer).toMatchObject({ exact: false, doubts: [expect.stringContaining('--max-users')] });
    expect(answer.scopes[0].users.map(({ name }: any) => name)).toEqual(['alice', 'erin']);
  });

  test('who --user lists what they own, and with the secret what is shared with them', async () => {
    const text = await uma('who', '--user', 'alice');
    expect(text).toContain(`"Car v1" (${volvo})`);
    expect(text).toMatch(/Shares in car-api were not looked at.*RESOURCE_SERVER_SECRET/);
    expect(text).not.toContain('are not read');
    vi.stubEnv('RESOURCE_SERVER_SECRET', outputs.clientSecret);
    expect(JSON.parse(await uma('who', '--user', 'erin', '--format', 'json')).holdings).toMatchObject([
      {
        owns: [],
        shared: [
          { id: tank, shareable: false, scopes: [READ] },
          { id: volvo, owner: 'alice', shareable: true, scopes: [READ], requested: [WRITE] },
        ],
      },
    ]);
    vi.stubEnv('RESOURCE_SERVER_SECRET', 'wrong');
    await expect(uma('who', '--user', 'erin')).rejects.toThrow('Check RESOURCE_SERVER_SECRET');
  });

  test('explain takes a real user and car', async () => {
    expect(await uma('explain', 'erin', 'v1', READ)).toMatch(/^ALLOWED: erin, Car v1.*\nA share grants it/);
    expect(await uma('explain', 'Frank', '/car/v1', READ)).toMatch(/^DENIED.*has globex, and the resource has acme/s);
    await expect(uma('explain', 'zed', 'v1', READ)).rejects.toThrow('no user "zed"');
    await expect(uma('explain', 'bob', 'v1', READ, '--through', 'x')).rejects.toThrow('no token through x');
  });

  test('a denial is logged with only what the rules read, and replayed from that', async () => {
    const log: Decision[] = [];
    const frank = await userOf('frank');
    const access = enforcer.accessOf(frank, { info: (line) => log.push(line) });
    expect(await access.allows(volvo, READ, { claims: { unread: 'x' } })).toBe(false);
    expect(JSON.parse(JSON.stringify(log[0]!.replay))).toEqual({
      at: expect.any(String),
      client: outputs.loginClientId,
      claims: { subscription: 'premium', tenant: 'globex' },
    });

    const url = `/realms/${outputs.realm}/users/${frank.id}`;
    await admin().put(url, { ...(await admin().get<object>(url)), attributes: { tenant: ['acme'] } });
    expect(await uma('explain', 'frank', volvo, READ)).toMatch(/^ALLOWED/);
    expect(await uma('explain', '--replay', JSON.stringify(log[0]))).toMatch(/^DENIED.*has globex/s);
    await enforcer.shares.set(volvo, 'frank', [READ]);
    expect(await uma('explain', '--replay', JSON.stringify(log[0]))).toMatch(/^ALLOWED.*It was denied then/s);
    for (const line of ['{', 'null', JSON.stringify({ ...log[0], replay: undefined })])
      await expect(uma('explain', '--replay', line)).rejects.toThrow("enforcer's log");
  });
});

test('who names teams, end dates and organizations as Keycloak decides, and owns up to what it cannot tell', async ({
  onTestFinished,
}) => {
  const ids = new Map<string, string>();
  const id = (key: string) => ids.get(key) ?? ids.set(key, randomUUID()).get(key)!;
  const people = [
    { username: 'ann', organizations: { acme: { groups: ['/admins'] }, globex: {} } },
    { username: 'ben', organizations: { acme: { groups: ['/sales/north'] } } },
    { username: 'cyd', groups: ['/staff/ops'], organizations: { globex: { groups: ['/admins'] } } },
    ...['dee', 'eli', 'own'].map((username) => ({ username })),
    // Enough for the realm to be read by role and group, and not user by user.
    ...Array.from({ length: 45 }, (_, index) => ({ username: `idle-${index}` })),
  ];
  const policies = {
    shared: shared(),
    member: sameOrganization(),
    admin: organizationGroup('/admins'),
    owner: owner(),
  };
  const on = (scopes: any, ...names: any[]) => ({ type: 'doc', scopes, policies: names });
  const rules = defineRules({
    scopes: { read: 'Read', write: 'Write', sign: 'Sign' },
    policies: { ...policies, mfa: attribute('acr', '2') },
    permissions: {
      entries: on(ALL, 'shared'),
      members: on(['read'], 'member'),
      admins: on(['write'], 'admin'),
      signing: on(['sign'], 'owner', 'mfa'),
    },
  });
  const attributes = {
    organization: [id('acme')],
    'shares:read': [`u:${id('dee')} 4102444800`, `u:${id('eli')} 1000`],
    'shares:write': [`g:${id('/staff/ops')} -`, `g:${id('acme/sales/north')} -`, `g:${id('/staff')} -`],
  };
  const scopes = ['read', 'write', 'sign'].map((name) => ({ name }));
  const doc = { _id: id('doc'), name: 'doc 1', type: 'doc', owner: { name: 'own' }, ownerManagedAccess: true };
  const realm = await createRealm({
    organizationsEnabled: true,
    organizations: organizationsOf(people as any, id),
    groups: [{ id: id('/staff'), name: 'staff', subGroups: [{ id: id('/staff/ops'), name: 'ops' }] }],
    users: people.map(({ username, groups }: any) => ({
      ...{ id: id(username), username, groups, enabled: true },
      ...{ email: `${username}@example.test`, firstName: username, lastName: username },
      credentials: [{ type: 'password', value: 'password' }],
    })),
    clients: [
      {
        ...{ clientId: 'web', publicClient: true, directAccessGrantsEnabled: true },
        protocolMappers: [mapper('api', 'audience', { 'included.client.audience': 'api' })],
      },
      {
        ...{ clientId: 'api', secret: 'secret', serviceAccountsEnabled: true, directAccessGrantsEnabled: true },
        authorizationServicesEnabled: true,
        authorizationSettings: { ...settingsOf(rules), resources: [{ ...doc, scopes, attributes }] },
      },
    ],
  });
  const issuer = `${keycloakUrl()}/realms/${realm}`;
  const enforcer = new Enforcer({
    issuer,
    clientId: 'api',
    clientSecret: 'secret',
    cacheSeconds: 0,
    timeoutMs: 60_000,
  });
  onTestFinished(async () => void (await Promise.all([enforcer.close(), deleteRealm(realm)])));

  expect((await run(issuer, 'who', id('doc'))).split('\n\n').slice(1, 4).join('\n')).toBe(`read
  dee: share until 2100-01-01T00:00:00Z; by "entries"
  ann and ben: by "members"
sign
  own: owner; perhaps
      The policy "mfa" reads the claim acr, which depends on the login.
write
  ben: team acme/sales/north; by "entries"
  cyd: team /staff/ops; by "entries"
  ann: by "admins"`);

  for (const enabled of [true, false]) {
    const url = `/realms/${realm}/organizations/${id('acme')}`;
    await admin().put(url, { ...(await admin().get<object>(url)), enabled });
    const answer = (await whoReaches({ rules: issuer, about: id('doc') }))!;
    for (const { username } of people.slice(0, 6)) {
      const user = await enforcer.authenticate(`Bearer ${await passwordGrant(issuer, 'web', username, 'password')}`);
      for (const { scope, users } of answer.scopes) {
        const isNamed = users.some(({ name, verdict }) => name === username && verdict === 'allowed');
        expect(isNamed, `${username}, ${scope}`).toBe(await enforcer.accessOf(user).allows(id('doc'), scope));
      }
    }
  }

  // An owner can also make permissions, with a token of the resource server.
  const form = {
    grant_type: 'password',
    client_id: 'api',
    client_secret: 'secret',
    username: 'own',
    password: 'password',
  };
  const login = await fetch(`${issuer}/protocol/openid-connect/token`, {
    method: 'POST',
    body: new URLSearchParams(form),
  });
  await fetch(`${issuer}/authz/protection/uma-policy/${id('doc')}`, {
    method: 'POST',
    headers: {
      authorization: `Bearer ${((await login.json()) as any).access_token}`,
      'content-type': 'application/json',
    },
    body: JSON.stringify({ name: 'mine', scopes: ['read'], groups: ['/staff'] }),
  });
  expect((await whoReaches({ rules: issuer, about: id('doc') }))!.doubts).toEqual([
    `The owner's own permission "mine", on /staff, was not evaluated.`,
  ]);
});
