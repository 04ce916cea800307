import { isDeepStrictEqual } from 'node:util';
import {
  type ClientRepresentation,
  type ClientScopeRepresentation,
  type GroupRepresentation,
  type RealmRepresentation,
  type RoleNames,
  type RoleRepresentation,
  USER_PROFILE_COMPONENT,
  type UserRepresentation,
} from '../../model/keycloak/representation';
import { type Admin, path } from '../../components/admin/admin';
import { mappedRoles, roleNames } from '../../model/keycloak/realm';

type Stored = { id: string; name?: string };
type Role = RoleRepresentation & { clientId?: string };

/** Writes to a live realm what differs between two states of it, but for its rules. */
export function updateRealm(admin: Admin, before: RealmRepresentation, after: RealmRepresentation): Promise<void> {
  return new RealmUpdate(admin, before, after).run();
}

/** Every step can run again, in case a start is cut short. */
class RealmUpdate {
  private readonly base: string;

  constructor(
    private readonly admin: Admin,
    private readonly before: RealmRepresentation,
    private readonly after: RealmRepresentation,
  ) {
    this.base = path`/realms/${after.realm}`;
  }

  async run(): Promise<void> {
    const { admin, base } = this;
    await this.each(settingsOf, () => '', { put: (settings) => admin.put(base, settings) });
    await this.each(profileOf, () => '', { put: (profile) => admin.put(`${base}/users/profile`, profile) });
    await this.each(clientScopesOf, ({ name }) => name, { put: (scope) => this.putClientScope(scope) });
    await this.link('defaultDefaultClientScopes', 'default-default-client-scopes', (name) => this.clientScope(name));
    await this.link('defaultOptionalClientScopes', 'default-optional-client-scopes', (name) => this.clientScope(name));
    // Deleting a client or a user would delete their resources for good, so they are disabled instead.
    await this.each(clientsOf, ({ clientId }) => clientId, {
      put: (client) => this.putClient(client),
      remove: (client) => this.putClient({ ...client, enabled: false }),
    });

    const roleKey = ({ clientId, name }: Role): string => `${clientId}/${name}`;
    await this.each(rolesOf, roleKey, {
      put: async (role) => {
        const url = await this.roleUrl(role);
        const body = { name: role.name, description: role.description, attributes: role.attributes };
        await ((await admin.find(url)) ? admin.put(url, body) : admin.post(url.replace(/\/[^/]*$/, ''), body));
      },
      remove: async (role) => this.deleteIfThere(await this.roleUrl(role)),
    });
    await this.each(rolesOf, roleKey, {
      put: async (role, old) => {
        const composites = `${await this.roleUrl(role)}/composites`;
        await this.assignRoles(() => Promise.resolve(composites), role.composites, old?.composites);
      },
    });

    await this.each(groupsOf, (group) => String(group.path), {
      put: (group, old) => this.putGroup(group, old),
      remove: async (group) => {
        const stored = await this.group(String(group.path));
        if (stored) await admin.delete(`${base}/groups/${stored.id}`);
      },
    });
    await this.link('defaultGroups', 'default-groups', (groupPath) => this.group(groupPath));
    for (const { name } of clientScopesOf(this.after)) await this.putRoleScope('clientScope', name);
    for (const { clientId } of clientsOf(this.after)) await this.putRoleScope('client', clientId);
    await this.each(usersOf, ({ username }) => username, {
      put: (user, old) => this.putUser(user, old),
      remove: (user) => this.putUser({ username: user.username, enabled: false }, user),
    });
  }

  /** Calls `put` for each item that is new or changed, and `remove` for each that is gone. */
  private async each<T>(
    itemsOf: (realm: RealmRepresentation) => T[],
    keyOf: (item: T) => string,
    steps: { put: (item: T, old: T | undefined) => Promise<unknown>; remove?: (old: T) => Promise<unknown> },
  ): Promise<void> {
    const olds = new Map(itemsOf(this.before).map((item) => [keyOf(item), item]));
    for (const item of itemsOf(this.after)) {
      const old = olds.get(keyOf(item));
      olds.delete(keyOf(item));
      if (!isDeepStrictEqual(item, old)) await steps.put(item, old);
    }
    for (const old of olds.values()) await steps.remove?.(old);
  }

  private async putClientScope(scope: ClientScopeRepresentation): Promise<void> {
    const url = `${this.base}/client-scopes`;
    const stored = await this.clientScope(scope.name);
    if (!stored) return this.admin.post(url, scope);

    await this.admin.put(`${url}/${stored.id}`, { ...scope, protocolMappers: undefined });
    const mappers = `${url}/${stored.id}/protocol-mappers/models`;
    const wanted = new Map(scope.protocolMappers?.map((mapper) => [mapper.name, mapper]));
    for (const { id, name = '' } of await this.admin.get<Stored[]>(mappers)) {
      const mapper = wanted.get(name);
      await (mapper ? this.admin.put(`${mappers}/${id}`, { ...mapper, id }) : this.admin.delete(`${mappers}/${id}`));
      wanted.delete(name);
    }
    for (const mapper of wanted.values()) await this.admin.post(mappers, mapper);
  }

  /** Brings one of the realm's lists of defaults up to date. */
  private async link(key: string, list: string, find: (name: string) => Promise<Stored | undefined>): Promise<void> {
    const [old = [], now = []] = [this.before, this.after].map((realm) => realm[key] as string[] | undefined);
    for (const name of [...old, ...now].filter((each) => old.includes(each) !== now.includes(each))) {
      const stored = await find(name);
      if (stored) await this.admin.delete(`${this.base}/${list}/${stored.id}`);
      if (stored && now.includes(name)) await this.admin.put(`${this.base}/${list}/${stored.id}`);
    }
  }

  private async putRoleScope(of: 'client' | 'clientScope', name: string): Promise<void> {
    const [old, now] = [this.before, this.after].map((realm) => roleNames(mappedRoles(realm, of, name).sort()));
    if (isDeepStrictEqual(old, now)) return;
    const holder =
      of === 'client'
        ? `clients/${(await this.client(name))?.id}`
        : `client-scopes/${(await this.clientScope(name))?.id}`;
    await this.assignRoles(this.mappingsAt(`${this.base}/${holder}/scope-mappings`), now, old);
  }

  private async putClient(client: ClientRepresentation): Promise<void> {
    const stored = await this.client(client.clientId);
    if (!stored) return this.admin.post(`${this.base}/clients`, client);

    const url = `${this.base}/clients/${stored.id}`;
    await this.admin.put(url, { protocolMappers: [], ...client });
    // An update leaves a client's scopes as they were.
    const all = await this.admin.get<Stored[]>(`${this.base}/client-scopes`);
    const missing: string[] = [];
    for (const kind of ['default', 'optional']) {
      const wanted = client[`${kind}ClientScopes`] as (string | undefined)[] | undefined;
      if (!wanted) continue;
      const list = `${url}/${kind}-client-scopes`;
      const held = await this.admin.get<Stored[]>(list);
      for (const { id } of held.filter(({ name }) => !wanted.includes(name))) await this.admin.delete(`${list}/${id}`);
      const lacking = all.filter(({ id, name }) => wanted.includes(name) && !held.some((scope) => scope.id === id));
      missing.push(...lacking.map(({ id }) => `${list}/${id}`));
    }
    // Last, since a scope cannot be of both kinds.
    for (const scope of missing) await this.admin.put(scope);
  }

  private async putGroup(group: GroupRepresentation, old: GroupRepresentation | undefined): Promise<void> {
    const { name, description, attributes, path: groupPath = '' } = group;
    if (!(await this.group(groupPath))) {
      const parentPath = groupPath.slice(0, -name.length - 1);
      const parent = parentPath ? await this.group(parentPath) : undefined;
      await this.admin.post(`${this.base}/groups${parent ? `/${parent.id}/children` : ''}`, { name });
    }
    const url = `${this.base}/groups/${(await this.group(groupPath))?.id}`;
    await this.admin.put(url, { name, description, attributes });
    await this.mapRoles(url, group, old);
  }

  private async putUser(user: UserRepresentation, old: UserRepresentation | undefined): Promise<void> {
    const { username, groups = [], credentials } = user;
    const find = async (): Promise<Stored | undefined> =>
      (await this.admin.get<Stored[]>(this.base + path`/users?exact=true&username=${username}`))[0];
    if (!(await find())) await this.admin.post(`${this.base}/users`, { username });
    const stored = await find();
    const url = `${this.base}/users/${stored?.id}`;

    // An update erases what it leaves out, and resets the password if it holds one.
    const newCredentials = isDeepStrictEqual(credentials, old?.credentials) ? undefined : credentials;
    await this.admin.put(url, { ...stored, attributes: {}, ...user, credentials: newCredentials });
    await this.mapRoles(url, user, old);
    for (const groupPath of new Set([...(old?.groups ?? []), ...groups])) {
      const group = await this.group(groupPath);
      if (group) await this.admin[groups.includes(groupPath) ? 'put' : 'delete'](`${url}/groups/${group.id}`);
    }
  }

  private mapRoles<T extends GroupRepresentation | UserRepresentation>(url: string, holder: T, old?: T): Promise<void> {
    const names = (each?: T): RoleNames => ({ realm: each?.realmRoles, client: each?.clientRoles });
    return this.assignRoles(this.mappingsAt(`${url}/role-mappings`), names(holder), names(old));
  }

  private mappingsAt(url: string): (clientId?: string) => Promise<string> {
    return async (clientId) => `${url}/${clientId ? `clients/${(await this.client(clientId))?.id}` : 'realm'}`;
  }

  private async assignRoles(
    urlFor: (clientId?: string) => Promise<string>,
    now?: RoleNames,
    old?: RoleNames,
  ): Promise<void> {
    const lost = listed(old).filter((role) => !listed(now).some((kept) => isDeepStrictEqual(kept, role)));
    for (const role of [...lost, ...listed(now)]) {
      const stored = await this.admin.find(await this.roleUrl(role));
      if (stored) await this.admin[lost.includes(role) ? 'delete' : 'post'](await urlFor(role.clientId), [stored]);
    }
  }

  private async roleUrl({ clientId, name }: Role): Promise<string> {
    return this.base + (clientId ? `/clients/${(await this.client(clientId))?.id}` : '') + path`/roles/${name}`;
  }

  private async client(clientId: string): Promise<Stored | undefined> {
    return (await this.admin.get<Stored[]>(this.base + path`/clients?clientId=${clientId}`))[0];
  }

  private async clientScope(name: string): Promise<Stored | undefined> {
    return (await this.admin.get<Stored[]>(`${this.base}/client-scopes`)).find((scope) => scope.name === name);
  }

  private group(groupPath: string): Promise<Stored | undefined> {
    return this.admin.find(`${this.base}/group-by-path${groupPath.split('/').map(encodeURIComponent).join('/')}`);
  }

  private async deleteIfThere(url: string): Promise<void> {
    if (await this.admin.find(url)) await this.admin.delete(url);
  }
}

const LISTS =
  /^(roles|groups|clients|clientScopes|users|components|default(Role|Groups|\w+Scopes)|\w*copeMappings|identityProvider\w*|authenticat(ionFlows|orConfig)|requiredActions|organizations)$/;

function settingsOf(realm: RealmRepresentation): object[] {
  return [Object.fromEntries(Object.entries(realm).filter(([key]) => !LISTS.test(key)))];
}

function profileOf({ components }: RealmRepresentation): unknown[] {
  const texts = components?.[USER_PROFILE_COMPONENT]?.[0]?.config['kc.user.profile.config'] ?? [];
  return texts.map((text): unknown => JSON.parse(text));
}

function clientScopesOf({ clientScopes = [] }: RealmRepresentation): ClientScopeRepresentation[] {
  return clientScopes;
}

function clientsOf({ clients = [] }: RealmRepresentation): ClientRepresentation[] {
  return clients.map((client) => ({ ...client, authorizationSettings: undefined }));
}

function rolesOf({ roles }: RealmRepresentation): Role[] {
  const ofClients = Object.entries(roles?.client ?? {}).flatMap(([clientId, list]) =>
    list.map((role) => ({ ...role, clientId })),
  );
  return [...(roles?.realm ?? []), ...ofClients];
}

function groupsOf({ groups = [] }: Pick<RealmRepresentation, 'groups'>): GroupRepresentation[] {
  return groups.flatMap(({ subGroups, ...group }) => [group, ...groupsOf({ groups: subGroups })]);
}

function usersOf({ users = [] }: RealmRepresentation): UserRepresentation[] {
  return users;
}

function listed({ realm = [], client = {} }: RoleNames = {}): Role[] {
  const ofClients = Object.entries(client).flatMap(([clientId, names]) => names.map((name) => ({ name, clientId })));
  return [...realm.map((name) => ({ name })), ...ofClients];
}
