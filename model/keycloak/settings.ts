/** Questions about authorization settings as Keycloak's JSON has them, for code that compares or writes that JSON. */
import type {
  AuthorizationSettings,
  PolicyRepresentation,
  ResourceRepresentation,
  ScopeRepresentation,
} from './representation';

/** Of a scope, resource, policy or permission. */
export const LONGEST_NAME = 255;

export const isPermission = (policy: PolicyRepresentation): boolean => ['scope', 'resource'].includes(policy.type);

/** The names in one of a policy's lists, which Keycloak keeps as JSON text. */
export function listed(policy: PolicyRepresentation, key: 'scopes' | 'resources' | 'applyPolicies'): string[] {
  return JSON.parse(policy.config?.[key] || '[]') as string[];
}

/** The resources that the server itself owns. What users own is their data. */
export function ruleResources<T extends ResourceRepresentation>(settings: { resources?: T[] }): T[] {
  return (settings.resources ?? []).filter((resource) => resource.owner === undefined);
}

/** The declared scopes, with those that only a resource mentions: Keycloak creates these too. */
export function allScopes(settings: AuthorizationSettings): ScopeRepresentation[] {
  const implied = (settings.resources ?? []).flatMap((resource) => resource.scopes ?? []).map(({ name }) => ({ name }));
  return [...new Map([...implied, ...(settings.scopes ?? [])].map((scope) => [scope.name, scope])).values()];
}

/** An entry of a policy's list of roles, groups, users, clients or client scopes. */
export type ListEntry = string | { id?: string; path?: string; required?: boolean; extendChildren?: boolean };
