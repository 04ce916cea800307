config:
  pulumi-keycloak-uma:demoUsers: true
  pulumi-keycloak-uma:defaultTenant: none
