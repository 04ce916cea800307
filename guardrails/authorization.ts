/** The traps of `uma test` that show in a single resource. */
import type { ResourceValidationPolicy } from '@pulumi/policy';
import { keycloakKind } from '../model/declared/declared';
import type { EnforcementMode } from '../model/keycloak/representation';
import type { Permission } from '../model/rules/rules';
import { cutShortTraps } from '../model/traps/cut-short';
import { permissionTraps, serverTraps } from '../model/traps/permissions';
import { ifKnown, UNKNOWN, withUnknownItems } from './unknown';

interface ClientInputs {
  authorization?: { policyEnforcementMode: EnforcementMode };
}

interface PermissionInputs {
  name?: string;
  type?: Permission['kind'];
  scopes?: string[];
  policies?: string[];
  resourceType?: string;
  decisionStrategy?: Permission['strategy'];
}

export const authorizationPolicies: ResourceValidationPolicy[] = [
  {
    name: 'enforcing-mode',
    description: 'A resource server denies what no permission grants.',
    validateResource({ type, props }, report) {
      if (keycloakKind(type) !== 'Client') return;
      const mode = (props as ClientInputs).authorization?.policyEnforcementMode;
      for (const { message } of serverTraps({ mode })) report(message);
    },
  },
  permissionPolicy('resource-permission-with-scopes', {
    name: 'no-scopes-on-resource-permission',
    description: 'A resource permission lists no scopes, since Keycloak would ignore them.',
    read(inputs) {
      // Whichever scopes they turn out to be, they do not belong on a resource permission.
      const scopes = ifKnown(() => withUnknownItems(inputs.scopes)) ?? [UNKNOWN];
      return { scopes, kind: inputs.type ?? 'resource' };
    },
  }),
  permissionPolicy('permission-without-policies', {
    name: 'no-permission-without-policy',
    description: 'A permission has at least one policy.',
    read: (inputs) => ({ policies: withUnknownItems(inputs.policies) }),
  }),
  {
    name: 'one-policy-on-resource-type',
    description: 'A permission on a resource type has one policy, since Keycloak may evaluate only some of several.',
    // So that a pipeline which passed before this policy was added goes on passing.
    enforcementLevel: 'advisory',
    validateResource({ type, name, props }, report) {
      if (keycloakKind(type) !== 'ClientAuthorizationPermission') return;
      const inputs = props as PermissionInputs;
      if (!inputs.resourceType) return;
      const policies = withUnknownItems(inputs.policies).map((id, index) => (id === UNKNOWN ? String(index) : id));
      const { resourceType, decisionStrategy: strategy = 'UNANIMOUS' } = inputs;
      const permission = { name: ifKnown(() => inputs.name) ?? name, resourceType, policies, strategy };
      for (const { message } of cutShortTraps([permission])) report(message);
    },
  },
];

interface PermissionCheck extends Pick<ResourceValidationPolicy, 'name' | 'description'> {
  /** Only what the trap looks at, so that another input which is still unknown does not put the check off. */
  read: (inputs: PermissionInputs) => Partial<Permission>;
}

/** A policy that reports the trap with this code. */
function permissionPolicy(code: string, { read, ...policy }: PermissionCheck): ResourceValidationPolicy {
  return {
    ...policy,
    validateResource({ type, name, props }, report) {
      if (keycloakKind(type) !== 'ClientAuthorizationPermission') return;
      const inputs = props as PermissionInputs;
      const traps = permissionTraps({
        name: ifKnown(() => inputs.name) ?? name,
        kind: 'scope',
        negated: false,
        policies: [],
        resources: [],
        scopes: [],
        ...read(inputs),
      });
      for (const trap of traps) if (trap.code === code) report(trap.message);
    },
  };
}
