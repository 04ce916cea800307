import type { ResourceValidationPolicy } from '@pulumi/policy';
import { authorizationPolicies } from './authorization';
import { loginPolicies } from './login';

/**
 * The pack's policies, to add to a `PolicyPack` of your own. Each judges one resource's inputs, so it runs before that
 * resource is written, where a stack policy would run after the update.
 */
export const keycloakPolicies: ResourceValidationPolicy[] = [...authorizationPolicies, ...loginPolicies];
