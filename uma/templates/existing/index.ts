import * as pulumi from '@pulumi/pulumi';
import { ExistingKeycloak, policyScripts, ResourceServer, UmaRealm } from 'pulumi-keycloak-uma';
import { claims, demoUsers, roles } from './access/people';
import { rules } from './access/rules';

const config = new pulumi.Config();

// The login is the one that `uma` takes for a live realm.
const { KEYCLOAK_REALM, KEYCLOAK_USER, KEYCLOAK_PASSWORD, KEYCLOAK_CLIENT_ID, KEYCLOAK_CLIENT_SECRET } = process.env;
const secret = (value?: string) => (value ? pulumi.secret(value) : undefined);
const keycloak = new ExistingKeycloak('keycloak', {
  url: config.require('keycloakUrl'),
  adminRealm: KEYCLOAK_REALM,
  adminUsername: KEYCLOAK_USER,
  adminPassword: secret(KEYCLOAK_PASSWORD),
  adminClientId: KEYCLOAK_PASSWORD ? undefined : KEYCLOAK_CLIENT_ID,
  adminClientSecret: secret(KEYCLOAK_CLIENT_SECRET),
  scripts: policyScripts(rules),
});
const inKeycloak = { providers: [keycloak.provider] };

const app = new UmaRealm(
  'app',
  {
    roles,
    claims,
    demoUsers: config.getBoolean('demoUsers') ? demoUsers : undefined,
    loginClient: { clientId: 'web', redirectUris: [`http://localhost:${config.requireNumber('apiPort')}/callback`] },
  },
  inKeycloak,
);
const api = new ResourceServer('api', { realm: app, rules }, inKeycloak);

// `uma token`, `uma drift` and the enforcer read these.
export const keycloakUrl = keycloak.url;
export const { id: realm, loginClientId, demoPassword = '' } = app;
export const { clientId, clientSecret, ruleIds } = api;
export const issuer = pulumi.interpolate`${keycloakUrl}/realms/${realm}`;
export const stack = { name: pulumi.getStack(), config: {} };
