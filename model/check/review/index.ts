/** Who can do what in a source, with no list of people to start from. */
import type { Account } from '../../decide/accounts';
import { NO_SCOPE } from '../../decide/decision';
import type { RealmRepresentation } from '../../keycloak/representation';
import type { Source } from '../../keycloak/source';
import { impersonations, isRegistered } from '../../prove';
import { UserError } from '../../text/errors';
import { memo } from '../../text/memo';
import { didYouMean } from '../../text/spelling';
import { cutShortTraps } from '../../traps/cut-short';
import type { Access } from './answers';
import type { Profile } from './people';
import { accountsIn, type Power, powersIn, unnamedIn } from './realm';
import { type Entry, ServerReview } from './server';
import type { Question } from './topics';

export type { Access, Entry, Power, Question };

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
}

export interface CanDo extends Surroundings {
  exact: boolean;
  user: string;
  /** All but what is denied. */
  entries: (Omit<Entry, 'kinds'> & Access & { server?: string })[];
}

/** With what its reader could not make sense of. */
type Warned = Source & { warnings?: string[] };

const LISTED = 12;

export class Review {
  readonly accountsOf = memo((realm: RealmRepresentation): Account[] => accountsIn(realm, this.source.kind));

  private constructor(
    private readonly source: Warned,
    readonly servers: ServerReview[],
    private readonly about?: string,
  ) {}

  /** Of the resource servers that have what is asked about. */
  static async of(source: Warned, question: Question = {}, now = new Date()): Promise<Review> {
    const on = (asked: Question): Promise<ServerReview[]> =>
      Promise.all(source.servers.map((server) => ServerReview.of(server, asked, now)));
    const servers = await on(question);
    if (question.about === undefined) return new Review(source, servers);

    const answering = (all: ServerReview[]): ServerReview[] => all.filter(({ topics }) => topics.length > 0);
    let found = answering(servers);
    if (found.length === 0 && question.scope === undefined) found = answering(await on({ scope: question.about }));
    if (found.length > 0) return new Review(source, found, question.about);
    throw notFound(question.about, question.scope, await on({ about: question.about }));
  }

  /** The server's client id, with its realm where there are several. */
  nameOf({ rules: { clientId, realm } }: ServerReview): string | undefined {
    return this.source.realms.length > 1 && realm ? `${realm.realm}/${clientId}` : clientId;
  }

  whoCan(): WhoCan {
    const entries = this.servers.flatMap((server) => {
      const { realm } = server.rules;
      const entries = server.entries();
      const profiles = server.profiles(realm ? this.accountsOf(realm) : []);
      return entries.map((entry, index) => ({
        server: this.nameOf(server),
        ...entry,
        users: usersOn(index, profiles),
      }));
    });
    const around = this.surroundings();
    const parts = [around, ...entries, ...entries.flatMap(({ users }) => users)];
    return { exact: parts.every(({ doubts }) => doubts.length === 0), entries, ...around };
  }

  canDo(name: string): CanDo {
    const user = name.toLowerCase();
    const own = ({ rules: { realm } }: ServerReview): Account[] =>
      (realm ? this.accountsOf(realm) : []).filter(({ username }) => username === user);
    if (!this.servers.some((server) => own(server).length > 0)) throw this.#noUser(user);

    const loopholes: string[] = [];
    const entries = this.servers.flatMap((server) =>
      server.profiles(own(server)).flatMap(({ access }) =>
        server.topics.flatMap((topic, index) => {
          const answer = access[index] as Access;
          if (answer.verdict !== 'allowed') loopholes.push(...server.doubts.loopholes(topic));
          return answer.verdict === 'denied'
            ? []
            : { server: this.nameOf(server), ...server.heading(topic), ...answer };
        }),
      ),
    );
    const around = this.surroundings();
    const powers = around.powers
      .map((power) => ({ ...power, users: power.users.filter((holder) => holder === user), kinds: [] }))
      .filter(({ users, clients }) => users.length + clients.length > 0);
    const doubts = [...new Set([...around.doubts, ...loopholes])];
    const exact = doubts.length === 0 && entries.every(({ verdict }) => verdict !== 'unknown');
    return { exact, user, entries, powers, doubts, limits: this.#limitsOnResources() };
  }

  /** To be asked last, since it holds what the answers came upon. */
  surroundings(): Surroundings {
    const realms = [...new Set(this.servers.map(({ rules }) => rules.realm))];
    const powers = realms.flatMap((realm) => {
      const ids = this.servers.flatMap(({ rules }) => (rules.realm === realm ? (rules.clientId ?? []) : []));
      return realm
        ? powersIn(realm, this.accountsOf(realm), ids).map((power) => ({ realm: realm.realm, ...power }))
        : [];
    });
    const unread = this.source.unread.map(({ what }) => `This may bear on access, and was not read: ${what}.`);
    const limits = [...realms.flatMap((realm) => unnamedIn(this.source, realm)), ...this.#limitsOnResources()];
    if (realms.some((realm) => realm && realm.realm !== 'master'))
      limits.push('Administrators of the master realm can change any rule, and are not named.');
    const disguises = realms.flatMap((realm) => (realm ? impersonations({ realm: '' }, realm) : []));
    const doubts = [
      ...unread,
      ...(this.source.warnings ?? []),
      ...disguises,
      ...this.servers.flatMap(({ rules }) => cutShortTraps(rules.permissions).map(({ message }) => message)),
      ...this.servers.flatMap(({ gaps }) => [...gaps]),
    ];
    return { powers, doubts: [...new Set(doubts)], limits: [...new Set(limits)] };
  }

  #limitsOnResources(): string[] {
    const resources = this.servers.flatMap(({ topics }) => topics.map(({ plan }) => plan.resource));
    return [
      (resources.some(isRegistered) || this.about === undefined) &&
        'Resources that are registered at run time, and their owners, are not read. Their type stands for them.',
      resources.some(({ shareable, owner }) => shareable || owner !== undefined) &&
        'Shares are not read, so those who hold one are not named.',
    ].filter((limit) => typeof limit === 'string');
  }

  #noUser(user: string): UserError {
    const listed = this.servers.flatMap(({ rules }) => rules.realm?.users ?? []);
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
function usersOn(topic: number, profiles: Profile[]): (Access & { names: string[] })[] {
  const names = new Map<Access, string[][]>();
  for (const profile of profiles) {
    const access = profile.access[topic] as Access;
    if (access.verdict !== 'denied' && !names.get(access)?.push(profile.names)) names.set(access, [profile.names]);
  }
  const rank = ({ verdict }: Access): number => ['allowed', 'conditional', 'unknown'].indexOf(verdict);
  return [...names]
    .map(([access, lists]) => ({ names: lists.flat().sort(), ...access }))
    .sort((a, b) => rank(a) - rank(b));
}

function notFound(about: string, scope: string | undefined, servers: ServerReview[]): UserError {
  const choices = (names: string[]): string =>
    names.length > LISTED ? `${names.slice(0, LISTED).join(', ')} and ${names.length - LISTED} more` : names.join(', ');
  const scopes = [...new Set(servers.flatMap(({ topics }) => topics.flatMap((topic) => topic.scopes)))];
  if (scope !== undefined && scopes.length > 0) {
    const known = scopes.join() === NO_SCOPE ? 'It has none.' : `It has ${choices(scopes)}.`;
    return new UserError(`"${about}" has no scope "${scope}".${didYouMean(scope, scopes) || ` ${known}`}`);
  }
  const all = servers.map(({ rules }) => rules);
  if (about.startsWith('/')) {
    const uris = [...new Set(all.flatMap(({ resources }) => resources.flatMap((resource) => resource.uris)))];
    const known = uris.length > 0 ? ` The URIs are ${choices(uris)}.` : '';
    return new UserError(`No resource has a URI that fits ${about}, so Keycloak has no say on it.${known}`);
  }
  const names = all.flatMap(({ resources, permissions }) => [
    ...resources.flatMap(({ name, type }) => [name, type ?? name]),
    ...permissions.flatMap(({ resourceType }) => resourceType ?? []),
  ]);
  const hint = didYouMean(about, [...names, ...all.flatMap((rules) => rules.scopes)]);
  const known = names.length > 0 ? ` There are ${choices([...new Set(names)])}.` : '';
  return new UserError(`The rules have no resource, type or scope "${about}".${hint || known}`);
}
