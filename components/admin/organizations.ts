/** Writes organizations and their members, for which the provider has no resource. */
import type { OrganizationGroup, OrganizationRepresentation } from '../../model/keycloak/organizations';
import { UserError } from '../../model/text/errors';
import { type Admin, AdminError, path } from './admin';

export interface LiveOrganization {
  id: string;
  alias: string;
  attributes?: Record<string, string[]>;
}

export function listOrganizations(admin: Admin, realm: string): Promise<LiveOrganization[]> {
  return admin.list(path`/realms/${realm}/organizations?briefRepresentation=false`);
}

/**
 * Adds what the realm lacks of these organizations, their groups and their members. It matches by alias and name, so the
 * given ids only tie members to groups. Only the users in `exactly` lose anything: whatever else they are a member of.
 */
export async function putOrganizations(
  admin: Admin,
  realm: string,
  organizations: OrganizationRepresentation[],
  exactly: string[] = [],
): Promise<void> {
  const base = path`/realms/${realm}/organizations`;
  let live = await listOrganizations(admin, realm);
  const missing = organizations.filter(({ alias }) => !live.some((each) => each.alias === alias));
  for (const { alias, name, attributes } of missing) await admin.post(base, { alias, name, attributes, enabled: true });
  if (missing.length > 0) live = await listOrganizations(admin, realm);

  const wanted = new Set<string>();
  const additions: (() => Promise<unknown>)[] = [];
  for (const { alias, groups, members } of organizations) {
    const place = base + path`/${live.find((each) => each.alias === alias)?.id as string}`;
    const groupIds = new Map(await putGroups(admin, place, `${place}/groups`, groups));
    for (const member of members) {
      const id = await userIdOf(admin, realm, member.username);
      const inGroups = member.groups.map(
        (group) => place + path`/groups/${groupIds.get(group) as string}/members/${id}`,
      );
      for (const membership of [place + path`/members/${id}`, ...inGroups]) wanted.add(membership);
      additions.push(() => admin.post(`${place}/members`, id), ...inGroups.map((each) => () => admin.put(each)));
    }
  }

  // Removals come first, so that nobody has the old and the new access at once.
  for (const username of exactly) {
    for (const membership of await membershipsOf(admin, base, await userIdOf(admin, realm, username))) {
      if (!wanted.has(membership)) await admin.delete(membership);
    }
  }
  for (const add of additions) {
    await add().catch((error: unknown) => {
      if (!(error instanceof AdminError && error.status === 409)) throw error;
    });
  }
}

/** Resolves to each given id with the real one. `siblings` is the list that the groups belong in. */
async function putGroups(
  admin: Admin,
  organization: string,
  siblings: string,
  groups: OrganizationGroup[],
): Promise<[string, string][]> {
  const ids: [string, string][] = [];
  for (const { id: given, name, subGroups } of groups) {
    const find = async (): Promise<string | undefined> =>
      (await admin.list<{ id: string; name: string }>(siblings)).find((group) => group.name === name)?.id;
    const id = ((await find()) ?? (await admin.post(siblings, { name }).then(find))) as string;
    ids.push(
      [given, id],
      ...(await putGroups(admin, organization, organization + path`/groups/${id}/children`, subGroups)),
    );
  }
  return ids;
}

/** The paths at which a user's memberships can be deleted, with those of groups before that of their organization. */
async function membershipsOf(admin: Admin, base: string, userId: string): Promise<string[]> {
  const paths: string[] = [];
  for (const { id } of await admin.get<LiveOrganization[]>(base + path`/members/${userId}/organizations`)) {
    const membership = base + path`/${id}/members/${userId}`;
    const groups = await admin.list<{ id: string }>(`${membership}/groups`);
    paths.push(...groups.map((group) => base + path`/${id}/groups/${group.id}/members/${userId}`));
    // Keycloak deletes a managed member who leaves, and their resources with them.
    if ((await admin.get<{ membershipType?: string }>(membership)).membershipType !== 'MANAGED') paths.push(membership);
  }
  return paths;
}

async function userIdOf(admin: Admin, realm: string, username: string): Promise<string> {
  const [user] = await admin.get<{ id: string }[]>(path`/realms/${realm}/users?exact=true&username=${username}`);
  if (!user) throw new UserError(`The realm ${realm} has no user "${username}".`);
  return user.id;
}
