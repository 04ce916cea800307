import { rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { smokeTest } from '../../../uma/smoke-checks';
import { LiveRules } from '../../../components/admin/live-rules';
import type { StackOutputs } from '../../../uma/outputs';
import { loadBoth, loadRules } from '../../../uma/sources';
import { diffAccess } from '../../../model/prove/diff';
import { diffSources } from '../../../model/prove/sources';
import { realmOf, withoutSecrets } from '../../../model/rules/export';
import { parseRules } from '../../../model/rules/parse';
import type { RuleSet } from '../../../model/keycloak/representation';
import {
  admin,
  carRealm,
  createRealm,
  deleteRealm,
  keycloakUrl,
  tokenFor,
  uniqueRealmName,
} from '../../support/keycloak';
import { temporaryFolder } from '../../support/project';
import { clientOf, createStorage, environmentOf, runService } from '../../support/service';
import { claim, client, group, permission, policy, role, scopes, user } from '../../support/settings';
import { run } from '../../support/workflows';

const CAR = 'urn:car-api:resources:car';
const folder = temporaryFolder();
const [outputsFile, exportFile] = [`${folder}/outputs.json`, `${folder}/realm.json`];
const uma = (...args: string[]) => run(process.execPath, ['bin/uma.js', ...args]);
const readLive = async (realm: string) => (await loadRules(`${keycloakUrl()}/realms/${realm}`)).ruleSet;

let stack: StackOutputs;
let server: LiveRules;
let stopService: () => Promise<void>;
let car: { id: string; path: string; resourceId: string };
const as = async (name: string) => clientOf(stack.apiUrl, await tokenFor(stack, name));

/** Imports a realm under another name, and reads it back from the server. */
async function roundTrip(realm: object) {
  const name = await createRealm(realm);
  onTestFinished(() => deleteRealm(name));
  return readLive(name);
}

beforeAll(async () => {
  vi.stubEnv('KEYCLOAK_USER', 'admin');
  vi.stubEnv('KEYCLOAK_PASSWORD', process.env.TEST_KEYCLOAK_PASSWORD);
  const [outputs, storage] = await Promise.all([carRealm(), createStorage()]);
  const service = await runService({ ...environmentOf(outputs), ...storage.env, DECISION_CACHE_SECONDS: '0' });
  stopService = () => service.stop().then(storage.remove);
  stack = { ...outputs, apiUrl: service.url };
  writeFileSync(outputsFile, JSON.stringify(stack));
  server = await LiveRules.open(admin(), stack.realm, stack.clientId);

  const alice = await as('alice');
  car = await alice.create();
  await alice.share(car, 'bob', 'car:read');
});

afterAll(async () => {
  await stopService?.();
  await deleteRealm(stack.realm);
  rmSync(folder, { recursive: true });
});

describe('uma export', () => {
  it('gives a realm without secrets that Keycloak imports, and that decides like the deployed one', async () => {
    const { stdout } = await uma('export');
    writeFileSync(exportFile, stdout);
    expect(stdout).not.toMatch(/"(secret|credentials)"/);
    const imported = await roundTrip(JSON.parse(stdout));
    expect(await diffAccess(await readLive(stack.realm), imported)).toMatchObject({ verdict: 'equal', notes: [] });
  });

  it('makes a realm around bare settings, which the live source reads back page by page', async () => {
    const many = Array.from({ length: 105 }, (_, n) => claim(`plan-${n}`, 'plan', `plan-${n}`));
    const named = [
      role('a', 'boss', 'portal/viewer'),
      group('b', '/staff/night'),
      user('c', 'ann'),
      client('d', 'kiosk'),
    ];
    const all = [...many, ...named, policy('e', 'client-scope', { clientScopes: '[{"id":"billing"}]' })];
    const reads = permission(
      'reads',
      { resources: ['Prices'] },
      all.map(({ name }) => name),
      'AFFIRMATIVE',
    );
    const resources = [{ name: 'Prices', scopes: scopes('read') }];
    const bare: RuleSet = { settings: { scopes: scopes('read'), resources, policies: [...all, reads] }, scripts: {} };

    const live = await roundTrip(withoutSecrets(realmOf(bare, parseRules(bare))));
    expect(live.settings.policies).toHaveLength(all.length + 1);
    expect((await diffAccess(bare, live)).verdict).toBe('equal');
  });
});

describe('a live realm as a source', () => {
  it('has the rules and the scripts, equal to the declared ones, and no car or share', async () => {
    const requests = vi.spyOn(globalThis, 'fetch');
    onTestFinished(() => requests.mockRestore());
    const live = await readLive(stack.realm);

    expect(JSON.stringify(live)).not.toMatch(new RegExp(`${car.id}|${car.resourceId}|"uma"`));
    expect(
      requests.mock.calls.map(([url]) => String(url)).filter((url) => /\/settings|\/resource\?(?!owner)/.test(url)),
    ).toEqual([]);
    const sources = await loadBoth(exportFile, `${keycloakUrl()}/realms/${stack.realm}`, { scripts: 'access/scripts' });
    expect((await diffSources(...sources)).verdict).toBe('equal');
  });

  it('names a realm that is not there', () => expect(readLive(uniqueRealmName())).rejects.toThrow('has no realm'));
});

describe('uma smoke', () => {
  const outcome = async (outputs: StackOutputs) => (await smokeTest(outputs, 0)).map(({ status }) => status);

  it('passes on a working stack, and leaves no car behind', async () => {
    expect(await outcome(stack)).toEqual(Array(5).fill('passed'));
    expect(await (await as('alice')).all('/car')).toHaveLength(1);
  });

  it('skips the car where there are no demo users', async () => {
    expect((await outcome({ ...stack, demoPassword: undefined })).at(-1)).toBe('skipped');
  });

  it('fails on a wrong client secret', async () => {
    expect(await outcome({ ...stack, clientSecret: 'wrong' })).toEqual(['passed', 'passed', 'passed', 'failed']);
  });
});

describe('uma drift', () => {
  const drift = async (...args: string[]) => {
    const { status, stdout, stderr } = await uma('drift', '--outputs', outputsFile, '--format', 'json', ...args);
    expect(stderr).toBe('');
    return { status, ...JSON.parse(stdout) };
  };

  it('finds none where only cars and shares were added', async () => {
    const roles = { counted: false, gained: [], lost: [], renamed: [], users: [] };
    expect(await drift()).toEqual({ status: 0, drift: [], roles, invariants: expect.any(Array) });
  });

  it('finds what was done by hand, says what it does, and with --fix undoes it', async () => {
    await admin().post(`${server.base}/policy/client`, { name: 'anyone', clients: [stack.loginClientId] });
    await admin().post(`${server.base}/permission/resource`, { name: 'door', resourceType: CAR, policies: ['anyone'] });
    await admin().put(server.base, {
      ...(await admin().get<object>(server.base)),
      policyEnforcementMode: 'PERMISSIVE',
    });
    expect((await smokeTest(stack, 0)).at(-1)).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('not 403'),
    });

    const found = await drift('--rules', exportFile);
    expect(found).toMatchObject({ status: 1, access: { verdict: 'wider' } });
    expect(found.unchecked).toEqual([expect.stringContaining('the code of owner.js')]);
    expect(found.drift.map(({ name, access }: any) => `${name}: ${access.verdict}`)).toEqual([
      'settings: wider',
      'anyone: equal',
      'door: wider',
    ]);

    expect(await drift('--rules', exportFile, '--fix')).toMatchObject({ status: 0, remaining: [] });
    expect((await (await as('erin')).get(car.path)).status).toBe(403);
    expect((await (await as('bob')).get(car.path)).status).toBe(200);
  });
});
