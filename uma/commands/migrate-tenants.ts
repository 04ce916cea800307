import type { Command } from 'commander';
import { Admin, path } from '../../components/admin/admin';
import { putOrganizations } from '../../components/admin/organizations';
import { adminAccountIn } from '../../model/keycloak/admin-login';
import { UserError } from '../../model/text/errors';
import { printable } from '../escape';
import { planOrganizations, type Tenancy } from '../keycloak/tenants';
import { adminVariables, DEFAULT_DATA_DIR, localOutputsFile, readOutputs } from '../outputs';

interface Options extends Pick<Tenancy, 'claim' | 'adminRole' | 'adminGroup'> {
  outputs?: string;
  dataDir: string;
  yes?: boolean;
}

export function register(program: Command): void {
  program
    .command('migrate-tenants')
    .description('make a Keycloak organization of each tenant, with its users as members')
    .option('--outputs <file>', "a deployed stack's outputs, in place of a local run's")
    .option('--data-dir <dir>', 'the data folder of a local run', DEFAULT_DATA_DIR)
    .option('--claim <name>', "the claim that holds a user's tenant", 'tenant')
    .option('--admin-role <name>', "the realm role of tenants' admins", 'admin')
    .option('--admin-group <path>', 'the group that they get in their organization', '/admins')
    .option('--yes', 'make the changes, and not only list them')
    .action(async ({ outputs: file, dataDir, yes, ...names }: Options) => {
      if (!/^(\/[^/]+)+$/.test(names.adminGroup)) throw new UserError('--admin-group takes a path, such as /admins.');
      const outputs = readOutputs(file ?? localOutputsFile(dataDir), ['keycloakUrl', 'realm', 'loginClientId']);
      const { realm, loginClientId, keycloakUrl, keycloakAdminUrl, stack } = outputs;
      const account = adminAccountIn(adminVariables(outputs));
      if (!account) throw new UserError("It needs an administrator's login: set KEYCLOAK_USER and KEYCLOAK_PASSWORD.");
      const admin = new Admin({ ...account, url: keycloakAdminUrl ?? keycloakUrl });

      const { defaultTenant = 'none' } = stack?.config ?? {};
      const fallback = defaultTenant.toLowerCase() === 'none' ? undefined : defaultTenant;
      const { organizations, leftOut } = await planOrganizations(admin, { realm, loginClientId, fallback, ...names });
      for (const { alias, attributes, members } of organizations) {
        const admins = members.flatMap(({ username, groups }) => (groups.length > 0 ? username : []));
        const tenant = JSON.stringify(attributes[names.claim]?.[0]);
        console.log(
          printable(`${alias}, for ${tenant}. Members: ${members.length}. Admins: ${admins.join(', ') || 'none'}.`),
        );
      }
      if (leftOut.length > 0) console.log(printable(`In no tenant, and so in no organization: ${leftOut.join(', ')}.`));
      if (!yes) return console.log('Nothing was changed. Add --yes to create these.');

      await admin.put(path`/realms/${realm}`, { organizationsEnabled: true });
      await putOrganizations(admin, realm, organizations);
      console.log('Done. Next, put the cars into them: uma reconcile --organizations');
    });
}
