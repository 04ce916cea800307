/** Which things of two realms are the same under another name. Only their ids can tell. */
import { memo } from '../text/memo';
import { serviceAccountOf } from './built-in';
import { groupsByPath, rolesByName, splitRole } from './realm';
import type { RealmRepresentation } from './representation';

/** For each kind, the new name by the old one, where they differ. A group's name is its path. */
export type Counterparts = Record<'roles' | 'groups' | 'clients' | 'clientScopes' | 'users', Map<string, string>>;

/** Ends the new name of something that is gone, where another thing now has its name. */
export const DELETED = ' (deleted)';

/** What has no counterpart by id goes by its name, as everything does between two servers that share no ids. */
export function counterparts(from?: RealmRepresentation, to?: RealmRepresentation): Counterparts {
  return from && to && from !== to ? matched(from)(to) : NONE;
}

const NONE: Counterparts = {
  roles: new Map(),
  groups: new Map(),
  clients: new Map(),
  clientScopes: new Map(),
  users: new Map(),
};

type Ids = Map<string, string | undefined>;

const matched = memo((from: RealmRepresentation) =>
  memo((to: RealmRepresentation): Counterparts => {
    const [before, after] = [idsIn(from), idsIn(to)];
    const known = new Set(Object.values(after).flatMap((ids) => [...ids.values()]));
    const isOneServer = Object.values(before).some((ids) => [...ids.values()].some((id) => id && known.has(id)));
    // A role or a group that is made anew has lost its holders, unless the sources say who they are.
    const listsPeople = [from, to].every(({ users }) => users?.some((user) => !user.serviceAccountClientId));
    const canBeRemade = isOneServer && !listsPeople;

    const clients = renames(before.clients, after.clients);
    const accounts = new Map([...clients].map((names) => names.map(serviceAccountOf) as [string, string]));
    return {
      clients,
      clientScopes: renames(before.clientScopes, after.clientScopes),
      users: renames(before.users, after.users, (name) => accounts.get(name) ?? name),
      roles: renames(
        before.roles,
        after.roles,
        (role) => {
          const { client = '', name } = splitRole(role);
          return clients.has(client) ? `${clients.get(client)}/${name}` : role;
        },
        canBeRemade,
      ),
      groups: renames(
        before.groups,
        after.groups,
        (path, renamed) => {
          const parent = path.slice(0, path.lastIndexOf('/'));
          const now = renamed.get(parent);
          return now === undefined || now.endsWith(DELETED) ? path : now + path.slice(parent.length);
        },
        canBeRemade,
      ),
    };
  }),
);

/** @param follow The new name of what its id does not find, which changes with that of its client or parent. */
function renames(
  before: Ids,
  after: Ids,
  follow: (name: string, renamed: Map<string, string>) => string = (name) => name,
  canBeRemade = false,
): Map<string, string> {
  const [oldNames, newNames] = [namesById(before), namesById(after)];
  const renamed = new Map<string, string>();
  for (const [name, id] of before) {
    const byId = oldNames.has(id) ? newNames.get(id) : undefined;
    const next = byId ?? follow(name, renamed);
    const other = after.get(next);
    const isAnother =
      byId === undefined &&
      other &&
      ((oldNames.has(other) && newNames.has(other)) || (canBeRemade && id && id !== other));
    if (isAnother || next !== name) renamed.set(name, isAnother ? name + DELETED : next);
  }
  return renamed;
}

/** An id that two things have, as in a file that was written by copying, names neither. */
function namesById(ids: Ids): Map<string | undefined, string> {
  const names = new Map([...ids].map(([name, id]) => [id, name]));
  for (const [name, id] of ids) if (!id || names.get(id) !== name) names.delete(id);
  return names;
}

const idsIn = memo((realm: RealmRepresentation): Record<keyof Counterparts, Ids> => {
  const ids = (things: Iterable<readonly [string, object]> = []): Ids =>
    new Map([...things].map(([name, thing]) => [name, (thing as { id?: string }).id]));
  return {
    roles: ids(rolesByName(realm)),
    groups: ids(groupsByPath(realm)),
    clients: ids(realm.clients?.map((client) => [client.clientId, client])),
    clientScopes: ids(realm.clientScopes?.map((scope) => [scope.name, scope])),
    users: ids(realm.users?.map((user) => [user.username.toLowerCase(), user])),
  };
});
