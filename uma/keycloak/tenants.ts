/** Turns tenants that are a claim into organizations, with the same members and admins. */
import pLimit from 'p-limit';
import { type Admin, path } from '../../components/admin/admin';
import { listOrganizations, type LiveOrganization } from '../../components/admin/organizations';
import { type Member, type OrganizationRepresentation, organizationsOf } from '../../model/keycloak/organizations';
import { UserError } from '../../model/text/errors';
import { fingerprint } from '../../model/text/fingerprint';

const CONCURRENCY = 4;

export interface Tenancy {
  realm: string;
  /** The client whose tokens say who is in which tenant. */
  loginClientId: string;
  claim: string;
  /** The tenant of users who have none. */
  fallback?: string;
  adminRole: string;
  adminGroup: string;
}

export interface TenantPlan {
  /** Each has the tenant that it stands for in the attribute that is named after the claim. */
  organizations: OrganizationRepresentation[];
  /** The users who are in no tenant, and so get no organization. */
  leftOut: string[];
}

/** It only reads. A user's tenant is what their token would say, so one that comes from a group counts too. */
export async function planOrganizations(admin: Admin, tenancy: Tenancy): Promise<TenantPlan> {
  const { realm, loginClientId, claim, fallback, adminRole, adminGroup } = tenancy;
  const base = path`/realms/${realm}`;
  const [client] = await admin.get<{ id: string }[]>(base + path`/clients?clientId=${loginClientId}`);
  if (!client) throw new UserError(`The realm ${realm} has no client "${loginClientId}".`);
  const { organizationsEnabled } = await admin.get<{ organizationsEnabled?: boolean }>(base);
  const live = organizationsEnabled ? await listOrganizations(admin, realm) : [];

  const users = await admin.list<{ id: string; username: string }>(`${base}/users?briefRepresentation=true`);
  const members = await pLimit(CONCURRENCY).map(users, async ({ id, username }): Promise<Member> => {
    const example = path`/clients/${client.id}/evaluate-scopes/generate-example-access-token?scope=openid&userId=${id}`;
    const token = await admin.get<Record<string, string | number | string[] | undefined>>(base + example);
    const tenant = String([token[claim]].flat()[0] ?? '') || fallback;
    if (tenant === undefined) return { username };
    const roles = await admin.get<{ name: string }[]>(base + path`/users/${id}/role-mappings/realm/composite`);
    const groups = roles.some(({ name }) => name === adminRole) ? [adminGroup] : [];
    return {
      username,
      organizations: { [aliasFor(tenant, claim, live)]: { groups, attributes: { [claim]: [tenant] } } },
    };
  });
  return {
    organizations: organizationsOf(members, (key) => key),
    leftOut: members.flatMap(({ username, organizations }) => (organizations ? [] : username)),
  };
}

/** No two tenants get the same, even where they differ only in case or in what an alias cannot hold. */
function aliasFor(tenant: string, claim: string, live: LiveOrganization[]): string {
  const [own, other] = live.filter(({ attributes }) => attributes?.[claim]?.includes(tenant));
  if (own && other)
    throw new UserError(`${own.alias} and ${other.alias} both have the ${claim} "${tenant}". Keep one.`);
  if (own) return own.alias;
  const plain = tenant
    .toLowerCase()
    .replace(/[^a-z0-9_-]+/g, '-')
    .slice(0, 100);
  const alias = plain === tenant ? tenant : `${plain}-${fingerprint(tenant).slice(0, 8)}`;
  if (!live.some((each) => each.alias === alias)) return alias;
  throw new UserError(
    `The organization ${alias} is there already. If it is the tenant "${tenant}", give it the attribute ${claim} with that value.`,
  );
}
