/** Who can do what in a source, with no list of people to start from. */
import type { Account } from '../../decide/accounts';
import { completeRealm } from '../../keycloak/built-in';
import type { RealmRepresentation } from '../../keycloak/representation';
import { BUILT_IN_SERVERS, type Source } from '../../keycloak/source';
import { impersonations } from '../../decide/powers';
import { isRegistered } from '../../prove';
import { UserError } from '../../text/errors';
import { memo } from '../../text/memo';
import { didYouMean } from '../../text/spelling';
import { cutShortTraps } from '../../traps/cut-short';
import type { Access } from './answers';
import { noRole, notFound } from './not-found';
import type { Profile } from './people';
import { accountsIn, loginLimitsIn, type Power, powersIn, unnamedIn } from './realm';
import { roleGraphOf } from './role-graph';
import { type HeldRole, holdersOfRoles, type RoleEntry, rolesOfUser, summaryOf } from './roles';
import { type Entry, ServerReview } from './server';
import { rolesLeftOut, tokenRolesOf, whyNotNamed } from './token-roles';
import type { Question } from './pairs';

export type { Access, Entry, HeldRole, Power, Question, RoleEntry };

/** What holds beside the decisions of any one resource server. */
export interface Surroundings {
  powers: (Power & { realm: string })[];
  /** What may bear on access, and was not understood. */
  doubts: string[];
  /** What the source cannot show. */
  limits: string[];
}

export interface WhoCan extends Surroundings {
  /** Nothing is in doubt, here or in any entry. */
  exact: boolean;
  entries: (Entry & { server?: string; users: (Access & { names: string[] })[] })[];
  /** The roles of each realm that has no resource server, or those that were asked for. */
  roles: RoleEntry[];
  /** What there is, for each realm that has no resource server. */
  summaries: string[];
}

export interface CanDo extends Surroundings {
  exact: boolean;
  user: string;
  /** All but what is denied. */
  entries: (Omit<Entry, 'kinds'> & Access & { server?: string })[];
  /** Whether any resource server was asked. */
  hasRules: boolean;
  roles: HeldRole[];
  /** Why a role of theirs does not count where a rule asks for it. */
  remarks: string[];
}

/** With what its reader could not make sense of. */
type Warned = Source & { warnings?: string[] };

const LINKED = 'The user is linked to a directory or an identity provider, which may give them more roles and groups.';

export class Review {
  readonly accountsOf = memo((realm: RealmRepresentation): Account[] => accountsIn(realm, this.source.kind));

  private constructor(
    private readonly source: Warned,
    readonly servers: ServerReview[],
    /** Those that the answers speak of. */
    readonly realms: RealmRepresentation[],
    private readonly question: Question & { role?: string },
  ) {}

  /** Of the resource servers that have what is asked about, or else of the realms that have such a role. */
  static async of(source: Warned, question: Question = {}, now = new Date()): Promise<Review> {
    const on = (asked: Question): Promise<ServerReview[]> =>
      Promise.all(source.servers.map((server) => ServerReview.of(server, asked, now)));
    const { about, scope } = question;
    const realms = source.realms.map(completeRealm);
    if (about === undefined) return new Review(source, await on(question), realms, question);

    const answering = (all: ServerReview[]): ServerReview[] => all.filter(({ pairs }) => pairs.length > 0);
    let found = question.roles ? [] : answering(await on(question));
    if (found.length === 0 && scope === undefined && !question.roles) found = answering(await on({ scope: about }));
    const homes = realms.filter(({ realm }) => found.some(({ rules }) => rules.realm?.realm === realm));
    if (found.length > 0) return new Review(source, found, homes, question);

    const withRole = realms.filter((realm) => scope === undefined && roleGraphOf(realm).find('role', about));
    if (withRole.length > 0) return new Review(source, [], withRole, { ...question, role: about });
    if (source.servers.length > 0 && !question.roles) throw notFound(about, scope, await on({ about }));
    throw noRole(about, scope, realms);
  }

  /** The server's client id, with its realm where there are several. */
  nameOf({ rules: { clientId, realm } }: ServerReview): string | undefined {
    return this.source.realms.length > 1 && realm ? `${realm.realm}/${clientId}` : clientId;
  }

  whoCan(): WhoCan {
    const entries = this.servers.flatMap((server) => {
      const { realm } = server.rules;
      const entries = server.entries();
      const accounts = realm ? this.accountsOf(realm) : [];
      const profiles = server.profiles(accounts);
      return entries.map((entry, index) => {
        const users = usersOn(index, profiles);
        const remarks = [...entry.remarks, ...(realm ? whyNotNamed(realm, accounts, entry.kinds, users) : [])];
        return { server: this.nameOf(server), ...entry, remarks, users };
      });
    });
    const { role, roles: areWanted = role !== undefined } = this.question;
    const bare = this.realms.filter((realm) => !this.hasRules(realm));
    const roles = (areWanted ? this.realms : bare).flatMap((realm) => holdersOfRoles(realm, role));
    const around = this.surroundings();
    const parts = [around, ...entries, ...entries.flatMap(({ users }) => users)];
    const exact = parts.every(({ doubts }) => doubts.length === 0);
    return { exact, entries, roles, summaries: role === undefined ? bare.map(summaryOf) : [], ...around };
  }

  canDo(name: string): CanDo {
    const user = name.toLowerCase();
    const own = (realm?: RealmRepresentation): Account[] =>
      (realm ? this.accountsOf(realm) : []).filter(({ username }) => username === user);
    if (!this.realms.some((realm) => own(realm).length > 0)) throw this.#noUser(user);

    const loopholes: string[] = [];
    const entries = this.servers.flatMap((server) =>
      server.profiles(own(server.rules.realm)).flatMap(({ access }) =>
        server.pairs.flatMap((pair, index) => {
          const answer = access[index] as Access;
          if (answer.verdict !== 'allowed') loopholes.push(...server.approximations.loopholes(pair));
          return answer.verdict === 'denied' ? [] : { server: this.nameOf(server), ...server.heading(pair), ...answer };
        }),
      ),
    );
    const roles = this.realms
      .flatMap((realm) => rolesOfUser(realm, user))
      .filter(({ role }) => role === (this.question.role ?? role));
    const remarks = this.servers.flatMap(({ rules }) =>
      rules.realm ? rolesLeftOut(rules.realm, own(rules.realm), tokenRolesOf(rules)) : [],
    );
    const around = this.surroundings();
    const powers = around.powers
      .map((power) => ({ ...power, users: power.users.filter((holder) => holder === user), kinds: [] }))
      .filter(({ users, clients }) => users.length + clients.length > 0);
    const doubts = [...new Set([...around.doubts, ...loopholes])];
    const exact = doubts.length === 0 && entries.every(({ verdict }) => verdict !== 'unknown');
    const isLinked = this.realms.flatMap(own).some(({ linked }) => linked);
    const limits = [...this.#limitsOnRules(), ...(isLinked ? [LINKED] : [])];
    return {
      exact,
      user,
      entries,
      hasRules: this.servers.length > 0,
      roles,
      remarks: [...new Set(remarks)],
      powers,
      doubts,
      limits,
    };
  }

  /** Keycloak's own resource servers only guard its Admin API. */
  hasRules({ realm }: RealmRepresentation): boolean {
    return this.source.servers.some(
      (server) => server.realm?.realm === realm && !BUILT_IN_SERVERS.includes(server.clientId ?? ''),
    );
  }

  /** To be asked last, since it holds what the answers came upon. */
  surroundings(): Surroundings {
    const { realms } = this;
    const powers = realms.flatMap((realm) => {
      const ids = this.servers.flatMap(({ rules }) => (rules.realm?.realm === realm.realm && rules.clientId) || []);
      return powersIn(realm, ids).map((power) => ({ realm: realm.realm, ...power }));
    });
    const unread = this.source.unread.map(({ what }) => `This may bear on access, and was not read: ${what}.`);
    const places = [...realms, ...(this.servers.some(({ rules }) => !rules.realm) ? [undefined] : [])];
    const limits = [...places.flatMap((realm) => unnamedIn(this.source, realm)), ...this.#limitsOnRules()];
    if (realms.some(({ realm }) => realm !== 'master'))
      limits.push('Administrators of the master realm can change any rule, and are not named.');
    const disguises = realms.flatMap((realm) => impersonations({ realm: '' }, realm));
    const doubts = [
      ...unread,
      ...(this.source.warnings ?? []),
      ...disguises,
      ...this.servers.flatMap(({ rules }) => cutShortTraps(rules.permissions).map(({ message }) => message)),
      ...this.servers.flatMap(({ gaps }) => [...gaps]),
    ];
    return { powers, doubts: [...new Set(doubts)], limits: [...new Set(limits)] };
  }

  #limitsOnRules(): string[] {
    const resources = this.servers.flatMap(({ pairs }) => pairs.map(({ plan }) => plan.resource));
    return [
      (resources.some(isRegistered) || (this.question.about === undefined && this.servers.length > 0)) &&
        'Resources that are registered at run time, and their owners, are not read. Their type stands for them.',
      resources.some(({ shareable, owner }) => shareable || owner !== undefined) &&
        'Shares are not read, so those who hold one are not named.',
      ...new Set(this.servers.flatMap(({ rules }) => (rules.realm ? loginLimitsIn(rules.realm) : []))),
    ].filter((limit) => typeof limit === 'string');
  }

  #noUser(user: string): UserError {
    const listed = this.realms.flatMap(({ users = [] }) => users);
    const names = listed.map(({ username }) => username.toLowerCase());
    if (names.includes(user)) return new UserError(`The user "${user}" is disabled, and so can do nothing.`);
    const isSilent = this.source.kind !== 'live' && listed.every((each) => each.serviceAccountClientId);
    const hint = isSilent
      ? ' It lists no people: give an export with users, or a live realm.'
      : didYouMean(user, names);
    return new UserError(`The source has no user "${user}".${hint}`);
  }
}

/** Those with the same answer together, the freest first. */
function usersOn(pair: number, profiles: Profile[]): (Access & { names: string[] })[] {
  const names = new Map<Access, string[][]>();
  for (const profile of profiles) {
    const access = profile.access[pair] as Access;
    if (access.verdict !== 'denied' && !names.get(access)?.push(profile.names)) names.set(access, [profile.names]);
  }
  const rank = ({ verdict }: Access): number => ['allowed', 'conditional', 'unknown'].indexOf(verdict);
  return [...names]
    .map(([access, lists]) => ({ names: lists.flat().sort(), ...access }))
    .sort((a, b) => rank(a) - rank(b));
}
