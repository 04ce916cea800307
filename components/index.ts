export { CarService, type CarServiceArgs } from './car-service';
export { type Keycloak, KeycloakServer, type KeycloakServerArgs } from './keycloak-server';
export type { DatabaseArgs } from './postgres';
export type { Ids, RealmRef } from './realm-directory';
export { ResourceServer, type ResourceServerArgs, type RuleIds } from './resource-server';
export * from './rules/policies';
export { ALL, defineRules, type Permission, type Resource, type Rules } from './rules/rules';
export { policyScripts } from './rules/scripts';
export { type DemoUser, type LoginClientArgs, UmaRealm, type UmaRealmArgs } from './uma-realm';
