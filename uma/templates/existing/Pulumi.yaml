name: '{{name}}'
description: Who can do what, kept in Keycloak
runtime: nodejs
main: index.ts

config:
  keycloakUrl:
    type: string
    default: '{{keycloakUrl}}'
    description: The Keycloak in which the realm is made
  apiPort:
    type: integer
    default: 3000
    description: The port of your app, to which a browser returns after logging in
  demoUsers:
    type: boolean
    default: false
    description: Adds the demo users, and the password grant that `uma token` needs
