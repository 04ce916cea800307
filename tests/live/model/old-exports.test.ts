import { afterAll, expect, test } from 'vitest';
import { path } from '../../../components/admin/admin';
import { completeRealm, LIGHTWEIGHT } from '../../../model/keycloak/built-in';
import { profileOf } from '../../../model/keycloak/profile';
import { type RealmRepresentation, USER_PROFILE_COMPONENT } from '../../../model/keycloak/representation';
import { loadSource } from '../../../uma/sources';
import { scratchFiles } from '../../support/files';
import { admin, createRealm, deleteRealm } from '../../support/keycloak';

const write = scratchFiles();
const realms: string[] = [];
afterAll(() => Promise.all(realms.map((realm) => deleteRealm(realm))));

function summary(source: RealmRepresentation) {
  const realm = completeRealm(source);
  const clients = ['listing', 'silent', 'bearer', 'machine', 'admin-cli'].map((id) => {
    const client = realm.clients!.find(({ clientId }) => clientId === id)!;
    // A bearer-only client gets no tokens, whatever scopes it has.
    if (client.bearerOnly) return id;
    const scopes = [client.defaultClientScopes, client.optionalClientScopes].map((names) => names!.toSorted());
    // Keycloak makes offline_access as it makes its role.
    return [
      id,
      scopes.map((names) => names.filter((name) => name !== 'offline_access')),
      client.fullScopeAllowed,
      client.attributes?.[LIGHTWEIGHT],
    ];
  });
  return { clients, unmanaged: profileOf(realm).unmanagedAttributePolicy };
}

test.each(['4.5.0', '7.4.0.GA', '22.0.5', '25.0.6', undefined])(
  'an export of Keycloak %s is read as its import stores it',
  async (keycloakVersion) => {
    const file = {
      keycloakVersion,
      clientScopes: [{ name: 'own', protocol: 'openid-connect' }],
      defaultDefaultClientScopes: ['own'],
      clients: [
        { clientId: 'listing', defaultClientScopes: ['own'] },
        { clientId: 'silent' },
        { clientId: 'bearer', bearerOnly: true },
        { clientId: 'machine', serviceAccountsEnabled: true, defaultClientScopes: [] },
        { clientId: 'admin-cli', publicClient: true, fullScopeAllowed: false, defaultClientScopes: ['own'] },
      ],
      components: { [USER_PROFILE_COMPONENT]: [{ providerId: 'declarative-user-profile', config: {} }] },
    };
    const realm = await createRealm(file);
    realms.push(realm);
    const stored = await admin().post<RealmRepresentation>(path`/realms/${realm}/partial-export?exportClients=true`);
    const [read] = (await loadSource(write('old.json', { realm, ...file }))).realms;
    expect(summary(read!)).toEqual(summary(stored));
  },
);
