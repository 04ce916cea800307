import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { diffSources } from '../../../../model/prove/sources';
import { loadBoth, loadSource } from '../../../../uma/sources';
import { policy } from '../../../support/evaluator-cases';
import { scratchFiles } from '../../../support/files';

const write = scratchFiles();
const api = (role = 'clerk', more = {}) => ({
  clientId: 'api',
  authorizationSettings: {
    resources: [{ name: 'till' }],
    policies: [
      policy('clerks', 'role', { roles: [{ id: role }] }),
      policy('use', 'resource', { resources: ['till'], applyPolicies: ['clerks'] }),
    ],
    ...more,
  },
});
const ben = (...realmRoles: string[]) => ({ users: [{ username: 'ben', enabled: true, realmRoles }] });
const shop = (more = {}) => ({ realm: 'shop', roles: { realm: [{ name: 'clerk' }] }, clients: [api()], ...more });

async function diffOf(before: object, after: object, config?: Record<string, string>) {
  const files = [before, after].map((realm, side) => write(`${side}.yaml`, stringify(realm)));
  const { verdict, gained } = await diffSources(...(await loadBoth(files[0]!, files[1]!, { config })));
  return { verdict, gains: gained.length > 0 };
}

describe('a variable', () => {
  const read = (text: string, config?: Record<string, string>) => loadSource(write('realm.json', text), { config });
  const registration = async (value: string, config?: Record<string, string>) =>
    (await read(`{"realm": "shop", "registrationAllowed": ${value}}`, config)).realms[0]!.registrationAllowed;

  test.each([
    '$(env:OPEN:-false)',
    '"$(env:OPEN:-false)"',
    '$(OPEN:-false)',
    '$(sys:OPEN:-false)',
    '$(env:FIRST:-$(env:OPEN:-false))',
    '${OPEN:false}',
    '"${env.OPEN:false}"',
    '${OPEN:-false}',
  ])('%s is its default, or what --config gives, and never what the environment has', async (variable) => {
    vi.stubEnv('OPEN', 'true');
    expect([await registration(variable), await registration(variable, { OPEN: 'true' })]).toEqual([false, true]);
    vi.unstubAllEnvs();
  });

  test('that bears on no decision raises no alarm', async () => {
    const client = `{"clientId": "web", "secret": "$(file:UTF-8:$(env:P))", "redirectUris": $(env:URIS)}`;
    const { unread, warnings, realms } = await read(
      `{"realm": "$(env:REALM)", /* $(env:OLD) */ "accessTokenLifespan": $(env:LIFE:-60), "clients": [${client}]}`,
    );
    expect([unread, warnings]).toEqual([[], []]);
    expect(realms).toMatchObject([{ accessTokenLifespan: 60, clients: [{ secret: '$(file:UTF-8:$(env:P))' }] }]);
  });

  test("is not one of Keycloak's own placeholders, nor what is escaped", async () => {
    const attributes = { a: ['${client_id}', '$$(env:A)', '^a$(?i)'] };
    const { unread, realms } = await read(JSON.stringify({ realm: 'shop', groups: [{ name: 'g', attributes }] }));
    expect({ unread, realms }).toMatchObject({ unread: [], realms: [{ groups: [{ attributes }] }] });
  });

  test('is found in a ConfigMap, and in no other manifest', async () => {
    const pod = { kind: 'Pod', spec: { args: ['$(POD_NAME)'] } };
    const map = { kind: 'ConfigMap', data: { 'shop.json': '{"realm": "shop", "enabled": $(env:ON:-true)}' } };
    const source = await loadSource(write('all.yaml', [pod, map].map((each) => stringify(each)).join('---\n')));
    expect(source).toMatchObject({ realms: [{ enabled: true }], unread: [{ what: expect.stringMatching(/ON/) }] });
  });

  test('without a value is named where nothing can be read without it', async () => {
    const mode = JSON.stringify(shop({ clients: [api('clerk', { policyEnforcementMode: '$(env:MODE)' })] }));
    await expect(read(mode)).rejects.toThrow(/\$\(env:MODE\).*--config/);
    await expect(read('{"realm": "shop", "clients": $(env:ALL)}')).rejects.toThrow(/clients must be a list.*--config/);
    const part = '{"realm": "shop", $(env:MORE)}';
    await expect(read(part)).rejects.toThrow(/--config/);
    expect((await read(part, { MORE: '"enabled": true' })).realms).toMatchObject([{ enabled: true }]);
  });

  test('that is new keeps a change from passing, until it has a value', async () => {
    const [before, after] = [shop(ben()), shop(ben('$(env:ROLE:-guest)'))];
    expect(await diffOf(before, after)).toMatchObject({ verdict: 'unknown' });
    expect(await diffOf(before, after, { ROLE: 'clerk' })).toEqual({ verdict: 'wider', gains: true });
    expect(await diffOf(before, shop(ben('$(env:ROLE:-clerk)')))).toMatchObject({ gains: true });
  });

  test('without a default keeps any change from passing that it could bear on', async () => {
    const clients = [api('$(env:ROLE)')];
    const before = shop({ clients, ...ben() });
    expect(await diffOf(before, shop({ clients, ...ben('clerk') }))).toMatchObject({ verdict: 'unknown' });
    expect(await diffOf(before, { ...before, displayName: 'Shop' })).toMatchObject({ verdict: 'equal' });
  });

  test.each(['${role}', '${shop.role:clerk}', '{{ .Values.role }}', '$ROLE'])(
    'of another tool, as in %s, keeps a new role from passing',
    async (role) => {
      expect(await diffOf(shop(ben()), shop(ben(role)))).toMatchObject({ verdict: 'unknown' });
      expect(await diffOf(shop(ben(role)), shop({ ...ben(role), displayName: role }))).toMatchObject({
        verdict: 'equal',
      });
    },
  );

  test('that reads another file may have changed by itself', async () => {
    const realm = shop(ben('$(file:UTF-8:role.txt)'));
    expect(await diffOf(realm, realm)).toMatchObject({ verdict: 'unknown' });
  });
});

test('a flag in quotes is a flag', async () => {
  const user = (enabled: string) => shop({ users: [{ username: 'ben', enabled, realmRoles: ['clerk'] }] });
  expect(await diffOf(user('false'), user('true'))).toMatchObject({ verdict: 'wider' });
});

test("keycloak-config-cli leaves Keycloak's own client scopes beside the file's, so roles reach tokens", async () => {
  const own = { clientScopes: [{ name: 'extra', protocol: 'openid-connect' }] };
  const before = shop({ ...own, ...ben(), displayName: '$(env:NAME)' });
  expect(await diffOf(before, shop({ ...own, ...ben('clerk') }))).toMatchObject({ verdict: 'wider' });
});

describe('a realm in several files', () => {
  let count = 0;
  function read(parts: object[], config?: Record<string, string>) {
    const folder = path.join(path.dirname(write('none', '')), `parts-${count++}`);
    mkdirSync(folder);
    parts.forEach((part, index) =>
      write(`${path.basename(folder)}/${index}.yml`, stringify({ realm: 'shop', ...part })),
    );
    return loadSource(folder, { config });
  }

  test('is applied in order', async () => {
    const { realms, servers, unread } = await read([
      { registrationAllowed: true, ...ben('boss'), clients: [{ clientId: 'api', fullScopeAllowed: false }] },
      { registrationAllowed: false, clients: [api()] },
      ben('clerk'),
    ]);
    expect({ unread, servers }).toMatchObject({ unread: [], servers: [{ clientId: 'api' }] });
    expect(realms[0]).toMatchObject({
      registrationAllowed: false,
      clients: [{ fullScopeAllowed: false }],
      users: [{ realmRoles: ['clerk', 'default-roles-shop'] }],
    });
  });

  test("leaves open what the tool's settings decide, until they are given", async () => {
    const parts = [{ clients: [api()] }, { clients: [{ clientId: 'web' }] }];
    const clientsWith = async (config?: Record<string, string>) => {
      const { realms, unread } = await read(parts, config);
      return [realms[0]!.clients!.map(({ clientId }) => clientId), unread.map(({ what }) => what)];
    };
    expect(await clientsWith()).toEqual([['api', 'web'], [expect.stringContaining('import.managed.client=')]]);
    expect(await clientsWith({ 'import.managed.client': 'no-delete' })).toEqual([['api', 'web'], []]);
    expect(await clientsWith({ 'import.managed.client': 'full' })).toEqual([['web'], []]);
  });
});
