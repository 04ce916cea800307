import * as docker from '@pulumi/docker';
import * as pulumi from '@pulumi/pulumi';
import { claims, demoMembers, demoUsers, roles } from './access/people';
import { carRules } from './access/rules';
import type { Keycloak, ServiceLinks } from './components';
import { CarService, ExistingKeycloak, KeycloakServer, policyScripts, ResourceServer, UmaRealm } from './components';
import { KubernetesCarService, KubernetesKeycloak, restrictedNamespace } from './components';
import type { ClusterConfig } from './components/kubernetes/config';
import { refuseMove } from './components/kubernetes/moves';
import { readConfig } from './config';

const config = readConfig();
const rules = carRules(config.businessHours, config.defaultTenant, config);
const scripts = policyScripts(rules);

refuseMove(config.cluster ? 'kubernetes' : 'docker');
const target = config.cluster ? onKubernetes(config.cluster) : onDocker();
const keycloak: Keycloak = config.existingKeycloak
  ? new ExistingKeycloak('keycloak', { ...config.existingKeycloak, scripts })
  : target.keycloak();
const inKeycloak = { providers: [keycloak.provider] };

const people = config.tenancy === 'organizations' ? demoMembers : demoUsers;
const cars = new UmaRealm(
  'cars',
  { ...config.realm, roles, claims, demoUsers: config.demoUsers ? people : undefined },
  inKeycloak,
);
const api = new ResourceServer(
  'car-api',
  { ...config.resourceServer, realm: cars, rules, userOwnedResources: true },
  inKeycloak,
);
target.service({ keycloak, realm: cars, resourceServer: api });

export const { apiUrl, stack } = config;
export const { url: keycloakUrl, adminUsername, adminPassword } = keycloak;
export const { adminRealm = 'master', adminClientId = '', adminClientSecret = '' } = keycloak;
export const { id: realm, loginClientId } = cars;
export const { clientId, clientSecret, ruleIds } = api;
export const issuer = pulumi.interpolate`${keycloakUrl}/realms/${realm}`;
export const accountUrl = pulumi.interpolate`${issuer}/account`;
export const resourcesUrl = pulumi.interpolate`${accountUrl}/resources`;
// Pulumi warns of an export that is undefined, so only the stacks that have these export them.
if (cars.demoPassword) Object.assign(module.exports, { demoPassword: cars.demoPassword });
if (config.keycloakAdminUrl) Object.assign(module.exports, { keycloakAdminUrl: config.keycloakAdminUrl });

/** How the two servers are declared. The rest is the same on every target. */
interface Target {
  keycloak(): Keycloak;
  service(links: ServiceLinks): void;
}

function onDocker(): Target {
  const network = config.dockerNetwork ?? new docker.Network('network').name;
  return {
    keycloak: () => new KeycloakServer('keycloak', { ...config.keycloak, network, scripts }),
    service: (links) => new CarService('car-service', { ...config.service, network, ...links }),
  };
}

function onKubernetes(cluster: ClusterConfig): Target {
  const { name, exists } = cluster.namespace;
  const site = { ...cluster.site, namespace: exists ? name : restrictedNamespace(name) };
  const realms = [config.realm.realm];
  return {
    keycloak: () =>
      new KubernetesKeycloak('keycloak', { ...config.keycloak, ...cluster.keycloak, ...site, realms, scripts }),
    service: (links) =>
      new KubernetesCarService('car-service', { ...config.service, ...cluster.service, ...site, ...links }),
  };
}
