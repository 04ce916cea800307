name: '{{name}}'
description: Who can do what, kept in Keycloak
runtime: nodejs
main: index.ts

config:
  keycloakPort:
    type: integer
    default: 8080
    description: Keycloak's port on the host
  apiPort:
    type: integer
    default: 3000
    description: The port of your app, to which a browser returns after logging in
  demoUsers:
    type: boolean
    default: false
    description: Adds the demo users, and the password grant that `uma token` needs
  keycloakImage:
    type: string
    default: ''
    description: Another image for Keycloak than the official one
  postgresImage:
    type: string
    default: ''
    description: Another image for PostgreSQL than the official one
