import type { DemoUser } from '../components';
import { TENANT } from './names';

export const roles = { admin: 'Has full access to the cars of their own tenant' };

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
