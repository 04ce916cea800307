description: Refuses Keycloak settings that open access by mistake
runtime:
  name: nodejs
  options:
    # Pulumi's ts-node compiles nothing under node_modules, so index.js finds the code itself.
    typescript: false
