import { rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { explainAllDrift } from '../../../model/check/realm-effects';
import { matchLive } from '../../../uma/keycloak/match-live';
import { mendRealm } from '../../../uma/keycloak/mend-realm';
import { passwordGrant } from '../../../uma/keycloak/password-grant';
import { loadRules } from '../../../uma/sources';
import { flow, step } from '../../support/flows';
import { admin, createRealm, deleteRealm, keycloakUrl } from '../../support/keycloak';
import { temporaryFolder } from '../../support/project';
import { mapper } from '../../support/realms';
import { claim, permission } from '../../support/settings';

const folder = temporaryFolder();
const id = crypto.randomUUID();
const teams = mapper('teams', 'group-membership', { 'claim.name': 'teams', 'full.path': 'true' });
const declared = {
  organizationsEnabled: true,
  roles: { realm: [{ name: 'ops' }] },
  groups: [{ name: 'office' }],
  users: [
    {
      ...{ username: 'bob', enabled: true, email: 'bob@a.example', firstName: 'Bob', lastName: 'B' },
      credentials: [{ type: 'password', value: 'password' }],
    },
  ],
  authenticationFlows: [
    { id, ...flow('ops only', step('auth-username-password-form'), step({ flow: 'others' }, 'CONDITIONAL')) },
    {
      ...flow('others', step('conditional-user-role', 'REQUIRED', 'not ops'), step('deny-access-authenticator')),
      topLevel: false,
    },
  ],
  authenticatorConfig: [{ alias: 'not ops', config: { condUserRole: 'ops', negate: 'true' } }],
  clients: [
    { clientId: 'portal', authenticationFlowBindingOverrides: { browser: id } },
    { clientId: 'web', publicClient: true, directAccessGrantsEnabled: true, protocolMappers: [teams] },
    {
      ...{ clientId: 'api', serviceAccountsEnabled: true, authorizationServicesEnabled: true },
      authorizationSettings: {
        resources: [{ name: 'doc' }],
        policies: [claim('of acme', 'organization', 'acme'), permission('read', { resources: ['doc'] }, ['of acme'])],
      },
    },
  ],
};

let realm: string;
const at = (path: string) => `/realms/${realm}${path}`;
const get = (path: string) => admin().get<any>(at(path));

async function look() {
  const { match, unchecked } = await matchLive(admin(), realm, await loadRules(`${folder}/realm.json`, {}));
  return { match, unchecked, ...(await explainAllDrift(match, true)) };
}

beforeAll(async () => {
  realm = await createRealm(declared);
  writeFileSync(`${folder}/realm.json`, JSON.stringify({ ...declared, realm }));
});

afterAll(async () => {
  await deleteRealm(realm);
  rmSync(folder, { recursive: true });
});

it('takes neither a login nor a new organization for drift, and says that it reads no organizations', async () => {
  await passwordGrant(`${keycloakUrl()}/realms/${realm}`, 'web', 'bob', 'password');
  await admin().post(at('/organizations'), { name: 'acme', domains: [{ name: 'acme.example' }] });
  const [web] = await get('/clients?clientId=web');
  expect(web.protocolMappers[0].config.multivalued).toBe('true');
  expect(await look()).toMatchObject({ drift: [], unchecked: [expect.stringContaining('which "of acme" may read')] });
});

it('reports what a flow reads, and --fix changes nothing that it did not report', async () => {
  const [[web], [office]] = [await get('/clients?clientId=web'), await get('/groups')];
  const [stored] = web.protocolMappers;
  const config = { ...stored.config, 'claim.name': 'squads', 'userinfo.token.claim': 'true' };
  await admin().put(at(`/clients/${web.id}/protocol-mappers/models/${stored.id}`), { ...stored, config });
  await admin().put(at(`/groups/${office.id}`), { name: 'office', description: 'Second floor' });
  await admin().post(at(`/groups/${office.id}/role-mappings/realm`), [await get('/roles/ops')]);

  const { match, drift } = await look();
  expect(drift.map(({ kind, name }) => `${kind} ${name}`)).toEqual(['group /office', 'client web']);
  expect(drift[0]!.access.reasons).toEqual([expect.stringContaining('in the flow "ops only"')]);

  await mendRealm(admin(), match, drift);
  expect(await get(`/groups/${office.id}`)).toMatchObject({ description: 'Second floor', realmRoles: [] });
  expect((await get('/clients?clientId=web'))[0].protocolMappers[0].config).toEqual({
    ...config,
    'claim.name': 'teams',
  });
});

it('names a flow that was changed by hand, with its steps before and after', async () => {
  const url = '/authentication/flows/direct%20grant/executions';
  const password = (await get(url)).find(({ providerId }: any) => providerId === 'direct-grant-validate-password');
  await admin().put(at(url), { ...password, requirement: 'DISABLED' });
  expect((await look()).drift).toMatchObject([
    {
      name: 'directGrantFlow of the realm',
      fields: [
        {
          declared: expect.stringContaining('username, then password'),
          live: expect.not.stringContaining('then password'),
        },
      ],
    },
  ]);
});
