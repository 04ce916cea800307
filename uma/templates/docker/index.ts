import * as docker from '@pulumi/docker';
import * as pulumi from '@pulumi/pulumi';
import { KeycloakServer, policyScripts, ResourceServer, UmaRealm } from 'pulumi-keycloak-uma';
import { claims, demoUsers, roles } from './access/people';
import { rules } from './access/rules';

const config = new pulumi.Config();

const network = new docker.Network('network').name;
const keycloak = new KeycloakServer('keycloak', {
  network,
  port: config.requireNumber('keycloakPort'),
  scripts: policyScripts(rules),
  image: config.get('keycloakImage') || undefined,
  postgresImage: config.get('postgresImage') || undefined,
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
export const { url: keycloakUrl, adminUsername, adminPassword } = keycloak;
export const { id: realm, loginClientId, demoPassword = '' } = app;
export const { clientId, clientSecret, ruleIds } = api;
export const issuer = pulumi.interpolate`${keycloakUrl}/realms/${realm}`;
export const stack = { name: pulumi.getStack(), config: {} };
