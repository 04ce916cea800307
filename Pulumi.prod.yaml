config:
  pulumi-keycloak-uma:production: true
  # A user without a tenant is in none. Without this line, all such users share the tenant "default".
  pulumi-keycloak-uma:defaultTenant: none
  # Your proxy ends TLS for these names, and forwards to the ports below on loopback.
  pulumi-keycloak-uma:apiUrl: https://cars.example.com
  pulumi-keycloak-uma:keycloakUrl: https://sso.example.com
  pulumi-keycloak-uma:apiPort: 3100
  pulumi-keycloak-uma:keycloakPort: 8180
