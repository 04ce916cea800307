/** A realm that was made by hand and is in use: `uma import`, and then the first real `pulumi up`. */
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { LiveRules } from '../../components/admin/live-rules';
import { passwordGrant } from '../../uma/keycloak/password-grant';
import { canDeploy } from '../support/deployment';
import { policy } from '../support/evaluator-cases';
import { admin, createRealm, deleteRealm, keycloakUrl } from '../support/keycloak';
import { UMA } from '../support/local-run';
import { attempt, run } from '../support/package';
import { temporaryFolder } from '../support/project';
import { useKeycloak } from './rollout/rig';

const scopes = [{ name: 'read' }, { name: 'write' }];
const onDocs = (names: string[], ...applyPolicies: string[]) => ({
  defaultResourceType: 'doc',
  scopes: names,
  applyPolicies,
});
const user = (username: string, more = {}) => ({
  ...{ username, enabled: true, email: `${username}@example.com`, firstName: 'A', lastName: 'B', ...more },
  credentials: [{ type: 'password', value: 'password' }],
});
/** The aggregate that takes the place of a permission's several policies. */
const JOINED = 'clerks read-policies';
const REALM = {
  userManagedAccessAllowed: true,
  roles: { realm: [{ name: 'clerk' }, { name: 'boss' }] },
  groups: [{ name: 'office' }],
  users: [user('ann'), user('ben'), user('cy', { realmRoles: ['clerk'] }), user('dee', { groups: ['/office'] })],
  clients: [
    { clientId: 'web', publicClient: true, directAccessGrantsEnabled: true },
    {
      clientId: 'api',
      secret: 'the-secret-in-use',
      serviceAccountsEnabled: true,
      directAccessGrantsEnabled: true,
      redirectUris: ['https://api.example.com/*'],
      authorizationServicesEnabled: true,
      authorizationSettings: {
        decisionStrategy: 'AFFIRMATIVE',
        scopes,
        resources: [
          { name: 'Ledger', scopes, uris: ['/ledger'], attributes: { site: ['north', 'south'] } },
          { name: 'Motto', scopes, attributes: { text: ['Hello, world'] } },
          ...['Diary', 'Album'].map((name) => ({ name, type: 'doc', scopes, owner: 'ann', ownerManagedAccess: true })),
        ],
        policies: [
          policy('clerks', 'role', { roles: [{ id: 'clerk' }] }, { description: 'From the token' }),
          policy('office', 'group', { groups: [{ path: '/office' }] }),
          policy('ann', 'user', { users: ['ann'] }),
          policy('web', 'client', { clients: ['web'] }),
          policy('named', 'regex', { targetClaim: 'preferred_username', pattern: 'd.*' }),
          policy('since', 'time', { nbf: '2020-01-01 00:00:00' }),
          policy('owner', 'script-owner.js'),
          policy('with::email', 'client-scope', { clientScopes: [{ id: 'email' }] }),
          policy('office by web', 'aggregate', { applyPolicies: ['office', 'web', 'named', 'since'] }),
          policy('owners', 'scope', onDocs(['read', 'write'], 'owner')),
          policy('clerks read', 'scope', onDocs(['read'], 'clerks', 'with::email')),
          policy('ledger', 'resource', { resources: ['Ledger'], scopes: ['read'], applyPolicies: ['office by web'] }),
          policy('motto', 'scope', { resources: ['Motto'], scopes: ['read'], applyPolicies: ['ann'] }),
          policy('unfinished', 'scope', onDocs(['write'])),
        ],
      },
    },
  ],
};

describe.runIf(canDeploy({ docker: false }))('a realm in use', () => {
  useKeycloak();
  const work = temporaryFolder();
  const dir = path.join(work, 'shop');
  let realm: string, issuer: string, before: Awaited<ReturnType<typeof look>>;

  const tokenOf = (name: string) => passwordGrant(issuer, 'web', name, 'password');
  const pulumi = (...args: string[]) => run(dir, 'pulumi', ...args, '--non-interactive');
  const uma = (...args: string[]) => attempt(dir, process.execPath, UMA, ...args);
  async function call(url: string, token?: string, body?: URLSearchParams | object) {
    const isJson = body && !(body instanceof URLSearchParams);
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(isJson && { 'content-type': 'application/json' }),
    };
    const init = body && { method: 'POST', body: isJson ? JSON.stringify(body) : (body as URLSearchParams) };
    return (await fetch(issuer + url, { headers, ...init })).json() as Promise<any>;
  }
  const serviceToken = async () => {
    const form = new URLSearchParams({
      client_id: 'api',
      client_secret: 'the-secret-in-use',
      grant_type: 'client_credentials',
    });
    return (await call('/protocol/openid-connect/token', undefined, form)).access_token as string;
  };

  /** All that an adoption must keep. */
  async function look() {
    const rules = await LiveRules.open(admin(), realm, 'api');
    const ids = (list: { name: string; id: string }[]) => Object.fromEntries(list.map(({ name, id }) => [name, id]));
    const { scopes, policies } = await rules.read();
    const access: Record<string, string[]> = {};
    for (const name of ['ann', 'ben', 'cy', 'dee']) {
      const resources = await admin().list<{ _id: string; name: string }>(`${rules.base}/resource`);
      const form = new URLSearchParams({ audience: 'api', response_mode: 'permissions' });
      form.set('grant_type', 'urn:ietf:params:oauth:grant-type:uma-ticket');
      for (const { _id } of resources) for (const { name } of scopes) form.append('permission', `${_id}#${name}`);
      const granted = await call('/protocol/openid-connect/token', await tokenOf(name), form);
      access[name] = (granted.error ? [] : granted).map((one: any) => `${one.rsname} ${one.scopes.sort()}`).sort();
    }
    return {
      client: await admin().get(rules.base.replace('/authz/resource-server', '')),
      // The provider writes these two as empty texts.
      resources: (await admin().list<any>(`${rules.base}/resource`)).map((one) => ({
        ...{ displayName: '', icon_uri: '', ...one },
        scopes: ids(one.scopes),
      })),
      shares: await call('/authz/protection/permission/ticket', await serviceToken()),
      rules: { scopes: ids(scopes), policies: ids(policies) },
      access,
    };
  }

  beforeAll(async () => {
    realm = await createRealm(REALM);
    issuer = `${keycloakUrl()}/realms/${realm}`;
    const diary = (await look()).resources.find(({ name }) => name === 'Diary')._id;
    const share = { resource: diary, requesterName: 'ben', scopeName: 'write', granted: true };
    await call('/authz/protection/permission/ticket', await serviceToken(), share);
    before = await look();

    vi.stubEnv('KEYCLOAK_USER', 'admin').stubEnv('KEYCLOAK_PASSWORD', process.env.TEST_KEYCLOAK_PASSWORD);
    vi.stubEnv('PULUMI_BACKEND_URL', `file://${work}`).stubEnv('PULUMI_CONFIG_PASSPHRASE', 'test');
  });
  afterAll(async () => {
    await deleteRealm(realm);
    rmSync(work, { recursive: true });
  });

  it('is imported with a proof, and without its secret', async () => {
    expect(before.access).toEqual({
      ann: ['Album read,write', 'Diary read,write', 'Motto read'],
      ben: ['Diary write'],
      cy: ['Album read', 'Diary read'],
      dee: ['Ledger read,write'],
    });
    const { status, stdout, stderr } = await attempt(
      work,
      process.execPath,
      UMA,
      'import',
      issuer,
      'shop',
      '--no-install',
    );
    expect({ status, stdout }).toEqual({ status: 0, stdout: expect.stringContaining('Access is equal') });
    expect(stderr).toMatch(/warning: The permission "unfinished": it names no policy/);
    expect((await attempt(dir, 'grep', '-r', 'the-secret-in-use', '.')).status).toBe(1);

    // As `npm install` would, without the network.
    const modules = path.join(dir, 'node_modules/pulumi-keycloak-uma');
    mkdirSync(modules, { recursive: true });
    await run(dir, 'tar', '-xzf', 'vendor/pulumi-keycloak-uma-0.1.0.tgz', '--strip-components=1', '-C', modules);
    symlinkSync(path.resolve('node_modules'), path.join(work, 'node_modules'));
  });

  it('is adopted by the first up, which replaces and deletes nothing of it', async () => {
    await pulumi('stack', 'init', 'dev');
    const { steps } = JSON.parse(await pulumi('preview', '--json')) as {
      steps: { op: string; urn: string }[];
    };
    const inKeycloak = steps.filter(({ urn }) => /\$keycloak:/.test(urn));
    expect(inKeycloak.filter(({ op }) => !['import', 'update', 'read'].includes(op))).toMatchObject([
      { op: 'create', urn: expect.stringContaining('ClientAggregatePolicy') },
    ]);
    expect(inKeycloak.filter(({ op }) => op === 'import')).toHaveLength(16);

    await pulumi('up', '--yes', '--skip-preview');
    before.rules.policies[JOINED] = expect.any(String);
    expect(await look()).toEqual(before);
    await pulumi('preview', '--expect-no-changes');
    writeFileSync(`${dir}/outputs.json`, await pulumi('stack', 'output', '--json'));
    expect(await uma('drift', '--outputs', 'outputs.json')).toMatchObject({ status: 0 });
  });

  it('then follows the project', async () => {
    const file = `${dir}/access/rules.ts`;
    writeFileSync(file, readFileSync(file, 'utf8').replace("role('clerk')", "role('boss')"));
    await pulumi('up', '--yes', '--skip-preview');
    expect(await look()).toEqual({ ...before, access: { ...before.access, cy: [] } });
  });

  it('outlives the stack', async () => {
    await pulumi('destroy', '--yes', '--skip-preview');
    expect(await look()).toEqual({ ...before, access: { ...before.access, cy: [] } });
  });
});
