/** IMPORTS says how many random rule sets to try, and SEED which: IMPORTS=500 npx vitest run round-trip */
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { planFor } from '../../../../model/decide/decision';
import { findDrift } from '../../../../model/check/drift';
import type { RuleSet } from '../../../../model/keycloak/representation';
import { resourceScopesOf } from '../../../../model/prove/targets';
import { withOnePolicyEach } from '../../../../model/rules/one-policy';
import { parseRules } from '../../../../model/rules/parse';
import { programOf } from '../../../../uma/import/project';
import { loadSource } from '../../../../uma/sources';
import { policy } from '../../../support/evaluator-cases';
import { scratchFiles } from '../../../support/files';
import { roundTrip, runImported } from '../../../support/imported';
import { compare } from '../../../../uma/import/proof';
import { temporaryFolder } from '../../../support/project';
import { RandomRules, REALM } from '../../../support/random-rules';
import { needs } from '../../../support/tools';

const [IMPORTS, SEED] = [Number(process.env.IMPORTS ?? 12), process.env.SEED ?? '1'];
const [write, work] = [scratchFiles(), temporaryFolder()];
const projects: string[] = [];
afterAll(() => rmSync(work, { recursive: true }));
// Under mocks, Pulumi prints the warning of each accepted trap.
vi.spyOn(console, 'warn').mockImplementation(() => undefined);

async function imported(file: string, scripts?: string, index = 0) {
  const source = await loadSource(file, { scripts });
  const [server, dir] = [source.servers[index]!, path.join(work, String(projects.length))];
  projects.push(dir);
  return { source, server, dir, ...(await roundTrip(source, server, dir)) };
}

function realmWith(authorizationSettings: RuleSet['settings'], realm: object = REALM, clientId = 'api') {
  const server = { clientId, serviceAccountsEnabled: true, authorizationServicesEnabled: true, authorizationSettings };
  return write('realm.json', { ...realm, clients: [...((realm as typeof REALM).clients ?? []), server] });
}

/** Permissions that grant on some resource, and so can be exercised. */
function granting(server: RuleSet) {
  const rules = parseRules(server);
  const plans = [...resourceScopesOf(rules, rules)].map(({ variants, scopes }) =>
    planFor(rules, variants[0]!.to!, scopes[0]),
  );
  return plans.flatMap(({ counted }) => counted.flatMap(({ grants, permission }) => (grants ? permission.name : [])));
}

describe('an imported project decides as its source, and its expectations hold on both', () => {
  async function holds(file: string, scripts: string, index = 0) {
    const { diff, tested, test, server } = await imported(file, scripts, index);
    expect(diff).toMatchObject({ verdict: 'equal', reasons: [] });
    expect(tested.wrong).toEqual([]);
    expect((await test(server)).wrong).toEqual([]);
    expect(tested.unexercised.filter((name) => granting(server).includes(name))).toEqual([]);
  }

  it.each(Array.from({ length: IMPORTS }, (_, index) => `${SEED}-${index}`))('for the random rules %s', (seed) =>
    holds(realmWith(new RandomRules(seed, true).settings()), 'access/scripts'),
  );

  describe('for the sample', () => {
    // Other people's files, and those made from them, are kept outside the project.
    const outside = ['servlet', 'spring', 'quarkus'].map((name) => `../shared/recorded/quickstart-${name}`);
    const more = needs({ '../shared': existsSync('../shared') }) ? [...outside, '../shared/inputs/files'] : [];
    const files = ['tests/recorded', ...more]
      .filter(existsSync)
      .flatMap((dir) => readdirSync(dir, { recursive: true, encoding: 'utf8' }).map((file) => path.join(dir, file)))
      .filter((file) => /\.(json|yaml)$/.test(file) && !/expect|Pulumi|users-0|template|twice/.test(file));

    it.each(files)('%s', async (file) => {
      const scripts = file.includes('context-is-not') ? path.dirname(file) : 'tests/recorded/scripts';
      const { servers } = await loadSource(file);
      expect(servers.length > 0).toBe(!file.endsWith('first-rules/before.json'));
      for (const index of servers.keys()) await holds(file, scripts, index);
    });
  });
});

const admins = policy('admins', 'role', { roles: [{ id: 'boss' }] });
const reading = (more: object, type = 'scope') =>
  policy('reading', type, { defaultResourceType: 'doc', scopes: ['read'], applyPolicies: ['admins'], ...more });
const settings = (...policies: object[]) =>
  ({ scopes: [{ name: 'read' }, { name: 'write' }], resources: [{ name: 'Home' }], policies }) as RuleSet['settings'];

describe('the code', () => {
  it('uses the helpers', async () => {
    const { files } = await imported(
      realmWith({
        decisionStrategy: 'AFFIRMATIVE',
        scopes: [{ name: 'read', displayName: 'Read' }],
        policies: [
          { ...admins, description: 'Those in charge' },
          policy('gold', 'regex', { targetClaim: 'plan', pattern: 'gold\\+' }),
          policy('at night', 'time', { hour: '6', hourEnd: '21' }, { logic: 'NEGATIVE' }),
          policy('either', 'aggregate', { applyPolicies: ['gold', 'at night'] }, { decisionStrategy: 'AFFIRMATIVE' }),
          reading({ applyPolicies: ['admins', 'either'] }),
        ],
      }),
    );
    expect([...files.keys()]).toEqual(['index.ts', 'access/rules.ts']);
    expect(files.get('access/rules.ts')).toContain(`  strategy: 'affirmative',

  scopes: {
    read: 'Read',
  },

  policies: {
    admins: { ...inToken(role('boss')), description: 'Those in charge' },
    gold: attribute('plan', 'gold+'),
    'at night': not(hours(6, 22)),
    either: anyOf('gold', 'at night'),
  },

  permissions: {
    reading: { type: 'doc', scopes: ['read'], policies: ['admins', 'either'] },
  },
});`);
  });

  it.each<[string, object[], string, RegExp]>([
    ['a resource permission with scopes', [admins, reading({}, 'resource')], 'helper', /grants every scope/],
    ['a permission without policies', [reading({ applyPolicies: [] })], 'helper', /names no policy/],
    ['a permission without scopes', [admins, reading({ scopes: [] })], 'helper', /grants no scope/],
    ['a negated permission', [admins, { ...reading({}), logic: 'NEGATIVE' }], 'helper', /Keycloak ignores/],
    ['an empty window', [policy('admins', 'time', { hour: '9', hourEnd: '5' }), reading({})], 'helper', /is empty/],
    ['a policy without roles', [policy('admins', 'role', { roles: [] }), reading({})], 'verbatim', /names nobody/],
    ['a custom policy', [policy('admins', 'ip-range', { cidr: '::1/128' }), reading({})], 'verbatim', /ip-range/],
    ['two targets', [admins, reading({ resources: ['Home'] })], 'verbatim', /has both/],
  ])('keeps %s, with a warning', async (_, policies, form, warning) => {
    const { diff, rules, warnings } = await imported(realmWith(settings(...policies)));
    expect(diff.verdict).toBe('equal');
    expect(rules.find(({ name }) => name === 'reading')?.form).toBe(form);
    expect(warnings).toContainEqual(expect.stringMatching(warning));
  });

  it.each([
    ['client scopes', policy('admins', 'client-scope', { clientScopes: [{ id: 'billing' }] }), /No helper tests/],
    ['a script that the source lacks', policy('admins', 'script-audit.js'), /lacks its code/],
  ])('keeps a policy on %s as a resource of the provider, with a comment', async (_, kept, comment) => {
    const { diff, files, server, project } = await imported(realmWith(settings(kept, reading({}))));
    expect(diff.verdict).toBe('equal');
    expect(files.get('access/plain.ts')).toMatch(comment);
    expect(findDrift(project.servers[0]!.settings, server.settings)).toEqual([]);
  });

  it('leaves out what users own, but for a resource that a permission names', async () => {
    const resources = ['Diary', 'Album'].map((name) => ({ name, owner: { name: 'ann' }, scopes: [{ name: 'read' }] }));
    const permission = reading({ defaultResourceType: '', resources: ['Album'] });
    delete permission.config!.defaultResourceType;
    const { diff, rules } = await imported(realmWith({ ...settings(admins, permission), resources }));
    expect(diff.verdict).toBe('equal');
    expect(rules.filter(({ section }) => section === 'resources')).toMatchObject([{ name: 'Album', form: 'verbatim' }]);
  });

  const HOSTILE = [
    ...["'); throw 1; ('", '`${process.exit(1)}`', '*/ x /*', 'a\nb\u2028c\r', '\\', '"', '\u202egnp', '{{name}}'],
    ...[
      '__proto__',
      'constructor',
      'a::b',
      '<<',
      '- x: [',
      '# x',
      'x @ts-expect-error',
      '$&',
      '007',
      '...',
      'a,b',
      '*',
    ],
  ];
  it.each(HOSTILE)('keeps the name %j as text', async (name) => {
    const described = { description: name };
    const { diff, server, project, tested } = await imported(
      realmWith(
        {
          scopes: [{ name, displayName: name, iconUri: name }],
          resources: [{ name, type: name, uris: [name], scopes: [{ name }], attributes: { key: [name] } }],
          policies: [
            policy(name, 'role', { roles: [{ id: `role ${name}`.replaceAll('/', '').trim() }] }, described),
            policy(`${name}2`, 'regex', { targetClaim: 'plan', pattern: 'gold', targetContextAttributes: 'true' }),
            policy(`${name}3`, 'scope', { resources: [name], scopes: [name], applyPolicies: [name] }, described),
            policy(`${name}4`, 'resource', { defaultResourceType: name, applyPolicies: [name, `${name}2`] }),
          ],
        },
        { realm: `realm ${name}` },
        `client ${name}`.replaceAll('/', ''),
      ),
    );
    expect(diff).toMatchObject({ verdict: 'equal' });
    expect(project.servers[0]).toMatchObject({ clientId: server.clientId, realm: { realm: `realm ${name}` } });
    expect(findDrift(project.servers[0]!.settings, withOnePolicyEach(server.settings))).toEqual([]);
    expect(tested).toMatchObject({ wrong: [], unexercised: [] });
  });

  it('only looks up the users that policies name, whether the export lists them or not', async () => {
    const users = [{ username: 'ann', enabled: true }];
    const named = policy('admins', 'user', { users: ['ann', 'zed'] });
    const anyone = policy('anyone', 'role', { roles: [{ id: 'default-roles-random' }] });
    const rules = settings(named, anyone, reading({ applyPolicies: ['admins', 'anyone'] }));
    expect((await imported(realmWith(rules, { ...REALM, users }))).diff.verdict).toBe('equal');
  });

  it('makes a file of an inline script, and tries the role that it asks for', async () => {
    const code = "if ($evaluation.getContext().getIdentity().hasRealmRole('clerk')) $evaluation.grant();";
    const { diff, files, tested } = await imported(realmWith(settings(policy('admins', 'js', { code }), reading({}))));
    expect(diff.verdict).toBe('equal');
    expect([...files].at(-1)).toEqual([expect.stringMatching(/^access\/scripts\/admins-\w{8}\.js$/), code]);
    expect(tested).toMatchObject({ wrong: [], unexercised: [], oneWay: [] });
  });

  it('writes no script outside its folder', () => {
    const file = '../../escape.js';
    const { files } = programOf({ settings: settings(policy('admins', `script-${file}`)), scripts: { [file]: '' } });
    expect([...files.keys()]).toEqual(['index.ts', 'access/rules.ts', 'access/plain.ts']);
  });

  it('is not made for rules that Keycloak would refuse', () => {
    expect(() => programOf({ settings: settings(reading({})), scripts: {} })).toThrow(/would refuse.*"admins"/);
  });

  it('is not proved equal once it says something else', async () => {
    const { source, server, dir, files } = await imported(realmWith(settings(admins, reading({}))));
    writeFileSync(`${dir}/access/rules.ts`, files.get('access/rules.ts')!.replace("'boss'", "'reader'"));
    expect((await compare(source, server, await runImported(dir))).verdict).toBe('wider');
  });

  it('compiles, for every project above', { timeout: 300_000 }, () => {
    const paths = { 'pulumi-keycloak-uma': ['./components'], '@pulumi/*': ['./node_modules/@pulumi/*'] };
    const json = {
      strict: true,
      skipLibCheck: true,
      target: 'es2023',
      module: 'commonjs',
      esModuleInterop: true,
      paths,
    };
    const { options } = ts.convertCompilerOptionsFromJson({ ...json, baseUrl: '.', types: ['node'] }, process.cwd());
    const program = ts.createProgram(
      projects.map((dir) => `${dir}/index.ts`),
      options,
    );
    const own = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(work));
    const errors = own.flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]);
    expect(errors.map(({ file, messageText }) => [file?.fileName, messageText])).toEqual([]);
    expect(own.length).toBeGreaterThanOrEqual(projects.length * 2);
  });
});
