import { randomUUID } from 'node:crypto';
import { afterAll, describe, expect, it } from 'vitest';
import { freePort } from '../../../uma/local/ports';
import { preflight, type Requirements, type ServerInfo, serverProblems } from '../../../components/realm/preflight';
import { admin, createRealm, deleteRealm, keycloakUrl } from '../../support/keycloak';

const realm = await createRealm({
  clients: [{ clientId: 'deploy', secret: 'hush', serviceAccountsEnabled: true }],
  users: [
    {
      username: 'service-account-deploy',
      enabled: true,
      serviceAccountClientId: 'deploy',
      clientRoles: { 'realm-management': ['realm-admin'] },
    },
  ],
});
afterAll(() => deleteRealm(realm));

const credentials = { clientId: 'deploy', clientSecret: 'hush' };
const scripts = { 'owner.js': '' };
const check = (requirements: Requirements, login = {}) =>
  preflight({ url: keycloakUrl(), realm, credentials, ...login }, requirements);

describe('the check of an existing Keycloak', () => {
  it('passes one that has the scripts, for an account that manages only its own realm', async () => {
    await expect(check({ scripts })).resolves.toBeUndefined();
  });

  it('names a script that is not in its JAR', async () => {
    await expect(check({ scripts: { ...scripts, 'new.js': '' } })).rejects.toThrow(
      /lacks the JAR with new.js.*uma jar/,
    );
  });

  it('tells a wrong secret from a server that is not there, and prints no secret', async () => {
    const wrong = check({}, { credentials: { ...credentials, clientSecret: 'guess' } });
    await expect(wrong).rejects.toThrow(/^(?!.*guess).*refused the login of "deploy"/);
    await expect(check({}, { url: `http://127.0.0.1:${await freePort()}` })).rejects.toThrow(/reach.*ECONNREFUSED/);
  });

  it('passes a realm only once owners can share and users cannot edit the claims', async () => {
    const existingRealm = { realm, claims: ['tenant'] };
    const profile = await admin().get<any>(`/realms/${realm}/users/profile`);
    const editableBy = (...edit: string[]) =>
      admin().put(`/realms/${realm}/users/profile`, {
        attributes: [...profile.attributes, { name: 'tenant', permissions: { edit } }],
      });

    await expect(check({ existingRealm })).rejects.toThrow(/attribute "tenant".*User-managed access/s);
    await admin().put(`/realms/${realm}`, { userManagedAccessAllowed: true });
    await editableBy('admin', 'user');
    await expect(check({ existingRealm })).rejects.toThrow(/"tenant", editable by admins only/);
    await editableBy('admin');
    await expect(check({ existingRealm })).resolves.toBeUndefined();
  });

  const tenant = (edit: string[], rest = {}) => [{ name: 'tenant', permissions: { view: ['admin'], edit }, ...rest }];
  async function setProfile(added: object[], unmanagedAttributePolicy?: string) {
    const attributes = [{ name: 'username' }, { name: 'email' }, ...added];
    await admin().put(`/realms/${realm}`, { userManagedAccessAllowed: true });
    await admin().put(`/realms/${realm}/users/profile`, { attributes, unmanagedAttributePolicy });
  }
  const checkTenant = (withoutDefault?: string[]) =>
    check({ existingRealm: { realm, claims: ['tenant'], withoutDefault } });
  /** The tenant that Keycloak has for a user whom an admin created with these attributes. */
  async function storedTenant(attributes: object) {
    const username = randomUUID();
    await admin().post(`/realms/${realm}/users`, { username, attributes });
    await setProfile([], 'ENABLED');
    const [user] = await admin().get<any[]>(`/realms/${realm}/users?username=${username}`);
    return user.attributes?.tenant;
  }

  it.each<[string, object[], string | undefined, boolean]>([
    ['unlisted', [], undefined, false],
    ['unlisted, with ADMIN_VIEW', [], 'ADMIN_VIEW', false],
    ['unlisted, with ADMIN_EDIT', [], 'ADMIN_EDIT', true],
    ['editable by nobody', tenant([]), 'ADMIN_EDIT', false],
    ['without permissions', [{ name: 'tenant' }], undefined, false],
    ['editable by admins', tenant(['admin']), 'ADMIN_VIEW', true],
  ])('passes a profile only if it keeps the tenant that an admin gives: %s', async (_, added, unmanaged, isKept) => {
    await setProfile(added, unmanaged);
    if (isKept) await checkTenant();
    else await expect(checkTenant()).rejects.toThrow(/"tenant".*admins cannot set it/);
    expect(await storedTenant({ tenant: ['acme'] })).toEqual(isKept ? ['acme'] : undefined);
  });

  it('refuses a default value where users without a tenant are to be in none', async () => {
    await setProfile(tenant(['admin'], { defaultValue: 'shared' }));
    await checkTenant();
    await expect(checkTenant(['tenant'])).rejects.toThrow(/"tenant".*default value/);
    expect(await storedTenant({})).toEqual(['shared']);
  });

  it('refuses a claim that is unmanaged, and open to users, in some logins or in all', async () => {
    await setProfile([], 'ENABLED');
    await expect(checkTenant()).rejects.toThrow(/"tenant".*users can edit it/);
    await setProfile(tenant(['admin'], { selector: { scopes: ['phone'] } }), 'ENABLED');
    await expect(checkTenant()).rejects.toThrow(/"tenant".*Enable it always/);
  });

  it("reads the version, features and zone from the server's own report", async () => {
    const info = await admin().get<Required<ServerInfo>>('/serverinfo');
    const problems = (change: ServerInfo, timeZone = 'Etc/UTC') =>
      [...serverProblems({ ...info, ...change }, { scripts, timeZone })].map(([, reason]) => reason).join();

    expect(problems({})).toBe('');
    expect(problems({ systemInfo: { version: '26.10.0' } })).toBe('');
    expect(problems({ systemInfo: { version: '26.7.2' } })).toMatch(/26.7.2 is too old. Upgrade it to 26.7.3/);
    expect(problems({ systemInfo: {} })).toMatch(/may not see it/);
    expect(problems({ features: info.features.filter(({ name }) => name !== 'SCRIPTS') })).toMatch(
      /--features=scripts/,
    );
    expect(problems({}, 'Asia/Tokyo')).toMatch(/reads time policies in UTC, not Asia\/Tokyo/);
  });
});
