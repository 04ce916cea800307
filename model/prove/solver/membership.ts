/** How roles and groups bring one another along in the two realms, and what becomes of their holders in between. */
import { isDeepStrictEqual } from 'node:util';
import { type Counterparts, counterparts, DELETED } from '../../keycloak/counterparts';
import { effectiveRoles, groupsByPath, lineage, rolesByName } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import { memoByKey } from '../../text/memo';
import { bySide, type SideName, type Sides } from '../sides';

/** A role goes by its name on the new side. */
export type Membership = { kind: 'role'; name: string } | { kind: 'group'; path: string; orBelow: boolean };

/** The members of a group that was moved, renamed or deleted. No path names them on both sides. */
export interface Displaced {
  /** Completes "users …". */
  who: string;
  /** The group's path on each side. */
  paths: Sides<string | undefined>;
  /** New groups that it may have become, where there are no ids to tell. */
  successors: string[];
}

export class Memberships {
  readonly renamed: Counterparts;
  readonly displaced: Displaced[] = [];
  /** The composite roles and the groups that bring other roles in one realm than in the other. */
  readonly changed: Membership[] = [];
  readonly #groups: Sides<Map<string, { name: string; id?: string }>>;
  readonly #displacedPaths = bySide(() => new Set<string | undefined>());

  constructor(private readonly realms: Sides<RealmRepresentation | undefined>) {
    this.renamed = counterparts(realms.from, realms.to);
    this.#groups = bySide((side) => groupsByPath(realms[side]));
    const { from: before, to: after } = bySide((side) => [realms[side]?.roles, realms[side]?.groups]);
    if (isDeepStrictEqual(before, after)) return;

    this.#findDisplaced();
    const composites = (side: SideName): string[] =>
      [...rolesByName(realms[side])].flatMap(([name, role]) => (role.composites ? this.#newName(name, side) : []));
    const paths = [...this.#groups.from.keys(), ...this.#groups.to.keys()];
    const holders: Membership[] = [
      ...[...new Set([...composites('from'), ...composites('to')])].map((name) => ({ kind: 'role', name }) as const),
      ...[...new Set(paths)].map((path) => ({ kind: 'group', path, orBelow: true }) as const),
    ];
    this.changed = holders.filter((holder) => !isDeepStrictEqual(this.#rolesOf(holder).from, this.#rolesOf(holder).to));
  }

  /** Whether whoever has the first also has the second, in both realms. */
  implies(held: Membership, other: Membership): boolean {
    if (other.kind === 'role') return Object.values(this.#rolesOf(held)).every((roles) => roles.has(other.name));
    return held.kind === 'group' && other.orBelow && lineage(held.path).includes(other.path);
  }

  /** What brings a role, by its name on this side, along here and does not on the other side. */
  extraHolders(role: string, side: SideName): Membership[] {
    const name = this.#newName(role, side);
    return this.changed.filter((holder) => {
      const roles = this.#rolesOf(holder);
      return roles[side].has(name) && !roles[side === 'from' ? 'to' : 'from'].has(name);
    });
  }

  /** Whether the members of the group at this path are told by the path, and not as `displaced`. */
  goesByPath(path: string, side: SideName): boolean {
    const isDisplaced = (each: SideName): boolean => this.#displacedPaths[each].has(path);
    return !isDisplaced(side) && (this.#groups[side].has(path) || !isDisplaced(side === 'from' ? 'to' : 'from'));
  }

  /** The roles, by their names on this side, of the group at a path. */
  readonly rolesOfGroup = memoByKey((path: string, side: SideName) => effectiveRoles(this.realms[side], [], [path]));

  /** The roles that only the new realm has. None if a role is gone, since it may live on under one of their names. */
  readonly addedRoles = memoByKey((): Set<string> => {
    const added = new Set(rolesByName(this.realms.to).keys());
    const kept = [...rolesByName(this.realms.from).keys()].map((role) => added.delete(this.#newName(role, 'from')));
    return kept.every(Boolean) ? added : new Set();
  });

  /** Whether someone who was left alone may have other roles or groups now, or the same under other names. */
  differ(aspect: 'roles' | 'groups'): boolean {
    if (aspect === 'groups') return this.displaced.length > 0;
    const roles = (side: SideName, path?: string): Set<string> => (path ? this.rolesOfGroup(path, side) : new Set());
    const keepsRoles = ({ paths, successors }: Displaced): boolean =>
      [paths.to, ...successors].every((path) => isDeepStrictEqual(roles('from', paths.from), roles('to', path)));
    return this.changed.length > 0 || this.renamed.roles.size > 0 || !this.displaced.every(keepsRoles);
  }

  #findDisplaced(): void {
    const { from: before, to: after } = this.#groups;
    const pathNow = (path: string): string => this.renamed.groups.get(path) ?? path;
    const taken = new Set([...before.keys()].map(pathNow));
    const fresh = [...after].filter(([path]) => !taken.has(path));
    for (const [path, { id }] of before) {
      const now = after.has(pathNow(path)) ? pathNow(path) : undefined;
      if (now === path && !lineage(path).some((above) => this.#displacedPaths.from.has(above))) continue;
      const isGone = now === undefined && !pathNow(path).endsWith(DELETED);
      const successors = isGone ? fresh.flatMap(([other, group]) => (id && group.id ? [] : other)) : [];
      const who =
        now && now !== path ? `who are in the group ${now} (which was ${path})` : `who are in the group ${path}`;
      this.displaced.push({ who, paths: { from: path, to: now }, successors });
      this.#displacedPaths.from.add(path);
      this.#displacedPaths.to.add(now);
    }
  }

  #newName(role: string, side: SideName): string {
    return (side === 'from' && this.renamed.roles.get(role)) || role;
  }

  readonly #rolesOf = memoByKey((holder: Membership): Sides<Set<string>> =>
    bySide((side) => {
      const named = (roles: Set<string>): Set<string> => new Set([...roles].map((role) => this.#newName(role, side)));
      if (holder.kind === 'group') {
        return named(this.goesByPath(holder.path, side) ? this.rolesOfGroup(holder.path, side) : new Set());
      }
      const name = side === 'from' ? oldName(this.renamed.roles, holder.name) : holder.name;
      return name === undefined ? new Set([holder.name]) : named(effectiveRoles(this.realms[side], [name], []));
    }),
  );
}

/** Undefined for what is new, and has the name that another thing had. */
export function oldName(renamed: Map<string, string>, name: string): string | undefined {
  return [...renamed].find(([, now]) => now === name)?.[0] ?? (renamed.has(name) ? undefined : name);
}
