// What `pulumi preview --policy-pack` runs. It starts a server, so it is kept apart from the importable policies.ts.
const { PolicyPack } = require('@pulumi/policy');
const { keycloakPolicies } = require('../bin/load')('guardrails/policies');

new PolicyPack('keycloak-guardrails', { enforcementLevel: 'mandatory', policies: keycloakPolicies });
