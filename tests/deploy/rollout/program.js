// Deploys what world.json describes to a Keycloak that is already running.
require('tsx/cjs');
const keycloak = require('@pulumi/keycloak');
const pulumi = require('@pulumi/pulumi');
const { ExistingKeycloak, ResourceServer, UmaRealm } = require(process.env.COMPONENTS);
const { realm: name, roles, groups, people, servers, bare } = require(`${process.cwd()}/world.json`);

const adminPassword = pulumi.secret(process.env.TEST_KEYCLOAK_PASSWORD);
const server = new ExistingKeycloak('keycloak', { url: process.env.ADMIN_URL, adminUsername: 'admin', adminPassword });
const inKeycloak = { providers: [server.provider] };

const realm = new UmaRealm(
  'realm',
  {
    realm: name,
    roles: Object.fromEntries(roles.map((role) => [role, role])),
    groups,
    loginClient: { clientId: 'web', redirectUris: ['http://localhost/callback'] },
    organizations: Object.values(people).some((person) => person.organizations),
    demoUsers: people,
    demoPassword: 'password',
  },
  inKeycloak,
);
for (const [clientId, rules] of Object.entries(servers)) {
  const api = new ResourceServer(clientId, { realm, rules }, inKeycloak);
  exports[clientId] = api.ruleIds;
  if (!bare?.[clientId]) continue;

  const { type, policy } = bare[clientId];
  const { realmId, resourceServerId } = api.client;
  const args = {
    realmId,
    resourceServerId,
    name: 'bare',
    resourceType: type,
    policies: [api.ruleIds.policies[policy]],
  };
  new keycloak.openid.ClientAuthorizationPermission(`${clientId}-bare`, args, { parent: api });
}
