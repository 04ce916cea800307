/**
 * The rules are first compared for anyone who has the same roles, groups and claims on both sides, which gives the
 * plainest words. This file finds who else must be looked at: the people to whom the two realms give different things,
 * and, as a last resort, the bearer of every token that either realm can issue. No verdict passes without the latter.
 */
import { NO_VALUE } from '../conditions/same-attribute';
import { assignmentsOf, holdings, NEW_USERS, provisioningSourcesOf } from '../decide/accounts';
import { ownerOf } from '../decide/conditions';
import { FUTURE_CLIENT } from '../decide/grants';
import { defaultRoleOf } from '../keycloak/built-in';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { mentionsIn } from '../rules/rules';
import { distinct } from '../text/distinct';
import { changedAccounts } from './changed-accounts';
import { ANYONE, type Contest, Contests, type Direction, DIRECTIONS, type People, USES } from './contests';
import type { Encoder } from './encoder';
import { bySide, SIDES, type Sides } from './sides';
import type { Formula } from './solver/circuit';
import type { Bearer } from './symbolic-token';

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

export class CohortFinder {
  readonly #found = new Map<string, Cohort>();
  readonly #contests: Contests;

  constructor(
    private readonly encoder: Encoder,
    private readonly realms: Sides<RealmRepresentation>,
    private readonly partial: boolean,
  ) {
    this.#contests = new Contests(encoder, realms, partial);
  }

  /** Why some people may have been missed. */
  get gaps(): Set<string> {
    return this.#contests.classes.gaps;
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
      for (const { clients, isUnchanged } of this.#contests.clientClasses(towards)) {
        for (const contest of this.#contests.through(towards, clients[0] as ClientRepresentation, ANYONE)) {
          const names = (): string[] =>
            clients.map(({ clientId }) => clientId + (clientId === FUTURE_CLIENT ? '' : USES[contest.use ?? 'login']));
          const isForAll = isUnchanged && contest.use === 'login';
          this.#add(this.#contests.differing(contest), isForAll ? { family: 'anyone' } : { clients: names() });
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
        for (const contest of this.#contests.throughEachClient(towards, people)) {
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
      classes: this.#contests.classes,
      named,
      partial: this.partial,
    };
    const alike = new Map<string, string[]>();
    for (const { accounts, isNew, isRenamed, names } of changedAccounts(this.realms, reach)) {
      const name = names[0] as string;
      const people = bySide((side) => accounts[side] && { account: accounts[side], assignments: [] });
      const isMachine = (accounts.to ?? accounts.from)?.client !== undefined;
      const contests = DIRECTIONS.flatMap((towards) =>
        isMachine ? this.#contests.asMachine(towards, people) : this.#contests.throughEachClient(towards, people),
      );
      const known = [circuit.atom({ kind: 'user', name })];
      if (isNew) known.push(-circuit.atom({ kind: 'owner' }), ...this.#withoutShares(true));

      // A service account is not among "anyone", and one name need not mean one thing on both sides.
      const lists = [
        contests.flatMap((each) => this.#contests.differing(each) ?? []),
        isMachine || isRenamed ? contests : [],
      ];
      for (const [index, list] of lists.entries()) {
        const key = JSON.stringify([
          index,
          isNew,
          named.has(name) && name,
          list.map((each) => this.#contests.keyOf(each)),
        ]);
        if (alike.get(key)?.push(...names)) continue;
        alike.set(key, [...names]);
        for (const each of list) this.#add(each, { names: alike.get(key), family: name, lastResort: index > 0 }, known);
      }
    }
  }

  /** Clients whose cohorts come to the same are named together. */
  #add(contest: Contest | undefined, who: Partial<Cohort>, known: Formula[] = []): void {
    if (!contest) return;
    const { circuit } = this.encoder;
    const key = `${who.family} ${who.lastResort} ${this.#contests.keyOf(contest)}`;
    if (this.#found.has(key)) return void this.#found.get(key)?.clients?.push(...(who.clients ?? []));
    const given = circuit.all([...known, -circuit.atom({ kind: 'has', claim: NO_VALUE, live: false })]);
    const bearers = bySide((side) =>
      distinct(contest.bearers[side], (bearer) => this.#contests.signatures(bearer)[side]),
    );
    this.#found.set(key, { direction: contest.direction, bearers, family: key, ...who, given });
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
