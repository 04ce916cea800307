/** A live realm, as an export would have it. It reads only the users asked for, and none of their resources. */
import pLimit from 'p-limit';
import { type Admin, AdminError, path } from '../../components/admin/admin';
import { CONCURRENT_READS, LiveRules, type Stored } from '../../components/admin/live-rules';
import { profileComponents } from '../../model/keycloak/profile';
import { groupsByPath, roleNames, rolesByName } from '../../model/keycloak/realm';
import {
  type ClientRepresentation,
  type ClientScopeRepresentation,
  type ComponentRepresentation,
  type ExecutionRepresentation,
  FEDERATION_COMPONENT,
  type FlowRepresentation,
  type GroupRepresentation,
  type IdentityProviderMapperRepresentation,
  type IdentityProviderRepresentation,
  type RealmRepresentation,
  type RoleNames,
  type RoleRepresentation,
  type ScopeMapping,
  type UserRepresentation,
} from '../../model/keycloak/representation';
import type { Unread } from '../../model/keycloak/source';
import { UserError } from '../../model/text/errors';

export interface LiveOptions {
  /** The one client whose rules are wanted. Default: all. */
  client?: string;
  /** The people to read: by username, or the first so many. Service accounts are always read. */
  users?: string[] | number;
  /** More people to read, by username. */
  alsoUsers?: string[];
  /** Keeps the ids that this server gave to users, groups, clients and resources, and leaves out its flows. */
  forDecisions?: boolean;
}

export interface LiveRealm {
  realm: RealmRepresentation;
  /** The policy scripts deployed on the server, by file name. */
  scripts: Record<string, string>;
  /** The JVM's zone, which Keycloak tells only to administrators of the whole server. */
  timeZone?: string;
  unread: Unread[];
}

type Client = Stored<ClientRepresentation>;
type Role = Stored<RoleRepresentation> & { containerId: string; clientRole?: boolean };
type Directory = Pick<RealmRepresentation, 'realm' | 'roles' | 'groups'> & { clients: Client[] };
type Memberships = { roles: Required<RoleNames>; groups: string[] };
type Mappings = { realmMappings?: Role[]; clientMappings?: Record<string, { mappings: Role[] }> };

export async function readRealm(admin: Admin, name: string, options: LiveOptions = {}): Promise<LiveRealm> {
  const reader = new Reader(admin, path`/realms/${name}`);
  const settings = await admin.find<RealmRepresentation>(reader.base);
  if (!settings) throw new UserError(`Keycloak at ${admin.url} has no realm "${name}".`);

  const clients = await reader.list<Client>('/clients');
  const scripts: Record<string, string> = {};
  for (const client of clients.filter((one) => one.authorizationServicesEnabled)) {
    if (options.client !== undefined && ![client.clientId, `${name}/${client.clientId}`].includes(options.client))
      continue;
    const rules = await LiveRules.open(admin, name, client.clientId);
    client.authorizationSettings = await rules.read();
    Object.assign(scripts, await rules.scripts());
  }

  const clientScopes = await reader.get<Stored<ClientScopeRepresentation>[]>('/client-scopes');
  const names = async (url: string): Promise<string[]> => (await reader.get<Role[]>(url)).map((each) => each.name);
  const unread: Unread[] = [];
  const providers = await reader.identityProviders().catch((error: unknown) => {
    if (!(error instanceof AdminError && error.status === 403)) throw error;
    unread.push({ what: `the identity providers of ${name}, for want of the role view-identity-providers` });
  });
  const [roles, groups] = await Promise.all([reader.roles(clients), reader.groups('/groups')]);
  const realm: RealmRepresentation = {
    ...settings,
    ...providers,
    ...(await reader.scopeMappings(clients, clientScopes)),
    clients,
    clientScopes,
    defaultDefaultClientScopes: await names('/default-default-client-scopes'),
    defaultOptionalClientScopes: await names('/default-optional-client-scopes'),
    roles,
    groups,
    users: await reader.users({ realm: name, clients, roles, groups }, options.users ?? [], options.alsoUsers),
    components: { ...(await reader.components()), ...profileComponents(await reader.get('/users/profile')) },
  };
  const { systemInfo } = await admin.get<{ systemInfo?: { userTimezone?: string; version?: string } }>('/serverinfo');
  realm.keycloakVersion = systemInfo?.version;
  // Clients name their flows by id.
  return {
    realm: options.forDecisions ? realm : { ...withoutIds(realm), ...(await reader.flows()) },
    scripts,
    timeZone: systemInfo?.userTimezone,
    unread,
  };
}

class Reader {
  readonly #limit = pLimit(CONCURRENT_READS);

  constructor(
    private readonly admin: Admin,
    readonly base: string,
  ) {}

  get<T>(url: string): Promise<T> {
    return this.#limit(() => this.admin.get<T>(this.base + url));
  }

  list<T>(url: string): Promise<T[]> {
    return this.#limit(() => this.admin.list<T>(this.base + url));
  }

  async roles(clients: Client[]): Promise<RealmRepresentation['roles']> {
    const withComposites = async (role: Role): Promise<RoleRepresentation> => {
      if (!role.composite) return role;
      const composites: Required<RoleNames> = { realm: [], client: {} };
      for (const part of await this.list<Role>(path`/roles-by-id/${role.id}/composites`)) {
        const client = clients.find(({ id }) => id === part.containerId);
        (client ? (composites.client[client.clientId] ??= []) : composites.realm).push(part.name);
      }
      return { ...role, composites };
    };
    const rolesOf = async (owner: string): Promise<RoleRepresentation[]> =>
      Promise.all((await this.list<Role>(`${owner}/roles?briefRepresentation=false`)).map(withComposites));

    const ofClients = await Promise.all(
      clients.map(async ({ id, clientId }) => [clientId, await rolesOf(path`/clients/${id}`)] as const),
    );
    return { realm: await rolesOf(''), client: Object.fromEntries(ofClients) };
  }

  async groups(url: string): Promise<GroupRepresentation[]> {
    type Group = Stored<GroupRepresentation> & { subGroupCount?: number };
    const groups = await this.list<Group>(`${url}?briefRepresentation=false`);
    for (const group of groups.filter(({ subGroupCount }) => subGroupCount !== 0)) {
      group.subGroups = await this.groups(path`/groups/${group.id}/children`);
    }
    return groups;
  }

  async users(realm: Directory, wanted: string[] | number, also: string[] = []): Promise<UserRepresentation[]> {
    type User = Stored<UserRepresentation>;
    const { clients } = realm;
    const machines = clients
      .filter(({ serviceAccountsEnabled, bearerOnly }) => serviceAccountsEnabled && !bearerOnly)
      .map(async ({ id, clientId, serviceAccountUserId: user }): Promise<User[]> => {
        // Keycloak 27 has the field in place of the endpoint.
        const url = typeof user === 'string' ? path`/users/${user}` : path`/clients/${id}/service-account-user`;
        return [{ ...(await this.get<User>(url)), serviceAccountClientId: clientId }];
      });
    const first =
      typeof wanted === 'number' ? await this.get<User[]>(`/users?briefRepresentation=false&max=${wanted}`) : [];
    const read = new Set(first.map(({ username }) => username));
    const named = [...(typeof wanted === 'number' ? [] : wanted), ...also]
      .filter((name) => !read.has(name))
      .map((name) => this.get<User[]>(path`/users?exact=true&username=${name}`));
    // A service account comes last, and so takes the place of the same user found by name.
    const users = new Map(
      [...first, ...(await Promise.all([...named, ...machines])).flat()].map((user) => [user.id, user]),
    );
    // A role's holders come in one list, but that has every user of the realm, and none whom a directory gives the role.
    const holders = rolesByName(realm).size + groupsByPath(realm).size;
    const hasAll = typeof wanted === 'number' && first.length < wanted;
    const listed =
      hasAll && first.length > holders ? await this.#memberships(realm, wanted + clients.length) : undefined;
    return Promise.all(
      [...users.values()].map(async (user) => {
        const isListed = listed && !user.federationLink && !user.serviceAccountClientId;
        const { roles, groups } = isListed ? listed(user.id) : await this.#membershipsOf(user.id);
        return { ...user, realmRoles: roles.realm, clientRoles: roles.client, groups };
      }),
    );
  }

  async #membershipsOf(id: string): Promise<Memberships> {
    const roles = await this.#mapped(path`/users/${id}/role-mappings`);
    const groups = await this.list<{ path: string }>(path`/users/${id}/groups`);
    return { roles, groups: groups.map((group) => group.path) };
  }

  /** The same for everyone, with a call for each role and group in place of two for each user. */
  async #memberships(realm: Directory, max: number): Promise<(id: string) => Memberships> {
    const namesByUser = async (urls: [name: string, url: string][]): Promise<Map<string, string[]>> => {
      const query = `?briefRepresentation=true&first=0&max=${max}`;
      const lists = await Promise.all(urls.map(([, url]) => this.get<{ id: string }[]>(url + query)));
      const names = new Map<string, string[]>();
      for (const [index, [name]] of urls.entries()) {
        for (const { id } of lists[index] ?? []) names.set(id, [...(names.get(id) ?? []), name]);
      }
      return names;
    };
    const urlOf = ({ name, clientRole, containerId }: Role): string =>
      (clientRole ? path`/clients/${containerId}` : '') + path`/roles/${name}/users`;
    const [roles, groups] = await Promise.all([
      namesByUser([...rolesByName(realm)].map(([name, role]) => [name, urlOf(role as Role)])),
      namesByUser([...groupsByPath(realm)].map(([name, { id }]) => [name, path`/groups/${String(id)}/members`])),
    ]);
    return (id) => ({ roles: roleNames(roles.get(id) ?? []), groups: groups.get(id) ?? [] });
  }

  async scopeMappings(clients: Client[], scopes: Stored<ClientScopeRepresentation>[]): Promise<object> {
    const holders = [
      ...clients.flatMap(({ id, clientId, fullScopeAllowed, bearerOnly }) =>
        fullScopeAllowed || bearerOnly ? [] : { url: path`/clients/${id}`, to: { client: clientId } },
      ),
      ...scopes.map(({ id, name }) => ({ url: path`/client-scopes/${id}`, to: { clientScope: name } })),
    ];
    const found = await Promise.all(holders.map(({ url }) => this.#mapped(`${url}/scope-mappings`)));
    const scopeMappings: ScopeMapping[] = [];
    const clientScopeMappings: Record<string, ScopeMapping[]> = { account: [] };
    for (const [index, { realm, client }] of found.entries()) {
      const to = holders[index]?.to;
      if (realm.length > 0) scopeMappings.push({ ...to, roles: realm });
      for (const [owner, roles] of Object.entries(client)) (clientScopeMappings[owner] ??= []).push({ ...to, roles });
    }
    return { scopeMappings, clientScopeMappings };
  }

  async identityProviders(): Promise<object> {
    const identityProviders = await this.list<IdentityProviderRepresentation>('/identity-provider/instances');
    const mappers = identityProviders.map(({ alias }) =>
      this.get<IdentityProviderMapperRepresentation[]>(path`/identity-provider/instances/${alias}/mappers`),
    );
    return { identityProviders, identityProviderMappers: (await Promise.all(mappers)).flat() };
  }

  /** Keycloak lists a flow's steps with those of its subflows, each with its depth. */
  async flows(): Promise<object> {
    type Listed = Record<'displayName' | 'requirement', string> &
      Partial<Record<'providerId' | 'flowId' | 'authenticationConfig', string>> & { level: number; priority: number };
    const authenticationFlows = await this.get<Required<FlowRepresentation>[]>('/authentication/flows');
    const configs = new Set<string>();
    for (const top of [...authenticationFlows]) {
      const nesting = [Object.assign(top, { authenticationExecutions: [] as ExecutionRepresentation[] })];
      // Keycloak lists none if it lacks the code of one.
      const unlisted = [{ level: 0, providerId: 'steps that Keycloak cannot list', requirement: 'REQUIRED' } as Listed];
      const url = this.base + path`/authentication/flows/${top.alias}/executions`;
      for (const step of (await this.admin.find<Listed[]>(url)) ?? unlisted) {
        const { level, flowId, displayName: alias, providerId: authenticator, requirement, priority } = step;
        const what = flowId ? { flowAlias: alias } : { authenticator, authenticatorConfig: step.authenticationConfig };
        nesting[level]?.authenticationExecutions.push({ ...what, requirement, priority });
        if (step.authenticationConfig) configs.add(step.authenticationConfig);
        if (!flowId) continue;
        nesting[level + 1] = { id: flowId, alias, providerId: 'basic-flow', authenticationExecutions: [] };
        authenticationFlows.push(nesting[level + 1] as Required<FlowRepresentation>);
      }
    }
    const read = async (id: string): Promise<object> => ({
      ...(await this.get<object>(path`/authentication/config/${id}`)),
      alias: id,
    });
    return {
      authenticationFlows,
      authenticatorConfig: await Promise.all([...configs].map(read)),
      requiredActions: await this.get('/authentication/required-actions'),
    };
  }

  /** By type, with those of a federation below it. */
  async components(): Promise<RealmRepresentation['components']> {
    type Component = Stored<ComponentRepresentation> & { parentId: string; providerType: string };
    const all = await this.get<Component[]>('/components');
    const stores = new Set(all.flatMap(({ id, providerType }) => (providerType === FEDERATION_COMPONENT ? id : [])));
    const below = (parent?: string): Record<string, ComponentRepresentation[]> => {
      const byType: Record<string, ComponentRepresentation[]> = {};
      for (const { providerType, ...component } of all) {
        if (parent ? component.parentId !== parent : stores.has(component.parentId)) continue;
        (byType[providerType] ??= []).push({ ...component, subComponents: below(component.id) });
      }
      return byType;
    };
    return below();
  }

  async #mapped(url: string): Promise<Required<RoleNames>> {
    const { realmMappings = [], clientMappings = {} } = await this.get<Mappings>(url);
    const names = (roles: Role[]): string[] => roles.map(({ name }) => name);
    const ofClients = Object.entries(clientMappings).map(([id, { mappings }]) => [id, names(mappings)] as const);
    return { realm: names(realmMappings), client: Object.fromEntries(ofClients) };
  }
}

/** Ids, and what the reader's account may do, belong to this one server. Attributes and config are users' own text. */
function withoutIds<T>(value: T): T {
  if (Array.isArray(value)) return value.map(withoutIds) as T;
  if (typeof value !== 'object' || value === null) return value;
  const isOwn = (key: string): boolean => ['id', 'internalId', 'containerId', 'parentId', 'access'].includes(key);
  const entries = Object.entries(value as Record<string, unknown>)
    .filter(([key, item]) => Array.isArray(item) || !isOwn(key))
    .map(([key, item]) => [key, ['attributes', 'config'].includes(key) ? item : withoutIds(item)]);
  return Object.fromEntries(entries) as T;
}
