import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { runProgram } from '../../../../uma/sources/program';
import { temporaryFolder } from '../../../support/project';

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true }));

function project(name: string, files: Record<string, string>) {
  const dir = path.join(root, name);
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(dir, file)), { recursive: true });
    writeFileSync(path.join(dir, file), text);
  }
  return dir;
}

const PROGRAM = `
import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';

const config = new pulumi.Config();
const realmId = keycloak.getRealmOutput({ realm: 'shop' }).id;
const { resourceServerId } = new keycloak.openid.Client('api', {
  realmId,
  accessType: 'CONFIDENTIAL',
  clientSecret: config.requireSecret('secret'),
  authorization: { policyEnforcementMode: config.require('mode') },
});
console.log('This must not reach the output of uma.');
resourceServerId.apply(async () => {
  const role = await keycloak.getRole({ realmId: 'shop', name: config.requireObject<string[]>('roles')[0] });
  const roles = [{ id: role.id, required: false }];
  new keycloak.openid.ClientRolePolicy('late', { realmId, resourceServerId, type: 'role', roles });
});`;

describe("someone else's program, with no packages installed,", () => {
  it.each(['commonjs', 'module'])('runs as %s with its stack config, to its last resource', async (type) => {
    const dir = project(type, {
      'package.json': JSON.stringify({ type }),
      'Pulumi.yaml': 'name: shop\nruntime: { name: nodejs }\nmain: src/main.ts',
      'Pulumi.live.yaml': 'config:\n  shop:mode: PERMISSIVE\n  shop:roles: [clerk]\n  shop:secret: { secure: v1:abc }',
      'src/main.ts': PROGRAM,
    });
    const { realms, warnings } = await runProgram({ dir });
    expect(realms[0]!.clients![0]!.authorizationSettings).toMatchObject({
      policyEnforcementMode: 'PERMISSIVE',
      policies: [{ name: 'late', config: { roles: '[{"id":"clerk","required":false}]' } }],
    });
    expect(warnings, "a client's secret bears on no rule").toEqual([]);
  });

  it.each([
    ["config.requireSecret('secret').apply((text) => (text === 'open' ? '.*' : 'a'))"],
    ["config.require('secret') === 'open' ? '.*' : 'a'"],
  ])('is warned of a secret that a rule reads as %s, and of no other', async (pattern) => {
    const dir = project(`secret-${pattern.length}`, {
      'Pulumi.yaml': 'name: shop\nruntime: nodejs',
      'Pulumi.dev.yaml': `config: { 'shop:mode': ENFORCING, 'shop:roles': [clerk], 'shop:secret': { secure: a }, 'shop:idle': { secure: b } }`,
      'index.ts': `${PROGRAM}
        new keycloak.openid.ClientRegexPolicy('p', { realmId, resourceServerId, decisionStrategy: 'UNANIMOUS', targetClaim: 'a', pattern: ${pattern} });`,
    });
    expect((await runProgram({ dir })).warnings).toEqual([expect.stringMatching(/shop:secret cannot be decrypted/)]);
  });

  it('fails with the place where it throws', async () => {
    const dir = project('throws', { 'index.ts': "\nthrow new Error('no luck');" });
    await expect(runProgram({ dir })).rejects.toThrow(/program failed: no luck \(.*index.ts:2\)$/);
  });

  it.each([
    ['a package', "import 'no-such-package';", ''],
    ['a file, in an ES module', "import './gone';", 'await 1;'],
  ])('is blamed by file and line for importing %s that is missing', async (name, line, more) => {
    const dir = project(`(${name})`, {
      'package.json': JSON.stringify({ type: more ? 'module' : 'commonjs' }),
      'index.ts': `import './lib/roles';\n${more}`,
      'lib/roles.ts': `// Roles\nimport 'node:fs';\n${line}\n${more}`,
    });
    await expect(runProgram({ dir })).rejects.toThrow(/failed: Cannot find \w+ '.*(package|gone)' \(lib.roles.ts:3\)$/);
  });

  it("takes another stack's outputs from the config, or else warns of a stand-in", async () => {
    const dir = project('reference', {
      'index.ts': `
        import * as pulumi from '@pulumi/pulumi';
        const base = new pulumi.StackReference('base', { name: 'acme/base/dev' });
        export const realm = base.requireOutput('realm');
        export const roles = base.getOutputDetails('roles').then(({ value }) => value.map((role) => role + '!'));`,
    });
    await expect(runProgram({ dir })).rejects.toThrow(/index.ts:5\)\n(.*\n)?.*--config acme\/base\/dev:roles=VALUE/);
    expect(await runProgram({ dir, config: { 'acme/base/dev:roles': '["clerk"]' } })).toMatchObject({
      outputs: { realm: 'acme.base.dev.realm', roles: ['clerk!'] },
      warnings: [expect.stringContaining('stands in for the output "realm" of the stack acme/base/dev')],
    });
  });

  it('is refused in another language, or for a stack that it lacks', async () => {
    const python = project('python', { 'Pulumi.yaml': 'name: a\nruntime: python' });
    await expect(runProgram({ dir: python })).rejects.toThrow(/runtime "python".*pulumi preview --json/);
    await expect(runProgram({ dir: '.', stack: 'prd' })).rejects.toThrow(/no Pulumi.prd.yaml.*dev, prod/);
  });
});
