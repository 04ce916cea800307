import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../../uma/local/ports';
import { readOutputs } from '../../uma/outputs';
import { launch } from '../support/local-run';
import { attempt, freshClone, grantedScopes, installInto, NPX_UMA, pack, run } from '../support/package';
import { temporaryFolder } from '../support/project';
import { findTool, needs } from '../support/tools';

const NAME = 'pulumi-keycloak-uma';
const ENTRY_POINTS = {
  [NAME]: ['KeycloakServer', 'ResourceServer', 'defineRules', 'role'],
  [`${NAME}/enforcer`]: ['Enforcer', 'expressEnforcer', 'fastifyEnforcer'],
  [`${NAME}/testing`]: ['loadAccess'],
  [`${NAME}/crossguard`]: ['keycloakPolicies'],
};

const hasJava = needs({ java: findTool('java') });
const work = temporaryFolder();
let clone: string;
let tarball: string;

beforeAll(async () => {
  clone = await freshClone(path.join(work, 'clone'));
  tarball = await pack(clone);
});
afterAll(() => rmSync(work, { recursive: true }));

/** Starts a local run, and stops it after `use`. */
async function whileRunning(cwd: string, [command, ...args]: string[], use: () => Promise<void>) {
  const ports = ['--port', `${await freePort()}`, '--keycloak-port', `${await freePort()}`];
  const started = launch(command!, [...args, ...ports], { cwd });
  try {
    expect(await started.ready, started.output).toBe(true);
    await use();
  } finally {
    started.child.kill();
    await started.ended;
  }
}

const uma = (cwd: string, ...args: string[]) => run(cwd, 'npx', ...NPX_UMA, ...args);

describe('the tarball of a fresh clone', () => {
  it('passes publint and attw', async () => {
    expect(await run('.', 'node_modules/.bin/publint', 'run', '--strict', tarball)).not.toMatch(/Errors|Warnings/);
    expect(await run('.', 'node_modules/.bin/attw', '--no-definitely-typed', tarball)).toContain('No problems found');
  });

  it("holds what the service's image is built from, and no tests or local data", async () => {
    const files = (await run('.', 'tar', '-tzf', tarball)).split('\n').map((file) => file.replace('package/', ''));
    const image = [
      '.dockerignore',
      'app/Dockerfile',
      'app/package.json',
      'app/package-lock.json',
      'access/names.ts',
      'model/keycloak/admin-login.ts',
    ];
    expect(files).toEqual(expect.arrayContaining(image));
    expect(files.filter((file) => /^(tests|bench|\.github)\/|\.local\/|node_modules\//.test(file))).toEqual([]);
  });
});

describe("a project's own Pulumi", () => {
  async function copiesBeside(version: string) {
    const dir = await installInto(
      path.join(work, version),
      '--package-lock-only',
      '--save-exact',
      `@pulumi/pulumi@${version}`,
    );
    await run(dir, 'npm', 'install', '--package-lock-only', '--prefer-offline', '--no-audit', tarball);
    const { packages } = JSON.parse(readFileSync(path.join(dir, 'package-lock.json'), 'utf8'));
    return Object.keys(packages).flatMap((key) => (key.endsWith('/@pulumi/pulumi') ? packages[key].version : []));
  }

  it('is the only copy if it is later than ours', async () => {
    expect(await copiesBeside('3.279.0')).toEqual(['3.279.0']);
  });

  it('does not stop the install if it is older', async () => {
    expect(await copiesBeside('3.220.0')).toContain('3.220.0');
  });
});

describe('a checkout', () => {
  it('runs `npx uma` from its sources, without a build', async () => {
    rmSync(path.join(clone, 'dist'), { recursive: true });
    expect(await uma(clone, '--help')).toContain('init');
    expect(existsSync(path.join(clone, 'dist'))).toBe(false);
  });
});

describe.each([
  ['tarball', () => tarball],
  ['git', () => `git+file://${clone}`],
])('the package, installed from %s', (source, spec) => {
  const folder = path.join(work, source);
  const node = async (...args: string[]) => JSON.parse(await run(folder, process.execPath, ...args));
  beforeAll(() => installInto(folder, spec()));

  it.each(Object.entries(ENTRY_POINTS))('gives import and require the same exports of %s', async (entry, names) => {
    const script = `import(${JSON.stringify(entry)}).then((imported) => {
      const required = Object.entries(require(${JSON.stringify(entry)}));
      console.log(JSON.stringify(Object.fromEntries(required.map(([name, value]) => [name, imported[name] === value]))));
    })`;
    const same = await node('--eval', script);
    expect(Object.keys(same)).toEqual(expect.arrayContaining(names));
    expect(Object.values(same)).not.toContain(false);
  });

  it('declares no resource when it is loaded', async () => {
    const script = `const pulumi = require('@pulumi/pulumi');
      const declared = [];
      const newResource = ({ name }) => (declared.push(name), { id: name, state: {} });
      pulumi.runtime.setMocks({ newResource }).then(() => {
        ${JSON.stringify(Object.keys(ENTRY_POINTS))}.forEach((entry) => require(entry));
        new pulumi.CustomResource('test:index:Probe', 'probe');
      });
      process.on('exit', () => console.log(JSON.stringify(declared)));`;
    expect(await node('--eval', script)).toEqual(['probe']);
  });

  it('loads no Pulumi and no compiler for the enforcer', async () => {
    const script = `require('${NAME}/enforcer'); console.log(JSON.stringify(Object.keys(require.cache)))`;
    const loaded: string[] = await node('--eval', script);
    expect(loaded).toContainEqual(expect.stringContaining('dist/enforcer/enforcer.js'));
    expect(loaded.filter((file) => /node_modules\/(@pulumi|tsx|typescript)\//.test(file))).toEqual([]);
  });

  it('has types that refuse a misspelt name, in both kinds of module', async () => {
    const program = `import { defineRules, role } from '${NAME}';
      import { Enforcer } from '${NAME}/enforcer';
      import { loadAccess } from '${NAME}/testing';
      defineRules({ scopes: { read: 'Read' }, policies: { admins: role('admin') },
        permissions: { reading: { type: 'doc', scopes: ['raed'], policies: ['admins'] } } });
      new Enforcer({ issuer: '', clientId: '', clientSecret: '', cacheSeconds: 'five' });
      loadAccess().then((access) => access.can('bob', 'volvo'));`;
    const files = ['typed.cts', 'typed.mts'];
    for (const file of files) writeFileSync(path.join(folder, file), program);
    const options = ['--strict', '--noEmit', '--module', 'nodenext', '--skipLibCheck'];
    const { stdout } = await attempt(folder, 'node_modules/.bin/tsc', ...options, ...files);
    expect(stdout.match(/^\S+?\(\d+/gm)).toEqual(files.flatMap((file) => [5, 6, 7].map((line) => `${file}(${line}`)));
  });

  it.runIf(hasJava)('runs the car stack with `npx uma dev`', () =>
    whileRunning(folder, ['npx', ...NPX_UMA, 'dev'], async () => {
      const { apiUrl } = readOutputs(path.join(folder, '.local/outputs.json'), ['apiUrl']);
      const as = async (user: string) => ({
        authorization: `Bearer ${await uma(folder, 'token', user)}`,
        'content-type': 'application/json',
      });
      const body = JSON.stringify({ manufacturer: 'Volvo', category: 'estate', year: 2021 });
      const created = await fetch(`${apiUrl}/car`, { method: 'POST', headers: await as('alice'), body });
      expect(created.status).toBe(201);
      const car = new URL(created.headers.get('location')!, apiUrl);
      expect((await fetch(car, { headers: await as('carol') })).status).toBe(200);
      expect((await fetch(car, { headers: await as('bob') })).status).toBe(403);
    }),
  );

  // What is installed is the same both ways, and tutorial.test.ts makes a project from a checkout.
  describe.runIf(source === 'tarball')('makes a project with `npx uma init`', () => {
    // Beside the folder and not in it, so that it cannot lean on what is installed there.
    const project = path.join(work, `from-${source}`);
    beforeAll(() => uma(folder, 'init', project));

    it('that takes this package from its own copy', () => {
      const { packages } = JSON.parse(readFileSync(path.join(project, 'package-lock.json'), 'utf8'));
      expect(packages[''].dependencies[NAME]).toMatch(/^file:vendor\/.*\.tgz$/);
      expect(readFileSync(path.join(project, '.gitignore'), 'utf8')).toContain('.local/');
    });

    it('whose `npm test` passes', async () => {
      expect(await run(project, 'npm', 'test')).toMatch(/Tests +2 passed/);
    });

    it.runIf(hasJava)('whose `npm start` serves its rules, for `uma token` and `uma drift`', () =>
      whileRunning(project, ['npm', 'start', '--'], async () => {
        const { issuer } = readOutputs(path.join(project, '.local/outputs.json'), ['issuer']);
        for (const [user, scopes] of Object.entries({ alice: ['read', 'write'], bob: ['read'], carol: [] })) {
          expect(await grantedScopes(issuer, await uma(project, 'token', user)), user).toEqual(scopes);
        }
        expect(JSON.parse(await uma(project, 'drift', '--format', 'json')).drift).toEqual([]);
      }),
    );

    it('whose `npm test` fails once a rule is widened', async () => {
      const rules = path.join(project, 'access/rules.ts');
      writeFileSync(rules, readFileSync(rules, 'utf8').replace("scopes: ['read']", 'scopes: ALL'));
      const { status, stdout } = await attempt(project, 'npm', 'test');
      expect(status).toBe(1);
      expect(stdout).toMatch(/bob.*write/);
    });
  });
});
