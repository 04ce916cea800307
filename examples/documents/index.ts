import * as docker from '@pulumi/docker';
import * as pulumi from '@pulumi/pulumi';
import { KeycloakServer, ResourceServer, UmaRealm } from '../../components';
import { rules } from './access/rules';

const config = new pulumi.Config();
export const apiUrl = `http://localhost:${config.requireNumber('apiPort')}`;

const network = new docker.Network('network').name;
const keycloak = new KeycloakServer('keycloak', { network, port: config.requireNumber('keycloakPort') });
const inKeycloak = { providers: [keycloak.provider] };

const [editors, legal] = ['/staff/editors', '/staff/legal'];
const demoUsers = {
  eve: { groups: [editors] },
  lee: { groups: [legal] },
  kim: { groups: [editors, legal] },
  maya: { groups: [legal] },
  omar: {},
};
const loginClient = { clientId: 'documents-web', redirectUris: [`${apiUrl}/callback`] };
const company = new UmaRealm('documents', { groups: [editors, legal], loginClient, demoUsers }, inKeycloak);
const api = new ResourceServer('documents-api', { realm: company, rules, userOwnedResources: true }, inKeycloak);

export const { url: keycloakUrl, adminUsername, adminPassword } = keycloak;
export const { id: realm, loginClientId, demoPassword } = company;
export const { clientId, clientSecret, ruleIds } = api;
export const issuer = pulumi.interpolate`${keycloakUrl}/realms/${realm}`;
