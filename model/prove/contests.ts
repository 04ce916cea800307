/** Which tokens of one realm are held against which of the other, for the same people. */
import { isDeepStrictEqual } from 'node:util';
import { type Assignment, assignmentsOf, holdings, NEW_USERS } from '../decide/accounts';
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
import { editability } from '../keycloak/profile';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { distinct } from '../text/distinct';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import { TokenClasses } from './clients';
import type { Encoder } from './encoder';
import { bySide, type SideName, SIDES, type Sides } from './sides';
import { oldName } from './solver/membership';
import type { Bearer } from './symbolic-token';
import type { Subject } from './user-record';

export type Direction = 'gained' | 'lost';

export const DIRECTIONS = [
  { direction: 'gained', more: 'to', less: 'from' },
  { direction: 'lost', more: 'from', less: 'to' },
] as const;
type Towards = (typeof DIRECTIONS)[number];

/** The tokens whose bearers may have more, and those of the other side that they are held against. */
export type Contest = { direction: Direction; bearers: Sides<Bearer[]>; use?: Use };
/** Who is compared: all that is known of them on each side. Undefined where they are not there. */
export type People = Sides<Partial<Subject> | undefined>;
export const ANYONE: People = { from: {}, to: {} };

/** A service is sent the access token of a login. Nothing that takes more effort can make up for a change to that. */
export const USES = { login: '', exchange: ' (by token exchange)', id: ' (with its ID token)' };
type Use = keyof typeof USES;
const useOf = ({ format, exchanged }: Grant): Use => (format === 'id' ? 'id' : exchanged ? 'exchange' : 'login');
const rankOf = (use: Use): number => Object.keys(USES).indexOf(use);

export class Contests {
  readonly #anyone: Sides<Subject>;
  readonly classes: TokenClasses;
  readonly #editsDiffer: boolean;
  /** The two sides have the same policies, and the same roles and groups under them. */
  readonly #readAlike: boolean;
  /** What each side's policies make of a bearer, and who can be one. */
  readonly signatures = memo((bearer: Bearer): Sides<string> => {
    const to = this.encoder.to.signatureOf(bearer);
    return { to, from: this.#readAlike ? to : this.encoder.from.signatureOf(bearer) };
  });
  readonly #bearersOf = bySide((side) =>
    memo((known: Partial<Subject>) => {
      const subject = { ...this.#anyone[side], ...known };
      const canEditMore = this.#editsDiffer && subject.other !== subject.realm;
      const subjects = canEditMore ? [subject, { ...subject, edits: true }] : [subject];
      return memo((grants: Grant[]) =>
        this.classes
          .tokensOf(this.realms[side], grants)
          .flatMap((issued) => subjects.map((each) => ({ subject: each, ...issued }))),
      );
    }),
  );
  /** One of each set of clients whose tokens come to the same for anyone, and so for each user. */
  readonly #typicalClients = memo((towards: Towards) => {
    const clients = this.clientClasses(towards).flatMap(({ clients: [client] }) =>
      client && (this.partial || client.clientId !== FUTURE_CLIENT) ? client : [],
    );
    return distinct(clients, (client) =>
      this.through(towards, client, ANYONE)
        .map((each) => this.keyOf(each))
        .join(),
    );
  });
  readonly clientClasses = memo((towards: Towards) => this.#sortClients(towards));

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
    this.classes = new TokenClasses([...from.used, ...to.used], (realm, issued) => {
      const bearer = { subject: this.#anyone[realm === realms.to ? 'to' : 'from'], ...issued };
      return (this.#readAlike ? [to] : [from, to]).map((side) => side.effectOf(bearer)).join(' ');
    });
  }

  asMachine({ direction }: Towards, people: People): Contest {
    const bearers = bySide((side) => {
      const client = clientsById(this.realms[side]).get(people[side]?.account?.client ?? '');
      return client ? this.#bearers(side, machineGrantsOf(this.realms[side])(client), people[side]) : [];
    });
    return { direction, bearers };
  }

  throughEachClient(towards: Towards, people: People): Contest[] {
    return this.#typicalClients(towards).flatMap((client) => this.through(towards, client, people));
  }

  /** A client is held against itself while the same people can use it. If not, it must give only what some client did. */
  through({ direction, more, less }: Towards, client: ClientRepresentation, people: People): Contest[] {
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
  differing(contest: Contest): Contest | undefined {
    const { direction, bearers } = contest;
    const { more, less } = DIRECTIONS[direction === 'gained' ? 0 : 1];
    const areAlike = (a: Bearer, b: Bearer): boolean =>
      SIDES.some((side) => this.signatures(a)[side] === this.signatures(b)[side]);
    const kept = bearers[more].filter((one) => !bearers[less].some((other) => areAlike(one, other)));
    return kept.length > 0 ? { direction, bearers: { ...bearers, [more]: kept } } : undefined;
  }

  keyOf({ direction, bearers }: Contest): string {
    const signatures = bySide((side) => [...new Set(bearers[side].map((one) => this.signatures(one)[side]))]);
    return JSON.stringify([direction, signatures]);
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
    return this.classes.classOf(this.realms[side])(this.#grants(side, client));
  }
}
