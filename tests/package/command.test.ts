/** The `uma` command as a package of its own. */
import { readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { policy } from '../support/evaluator-cases';
import { attempt, filesIn, freshClone, installInto, run } from '../support/package';
import { temporaryFolder } from '../support/project';

const NAME = 'keycloak-uma-cli';
const work = temporaryFolder();
const [clone, user] = [path.join(work, 'clone'), path.join(work, 'user')];
const manifestOf = (dir: string) => JSON.parse(readFileSync(path.join(dir, 'package.json'), 'utf8'));
const uma = (...args: string[]) => attempt(user, path.join(user, 'node_modules/.bin/uma'), ...args);

function realmFor(...roles: string[]) {
  const code = "if ($evaluation.getContext().getIdentity().hasRealmRole('boss')) $evaluation.grant();";
  const policies = [
    policy('staff', 'role', { roles: roles.map((id) => ({ id })) }),
    policy('bosses', 'js', { code }),
    policy('count', 'resource', { resources: ['till'], applyPolicies: ['staff'] }),
    policy('open', 'resource', { resources: ['safe'], applyPolicies: ['bosses'] }),
  ];
  const authorizationSettings = { resources: [{ name: 'till' }, { name: 'safe' }], policies };
  const users = [{ username: 'ann', enabled: true, realmRoles: ['clerk', 'boss'] }];
  const realmRoles = ['clerk', 'guest', 'boss'].map((name) => ({ name }));
  return JSON.stringify({
    realm: 'shop',
    roles: { realm: realmRoles },
    users,
    clients: [{ clientId: 'api', authorizationSettings }],
  });
}

beforeAll(async () => {
  await freshClone(clone);
  symlinkSync(path.resolve('node_modules'), path.join(clone, 'node_modules'));
  await installInto(user, path.join(clone, await run(clone, 'npm', 'pack', '--silent', './uma')));
  writeFileSync(path.join(user, 'old.json'), realmFor('clerk'));
  writeFileSync(path.join(user, 'new.json'), realmFor('clerk', 'guest'));
});
afterAll(() => rmSync(work, { recursive: true }));

it("has the project's version and ranges, and packing leaves nothing behind", () => {
  const { version, engines, dependencies } = manifestOf('uma');
  expect(manifestOf('.')).toMatchObject({ version, engines, dependencies });
  expect(readdirSync(path.join(clone, 'uma'))).toEqual(readdirSync('uma'));
});

it('installs at most 25 packages and 25 MB', () => {
  const modules = path.join(user, 'node_modules');
  const { packages } = JSON.parse(readFileSync(path.join(modules, '.package-lock.json'), 'utf8'));
  const bytes = filesIn(modules).reduce((sum, file) => sum + statSync(path.join(modules, file)).blocks * 512, 0);
  expect(Object.keys(packages).length).toBeLessThanOrEqual(25);
  expect(bytes).toBeLessThanOrEqual(25e6);
});

it('loads each command, or says that it needs the full package', async () => {
  const lacking: string[] = [];
  for (const name of readdirSync('uma/commands').map((file) => path.basename(file, '.ts'))) {
    const { status, stderr } = await uma(name, '--help');
    if (status !== 0) lacking.push(name);
    expect(stderr).toMatch(status === 0 ? /^$/ : new RegExp(`^uma: uma ${name} needs the full package`));
  }
  expect(lacking.filter((name) => name !== 'offboard')).toEqual(['dev', 'import', 'init', 'reconcile', 'smoke']);
  for (const flags of [
    ['--rules', clone],
    ['--rules', 'old.json', '--live'],
  ]) {
    expect(await uma('test', ...flags)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('the full package'),
    });
  }
});

it('answers for exports and plans, runs scripts, and writes the review page', async () => {
  expect(await uma('who', '--rules', 'old.json')).toMatchObject({ status: 0, stdout: expect.stringContaining('ann') });
  const plan = path.resolve('tests/quick/uma/sources/recorded/tofu-wider.json');
  for (const sides of [
    ['--from', 'old.json', '--to', 'new.json'],
    ['--plan', plan],
  ]) {
    expect(await uma('diff', ...sides, '--fail-on', 'wider')).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('wider'),
    });
  }
  const expectations = { people: { ann: {} }, resources: { safe: {} }, cases: [{ allow: { safe: { ann: ['*'] } } }] };
  writeFileSync(path.join(user, 'expected.json'), JSON.stringify(expectations));
  expect(await uma('test', '--rules', 'old.json', '--expect', 'expected.json')).toMatchObject({ status: 0 });
  expect(await uma('report', '--rules', 'old.json', '--output', 'page.html')).toMatchObject({ status: 0 });
  expect(readFileSync(path.join(user, 'page.html'), 'utf8')).toContain('addEventListener');
});

it('gives import and require the functions diff and who', async () => {
  const script = `import('${NAME}').then(async ({ diff, who }) => {
    const { verdict } = await diff({ from: 'old.json', to: 'new.json' });
    console.log(JSON.stringify([verdict, who === require('${NAME}').who, await who({ rules: 'old.json' })]));
  })`;
  const printed = JSON.parse((await uma('who', '--rules', 'old.json', '--format', 'json')).stdout);
  expect(JSON.parse(await run(user, process.execPath, '--eval', script))).toEqual(['wider', true, printed]);
});

it('has types that refuse a wrong option', async () => {
  const program = `import { diff } from '${NAME}';
    diff({ from: 'a', to: 'b' }).then(({ verdict }) => verdict.length);
    diff({ from: 5 });`;
  writeFileSync(path.join(user, 'main.mts'), program);
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'main.mts'];
  const { stdout } = await attempt(user, path.resolve('node_modules/.bin/tsc'), ...flags);
  expect(stdout.split('\n').filter((line) => /^\S/.test(line))).toEqual([expect.stringMatching(/^main\.mts\(3,/)]);
});
