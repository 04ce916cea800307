/** Who holds which role in one realm, as a graph: users lead to groups and roles, and composite roles to their parts. */
import { provisioningSourcesOf, assignmentsOf } from '../../decide/accounts';
import { clientsById } from '../../decide/grants';
import { completeRealm, defaultRoleOf } from '../../keycloak/built-in';
import type { Counterparts } from '../../keycloak/counterparts';
import {
  dottedRole,
  groupPath,
  groupsByPath,
  lineage,
  qualifiedRoles,
  rolesByName,
  rolesOf,
} from '../../keycloak/realm';
import type {
  ProtocolMapperRepresentation,
  RealmRepresentation,
  UserRepresentation,
} from '../../keycloak/representation';
import { memo } from '../../text/memo';
import { listOf } from '../../text/words';

/**
 * `default` is every new user. The name of a `newcomer` or a `provider` completes "users …": the first is a way to
 * become a user, and the second what a mapper of an identity provider or directory looks for. A `client` has a mapper
 * that puts a role in every token.
 */
export type HolderKind = 'user' | 'group' | 'role' | 'default' | 'newcomer' | 'provider' | 'client';

export interface Holder {
  kind: HolderKind;
  name: string;
  /** What it is given directly. A group's parent is among these. */
  gets: Holder[];
}

/** One way in which a role comes to someone. With neither a group nor a composite, it is assigned directly. */
export interface RoleWay {
  /** Such as "by the group /staff". */
  text: string;
  /** The group that has the role mapping. */
  group?: string;
  /** The subgroup of it that they are in. */
  subgroup?: string;
  /** From the role that was assigned down to the one that contains this role. */
  composites: string[];
  /** It comes by the realm's default role or a default group. */
  isDefault: boolean;
}

export class RoleGraph {
  readonly #holders = new Map<string, Holder>();
  readonly #reached = new Map<string, Set<Holder>>();

  /** Each role that a role contains, itself included, with the shortest chain of composites that leads to it. */
  readonly #chains = memo((role: Holder): Map<Holder, string[]> => {
    const chains = new Map([[role, [] as string[]]]);
    for (const [composite, chain] of chains)
      for (const part of composite.gets) if (!chains.has(part)) chains.set(part, [...chain, composite.name]);
    return chains;
  });

  constructor(readonly realm: RealmRepresentation) {
    const give = (holder: Holder, roles: Iterable<string>, groups: string[] = []): void => {
      const given = [
        ...[...roles].map((role) => this.#holder('role', role)),
        ...groups.map((path) => this.#holder('group', groupPath(path))),
      ];
      holder.gets = [...new Set([...holder.gets, ...given])];
    };
    for (const [name, { composites }] of rolesByName(realm))
      give(this.#holder('role', name), qualifiedRoles(composites));
    for (const [path, group] of groupsByPath(realm))
      give(this.#holder('group', path), rolesOf(group), lineage(path).slice(-2, -1));
    const isOn = ({ enabled, serviceAccountClientId = '' }: UserRepresentation): boolean =>
      enabled !== false && clientsById(realm).get(serviceAccountClientId)?.enabled !== false;
    for (const user of (realm.users ?? []).filter(isOn))
      give(this.#holder('user', user.username.toLowerCase()), rolesOf(user), user.groups);

    const newUsers = this.#holder('default', '');
    give(newUsers, [defaultRoleOf(realm)], realm.defaultGroups);
    for (const who of provisioningSourcesOf(realm)) this.#holder('newcomer', who).gets.push(newUsers);
    // The last is what new users get.
    for (const { to, roles, groups } of assignmentsOf(realm).slice(0, -1)) {
      const inherited = new Set(groups.flatMap((path) => [...this.rolesOf(this.#holder('group', path))]));
      const own = this.outermost([...roles].filter((role) => !inherited.has(role)));
      give(this.#holder('provider', listOf(to.map(({ who }) => who))), own, groups);
    }
    for (const [client, roles] of hardcodedRoles(realm)) give(this.#holder('client', client), roles);
  }

  /** Gives its holders the names that they have in a later realm. */
  rename({ roles, groups, users, clients }: Counterparts): this {
    const names: Partial<Record<HolderKind, Map<string, string>>> = {
      role: roles,
      group: groups,
      user: users,
      client: clients,
    };
    const holders = this.all();
    this.#holders.clear();
    this.#reached.clear();
    for (const holder of holders) {
      holder.name = names[holder.kind]?.get(holder.name) ?? holder.name;
      this.#holders.set(`${holder.kind} ${holder.name}`, holder);
    }
    return this;
  }

  all(kind?: HolderKind): Holder[] {
    return [...this.#holders.values()].filter((holder) => (kind ?? holder.kind) === holder.kind);
  }

  find(kind: HolderKind, name: string): Holder | undefined {
    return this.#holders.get(`${kind} ${name}`);
  }

  /** All that it gets, at any depth. Holders that are given the same share one set. */
  reach({ gets }: Pick<Holder, 'gets'>): Set<Holder> {
    const key = JSON.stringify(gets.map(({ kind, name }) => [kind, name]));
    if (!this.#reached.has(key)) {
      const reached = new Set(gets);
      for (const holder of reached) for (const next of holder.gets) reached.add(next);
      this.#reached.set(key, reached);
    }
    return this.#reached.get(key) as Set<Holder>;
  }

  /** Its effective roles. A mapper writes a role into a token without the role's parts. */
  rolesOf(holder?: Pick<Holder, 'gets'> & Partial<Holder>): Set<string> {
    if (holder?.kind === 'client') return roleNamesIn(new Set(holder.gets));
    return holder ? roleNamesIn(this.reach(holder)) : new Set();
  }

  /** Without the roles that another of them contains. */
  outermost(roles: string[]): string[] {
    const parts = new Map(roles.map((role) => [role, this.rolesOf(this.find('role', role))]));
    const isInside = (role: string, other: string): boolean =>
      Boolean(parts.get(other)?.has(role) && !parts.get(role)?.has(other));
    const composites = roles.filter((role) => parts.get(role)?.size);
    return roles.filter((role) => !composites.some((other) => isInside(role, other)));
  }

  /** Each of its effective roles, with one way for each role mapping that brings it. */
  waysOf(holder: Holder): Map<string, RoleWay[]> {
    const ways = new Map<string, RoleWay[]>();
    const seen = new Set<Holder>();
    const follow = (from: Holder, joined?: string): void => {
      const group = from.kind === 'group' ? from.name : undefined;
      for (const next of from.gets) {
        if (next.kind === 'role') {
          for (const [{ name }, chain] of from.kind === 'client' ? [[next, []] as const] : this.#chains(next)) {
            const composites = from.kind === 'role' ? [from.name, ...chain] : [...chain];
            ways.set(name, [...(ways.get(name) ?? []), this.#way(name, composites, group, joined)]);
          }
        } else if (!seen.has(next) && (next.kind !== 'group' || from === holder || !holder.gets.includes(next))) {
          seen.add(next);
          follow(next, joined ?? (next.kind === 'group' ? next.name : undefined));
        }
      }
    };
    follow(holder, holder.kind === 'group' ? holder.name : undefined);
    return ways;
  }

  #way(role: string, composites: string[], group?: string, joined?: string): RoleWay {
    const isDefaultRole = (composites[0] ?? role) === defaultRoleOf(this.realm);
    const isDefaultGroup = (this.realm.defaultGroups ?? []).some((path) => groupPath(path) === group);
    const subgroup = joined === group ? undefined : joined;
    const steps = [
      composites.length > 0 && `the ${isDefaultRole ? 'default' : 'composite'} role ${composites[0]}`,
      group !== undefined && `the ${isDefaultGroup ? 'default ' : ''}group ${group}`,
    ].filter(Boolean);
    const text = steps.length > 0 ? `by ${steps.join(' of ')}` : 'directly';
    return { text, group, subgroup, composites, isDefault: isDefaultRole || isDefaultGroup };
  }

  #holder(kind: HolderKind, name: string): Holder {
    const holder = this.find(kind, name) ?? { kind, name, gets: [] };
    this.#holders.set(`${kind} ${name}`, holder);
    return holder;
  }
}

export const roleGraphOf = memo((realm: RealmRepresentation) => new RoleGraph(completeRealm(realm)));

/** A plural noun phrase for holders of one kind, but for users, who go by their names. */
export function describeHolders(kind: HolderKind, names: string[]): string {
  const words: Record<HolderKind, string> = {
    user: listOf(names),
    group: `members of ${listOf(names)}`,
    role: `holders of ${listOf(names)}`,
    default: 'all new users',
    newcomer: `newcomers ${listOf(names, 'disjunction')}`,
    provider: `users ${listOf(names, 'disjunction')}`,
    client: `all tokens of the client ${listOf(names, 'disjunction')}`,
  };
  return words[kind];
}

const roleNamesIn = memo(
  (holders: Set<Holder>) => new Set([...holders].flatMap(({ kind, name }) => (kind === 'role' ? name : []))),
);

/** By client: the roles that its mappers, and those of its client scopes, put in a token whoever it is for. */
function hardcodedRoles(realm: RealmRepresentation): [client: string, roles: string[]][] {
  const rolesBy = ({ protocolMappers = [] }: { protocolMappers?: ProtocolMapperRepresentation[] }): string[] =>
    protocolMappers.flatMap(({ protocolMapper, config }) =>
      /^(oidc-hardcoded-role|saml-hardcode-role)-mapper$/.test(protocolMapper) && config?.role
        ? dottedRole(realm, config.role)
        : [],
    );
  const ofScopes = new Map(realm.clientScopes?.map((scope) => [scope.name, rolesBy(scope)]));
  return (realm.clients ?? []).flatMap((client): [string, string[]][] => {
    const scopes = [...(client.defaultClientScopes ?? []), ...(client.optionalClientScopes ?? [])];
    const roles = [...rolesBy(client), ...scopes.flatMap((name) => ofScopes.get(name) ?? [])];
    return roles.length > 0 && client.enabled !== false ? [[client.clientId, roles]] : [];
  });
}
