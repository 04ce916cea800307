/**
 * The rules are first compared for anyone who has the same roles, groups and claims on both sides, which gives the
 * plainest words. This file finds who else must be looked at: the people to whom the two realms give different things,
 * and, as a last resort, the bearer of every token that either realm can issue. No verdict passes without the latter.
 */
import { isDeepStrictEqual } from 'node:util';
import { NO_VALUE } from '../conditions/same-attribute';
import { type Assignment, assignmentsOf, holdings, NEW_USERS, provisioningSourcesOf } from '../decide/accounts';
import { ownerOf } from '../decide/conditions';
import {
  clientsById,
  FUTURE_CLIENT,
  futureClientOf,
  type Grant,
  keyOfWays,
  machineGrantsOf,
  userClientsOf,
  userGrantsOf,
} from '../decide/grants';
import { defaultRoleOf } from '../keycloak/built-in';
import { profileOf, usersCanEdit } from '../keycloak/profile';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { mentionsIn } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import { changedAccounts } from './changed-accounts';
import { distinct, TokenClasses } from './clients';
import type { Encoder } from './encoder';
import { bySide, type SideName, SIDES, type Sides } from './sides';
import type { Formula } from './solver/circuit';
import { oldName } from './solver/membership';
import type { Bearer } from './symbolic-evaluator';
import type { Subject } from './user-record';

export type Direction = 'gained' | 'lost';

/** People who may gain, or may lose. A request is allowed where any of a side's bearers allows it. */
export interface Cohort {
  direction: Direction;
  bearers: Sides<Bearer[]>;
  /** What is known of them beside. */
  given: Formula;
  /** Their usernames, the clients that they come through, or how they get into the realm. */
  names?: string[];
  clients?: string[];
  provisioning?: string;
  /** Cohorts of one family are the same people through different clients. One that shows a change is enough. */
  family: string;
  /** They mostly share the changes of others, and are looked at only where there are none. */
  lastResort?: boolean;
}

const DIRECTIONS = [
  { direction: 'gained', more: 'to', less: 'from' },
  { direction: 'lost', more: 'from', less: 'to' },
] as const;
type Towards = (typeof DIRECTIONS)[number];

/** The tokens whose bearers may have more, and those of the other side that they are held against. */
type Contest = Pick<Cohort, 'direction' | 'bearers'> & { use?: Use };
/** Who is compared: all that is known of them on each side. Undefined where they are not there. */
type People = Sides<Partial<Subject> | undefined>;
const ANYONE: People = { from: {}, to: {} };

/** A service is sent the access token of a login. Nothing that takes more effort can make up for a change to that. */
const USES = { login: '', exchange: ' (by token exchange)', id: ' (with its ID token)' };
type Use = keyof typeof USES;
const useOf = ({ format, exchanged }: Grant): Use => (format === 'id' ? 'id' : exchanged ? 'exchange' : 'login');
const rankOf = (use: Use): number => Object.keys(USES).indexOf(use);

export class CohortFinder {
  readonly #found = new Map<string, Cohort>();
  readonly #anyone: Sides<Subject>;
  readonly #classes: TokenClasses;
  readonly #editsDiffer: boolean;
  /** The two sides have the same policies, and the same roles and groups under them. */
  readonly #readAlike: boolean;
  /** What each side's policies make of a bearer, and who can be one. */
  readonly #signatures = memo((bearer: Bearer): Sides<string> => {
    const to = this.encoder.to.signatureOf(bearer);
    return { to, from: this.#readAlike ? to : this.encoder.from.signatureOf(bearer) };
  });
  readonly #bearersOf = bySide((side) =>
    memo((known: Partial<Subject>) => {
      const subject = { ...this.#anyone[side], ...known };
      const canEditMore = this.#editsDiffer && subject.other !== subject.realm;
      const subjects = canEditMore ? [subject, { ...subject, edits: true }] : [subject];
      return memo((grants: Grant[]) =>
        this.#classes
          .tokensOf(this.realms[side], grants)
          .flatMap((issued) => subjects.map((each) => ({ subject: each, ...issued }))),
      );
    }),
  );
  /** One of each set of clients whose tokens come to the same for anyone, and so for each user. */
  readonly #typicalClients = memo((towards: Towards) => {
    const clients = this.#clientClasses(towards).flatMap(({ clients: [client] }) =>
      client && (this.partial || client.clientId !== FUTURE_CLIENT) ? client : [],
    );
    return distinct(clients, (client) =>
      this.#contests(towards, client, ANYONE)
        .map((each) => this.#keyOf(each))
        .join(),
    );
  });
  readonly #clientClasses = memo((towards: Towards) => this.#sortClients(towards));

  constructor(
    private readonly encoder: Encoder,
    private readonly realms: Sides<RealmRepresentation>,
    private readonly partial: boolean,
  ) {
    const given = bySide((side) => assignmentsOf(realms[side]));
    const keys = bySide((side) => new Set(given[side].map(fingerprint)));
    // What is unknown alike on both sides is as good as the user's own.
    const counts = (one: Assignment): boolean =>
      !one.unknown || SIDES.some((side) => !keys[side].has(fingerprint(one)));
    const [before, after] = [defaultRoleOf(realms.from), defaultRoleOf(realms.to)];
    const isSwitched = (encoder.memberships.renamed.roles.get(before) ?? before) !== after;
    this.#anyone = bySide((side) => {
      const realm = realms[side];
      const byDefault = isSwitched ? [{ to: [{ who: NEW_USERS }], ...holdings(realm, [defaultRoleOf(realm)]) }] : [];
      const assignments = [...given[side].filter(counts), ...byDefault];
      return { realm, other: realms[side === 'from' ? 'to' : 'from'], partial, assignments, edits: false };
    });
    this.#editsDiffer = editability(realms.from) !== editability(realms.to);
    const { from, to, memberships } = encoder;
    const isRenamed = Object.values(memberships.renamed).some(({ size }) => size > 0);
    this.#readAlike =
      isDeepStrictEqual(from.used, to.used) &&
      !isRenamed &&
      !memberships.differ('roles') &&
      !memberships.differ('groups');
    this.#classes = new TokenClasses([...from.used, ...to.used], (realm, issued) => {
      const bearer = { subject: this.#anyone[realm === realms.to ? 'to' : 'from'], ...issued };
      return (this.#readAlike ? [to] : [from, to]).map((side) => side.effectOf(bearer)).join(' ');
    });
  }

  /** Why some people may have been missed. */
  get gaps(): Set<string> {
    return this.#classes.gaps;
  }

  find(): Cohort[] {
    this.#byAccount();
    this.#byProvisioning();
    this.#byClient();
    return [...this.#found.values()].sort((a, b) => Number(a.lastResort ?? 0) - Number(b.lastResort ?? 0));
  }

  /** Anyone, through each client. */
  #byClient(): void {
    for (const towards of DIRECTIONS) {
      for (const { clients, isUnchanged } of this.#clientClasses(towards)) {
        for (const contest of this.#contests(towards, clients[0] as ClientRepresentation, ANYONE)) {
          const names = (): string[] =>
            clients.map(({ clientId }) => clientId + (clientId === FUTURE_CLIENT ? '' : USES[contest.use ?? 'login']));
          const isForAll = isUnchanged && contest.use === 'login';
          this.#add(this.#differing(contest), isForAll ? { family: 'anyone' } : { clients: names() });
          this.#add(contest, { clients: names(), lastResort: true });
        }
      }
    }
  }

  /** Those who could not get in on the other side. They start with nothing of their own, but can make resources. */
  #byProvisioning(): void {
    const known = [
      ...this.#owners().map((name) => -this.encoder.circuit.atom({ kind: 'user', name })),
      ...[true, false].flatMap((mine) => this.#withoutShares(mine)),
    ];
    for (const towards of DIRECTIONS) {
      const realm = this.realms[towards.more];
      const old = provisioningSourcesOf(this.realms[towards.less]);
      for (const provisioning of provisioningSourcesOf(realm).filter((each) => !old.includes(each))) {
        const account = { ...holdings(realm, [defaultRoleOf(realm)]), username: 'newcomer', linked: false };
        const origins = new Map([NEW_USERS, provisioning].map((who) => [who, true]));
        const assignments = assignmentsOf(realm).filter(({ to }) => origins.has(to[0]?.who ?? ''));
        const people = { [towards.more]: { account, origins, assignments, other: realm } } as People;
        for (const contest of this.#throughEachClient(towards, people)) {
          this.#add(contest, { provisioning, family: provisioning }, known);
        }
      }
    }
  }

  /** Users and service accounts that the source lists. People whose records are the same are covered as anyone. */
  #byAccount(): void {
    const { circuit } = this.encoder;
    const named = new Set([...this.#owners(), ...SIDES.flatMap((side) => mentionsIn(this.encoder[side].rules).users)]);
    const reach = {
      used: SIDES.flatMap((side) => this.encoder[side].used),
      classes: this.#classes,
      named,
      partial: this.partial,
    };
    const alike = new Map<string, string[]>();
    for (const { accounts, isNew, isRenamed, names } of changedAccounts(this.realms, reach)) {
      const name = names[0] as string;
      const people = bySide((side) => accounts[side] && { account: accounts[side], assignments: [] });
      const isMachine = (accounts.to ?? accounts.from)?.client !== undefined;
      const contests = DIRECTIONS.flatMap((towards) =>
        isMachine ? this.#asMachine(towards, people) : this.#throughEachClient(towards, people),
      );
      const known = [circuit.atom({ kind: 'user', name })];
      if (isNew) known.push(-circuit.atom({ kind: 'owner' }), ...this.#withoutShares(true));

      // A service account is not among "anyone", and one name need not mean one thing on both sides.
      const lists = [contests.flatMap((each) => this.#differing(each) ?? []), isMachine || isRenamed ? contests : []];
      for (const [index, list] of lists.entries()) {
        const key = JSON.stringify([index, isNew, named.has(name) && name, list.map((each) => this.#keyOf(each))]);
        if (alike.get(key)?.push(...names)) continue;
        alike.set(key, [...names]);
        for (const each of list) this.#add(each, { names: alike.get(key), family: name, lastResort: index > 0 }, known);
      }
    }
  }

  #asMachine({ direction }: Towards, people: People): Contest {
    const bearers = bySide((side) => {
      const client = clientsById(this.realms[side]).get(people[side]?.account?.client ?? '');
      return client ? this.#bearers(side, machineGrantsOf(this.realms[side])(client), people[side]) : [];
    });
    return { direction, bearers };
  }

  #throughEachClient(towards: Towards, people: People): Contest[] {
    return this.#typicalClients(towards).flatMap((client) => this.#contests(towards, client, people));
  }

  /** A client is held against itself while the same people can use it. If not, it must give only what some client did. */
  #contests({ direction, more, less }: Towards, client: ClientRepresentation, people: People): Contest[] {
    const twin = this.#twinOf(client, more);
    const isLaidOpen = twin && client.publicClient && !twin.publicClient;
    const ways = (side: SideName, of: ClientRepresentation, use: Use): string =>
      keyOfWays(this.#grants(side, of).findLast((grant) => useOf(grant) === use)?.ways ?? []);
    const own = this.#bearers(more, this.#grants(more, client), people[more]);

    return [...new Set(own.map(({ grant }) => useOf(grant)))].map((use) => {
      const isAsBefore = twin && !isLaidOpen && use !== 'exchange' && ways(more, client, use) === ways(less, twin, use);
      const others = (): ClientRepresentation[] =>
        this.#clients(less).filter(
          (one) => (this.partial || one.clientId !== FUTURE_CLIENT) && !(isLaidOpen && one === twin),
        );
      const rivals = distinct(isAsBefore ? [twin] : others(), (one) => this.#classOf(less, one))
        .flatMap((one) => this.#bearers(less, this.#grants(less, one), people[less]))
        .filter(({ grant }) => rankOf(useOf(grant)) <= rankOf(use));
      const bearers = { [more]: own.filter(({ grant }) => useOf(grant) === use), [less]: rivals } as Sides<Bearer[]>;
      return { direction, bearers, use };
    });
  }

  /** The clients of one side, with those together that the policies cannot tell apart on either side. */
  #sortClients({ more, less }: Towards): { clients: ClientRepresentation[]; isUnchanged: boolean }[] {
    const classes = new Map<string, { clients: ClientRepresentation[]; isUnchanged: boolean }>();
    for (const client of this.#clients(more)) {
      const twin = this.#twinOf(client, more);
      const [own, other] = [this.#classOf(more, client), twin && this.#classOf(less, twin)];
      const key = `${own} ${other} ${client.clientId === FUTURE_CLIENT}`;
      if (!classes.get(key)?.clients.push(client)) classes.set(key, { clients: [client], isUnchanged: own === other });
    }
    return [...classes.values()];
  }

  #twinOf({ clientId }: ClientRepresentation, side: SideName): ClientRepresentation | undefined {
    const other = this.realms[side === 'from' ? 'to' : 'from'];
    if (clientId === FUTURE_CLIENT) return futureClientOf(other);
    const { clients } = this.encoder.memberships.renamed;
    return clientsById(other).get(
      (side === 'from' ? (clients.get(clientId) ?? clientId) : oldName(clients, clientId)) ?? '',
    );
  }

  /** Only for the words: if either side's policies cannot tell two bearers apart, a change is one of the rules. */
  #differing(contest: Contest): Contest | undefined {
    const { direction, bearers } = contest;
    const { more, less } = DIRECTIONS[direction === 'gained' ? 0 : 1];
    const areAlike = (a: Bearer, b: Bearer): boolean =>
      SIDES.some((side) => this.#signatures(a)[side] === this.#signatures(b)[side]);
    const kept = bearers[more].filter((one) => !bearers[less].some((other) => areAlike(one, other)));
    return kept.length > 0 ? { direction, bearers: { ...bearers, [more]: kept } } : undefined;
  }

  #keyOf({ direction, bearers }: Contest): string {
    const signatures = bySide((side) => [...new Set(bearers[side].map((one) => this.#signatures(one)[side]))]);
    return JSON.stringify([direction, signatures]);
  }

  /** Clients whose cohorts come to the same are named together. */
  #add(contest: Contest | undefined, who: Partial<Cohort>, known: Formula[] = []): void {
    if (!contest) return;
    const { circuit } = this.encoder;
    const key = `${who.family} ${who.lastResort} ${this.#keyOf(contest)}`;
    if (this.#found.has(key)) return void this.#found.get(key)?.clients?.push(...(who.clients ?? []));
    const given = circuit.all([...known, -circuit.atom({ kind: 'has', claim: NO_VALUE, live: false })]);
    const bearers = bySide((side) => distinct(contest.bearers[side], (bearer) => this.#signatures(bearer)[side]));
    this.#found.set(key, { direction: contest.direction, bearers, family: key, ...who, given });
  }

  #bearers(side: SideName, grants: Grant[], known?: Partial<Subject>): Required<Bearer>[] {
    return known ? this.#bearersOf[side](known)(grants) : [];
  }

  #clients(side: SideName): ClientRepresentation[] {
    return [...userClientsOf(this.realms[side]), futureClientOf(this.realms[side])];
  }

  #grants(side: SideName, client: ClientRepresentation): Grant[] {
    return userGrantsOf(this.realms[side])(client);
  }

  #classOf(side: SideName, client: ClientRepresentation): number {
    return this.#classes.classOf(this.realms[side])(this.#grants(side, client));
  }

  #withoutShares(mine: boolean): Formula[] {
    return [true, false].map((ofScope) => -this.encoder.circuit.atom({ kind: 'share', mine, ofScope }));
  }

  #owners(): string[] {
    const owners = SIDES.flatMap((side) => {
      const { rules } = this.encoder[side];
      return rules.resources.map((resource) => ownerOf(resource, rules));
    });
    return [...new Set(owners)];
  }
}

/** The same for two realms in which users can edit the same attributes. */
function editability(realm: RealmRepresentation): string {
  const { attributes = [], unmanagedAttributePolicy } = profileOf(realm);
  const names = new Set(['username', 'email', 'locale', ...attributes.map(({ name }) => name)]);
  return fingerprint([[...names].map((name) => `${name} ${usersCanEdit(realm, name)}`), unmanagedAttributePolicy]);
}
