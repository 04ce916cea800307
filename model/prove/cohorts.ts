/**
 * The rules are compared for anyone who has the same roles, groups and claims on both sides. This file finds the
 * people who do not: those to whom the two realms give different things that some policy reads. That comparison also
 * takes a token to show every role that a group or a composite brings, so this file finds the tokens that do not.
 */
import { provisioningSourcesOf, type Assignment, holdings, NEW_USERS } from '../decide/accounts';
import { ownerOf } from '../decide/conditions';
import { issuesTokens, type TokenShape, wayIn } from '../decide/tokens';
import { defaultRoleOf } from '../keycloak/built-in';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { mentionsIn } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import { changedAccounts, type Sides, bySide, type SideName, SIDES } from './changed-accounts';
import type { Formula } from './solver/circuit';
import type { Encoder } from './encoder';
import {
  userClientsOf,
  editability,
  FUTURE_CLIENT,
  futureClientOf,
  assignments,
  recordSources,
  scopeChoices,
  shapeOf,
  tokenSources,
} from './clients';
import { NO_VALUE, type Bearer } from './symbolic-evaluator';
import type { Membership } from './solver/membership';
import type { Subject } from './user-record';

export type Direction = 'gained' | 'lost';

/** People who may gain, or may lose. A request is allowed where any of a side's bearers allows it. */
export interface Cohort {
  direction: Direction;
  bearers: Record<SideName, Bearer[]>;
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

type Differing = Pick<Cohort, 'direction' | 'bearers'> & { key: string };
const WAYS = [
  { direction: 'gained', more: 'to', less: 'from' },
  { direction: 'lost', more: 'from', less: 'to' },
] as const;

export class CohortFinder {
  /** Why some people may have been missed. */
  readonly gaps = new Set<string>();
  readonly #found = new Map<string, Cohort>();
  #typical?: string[];
  readonly #anyone: Sides<Subject>;
  readonly #shapes = bySide((side) => memo((client: ClientRepresentation) => this.#shapesOf(side, client)));
  readonly #signatures = memo((bearer: Bearer) => bySide((side) => this.#signature(bearer, side)));

  constructor(
    private readonly encoder: Encoder,
    private readonly realms: Sides<RealmRepresentation>,
    private readonly partial: boolean,
  ) {
    const keys = bySide((side) => new Set(assignments(realms[side]).map(fingerprint)));
    // What is unknown alike on both sides is as good as the user's own.
    const counts = (assignment: Assignment): boolean =>
      !assignment.unknown || SIDES.some((side) => !keys[side].has(fingerprint(assignment)));
    this.#anyone = bySide((side) => ({
      realm: realms[side],
      other: realms[side === 'from' ? 'to' : 'from'],
      partial,
      assignments: assignments(realms[side]).filter(counts),
      edits: false,
    }));
  }

  find(): Cohort[] {
    if (this.realms.from !== this.realms.to) {
      this.#byAccount();
      this.#byEntrance();
    }
    this.#byClient();
    return [...this.#found.values()].sort((a, b) => Number(a.lastResort ?? 0) - Number(b.lastResort ?? 0));
  }

  /** Anyone, through each client. A new client gives only what none of the old ones did. */
  #byClient(): void {
    const same = (of: (realm: RealmRepresentation) => unknown): boolean => of(this.realms.from) === of(this.realms.to);
    const sameRecords = same(recordSources);
    const rolesAreBrought = this.#rolesAreBrought();
    for (const { direction, more, less } of WAYS) {
      for (const client of this.#clients(more, true)) {
        const others = this.#clients(less, true).filter(
          (other) => wayIn(other) === 'login' || wayIn(client) !== 'login',
        );
        const namesake = others.find(({ clientId }) => clientId === client.clientId);
        const twin = !namesake?.publicClient && client.publicClient ? undefined : namesake;
        const sameTokens = twin && tokenSources(this.realms[more])(client) === tokenSources(this.realms[less])(twin);
        if (sameTokens && sameRecords && !rolesAreBrought) continue;

        const stands = (other: ClientRepresentation): boolean =>
          other !== namesake && (this.partial || other.clientId !== FUTURE_CLIENT);
        const bearers = {
          [more]: this.#bearers(more, [client]),
          [less]: this.#bearers(less, twin ? [twin] : others.filter(stands)),
        } as Sides<Bearer[]>;
        this.#add(
          this.#differing(direction, bearers),
          sameTokens ? { family: 'anyone' } : { clients: [client.clientId] },
        );
        if (rolesAreBrought && SIDES.some((side) => bearers[side].some((one) => this.#misstatesRoles(one, side)))) {
          this.#add(this.#keyed(direction, bearers), { clients: [client.clientId], lastResort: true });
        }
      }
    }
  }

  /** Whether a role that the policies read comes with some other role or group that they turn on. */
  #rolesAreBrought(): boolean {
    const { circuit, memberships, from, to } = this.encoder;
    const read = [...new Set([...from.atoms, ...to.atoms])]
      .map((formula) => circuit.literal(formula).atom)
      .filter((atom) => atom.kind === 'role' || atom.kind === 'group');
    const brings = (holder: Membership, role: Membership): boolean =>
      holder !== role && role.kind === 'role' && memberships.mayBring(holder, role.name);
    return read.some((holder) => read.some((role) => brings(holder, role)));
  }

  #misstatesRoles(bearer: Bearer, side: SideName): boolean {
    const { usually } = this.encoder[side].on(undefined, bearer);
    return this.encoder[side].used.some(
      (policy) => policy.kind === 'role' && usually(policy) !== usually({ ...policy, fetchRoles: true }),
    );
  }

  /** Those who could not get in on the other side. They start with nothing of their own, but can make resources. */
  #byEntrance(): void {
    const known = [
      ...this.#owners().map((name) => -this.encoder.circuit.atom({ kind: 'user', name })),
      ...[true, false].flatMap((mine) => this.#withoutShares(mine)),
    ];
    for (const { direction, more, less } of WAYS) {
      const realm = this.realms[more];
      for (const provisioning of provisioningSourcesOf(realm).filter(
        (each) => !provisioningSourcesOf(this.realms[less]).includes(each),
      )) {
        const account = { ...holdings(realm, [defaultRoleOf(realm)]), username: 'newcomer', linked: false };
        const origins = new Map([
          [NEW_USERS, true],
          [provisioning, true],
        ]);
        const theirs = assignments(realm).filter(({ to }) => origins.has(to[0]?.who ?? ''));
        const subject = { account, origins, assignments: theirs, other: realm };
        for (const client of this.#clients(more)) {
          const bearers = { [more]: this.#bearers(more, [client], subject), [less]: [] } as Sides<Bearer[]>;
          this.#add(this.#differing(direction, bearers), { provisioning, family: provisioning }, known);
        }
      }
    }
  }

  /** Users and service accounts that the source lists. People whose records are the same are covered as anyone. */
  #byAccount(): void {
    const { circuit } = this.encoder;
    const named = new Set([...this.#owners(), ...SIDES.flatMap((side) => mentionsIn(this.encoder[side].rules).users)]);
    const used = SIDES.flatMap((side) => this.encoder[side].used);
    const groups = new Map<string, string[]>();
    for (const { accounts, isNew, names } of changedAccounts(this.realms, { used, named, partial: this.partial })) {
      const name = names[0] as string;
      const machine = (accounts.to ?? accounts.from)?.client;
      const clients = machine === undefined ? (this.#typical ??= this.#typicalClients()) : [machine];
      const found = clients.flatMap((clientId) => {
        const own = bySide((side) => this.realms[side].clients?.filter((each) => each.clientId === clientId) ?? []);
        const bearers = bySide((side) => {
          const [account, isThere] = [accounts[side], own[side].length > 0 || machine !== undefined];
          return account
            ? this.#bearers(side, isThere ? own[side] : this.#clients(side), { account, assignments: [] })
            : [];
        });
        const opens = (side: SideName): boolean =>
          machine !== undefined || this.#clients(side).some((client) => client.clientId === clientId);
        return WAYS.flatMap(({ direction, more }) => (opens(more) && this.#differing(direction, bearers)) || []);
      });
      const key = JSON.stringify([isNew, named.has(name) && name, found.map((each) => each.key)]);
      if (groups.get(key)?.push(...names)) continue;
      groups.set(key, names);
      const known = [circuit.atom({ kind: 'user', name })];
      if (isNew) known.push(-circuit.atom({ kind: 'owner' }), ...this.#withoutShares(true));
      for (const each of found) this.#add(each, { names, family: name }, known);
    }
  }

  /** Keeps the bearers that have no equal on the other side, if there are any. */
  #differing(direction: Direction, all: Sides<Bearer[]>): Differing | undefined {
    const { more, less } = WAYS[direction === 'gained' ? 0 : 1];
    // If either side's policies cannot tell two bearers apart, any change between them is one of the rules.
    const areAlike = (a: Bearer, b: Bearer): boolean =>
      SIDES.some((side) => this.#signatures(a)[side] === this.#signatures(b)[side]);
    const kept = { ...all, [more]: all[more].filter((one) => !all[less].some((other) => areAlike(one, other))) };
    return kept[more].length > 0 ? this.#keyed(direction, kept) : undefined;
  }

  #keyed(direction: Direction, all: Sides<Bearer[]>): Differing {
    const bearers = bySide((side) => distinct(all[side], (bearer) => this.#signatures(bearer)[side]));
    const key = JSON.stringify([direction, bySide((side) => bearers[side].map((one) => this.#signatures(one)[side]))]);
    return { direction, bearers, key };
  }

  /** Clients whose cohorts come to the same are named together. */
  #add(found: Differing | undefined, who: Partial<Cohort>, known: Formula[] = []): void {
    if (!found) return;
    const { circuit } = this.encoder;
    const key = `${who.family} ${who.lastResort} ${found.key}`;
    const given = circuit.all([...known, -circuit.atom({ kind: 'has', claim: NO_VALUE, live: false })]);
    if (this.#found.has(key)) this.#found.get(key)?.clients?.push(...(who.clients ?? []));
    else this.#found.set(key, { ...found, family: key, ...who, given });
  }

  #bearers(side: SideName, clients: ClientRepresentation[], known: Partial<Subject> = {}): Bearer[] {
    const subject = { ...this.#anyone[side], ...known };
    const editsMore = editability(subject.realm) !== editability(subject.other);
    const subjects = editsMore ? [subject, { ...subject, edits: true }] : [subject];
    return clients.flatMap(this.#shapes[side]).flatMap((token) => subjects.map((each) => ({ subject: each, token })));
  }

  #clients(side: SideName, withFuture = false): ClientRepresentation[] {
    const realm = this.realms[side];
    return [...userClientsOf(realm), ...(withFuture || this.partial ? [futureClientOf(realm)] : [])];
  }

  /** One of each set of clients whose tokens the policies cannot tell apart. */
  #typicalClients(): string[] {
    const effect = (clientId: string): string => {
      const namesakes = bySide((side) => this.#clients(side).filter((client) => client.clientId === clientId));
      return JSON.stringify(bySide((side) => this.#bearers(side, namesakes[side]).map(this.#signatures)));
    };
    const clients = [...this.#clients('to'), ...this.#clients('from')];
    return distinct([...new Set(clients.map(({ clientId }) => clientId))], effect);
  }

  #shapesOf(side: SideName, client: ClientRepresentation): TokenShape[] {
    if (!issuesTokens(client)) return [];
    const realm = this.realms[side];
    const effectOf = (token: TokenShape): string =>
      JSON.stringify(this.#signatures({ subject: this.#anyone[side], token }));
    return scopeChoices(realm, client, effectOf, this.gaps).map(shapeOf(realm)(client));
  }

  #signature(bearer: Bearer, side: SideName): string {
    const { exactly } = this.encoder[side].on(undefined, bearer);
    return this.encoder[side].used.flatMap((policy) => (policy.kind === 'aggregate' ? [] : exactly(policy))).join();
  }

  #withoutShares(mine: boolean): Formula[] {
    return [true, false].map((ofScope) => -this.encoder.circuit.atom({ kind: 'share', mine, ofScope }));
  }

  #owners(): string[] {
    return SIDES.flatMap((side) => {
      const { rules } = this.encoder[side];
      return rules.resources.map((resource) => ownerOf(resource, rules));
    });
  }
}

function distinct<T>(items: T[], keyOf: (item: T) => string): T[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.size < seen.add(keyOf(item)).size);
}
