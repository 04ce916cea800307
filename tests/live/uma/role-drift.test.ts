import { Command } from 'commander';
import { expect, it, onTestFinished, vi } from 'vitest';
import { register } from '../../../uma/commands/drift';
import { scratchFiles } from '../../support/files';
import { admin, deleteRealm, keycloakUrl, uniqueRealmName } from '../../support/keycloak';

const write = scratchFiles();

it(
  'finds and mends roles given by hand in a realm without rules, and only lists them beside rules',
  { timeout: 240_000 },
  async () => {
    const declared = {
      ...{ realm: uniqueRealmName(), enabled: true, roles: { realm: [{ name: 'nurse' }, { name: 'doctor' }] } },
      groups: [{ name: 'ward', realmRoles: ['nurse'] }],
      users: [{ username: 'ida', enabled: true, groups: ['/ward'] }],
    };
    const base = `/realms/${declared.realm}`;
    const get = (path: string) => admin().get<any>(base + path);
    await admin().post('/realms', declared);
    onTestFinished(() => deleteRealm(declared.realm));
    vi.stubEnv('KEYCLOAK_USER', 'admin').stubEnv('KEYCLOAK_PASSWORD', process.env.TEST_KEYCLOAK_PASSWORD);
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    async function drift(realm: object, ...args: string[]) {
      const program = new Command().exitOverride();
      register(program);
      const outputs = write('outputs.json', { keycloakUrl: keycloakUrl(), realm: declared.realm });
      await program.parseAsync(['drift', '--outputs', outputs, '--rules', write('realm.json', realm), ...args], {
        from: 'user',
      });
      const status = process.exitCode ?? 0;
      process.exitCode = undefined;
      return `${status}: ${log.mock.lastCall![0]}`;
    }
    const [[ward], [ida], doctor] = await Promise.all([get('/groups'), get('/users'), get('/roles/doctor')]);

    await admin().post(`${base}/users/${ida.id}/role-mappings/realm`, [doctor]);
    expect(await drift(declared, '--fix')).toMatch(
      /^0: .*The user "ida" was changed.*Effect: ida gains doctor\..*Fixed/s,
    );
    expect((await get(`/users/${ida.id}/role-mappings/realm/composite`)).map(({ name }: any) => name)).toEqual([
      'nurse',
    ]);

    await admin().post(`${base}/groups/${ward.id}/role-mappings/realm`, [doctor]);
    expect(await drift(declared)).toMatch(/^1: .*members of \/ward gain doctor\n\s+Named: ida/s);

    await admin().post(`${base}/clients`, {
      clientId: 'api',
      serviceAccountsEnabled: true,
      authorizationServicesEnabled: true,
    });
    const [{ id }] = await get('/clients?clientId=api');
    const authorizationSettings = await get(`/clients/${id}/authz/resource-server/settings`);
    const withRules = {
      ...declared,
      clients: [
        { clientId: 'api', authorizationServicesEnabled: true, serviceAccountsEnabled: true, authorizationSettings },
      ],
    };
    expect(await drift(withRules)).toMatch(
      /^0: No drift.*But roles differ.*--roles\n {2}members of \/ward gain doctor\n\s+Named: ida$/s,
    );
    expect(await drift(withRules, '--roles')).toMatch(/^1: .*The group "\/ward" was changed/s);
  },
);
