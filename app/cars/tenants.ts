/** Where a user's tenant comes from: an attribute, or their organizations. The rules decide what it allows. */
import { TENANT } from '../../access/names';
import { type Member, NotFoundError, type User } from '../../enforcer';
import type { Context } from '../context';
import { RequestError } from '../errors';
import type { Car } from './car';

/** Reads the claim as the same-tenant policy does. */
export function tenantOf({ claims }: User, fallback: string | undefined): string | undefined {
  const [claim] = [claims[TENANT]].flat();
  return (typeof claim === 'string' && claim !== '') || Number.isInteger(claim) ? String(claim) : fallback;
}

/** Where a user's new car belongs. `named` is an organization's alias or id. */
export async function homeOf(
  { config, enforcer }: Context,
  user: User,
  named?: string,
): Promise<Pick<Car, 'tenant' | 'organization'>> {
  if (config.tenancy === 'attribute') {
    refuseOrganization(named);
    const tenant = tenantOf(user, config.defaultTenant);
    if (tenant) return { tenant, organization: null };
    throw new RequestError('no_tenant', 'Your account has no tenant. Ask an administrator to give it one.');
  }
  const { directory } = enforcer.actingFor(user);
  const { id, alias } = await directory.organizationFor(user, named).catch((error: unknown) => {
    if (named !== undefined || !(error instanceof NotFoundError)) throw error;
    throw new RequestError('no_tenant', 'You are in no organization. Ask an administrator to add you to one.');
  });
  return { tenant: alias, organization: id };
}

/** The tenant, or the ids of the organizations, whose cars a user lists. Undefined if they are in none. */
export async function listedFor(
  { config, enforcer }: Context,
  user: User,
  named?: string,
): Promise<string | string[] | undefined> {
  if (config.tenancy === 'attribute') {
    refuseOrganization(named);
    return tenantOf(user, config.defaultTenant);
  }
  const { directory } = enforcer.actingFor(user);
  if (named !== undefined) return [(await directory.organizationFor(user, named)).id];
  const { organizations } = await directory.membershipsOf(user);
  return organizations.length > 0 ? organizations.map(({ id }) => id) : undefined;
}

export function isInTenantOf({ config }: Context, car: Car, { organizations, attributes }: Member): boolean {
  if (config.tenancy === 'organizations') return organizations.some(({ id }) => id === car.organization);
  return (attributes[TENANT]?.[0] || config.defaultTenant) === car.tenant;
}

/** The organization whose groups are a car's teams. Undefined where those are the realm's groups. */
export function organizationOfTeams({ config }: Context, car: Car): string | undefined {
  return config.tenancy === 'organizations' ? (car.organization ?? 'none') : undefined;
}

function refuseOrganization(named?: string): void {
  if (named === undefined) return;
  throw new RequestError('invalid_request', 'organization must be left out: tenants are not organizations here.');
}
