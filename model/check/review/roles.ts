/** Each role's effective holders, and each user's effective roles, with the ways in which they came. */
import { isBuiltInRole } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import { count } from '../../text/words';
import { describeHolders, type Holder, roleGraphOf, type RoleWay } from './role-graph';

export interface RoleEntry {
  realm: string;
  role: string;
  /** Keycloak makes it itself. */
  builtIn: boolean;
  /** The listed users and service accounts that hold it, in any way. */
  users: string[];
  /** Also those by which no listed user holds it, such as an empty group. */
  ways: (Omit<RoleWay, 'subgroup'> & { users: string[] })[];
  /** Who else gets it, in words: new users, those whom a provider's mapper matches, the tokens of a client. */
  others: string[];
}

export interface HeldRole {
  realm: string;
  role: string;
  ways: RoleWay[];
}

export function holdersOfRoles(realm: RealmRepresentation, only?: string): RoleEntry[] {
  const graph = roleGraphOf(realm);
  const names = graph.all('role').flatMap(({ name }) => ((only ?? name) === name ? name : []));
  const entries = new Map(
    names.sort().map((role) => {
      const lists = { users: [] as string[], others: [] as string[] };
      return [role, { ...lists, ways: new Map<string, RoleEntry['ways'][number]>() }];
    }),
  );
  const note = (holder: Holder, users: string[]): void => {
    for (const [role, ways] of graph.waysOf(holder)) {
      const entry = entries.get(role);
      if (!entry) continue;
      entry.users.push(...users);
      for (const { text, group, composites, isDefault } of new Map(ways.map((way) => [way.text, way])).values()) {
        if (!entry.ways.has(text)) entry.ways.set(text, { text, group, composites, isDefault, users: [] });
        entry.ways.get(text)?.users.push(...users);
      }
    }
  };
  for (const [holder, users] of usersAlike(realm)) note(holder, users);
  for (const holder of graph.all()) {
    if (holder.kind === 'group' || holder.kind === 'role') note(holder, []);
    else if (holder.kind !== 'user')
      for (const role of graph.rolesOf(holder))
        entries.get(role)?.others.push(describeHolders(holder.kind, [holder.name]));
  }
  return [...entries].map(([role, { users, ways, others }]) => ({
    ...{ realm: realm.realm, role, builtIn: isBuiltInRole(role), users: users.sort(), others },
    ways: [...ways.values()]
      .map((way) => ({ ...way, users: way.users.sort() }))
      .sort((a, b) => b.users.length - a.users.length || (a.text < b.text ? -1 : 1)),
  }));
}

export function rolesOfUser(realm: RealmRepresentation, username: string): HeldRole[] {
  const graph = roleGraphOf(realm);
  const user = graph.find('user', username);
  return [...(user ? graph.waysOf(user) : [])]
    .map(([role, ways]) => ({ realm: realm.realm, role, ways }))
    .sort((a, b) => (a.role < b.role ? -1 : 1));
}

/** The users who are given the same roles and groups, by one of them. */
export function usersAlike(realm: RealmRepresentation): Map<Holder, string[]> {
  const graph = roleGraphOf(realm);
  const alike = new Map<Set<Holder>, [Holder, string[]]>();
  for (const user of graph.all('user')) {
    if (!alike.get(graph.reach(user))?.[1].push(user.name)) alike.set(graph.reach(user), [user, [user.name]]);
  }
  return new Map(alike.values());
}

/** Such as: The realm library has 3 roles of its own, 2 groups and 2 accounts, and no authorization rules. */
export function summaryOf(realm: RealmRepresentation): string {
  const graph = roleGraphOf(realm);
  const own = graph.all('role').filter(({ name }) => !isBuiltInRole(name));
  const [groups, users] = [graph.all('group').length, graph.all('user').length];
  const counts = `${count(own.length, 'role')} of its own, ${count(groups, 'group')} and ${count(users, 'account')}`;
  return `The realm ${realm.realm} has ${counts}, and no authorization rules.`;
}
