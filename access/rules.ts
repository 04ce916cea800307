import path from 'node:path';
import { ALL, allOf, attribute, defineRules, during, organizationGroup, role, type Rules } from '../components';
import { sameAttribute, sameOrganization, script, shared } from '../components';
import { ADMIN_GROUP, ADMIN_ROLE, CAR, DEFAULT_TENANT, MANAGE, READ, SENSITIVE_CAR, TENANT, WRITE } from './names';

export interface CarRulesOptions {
  /** Whether a tenant is a user's attribute or a Keycloak organization. Default: `attribute`. */
  tenancy?: 'attribute' | 'organizations';
  /** Lets owners share with a team, or until a time. Default: true. */
  teamShares?: boolean;
}

/**
 * Who can do what to a car. One passing permission is enough, and so is a share. See docs/access-model.md.
 *
 * @param defaultTenant The tenant of users who have none. With `false` they are in no tenant.
 */
export function carRules(
  businessHours: { from: number; until: number; days?: string; timeZone?: string },
  defaultTenant: string | false = DEFAULT_TENANT,
  { tenancy = 'attribute', teamShares = true }: CarRulesOptions = {},
): Rules {
  const byOrganization = tenancy === 'organizations';
  const rules = defineRules({
    scriptsDir: path.join(__dirname, 'scripts'),
    // Stacks that were deployed with this script need it until their rules have been updated.
    keptScripts: ['same-tenant.js'],
    strategy: 'affirmative',

    scopes: { [READ]: 'Read Car', [WRITE]: 'Write Car', [MANAGE]: 'Manage Car' },

    policies: {
      'resource-owner-policy': script('owner.js'),
      'same-tenant-policy': byOrganization
        ? sameOrganization()
        : sameAttribute(TENANT, { fallback: defaultTenant || undefined, firstOnly: true }),
      'admin-role-policy': byOrganization ? organizationGroup(ADMIN_GROUP) : role(ADMIN_ROLE),
      'premium-user-read-policy': attribute('subscription', 'premium'),
      'business-hours-policy': during(businessHours),
      'premium-in-tenant-policy': allOf('premium-user-read-policy', 'same-tenant-policy'),
      'owner-in-business-hours-policy': allOf('resource-owner-policy', 'business-hours-policy'),
    },

    permissions: {
      'owner-full-access-permission': { type: CAR, scopes: ALL, policies: ['resource-owner-policy'] },
      'admin-full-access-permission': { type: CAR, scopes: ALL, policies: ['admin-role-policy', 'same-tenant-policy'] },
      'premium-read-permission': {
        type: CAR,
        scopes: [READ],
        policies: ['premium-in-tenant-policy'],
        strategy: 'affirmative',
      },

      'sensitive-car-write-permission': {
        type: SENSITIVE_CAR,
        scopes: [WRITE, MANAGE],
        policies: ['owner-in-business-hours-policy'],
      },
      'sensitive-car-owner-read-permission': {
        type: SENSITIVE_CAR,
        scopes: [READ],
        policies: ['resource-owner-policy'],
      },
      'sensitive-car-admin-read-permission': {
        type: SENSITIVE_CAR,
        scopes: [READ],
        policies: ['admin-role-policy', 'same-tenant-policy'],
      },
    },
  });
  if (!teamShares) return rules;

  // Keycloak's own shares need no rule. Those with a team or an end are attributes of the car, which this one reads.
  return {
    ...rules,
    policies: { ...rules.policies, 'shared-policy': shared() },
    permissions: { ...rules.permissions, 'shared-permission': { type: CAR, scopes: ALL, policies: ['shared-policy'] } },
  };
}
