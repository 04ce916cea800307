config:
  pulumi-keycloak-uma:demoUsers: true
