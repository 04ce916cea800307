import type { DemoUser } from '../components';
import { ADMIN_GROUP, ADMIN_ROLE, TENANT } from './names';

export const roles = { [ADMIN_ROLE]: 'Has full access to the cars of their own tenant' };

/** What the rules read from a user's token. Only a Keycloak administrator can change them. */
export const claims = [TENANT, 'subscription'];

export const demoUsers: Record<string, DemoUser> = {
  alice: { claims: { tenant: 'acme' } },
  bob: { claims: { tenant: 'acme' } },
  carol: { claims: { tenant: 'acme', subscription: 'premium' } },
  dana: { claims: { tenant: 'acme' }, roles: ['admin'] },
  erin: { claims: { tenant: 'globex' } },
  frank: { claims: { tenant: 'globex', subscription: 'premium' }, roles: ['admin'] },
};

/** The same people where tenants are organizations. */
export const demoMembers: Record<string, DemoUser> = {
  alice: { organizations: { acme: {} } },
  bob: { organizations: { acme: {} } },
  carol: { organizations: { acme: {} }, claims: { subscription: 'premium' } },
  dana: { organizations: { acme: { groups: [ADMIN_GROUP] } } },
  erin: { organizations: { globex: {} } },
  frank: { organizations: { globex: { groups: [ADMIN_GROUP] } }, claims: { subscription: 'premium' } },
};
