/** The names that the rules and the car service must agree on. This is all that the service knows of the rules. */

export const READ = 'car:read';
export const WRITE = 'car:write';
/** Deleting, sharing and changing `sensitive`: apart from writing, so that a write share can do none of them. */
export const MANAGE = 'car:manage';

export const SCOPES = [READ, WRITE, MANAGE] as const;
export type CarScope = (typeof SCOPES)[number];

export const CAR = 'urn:car-api:resources:car';
export const SENSITIVE_CAR = 'urn:car-api:resources:sensitive-car';

/** The token claim, and the resource attribute, that holds the tenant. */
export const TENANT = 'tenant';
/** The resource attribute that holds the id of a car's organization, where tenants are Keycloak Organizations. */
export const ORGANIZATION = 'organization';
/** The realm role of tenants' admins, and the group of each organization that takes its place. */
export const ADMIN_ROLE = 'admin';
export const ADMIN_GROUP = '/admins';
/** The tenant of a user who has none, unless the stack's `defaultTenant` says otherwise. */
export const DEFAULT_TENANT = 'default';
