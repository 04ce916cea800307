import { mkdirSync, truncateSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadBoth, loadRules } from '../../../../uma/sources';
import { diffSources } from '../../../../model/prove';
import { buildJar } from '../../../../model/keycloak/jar';
import { profileComponents } from '../../../../model/keycloak/profile';
import { loadAccess } from '../../../../uma/testing';
import { policy, ruleSet } from '../../../support/evaluator-cases';
import { scratchFiles } from '../../../support/files';

const write = scratchFiles();
const onDocs = (name: string) => policy('docs', 'resource', { defaultResourceType: 'doc', applyPolicies: [name] });
const { settings } = ruleSet([
  policy('Geschäftsführung 🚗', 'role', { roles: [{ id: 'boss' }] }),
  onDocs('Geschäftsführung 🚗'),
]);
const text = JSON.stringify(settings, null, 2);
const client = (clientId: string) => ({ clientId, authorizationSettings: settings });
const realm = (name: string, ...clients: string[]) => ({ realm: name, clients: clients.map(client) });
const manifests = (...documents: object[]) => documents.map((each) => stringify(each)).join('---\n');
const realmImport = { kind: 'KeycloakRealmImport', spec: { realm: realm('one', 'api') } };
const realmText = JSON.stringify(realm('one', 'api'), null, 2);
const utf16 = (content: string) => Buffer.from(content, 'utf16le');
const settingsIn = async (content: string | object, options = {}) =>
  (await loadRules(write('rules.json', content), options)).ruleSet.settings;

test.each<[string, string | object]>([
  ['a byte-order mark', `\uFEFF${text}`],
  ['CRLF', text.replaceAll('\n', '\r\n')],
  ['UTF-16 from PowerShell', utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}\r\n`)],
  ['UTF-16 without a mark', utf16(text)],
  ['big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
  ['YAML', stringify(settings)],
  ['comments', `// "ours"\n${text.replace('"policies"', '/* all,\n "of them" */ "policies"')} // the end`],
  ['bare keys and last commas', text.replace(/^( *)"(\w+)":/gm, '$1$2:').replace(/"\n/g, '",\n')],
  ['single quotes', text.replace(/"((?:[^"\\]|\\.)*)"/g, (_, inner) => `'${inner.replaceAll('\\"', '"')}'`)],
  ['a client', client('api')],
  ['a realm', realm('one', 'api')],
  ['several realms, of which one has rules', [realm('master'), realm('one', 'api')]],
  ["the operator's KeycloakRealmImport", stringify(realmImport)],
  ['other manifests around it', manifests({ kind: 'Namespace' }, realmImport, { kind: 'Quota', scopes: ['pods'] })],
  ['a list of manifests', { kind: 'List', items: [{ kind: 'Namespace' }, realmImport] }],
  [
    'a ConfigMap that also holds other files',
    stringify({
      kind: 'ConfigMap',
      data: {
        'start.sh': 'echo realm: {{',
        'keycloak.json': '{"realm": "one", "auth-server-url": "https://sso.example.test"}',
        'one.json': realmText,
      },
    }),
  ],
  ['YAML in a ConfigMap', stringify({ kind: 'ConfigMap', data: { 'one.yaml': stringify(realm('one', 'api')) } })],
  ['a Secret', stringify({ kind: 'Secret', data: { one: Buffer.from(realmText).toString('base64') } })],
  ['scopes as plain names', { ...settings, scopes: ['read', 'write'] }],
  ['the old key "applications"', { realm: 'one', applications: [{ name: 'api', authorizationSettings: settings }] }],
])('an export with %s gives the same rules', async (_, content) => {
  expect(await settingsIn(content)).toEqual(settings);
});

test('several resource servers need --client, and the error lists them', async () => {
  const realms = [
    realm('one', 'api'),
    { realm: 'two', clients: [{ clientId: 'api', authorizationSettings: { scopes: [] } }] },
  ];
  await expect(settingsIn(realms)).rejects.toThrow('Choose with --client: one/api, two/api.');
  expect(await settingsIn(realms, { client: 'one/api' })).toEqual(settings);
  await expect(settingsIn(realm('one', 'api'), { client: 'apj' })).rejects.toThrow('no resource server "apj"');
});

test('a client without a clientId goes by its id or name, and by nothing else', async () => {
  const other = { id: 'stock', name: 'Stock API', authorizationSettings: { scopes: [] } };
  const both = { realm: 'one', clients: [client('api'), other] };
  expect(await settingsIn(both, { client: 'api' })).toEqual(settings);
  for (const name of ['stock', 'Stock API']) expect(await settingsIn(both, { client: name })).toEqual({ scopes: [] });
  await expect(settingsIn(both, { client: 'typo' })).rejects.toThrow('Choose with --client: api, stock.');
});

test('rules that only seem switched off, and manifests of Keycloak that are not read, are named', async () => {
  const clients = [client('api'), { ...client('old'), authorizationServicesEnabled: false }];
  const user = { apiVersion: 'keycloak.org/v1alpha1', kind: 'KeycloakUser' };
  const { ruleSet, warnings } = await loadRules(
    write('all.yaml', manifests({ realm: 'one', clients }, user, { values: realm('two', 'api') })),
    { client: 'old' },
  );
  expect(ruleSet.clientId).toBe('old');
  expect(warnings).toEqual([
    expect.stringContaining('document 2 is a KeycloakUser'),
    expect.stringContaining('document 3 holds rules in a place'),
    expect.stringContaining('applies the rules of "old"'),
    expect.stringContaining('may bear on access: the resources of a Keycloak operator'),
  ]);
});

test.each([
  ['openidclient.keycloak.crossplane.io/v1alpha1', 'Client', "Crossplane's"],
  ['role.keycloak.m.crossplane.io/v1alpha1', 'Role', "Crossplane's"],
  ['v1.edp.epam.com/v1', 'KeycloakRealm', 'EDP'],
])('a resource of %s points to the live realm', async (apiVersion, kind, operator) => {
  const manifest = { apiVersion, kind, spec: { realmName: 'one' } };
  for (const content of [manifests(manifest), manifests({ kind: 'Namespace' }, manifest)]) {
    await expect(settingsIn(content)).rejects.toThrow(new RegExp(`${operator}.*URL of the realm`));
  }
});

test.each<[string, object]>([
  ['client "api"', { clients: [client('api'), client('api')] }],
  ['user "ann"', { users: [{ username: 'ann' }, { username: 'Ann' }] }],
  ['role "a"', { roles: { realm: [{ name: 'a' }, { name: 'a' }] } }],
  ['group "/a/b"', { groups: [{ name: 'a', subGroups: [{ name: 'b' }, { name: 'b' }] }] }],
])('the %s twice in one realm is an error', async (what, more) => {
  await expect(settingsIn({ ...realm('one', 'api'), ...more })).rejects.toThrow(`the ${what} is there twice`);
});

test('a blank type is none, and the last of two resources of one name stands', async () => {
  const resources = [
    { name: 'a', type: 'old' },
    { name: 'a', type: '' },
  ];
  expect(await settingsIn({ resources })).toEqual({ resources: [{ name: 'a' }] });
});

test('a folder is read as Keycloak exports it, each realm with its users', async () => {
  const folder = path.join(path.dirname(write('rules.json', '')), 'export');
  mkdirSync(folder);
  write('export/tsconfig.json', '{ // not JSON\n}');
  await expect(loadRules(folder)).rejects.toThrow(/holds no Pulumi program.*and no Keycloak export/);

  write('export/one-realm.json', realm('one', 'api'));
  write('export/one-federated-users-0.json', { realm: 'one', federatedUsers: [{ realmRoles: ['guest'] }] });
  write('export/one-users-0.json', { realm: 'one', users: [{ username: 'ann', realmRoles: ['boss'] }] });
  write('export/one-users-1.json', { realm: 'one', users: [{ username: 'ben' }] });
  write('export/master-users-0.json', { realm: 'master', users: [{ username: 'admin' }] });
  expect((await loadRules(folder)).ruleSet.realm).toMatchObject({
    users: [{ username: 'ann' }, { username: 'ben' }],
    roles: { realm: [{ name: 'boss' }, { name: 'guest' }] },
  });

  for (const file of ['copy', 'one-realm']) {
    write(`export/${file}.json`, { ...realm('one', 'api'), keycloakVersion: '26.7.3' });
  }
  await expect(loadRules(folder)).rejects.toThrow(/"one" is there twice, in .*copy.json, and .*one-realm.json/);
});

test.each([
  ['a.yaml:1: this is a template.*helm template', '{{- if .Values.on }}\nrealm: one\n{{- end }}'],
  ['a.yaml:3: this is a template', 'realm: one\nclients: []\ndisplayName: {{ .Values.name }}'],
  ['a.yaml:2: this is a template', 'realm: one\n{% if on %}\nenabled: true'],
  ['a.yaml, realm.json:1: this is a template', 'kind: ConfigMap\ndata:\n  realm.json: |\n    {{ .Files.Get "r" }}'],
  ['a.json:2: this is a template.*envsubst', '{"realm": "{{one}}",\n"enabled": ${on}}'],
  ['a.json:1: this is not valid JSON', '{"realm": "{{one}}",,,}'],
])('a template is told from a damaged file: %s', async (message, content) => {
  await expect(loadRules(write(message.slice(0, 6), content))).rejects.toThrow(new RegExp(message));
});

test.each<[string, string | object]>([
  ['rules.json:\\d+: this is not valid UTF-8', Buffer.from(text, 'latin1')],
  ['rules.json:2: this is not valid JSON', '{ // ours\n"policies": [] "scopes": []}'],
  ['rules.json:1: this is a Markdown code fence', `\`\`\`json\n${text}\n\`\`\`\n`],
  ['rules.json:2: a comment in YAML begins with #', 'a: 1\n// ours\nb: 2'],
  ['rules.json:2: this line has a no-break space', 'a: 1\nb:\u00a02\nc: 3'],
  ['is empty', ' \n'],
  ['compressed archive', Buffer.from('1f8b0800', 'hex')],
  ['not a Keycloak export', { name: 'a package' }],
  ['policies\\[0\\] must be an object with "type"', { policies: [{ name: 'a' }] }],
  ['owner.name must be text', { resources: [{ name: 'a', owner: { name: {} } }] }],
  ['Mappers\\[0\\] must be an object with "identityProviderMapper"', { realm: 'a', identityProviderMappers: [{}] }],
  ['must be an object with "protocolMapper"', { realm: 'a', clients: [{ protocolMappers: [{ name: 'm' }] }] }],
  ['authenticationExecutions must be a list', { realm: 'a', authenticationFlows: [{ authenticationExecutions: 1 }] }],
  ['clientPolicies.policies must be a list', { realm: 'a', clientPolicies: { policies: {} } }],
  ['attributes\\[0\\] must be an object', { realm: 'a', components: profileComponents({ attributes: [null] }) }],
  ['nested more than 64', '['.repeat(1e6)],
  ['nested more than 64', `a: ${'['.repeat(1e5)}`],
  ['nested more than 64', 'a: &a [*a]'],
])('a damaged export says: %s', async (message, content) => {
  await expect(settingsIn(content)).rejects.toThrow(new RegExp(message));
});

test('a scope mapping that names a client too no longer guards its client scope', async () => {
  const policies = [policy('p', 'client-scope', { clientScopes: [{ id: 'audit' }] }), onDocs('p')];
  const file = (name: string, more: object) =>
    write(name, {
      realm: 'one',
      clientScopes: [{ name: 'audit' }],
      scopeMappings: [{ clientScope: 'audit', roles: ['auditor'], ...more }],
      clients: [{ clientId: 'api', optionalClientScopes: ['audit'], authorizationSettings: { policies } }],
    });
  const sources = await loadBoth(file('old.json', {}), file('new.json', { client: 'api' }), {});
  expect((await diffSources(...sources)).verdict).toBe('wider');
});

test('a file over 256 MiB is refused', async () => {
  const file = write('huge.json', '{');
  truncateSync(file, 256 * 2 ** 20 + 1);
  await expect(loadRules(file)).rejects.toThrow('larger than 256 MiB');
});

test('a script decides alike inline, from a folder and from a JAR', async () => {
  const code = "if ($evaluation.getContext().getIdentity().hasRealmRole('boss')) $evaluation.grant();";
  const deployed = write('new.json', ruleSet([policy('p', 'script-boss.js'), onDocs('p')]).settings);
  for (const options of [
    { rules: write('old.json', ruleSet([policy('p', 'js', { code }), onDocs('p')]).settings) },
    { rules: deployed, scripts: path.dirname(write('boss.js', utf16(`\uFEFF${code}\r\n`))) },
    { rules: deployed, scripts: write('scripts.jar', buildJar({ 'boss.js': code })) },
  ]) {
    const access = await loadAccess(options);
    const can = (...roles: string[]) => access.can({ name: 'ann', roles }, { name: 'memo', type: 'doc' }, '*');
    expect([can('boss'), can()]).toEqual([true, false]);
  }
});

test('a damaged JAR is named', async () => {
  await expect(settingsIn(text, { scripts: write('bad.jar', 'not a zip') })).rejects.toThrow(/bad\.jar is not a JAR/);
});
