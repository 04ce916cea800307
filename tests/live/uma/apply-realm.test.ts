import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { applyRealm } from '../../../uma/local/apply-realm';
import * as uma from '../../../components';
import type { RealmRepresentation } from '../../../model/keycloak/representation';
import { admin, CHEAP_PASSWORDS, deleteRealm, uniqueRealmName } from '../../support/keycloak';
import { declare } from '../../support/mocks';

const name = uniqueRealmName();
const get = (path: string) => admin().get<any>(`/realms/${name}${path}`);
const names = async (path: string) => (await get(path)).map((each: any) => each.name).sort();
const user = async (username: string) => (await get(`/users?exact=true&username=${username}`))[0];

async function program(args: Partial<uma.UmaRealmArgs>, policies: uma.Rules['policies']): Promise<RealmRepresentation> {
  const { translated } = await declare((options) => {
    const loginClient = { clientId: 'web', redirectUris: ['http://localhost/'] };
    const realm = new uma.UmaRealm(name, { loginClient, demoPassword: 'demo', ...args }, options);
    const permissions = { read: { type: 'doc', scopes: ['read'], policies: Object.keys(policies) } };
    const rules = { scopes: { read: 'Read' }, policies, permissions };
    new uma.ResourceServer('api', { realm, rules, clientSecret: 'secret', userOwnedResources: true }, options);
  });
  return { ...translated().realms[0]!, ...CHEAP_PASSWORDS };
}

const before = await program(
  {
    roles: { old: '' },
    groups: ['/old'],
    claims: ['tenant'],
    demoUsers: { ann: { roles: ['old'], groups: ['/old'], claims: { tenant: 'acme' } }, ben: {} },
  },
  { old: uma.role('old') },
);
const after = await program(
  {
    roles: { fresh: '' },
    groups: ['/staff/ops'],
    claims: ['tenant', 'plan'],
    demoUsers: { ann: { roles: ['fresh'], groups: ['/staff/ops'], claims: { plan: 'gold' } }, cat: {} },
  },
  { fresh: uma.role('fresh'), ops: uma.group('/staff/ops'), cat: uma.user('cat') },
);

describe('a local realm whose program changed', () => {
  let server: string;
  beforeAll(async () => {
    await applyRealm(admin(), before);
    server = `/clients/${(await get('/clients?clientId=api'))[0].id}/authz/resource-server`;
    await admin().post(`/realms/${name}${server}/resource`, {
      name: "Ben's",
      owner: 'ben',
      scopes: [{ name: 'read' }],
    });
    await admin().post(`/realms/${name}/roles`, { name: 'by-hand' });
    // Twice, as after a start that was cut short.
    for (let times = 0; times < 2; times++) await applyRealm(admin(), after, before);
  });
  afterAll(() => deleteRealm(name));

  it('has the new roles, groups and rules, and not the old', async () => {
    expect((await names('/roles')).filter((role: string) => /old|fresh/.test(role))).toEqual(['fresh']);
    expect(await names('/groups')).toEqual(['staff']);
    expect(await names(`${server}/policy`)).toEqual(['cat', 'fresh', 'ops', 'read', 'read-policies']);
  });

  it("has a user's new claims, roles and groups", async () => {
    const { id, attributes, email } = await user('ann');
    expect({ attributes, email }).toEqual({ attributes: { plan: ['gold'] }, email: 'ann@example.test' });
    expect(await names(`/users/${id}/role-mappings/realm`)).toEqual([`default-roles-${name}`, 'fresh']);
    expect(await names(`/users/${id}/groups`)).toEqual(['ops']);
    const [web] = await get('/clients?clientId=web');
    expect(web.protocolMappers.map((mapper: any) => mapper.name).sort()).toEqual(['audience-api', 'plan', 'tenant']);
  });

  it('locks a removed user out, and keeps what they own and what was added by hand', async () => {
    expect([(await user('ben')).enabled, (await user('cat')).enabled]).toEqual([false, true]);
    expect(await names(`${server}/resource`)).toEqual(["Ben's"]);
    expect(await names('/roles')).toContain('by-hand');
  });
});
