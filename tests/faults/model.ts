/** Who may do what, written apart from the rules and the evaluator so that it can contradict them. */
import { type CarScope, READ, WRITE } from '../../access/names';
import { demoUsers } from '../../access/people';
import { Fact } from './fact';

export const REVOCATION_LIMIT_MS = 5000;
export const USERS = Object.keys(demoUsers);
export const SHAREABLE: CarScope[] = [READ, WRITE];

export const TEAM = 'crew';
/** These stay in the team, since they own cars and share them with it. The others come and go. */
export const FOUNDERS = ['alice', 'bob', 'carol', 'erin'];

export const tenantOf = (user: string) => demoUsers[user]!.claims!.tenant;

export type Verdict = 'allowed' | 'denied' | 'missing' | 'bad token';

export interface Login {
  user: string;
  token: string;
  /** Whether the realm still has the key that signed the token. */
  valid: Fact<boolean>;
}

export class ModelCar {
  readonly exists = new Fact(true);
  readonly sensitive = new Fact(false);
  readonly year = new Fact(2000);
  readonly shares = new Map(USERS.flatMap((user) => SHAREABLE.map((scope) => [user + scope, new Fact(false)])));
  /** When the team's share, or a user's dated one, ends: in milliseconds since 1970, and 0 if there is none. */
  readonly ends = new Map(
    [TEAM, ...USERS].flatMap((holder) => SHAREABLE.map((scope) => [holder + scope, new Fact(0)])),
  );
  readonly path: string;

  constructor(
    readonly id: string,
    readonly resourceId: string,
    readonly owner: string,
    /** Unique to the request that created it. */
    readonly model: string,
  ) {
    this.path = `/car/${id}`;
  }
}

export class Model {
  readonly cars: ModelCar[] = [];
  readonly admins = new Map(USERS.map((user) => [user, new Fact(demoUsers[user]!.roles?.includes('admin') ?? false)]));
  readonly inTeam = new Map(USERS.map((user) => [user, new Fact(FOUNDERS.includes(user))]));
  /** Every login so far, oldest first. */
  readonly logins: Login[] = [];
  /** The request ids of acknowledged changes, each of which must be in the audit trail. */
  readonly acknowledged: string[] = [];
  readonly violations: string[] = [];
  /** How often each verdict was checked, and how often it was the only right one. */
  readonly checked = {
    allowed: 0,
    denied: 0,
    missing: 0,
    'bad token': 0,
    'denied after a revocation': 0,
    'left out': 0,
    dropped: 0,
    'allowed by a team or until a date': 0,
  };
  /** The longest that access outlasted its revocation. */
  longestLagMs = 0;

  loginOf(user: string) {
    return this.logins.findLast((login) => login.user === user)!;
  }

  /** Judges the answer to a request that was sent at `sent`, and has just arrived. */
  judge(verdict: Verdict, login: Login, car: ModelCar, scope: CarScope, sent: number) {
    const possibleSince = (time: number) => this.#verdicts(login, car, scope, time);
    let lag = 0;
    while (lag <= REVOCATION_LIMIT_MS && !possibleSince(sent - lag).has(verdict)) lag += 100;

    this.checked[verdict]++;
    if (verdict === 'allowed') this.longestLagMs = Math.max(this.longestLagMs, lag);
    const revoked = possibleSince(-1).has('allowed') && !possibleSince(sent - REVOCATION_LIMIT_MS).has('allowed');
    if (verdict === 'denied' && revoked) this.checked['denied after a revocation']++;
    const byEntry = this.#byEntry(login.user, car, scope, sent);
    if (verdict === 'allowed' && !byEntry.includes(false)) this.checked['allowed by a team or until a date']++;
    if (lag > REVOCATION_LIMIT_MS) {
      const expected = [...possibleSince(sent)].join(' or ');
      this.violate(`${login.user}, ${scope} on ${car.owner}'s car ${car.id}: ${verdict}, not ${expected}`);
    }
  }

  /** Judges a car that a whole list lacks. */
  judgeLeftOut(login: Login, car: ModelCar, sent: number) {
    const possible = this.#verdicts(login, car, READ, sent - REVOCATION_LIMIT_MS);
    this.checked['left out']++;
    if (!possible.has('denied') && !possible.has('missing')) this.violate(`${login.user}'s list lacks car ${car.id}`);
  }

  violate(text: string) {
    this.violations.push(`${new Date().toISOString()} ${text}`);
  }

  /** Whether the user may have had a share of any kind at some time since then, and whether they may have had none. */
  #shared(user: string, car: ModelCar, scope: CarScope, since: number) {
    return either(car.shares.get(user + scope)?.since(since) ?? [false], this.#byEntry(user, car, scope, since));
  }

  #byEntry(user: string, car: ModelCar, scope: CarScope, since: number) {
    const from = since < 0 ? 0 : Date.now() - (performance.now() - since);
    const running = (holder: string) =>
      (car.ends.get(holder + scope)?.since(since) ?? [0]).flatMap((end) => [end > from, end > Date.now()]);
    const byTeam = this.inTeam
      .get(user)!
      .since(since)
      .flatMap((member) => (member ? running(TEAM) : false));
    return either(running(user), byTeam);
  }

  #verdicts({ user, valid }: Login, car: ModelCar, scope: CarScope, since: number) {
    const { subscription } = demoUsers[user]!.claims!;
    const atHome = tenantOf(user) === tenantOf(car.owner);
    const verdicts = new Set<Verdict>();
    if (valid.since(since).includes(false)) verdicts.add('bad token');
    if (!valid.since(since).includes(true)) return verdicts;

    // Keycloak denies a car that is deleted between the look at its row and the decision.
    if (car.exists.since(since).includes(false)) verdicts.add('missing');
    if (!car.exists.since(since).includes(true)) return verdicts;
    if (verdicts.has('missing')) verdicts.add('denied');

    for (const sensitive of car.sensitive.since(since)) {
      for (const admin of this.admins.get(user)!.since(since)) {
        for (const shared of this.#shared(user, car, scope, since)) {
          const allowed = sensitive
            ? atHome && admin && scope === READ
            : shared || (atHome && (admin || (subscription === 'premium' && scope === READ)));
          verdicts.add(allowed || user === car.owner ? 'allowed' : 'denied');
        }
      }
    }
    return verdicts;
  }
}

const either = (these: boolean[], those: boolean[]) => [...new Set(these.flatMap((a) => those.map((b) => a || b)))];
