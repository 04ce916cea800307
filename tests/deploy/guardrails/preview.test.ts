import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { LocalWorkspace, type PreviewOptions } from '@pulumi/pulumi/automation';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { canDeploy } from '../../support/deployment';
import { copyProject } from '../../support/project';

type Project = ReturnType<typeof copyProject>;

/** A first preview with the pack, in which no id is known. Findings read `mandatory policy-name resource-name`. */
async function preview({ dir }: Project, stackName: string, config = {}, options: PreviewOptions = {}) {
  mkdirSync(path.join(dir, '.state'), { recursive: true });
  const envVars = { PULUMI_BACKEND_URL: `file://${dir}/.state`, PULUMI_CONFIG_PASSPHRASE: 'test' };
  const stack = await LocalWorkspace.createStack({ stackName, workDir: dir }, { envVars });
  for (const [key, value] of Object.entries<string>(config)) await stack.setConfig(key, { value });

  const findings: string[] = [];
  const failure = await stack
    .preview({
      policyPacks: [path.resolve('guardrails')],
      ...options,
      onEvent({ policyEvent: found }) {
        if (found) findings.push(`${found.enforcementLevel} ${found.policyName} ${found.resourceUrn?.split('::')[3]}`);
      },
    })
    .then(() => undefined, String);
  return { findings: findings.sort(), failure };
}

describe.runIf(canDeploy())('the guard rails in a real preview', () => {
  const [cars, shop] = [copyProject(), copyProject()];
  // The provider wants an address, though a first preview has nothing to ask there.
  const nothing = createServer((_request, response) => response.writeHead(503).end());
  let url: string;

  beforeAll(async () => {
    shop.write('Pulumi.yaml', 'name: shop\nruntime: nodejs\nmain: program.js\n');
    shop.write('program.js', readFileSync(path.join(__dirname, 'program.js'), 'utf8'));
    await once(nothing.listen(0, '127.0.0.1'), 'listening');
    url = `http://127.0.0.1:${(nothing.address() as AddressInfo).port}`;
  });
  afterAll(() => {
    nothing.close();
    for (const { dir } of [cars, shop]) rmSync(dir, { recursive: true });
  });

  const EVERYWHERE = [
    'mandatory enforcing-mode permissive',
    'mandatory no-permission-without-policy no-policy',
    'mandatory no-scopes-on-resource-permission type-forgotten',
  ];
  const PASSWORDS = 'mandatory no-password-grant-in-production passwords';
  const WILDCARD = 'mandatory no-wildcard-redirect-in-production wild';

  it.each(['dev', 'prod'])('pass the car stack %s, with nothing put off', async (name) => {
    expect(await preview(cars, name)).toEqual({ findings: [], failure: undefined });
  });

  it.each([
    ['test', {}, EVERYWHERE],
    ['eu-prod', {}, [...EVERYWHERE, PASSWORDS, WILDCARD]],
    ['main', { production: 'true' }, [...EVERYWHERE, PASSWORDS, WILDCARD]],
  ])("refuse another team's stack %s with the config %j", async (name, config, expected) => {
    const { findings, failure } = await preview(shop, name, { url, ...config });
    expect(findings).toEqual(expected.toSorted());
    expect(failure).toContain('Make it a scope permission');
  });

  it("take the pack's own config", async () => {
    const config = {
      all: 'disabled',
      'no-password-grant-in-production': { enforcementLevel: 'advisory', production: true },
    };
    shop.write('guardrails.json', JSON.stringify(config));
    const result = await preview(
      shop,
      'other',
      { url },
      { policyPackConfigs: [path.join(shop.dir, 'guardrails.json')] },
    );
    expect(result).toEqual({ findings: [PASSWORDS.replace('mandatory', 'advisory')], failure: undefined });
  });
});
