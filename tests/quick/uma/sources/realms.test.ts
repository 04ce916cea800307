import { expect, test } from 'vitest';
import { loadAllRules, loadBoth, loadRules } from '../../../../uma/sources';
import { policy } from '../../../support/evaluator-cases';
import { scratchFiles } from '../../../support/files';
import { UMA } from '../../../support/local-run';
import { attempt } from '../../../support/package';

const write = scratchFiles();
const plain = write('plain.json', { realm: 'shop', clients: [{ clientId: 'web' }], roles: { realm: [{ name: 'a' }] } });

async function umaTest(rules: string, ...flags: string[]) {
  const args = ['test', '--rules', rules, '--format', 'json', ...flags];
  const { status, stdout } = await attempt('.', process.execPath, UMA, ...args);
  return { status, findings: JSON.parse(stdout).findings };
}

test('a realm without authorization rules is loaded, unless a resource server is asked for', async () => {
  expect(await loadBoth(plain, plain, {})).toMatchObject([{ servers: [], realms: [{ realm: 'shop' }] }, {}]);
  expect(await loadAllRules(plain)).toMatchObject([{ ruleSet: { settings: {}, realm: { realm: 'shop' } } }]);
  await expect(loadRules(plain)).rejects.toThrow('no client with authorization settings');
  await expect(loadBoth(plain, plain, { client: 'web' })).rejects.toThrow('no client with authorization settings');
});

test('a client without rules has nothing to compare', async () => {
  const client = write('client.json', { clientId: 'web' });
  await expect(loadBoth(client, client, {})).rejects.toThrow('no client with authorization settings');
  await expect(loadAllRules(client)).rejects.toThrow('no client with authorization settings');
});

test('uma test passes such a realm, and says that it had no rules to test', async () => {
  expect(await umaTest(plain, '--strict')).toMatchObject({ status: 0, findings: [{ code: 'no-rules' }] });
});

test('without expectations, uma test looks for traps in every resource server', async () => {
  const clients = [
    { clientId: 'one', authorizationSettings: { policyEnforcementMode: 'PERMISSIVE' } },
    { clientId: 'two', authorizationSettings: { policies: [policy('idle', 'role', { roles: [{ id: 'a' }] })] } },
  ];
  expect(await umaTest(write('two.json', { realm: 'shop', clients }), '--strict')).toMatchObject({
    status: 1,
    findings: [
      { code: 'permissive-mode', server: 'one', message: expect.stringMatching(/^In one: /) },
      { code: 'unused-policy', server: 'two' },
    ],
  });
});
