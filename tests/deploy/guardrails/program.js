// A stack on the bare provider that breaks each guard rail once, beside resources that keep to it.
const { Provider, Realm, openid } = require('@pulumi/keycloak');
const pulumi = require('@pulumi/pulumi');

const url = new pulumi.Config().require('url');
const provider = new Provider('keycloak', { url, clientId: 'a', clientSecret: 'b', initialLogin: false });
const declare = (Kind, name, args) => new Kind(name, args, { provider });

const realmId = declare(Realm, 'shop', { realm: 'shop' }).id;
const client = (clientId, args) =>
  declare(openid.Client, clientId, { realmId, clientId, accessType: 'PUBLIC', ...args });
const api = (clientId, policyEnforcementMode) =>
  client(clientId, {
    accessType: 'CONFIDENTIAL',
    serviceAccountsEnabled: true,
    authorization: { policyEnforcementMode },
  });

client('exact', { standardFlowEnabled: true, validRedirectUris: ['https://shop.example/back'] });
client('wild', { standardFlowEnabled: true, validRedirectUris: ['https://shop.example/*'] });
client('passwords', { directAccessGrantsEnabled: true });
api('permissive', 'PERMISSIVE');

const server = { realmId, resourceServerId: api('enforcing', 'ENFORCING').resourceServerId };
const scopes = [declare(openid.ClientAuthorizationScope, 'read', server).id];
const policies = [
  declare(openid.ClientUserPolicy, 'ann', { ...server, users: ['ann'], decisionStrategy: 'UNANIMOUS' }).id,
];
const permission = (name, args) =>
  declare(openid.ClientAuthorizationPermission, name, { ...server, name, resourceType: 'order', ...args });

permission('by-scope', { type: 'scope', scopes, policies });
permission('by-resource', { policies });
permission('type-forgotten', { scopes, policies });
permission('no-policy', { type: 'scope', scopes });
