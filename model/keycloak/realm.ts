/** Questions about the realm around a resource server: its roles and groups. A client role is `client/role`. */
import { memo } from '../text/memo';
import type {
  GroupRepresentation,
  RealmRepresentation,
  RoleNames,
  RoleRepresentation,
  ScopeMapping,
} from './representation';

export function qualifiedRoles({ realm = [], client = {} }: RoleNames = {}): string[] {
  return [...realm, ...Object.entries(client).flatMap(([id, names]) => names.map((name) => `${id}/${name}`))];
}

/** The roles that a user or a group is given directly. */
export function rolesOf(holder?: { realmRoles?: string[]; clientRoles?: Record<string, string[]> }): string[] {
  return qualifiedRoles({ realm: holder?.realmRoles, client: holder?.clientRoles });
}

/** The client and the name of a role. Like Keycloak, this splits at the first slash. */
export function splitRole(role: string): { client?: string; name: string } {
  const slash = role.indexOf('/');
  return slash < 0 ? { name: role } : { client: role.slice(0, slash), name: role.slice(slash + 1) };
}

export function roleNames(roles: Iterable<string>): Required<RoleNames> {
  const realm: string[] = [];
  const byClient = new Map<string, string[]>();
  for (const role of roles) {
    const { client, name } = splitRole(role);
    if (client === undefined) realm.push(name);
    else byClient.set(client, [...(byClient.get(client) ?? []), name]);
  }
  return { realm, client: Object.fromEntries(byClient) };
}

export function rolesByName(realm?: RealmRepresentation): Map<string, RoleRepresentation> {
  const roles = new Map(realm?.roles?.realm?.map((role) => [role.name, role]));
  for (const [client, ofClient] of Object.entries(realm?.roles?.client ?? {})) {
    for (const role of ofClient) roles.set(`${client}/${role.name}`, role);
  }
  return roles;
}

export function groupsByPath(realm?: RealmRepresentation): Map<string, GroupRepresentation> {
  const below = (parent: string, groups: GroupRepresentation[] = []): [string, GroupRepresentation][] =>
    groups.flatMap((group) => {
      const path = `${parent}/${group.name}`;
      return [[path, group], ...below(path, group.subGroups)];
    });
  return new Map(below('', realm?.groups));
}

export function groupPath(path: string): string {
  return path.startsWith('/') ? path : `/${path}`;
}

/** A group's path and those of its ancestors: `/a` and `/a/b` for `/a/b`. */
export function lineage(path: string): string[] {
  return path.split('/').flatMap((_, index, parts) => (index === 0 ? [] : [parts.slice(0, index + 1).join('/')]));
}

const indexOf = memo((realm: RealmRepresentation) => ({ roles: rolesByName(realm), groups: groupsByPath(realm) }));

/**
 * The given roles, those of the given groups and their ancestors, and all that these contain as composites. The realm
 * must not be changed afterwards.
 */
export function effectiveRoles(realm: RealmRepresentation | undefined, roles: string[], groups: string[]): Set<string> {
  if (!realm) return new Set(roles);
  const known = indexOf(realm);
  const held = new Set(roles);
  for (const path of groups.flatMap(lineage)) for (const role of rolesOf(known.groups.get(path))) held.add(role);
  for (const role of held) for (const part of qualifiedRoles(known.roles.get(role)?.composites)) held.add(part);
  return held;
}

/** The roles that the realm's scope mappings give to one client or client scope. */
export function mappedRoles(realm: RealmRepresentation, to: 'client' | 'clientScope', name: string): string[] {
  const mapped = (mappings: ScopeMapping[] = []): string[] =>
    mappings.filter((mapping) => mapping[to] === name).flatMap(({ roles = [] }) => roles);
  const ofClients = Object.entries(realm.clientScopeMappings ?? {}).flatMap(([owner, mappings]) =>
    mapped(mappings).map((role) => `${owner}/${role}`),
  );
  return [...mapped(realm.scopeMappings), ...ofClients];
}

/** The roles that can reach the token of a client without "full scope allowed". */
export function rolesInScope(realm: RealmRepresentation, clientId: string, clientScopes: string[]): Set<string> {
  const own = (realm.roles?.client?.[clientId] ?? []).map(({ name }) => name);
  const ofScopes = clientScopes.flatMap((name) => mappedRoles(realm, 'clientScope', name));
  const roles = [...mappedRoles(realm, 'client', clientId), ...ofScopes, ...own.map((name) => `${clientId}/${name}`)];
  return effectiveRoles(realm, roles, []);
}

/** Whether a list of bare names tells this group's members from all others, in every version of Keycloak. */
export function isToldByName(realm: RealmRepresentation, path: string): boolean {
  const { groups } = indexOf(realm);
  const name = path.slice(1);
  // A name with a slash in it can pass for a path.
  const mayPassForIt = [...groups.values()].filter((group) => group.name === name || group.name.includes('/'));
  return !name.includes('/') && groups.has(path) && mayPassForIt.length === 1;
}

/** A role as mappers name it: `name`, or `client.name`. Both parts may hold dots, so the realm's own roles go first. */
export function dottedRole(realm: RealmRepresentation, text: string): string {
  const known = [...rolesByName(realm).keys()].filter((role) => role.replace('/', '.') === text);
  return known.at(-1) ?? text.replace(/\.(?=[^.]*$)/, '/');
}

/** Keycloak makes these roles itself, so a source need not declare them. */
export function isBuiltInRole(role: string): boolean {
  const { client, name } = splitRole(role);
  return client === undefined
    ? /^(offline_access|uma_authorization|default-roles-.*)$/.test(name)
    : ['account', 'broker', 'realm-management'].includes(client) || name === 'uma_protection';
}

export function isBuiltInClient(clientId = ''): boolean {
  return /^(account|account-console|admin-cli|broker|realm-management|security-admin-console)$/.test(clientId);
}
