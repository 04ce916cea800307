name: documents
description: Company documents that groups and named people may view, edit and publish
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
    description: The port that server.ts listens on
