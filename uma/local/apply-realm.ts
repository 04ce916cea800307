import { isDeepStrictEqual } from 'node:util';
import { type Admin, path } from '../../components/admin/admin';
import { putOrganizations } from '../../components/admin/organizations';
import type { OrganizationRepresentation } from '../../model/keycloak/organizations';
import { restoreRules } from '../../components/admin/restore';
import type { RealmRepresentation } from '../../model/keycloak/representation';
import { updateRealm } from '../keycloak/realm-update';

/**
 * Makes the local Keycloak hold the declared realm, and keeps what users made there. `before` is what was declared
 * at the last start: as with Pulumi, only what the program changed since is written. The rules are always restored.
 */
export async function applyRealm(
  admin: Admin,
  realm: RealmRepresentation,
  before?: RealmRepresentation,
): Promise<void> {
  if (!(await admin.find(path`/realms/${realm.realm}`))) return admin.post('/realms', { enabled: true, ...realm });

  await updateRealm(admin, before ?? { realm: realm.realm }, realm);
  if (realm.organizationsEnabled && !isDeepStrictEqual(realm.organizations, before?.organizations)) {
    const usernames = (realm.users ?? []).flatMap((user) => (user.serviceAccountClientId ? [] : user.username));
    await putOrganizations(admin, realm.realm, (realm.organizations ?? []) as OrganizationRepresentation[], usernames);
  }
  for (const { clientId, authorizationSettings } of realm.clients ?? []) {
    if (authorizationSettings) await restoreRules(admin, realm.realm, clientId, authorizationSettings);
  }
}
