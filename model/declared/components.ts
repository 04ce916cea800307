/** The Pulumi types of this project's components. They are part of every stack's state, so they never change. */
export const COMPONENT = {
  keycloakServer: 'keycloak-uma:index:KeycloakServer',
  existingKeycloak: 'keycloak-uma:index:ExistingKeycloak',
  postgres: 'keycloak-uma:index:Postgres',
  umaRealm: 'keycloak-uma:index:UmaRealm',
  resourceServer: 'keycloak-uma:index:ResourceServer',
  carService: 'keycloak-uma:index:CarService',
} as const;
