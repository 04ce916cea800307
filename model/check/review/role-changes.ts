/** Who gains and loses which role between two realms. Applications check roles themselves, with or without rules. */
import { assignmentsOf } from '../../decide/accounts';
import { counterparts, DELETED } from '../../keycloak/counterparts';
import { isBuiltInRole, rolesByName } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import type { Match } from '../../keycloak/match';
import { type AccessDiff, verdictOf } from '../../prove';
import { parseRules } from '../../rules/parse';
import { policiesUnder } from '../../rules/rules';
import { abridged, listOf } from '../../text/words';
import { describeHolders, type Holder, type HolderKind, RoleGraph } from './role-graph';

/** What one edit of role mappings, memberships or composites does. Holders of one kind with the same change share it. */
export interface RoleChange {
  /** The whole change as a sentence. */
  text: string;
  realm: string;
  kind: HolderKind;
  names: string[];
  /** With the parts of composite roles. */
  roles: string[];
  /** The listed users who gain or lose any of these roles by it. */
  users: string[];
  /** A policy in use names each of these roles, or the composite that brings it. */
  readByRules: boolean;
}

export interface RoleChanges {
  /** Whether they count in the verdict. */
  counted: boolean;
  gained: RoleChange[];
  lost: RoleChange[];
  /** Each listed user whose effective roles differ. */
  users: { realm: string; name: string; gained: string[]; lost: string[] }[];
  /** Roles that keep their id, and so their holders. */
  renamed: { realm: string; was: string; now: string }[];
}

/** More parts of a composite role than this are only counted. */
const PARTS = 3;
const DELETED_ROLES = 'deleted';
const NO_RULES =
  'There are no authorization rules, so the verdict covers who holds which role. It does not cover the groups, claims and roles that each client puts in its tokens.';

export type DiffWithRoles = AccessDiff & { roles: RoleChanges };

/** @param alwaysCount Otherwise roles count only where there is no resource server. */
export function withRoleChanges(diff: AccessDiff, matches: Match[], alwaysCount = false): DiffWithRoles {
  const roles = roleChangesIn(matches, alwaysCount);
  const has = (direction: 'gained' | 'lost'): boolean => diff[direction].length + roles[direction].length > 0;
  const doubts = matches.flatMap(({ realms }) => (realms ? possibleGains(realms.from, realms.to) : []));
  const reasons = roles.counted && !has('gained') ? doubts : [];
  const known = roles.counted && diff.verdict !== 'unknown' ? verdictOf(has('gained'), has('lost')) : diff.verdict;
  const renames = listOf(abridged(roles.renamed.map(({ was, now }) => `${was} is now ${now}`)));
  const notes = [
    ...(hasServers(matches) ? [] : [NO_RULES]),
    ...(renames ? [`Roles were renamed, so applications that check them by name must follow: ${renames}.`] : []),
    ...(reasons.length > 0 ? [] : doubts),
  ];
  const verdict = reasons.length > 0 ? 'unknown' : known;
  return { ...diff, verdict, reasons: [...diff.reasons, ...reasons], notes: [...notes, ...diff.notes], roles };
}

/** Changes that may give someone a role, though every holder is given what it was. */
function possibleGains(from: RealmRepresentation, to: RealmRepresentation): string[] {
  const conditions = (realm: RealmRepresentation): Map<string, string | undefined> =>
    new Map(assignmentsOf(realm).map((one) => [listOf(one.to.map(({ who }) => who)), one.to[1]?.key]));
  const [before, oldRoles] = [conditions(from), rolesByName(from)];
  return [
    ...[...conditions(to)]
      .filter(([who, key]) => before.has(who) && before.get(who) !== key)
      .map(([who]) => `A mapper's condition has changed, so there may be more users ${who}.`),
    ...[...counterparts(from, to).roles]
      .filter(([, now]) => oldRoles.has(now))
      .map(([was, now]) => `The role ${was} takes the name of ${now}, so its holders pass a check for that name.`),
  ];
}

function hasServers(matches: Match[]): boolean {
  return matches.some(({ servers }) => servers.length > 0);
}

export function roleChangesIn(matches: Match[], alwaysCount = false): RoleChanges {
  const roles: RoleChanges = {
    counted: alwaysCount || !hasServers(matches),
    gained: [],
    lost: [],
    users: [],
    renamed: [],
  };
  const several = matches.filter(({ realms }) => realms).length > 1;
  for (const { realms, servers } of matches) {
    if (!realms) continue;
    const renamed = counterparts(realms.from, realms.to);
    for (const [was, now] of renamed.roles)
      if (!now.endsWith(DELETED)) roles.renamed.push({ realm: realms.to.realm, was, now });
    const [from, to] = [graphBeside(realms.from, realms.to).rename(renamed), graphBeside(realms.to, realms.from)];
    const read = (side: 'from' | 'to'): Set<string> => {
      const used = servers.flatMap((server) => policiesUnder(parseRules({ ...server[side], realm: realms[side] })));
      return new Set(used.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : [])));
    };
    const [gains, losses] = [new Surplus(to, from), new Surplus(from, to)];
    const place = several ? `In ${to.realm.realm}: ` : '';
    roles.gained.push(...gains.changes('gain', place, () => read('to')));
    roles.lost.push(...losses.changes('lose', place, () => read('from')));
    for (const name of [...new Set([...gains.users.keys(), ...losses.users.keys()])].sort()) {
      const [gained = [], lost = []] = [gains.users.get(name), losses.users.get(name)];
      roles.users.push({ realm: to.realm.realm, name, gained, lost });
    }
  }
  return roles;
}

/** A user whom a program only looks up is there on both sides. An import disables one who does not say `enabled`. */
function graphBeside(realm: RealmRepresentation, other: RealmRepresentation): RoleGraph {
  const [own, theirs] = [realm, other].map(({ users }) => new Map(users?.map((user) => [user.username, user])));
  const users = (realm.users ?? []).map((user) =>
    user.enabled === undefined && !user.lookedUp && theirs?.get(user.username)?.enabled
      ? { ...user, enabled: false }
      : user,
  );
  const lookedUp = (other.users ?? []).filter(({ username, lookedUp }) => lookedUp && !own?.has(username));
  return new RoleGraph({ ...realm, users: [...users, ...lookedUp.map(({ username }) => ({ username }))] });
}

/** The roles that holders have in one realm and lack in the other. */
class Surplus {
  /** By username. */
  readonly users = new Map<string, string[]>();

  constructor(
    private readonly more: RoleGraph,
    private readonly less: RoleGraph,
  ) {
    for (const user of more.all('user')) {
      const roles = this.#beyondTwin(user, more.rolesOf(user));
      if (roles.length > 0) this.users.set(user.name, roles);
    }
  }

  /** A change is told once, at the holder that is given something else, and not again for those who inherit it. */
  changes(verb: 'gain' | 'lose', place: string, rolesRead: () => Set<string>): RoleChange[] {
    const alike = new Map<string, { holders: Holder[]; roles: string[]; how: string }>();
    for (const holder of this.more.all()) {
      const twin = this.less.find(holder.kind, holder.name);
      const had = new Set(twin?.gets.map(({ kind, name }) => this.more.find(kind, name)));
      let gets = holder.gets.filter((given) => !had.has(given));
      // Nobody holds a new role until it is given to them. One that is deleted is lost by whoever held it.
      if (holder.kind === 'role' && !twin) gets = verb === 'lose' && !isBuiltInRole(holder.name) ? [holder] : [];
      if (gets.length === 0) continue;
      const roles = this.#beyondTwin(holder, this.more.rolesOf({ kind: holder.kind, gets }));
      if (roles.length === 0) continue;
      const how = this.#how(verb, holder, twin, gets, roles);
      // A deleted client takes many roles along, which are told together.
      const key = JSON.stringify([holder.kind, gets[0] === holder || roles, how]);
      const { holders = [], roles: others = [] } = alike.get(key) ?? {};
      holders.push(holder);
      alike.set(key, { holders, roles: [...new Set([...others, ...roles])].sort(), how });
    }

    const read = alike.size > 0 ? rolesRead() : new Set();
    return [...alike.values()].map(({ holders, roles, how }): RoleChange => {
      const { kind } = holders[0] as Holder;
      const names = holders.map(({ name }) => name).sort();
      const outermost = kind === 'client' ? roles : this.more.outermost(roles);
      const parts = roles.filter((role) => !outermost.includes(role));
      const inside = parts.length > PARTS ? `${parts.length} roles inside` : listOf(parts);
      const what = listOf(abridged(outermost)) + (inside && ` (and so ${inside})`);
      const isOne = kind === 'user' && names.length === 1;
      const text =
        how === DELETED_ROLES
          ? `whoever held ${listOf(abridged(names))} loses ${names.length > 1 ? 'these deleted roles' : 'this deleted role'}`
          : `${describeHolders(kind, abridged(names))} ${verb}${isOne ? 's' : ''} ${what}${how}`;
      return {
        text: place + text,
        ...{ realm: this.more.realm.realm, kind, names, roles },
        users: kind === 'user' ? names : this.#usersUnder(holders, roles),
        readByRules: outermost.every((role) => read.has(role)),
      };
    });
  }

  #beyondTwin({ kind, name }: Holder, roles: Set<string>): string[] {
    const twin = this.less.find(kind, name);
    const had = this.less.rolesOf(twin);
    return [...roles].filter((role) => !had.has(role) && !(twin && kind === 'role' && role === name)).sort();
  }

  #how(verb: 'gain' | 'lose', { kind }: Holder, twin: Holder | undefined, gets: Holder[], roles: string[]): string {
    const either = (gain: string, loss: string): string => (verb === 'gain' ? gain : loss);
    if (!twin && kind === 'user') return either(', as a new or enabled account', ', as a deleted or disabled account');
    if (!twin && kind === 'group') return `, as the group is ${either('new', 'deleted')}`;
    if (!twin && kind === 'role') return DELETED_ROLES;
    const brings = (given: Holder): boolean => roles.some((role) => this.more.rolesOf(given).has(role));
    const groups = gets.filter((given) => given.kind === 'group' && brings(given)).map(({ name }) => name);
    return groups.length > 0 ? `, ${either('by joining', 'by leaving')} ${listOf(abridged(groups))}` : '';
  }

  #usersUnder(holders: Holder[], roles: string[]): string[] {
    const wanted = new Set(roles);
    const isUnder = (name: string): boolean => {
      const reached = this.more.reach(this.more.find('user', name) as Holder);
      return holders.some((holder) => reached.has(holder));
    };
    return [...this.users]
      .flatMap(([name, own]) => (isUnder(name) && own.some((role) => wanted.has(role)) ? name : []))
      .sort();
  }
}
