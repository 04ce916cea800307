/** How roles and groups bring one another along, in the realms on both sides of a comparison. */
import { isDeepStrictEqual } from 'node:util';
import { effectiveRoles, groupsByPath, lineage, rolesByName } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';

export type Membership = { kind: 'role'; name: string } | { kind: 'group'; path: string; orBelow: boolean };

type Realm = RealmRepresentation | undefined;

export class Memberships {
  readonly #roles = new Map<string, Set<string>[]>();
  /** The composite roles and the groups that bring other roles in one realm than in the other. */
  readonly changed: Membership[] = [];

  constructor(private readonly realms: [Realm, Realm]) {
    const [before, after] = realms.map((realm) => [realm?.roles, realm?.groups]);
    if (isDeepStrictEqual(before, after)) return;
    const composites = realms.flatMap((realm) => [...rolesByName(realm)].filter(([, role]) => role.composites));
    const paths = realms.flatMap((realm) => [...groupsByPath(realm).keys()]);
    const holders: Membership[] = [
      ...[...new Map(composites).keys()].map((name) => ({ kind: 'role', name }) as const),
      ...[...new Set(paths)].map((path) => ({ kind: 'group', path, orBelow: true }) as const),
    ];
    this.changed = holders.filter((holder) => !isDeepStrictEqual(this.#rolesOf(holder)[0], this.#rolesOf(holder)[1]));
  }

  /** Whether whoever has the first also has the second, in both realms. */
  implies(held: Membership, other: Membership): boolean {
    if (other.kind === 'role') return this.#rolesOf(held).every((roles) => roles.has(other.name));
    return held.kind === 'group' && other.orBelow && lineage(held.path).includes(other.path);
  }

  /** Whether it brings the role along in either realm. */
  mayBring(holder: Membership, role: string): boolean {
    return this.#rolesOf(holder).some((roles) => roles.has(role));
  }

  /** What brings the role along in this realm, and does not in the other. */
  extraHolders(role: string, realm: Realm): Membership[] {
    const side = this.realms.indexOf(realm);
    return this.changed.filter((holder) => {
      const roles = this.#rolesOf(holder);
      return roles[side]?.has(role) && !roles[1 - side]?.has(role);
    });
  }

  #rolesOf(holder: Membership): Set<string>[] {
    const [roles, groups] = holder.kind === 'role' ? [[holder.name], []] : [[], [holder.path]];
    const key = JSON.stringify([roles, groups]);
    const found = this.#roles.get(key) ?? this.realms.map((realm) => effectiveRoles(realm, roles, groups));
    this.#roles.set(key, found);
    return found;
  }
}
