import { setTimeout as sleep } from 'node:timers/promises';
import { type CarScope, MANAGE, READ, WRITE } from '../../access/names';
import { clientOf, VOLVO } from '../support/service';
import type { Fact } from './fact';
import {
  FOUNDERS,
  type Login,
  type Model,
  ModelCar,
  REVOCATION_LIMIT_MS,
  SHAREABLE,
  TEAM,
  tenantOf,
  USERS,
  type Verdict,
} from './model';
import { type Random, seeded } from './random';
import type { System } from './system';

const OWNERS = ['alice', 'alice', 'alice', 'bob', 'bob', 'carol', 'erin', 'erin'];
const CARS_A_WRITER = 3;
const READERS = 6;
const REFUSALS: Record<number, Verdict> = { 401: 'bad token', 403: 'denied', 404: 'missing' };

type Request = [method: string, route: string, body?: unknown, headers?: Record<string, string>];
/** What a load needs of a system. */
export type Target = Pick<System, 'outputs'> & {
  servers: { keycloak: Pick<System['servers']['keycloak'], 'admin'> };
  replicas: { process: { url: string } }[];
};
type Change = [Fact<any>, unknown];

/** Mixed load through both replicas. Each car has one writer, so that its changes have an order; anyone reads it. */
export class Workload {
  readonly statuses: Record<number, number> = {};
  /** The latest shares. Readers keep at them, so that a revocation meets a grant in the replicas' caches. */
  readonly #shared: { user: string; car: ModelCar; scope: CarScope }[] = [];
  #running = true;
  #requests = 0;
  readonly #workers: Promise<void>[];
  readonly #teamId: Promise<string>;

  constructor(
    private readonly system: Target,
    private readonly model: Model,
    seed: string,
  ) {
    this.#teamId = this.#foundTeam();
    const repeat = async (name: string, pauseMs: number, step: (random: Random) => Promise<unknown>) => {
      await this.#teamId;
      for (const random = seeded(`${seed} ${name}`); this.#running; await sleep(pauseMs)) await step(random);
    };
    this.#workers = [
      ...OWNERS.map((owner, index) => {
        const cars: ModelCar[] = [];
        return repeat(`writer ${index}`, 300, (random) => this.#write(random, owner, cars));
      }),
      ...Array.from({ length: READERS }, (_, index) => repeat(`reader ${index}`, 40, (random) => this.#read(random))),
      repeat('roles', 8000, (random) => this.#changeRole(random)),
      repeat('team', 8000, (random) => this.#changeTeam(random)),
    ];
  }

  async stop() {
    this.#running = false;
    await Promise.all(this.#workers);
  }

  /** Tries a scope on a car without changing it, and has the model judge the answer. */
  async probe(random: Random, login: Login, car: ModelCar, scope: CarScope) {
    const requests: Record<CarScope, Request> = {
      [READ]: ['GET', car.path],
      [WRITE]: ['PUT', car.path, VOLVO, { 'if-match': '"0"' }],
      [MANAGE]: ['GET', `${car.path}/shares`],
    };
    const { status, body, sent } = await this.#send(random, login, requests[scope]);
    this.#judge(status === 412 ? 200 : status, login, car, scope, sent);
    if (scope === READ && status === 200 && !car.year.since(sent - REVOCATION_LIMIT_MS).includes(body.year)) {
      this.model.violate(`car ${car.id} has the year ${body.year}, not ${car.year.since(sent).join(' or ')}`);
    }
    return { status, body };
  }

  async #read(random: Random) {
    const { cars, logins } = this.model;
    if (this.#shared.length === 0) return;
    if (random.below(2) === 0) {
      const { user, car, scope } = random.pick(this.#shared.slice(-30));
      return this.probe(random, this.model.loginOf(user), car, scope);
    }
    const login = random.below(20) === 0 ? random.pick(logins) : this.model.loginOf(random.pick(USERS));
    if (random.below(10) > 0) {
      const car = random.pick(random.below(4) === 0 ? cars : cars.slice(-32));
      return this.probe(random, login, car, random.pick([READ, READ, READ, READ, WRITE, MANAGE]));
    }
    return this.list(random, login, random.pick(['mine', 'tenant', 'tenant']));
  }

  /** Reads a list to its end, in pages small enough to be narrowed. The model judges what it has and what it lacks. */
  async list(random: Random, login: Login, view: string) {
    const [known, listed, start] = [[...this.model.cars], new Set<string>(), performance.now()];
    for (let cursor = ''; cursor !== null;) {
      const { status, body, sent } = await this.#send(random, login, [
        'GET',
        `/car?view=${view}&limit=5&cursor=${cursor}`,
      ]);
      if (status !== 200) {
        if (!isOutage(status) && status !== 401) this.model.violate(`a list gave ${status}`);
        return status;
      }
      for (const { id } of body.items) {
        const car = known.find((each) => each.id === id);
        if (car) this.model.judge('allowed', login, car, READ, sent);
        listed.add(id);
      }
      cursor = body.nextCursor;
    }
    const lacking = known.filter((car) => !listed.has(car.id) && tenantOf(car.owner) === tenantOf(login.user));
    if (view === 'tenant') for (const car of lacking) this.model.judgeLeftOut(login, car, start);
    return 200;
  }

  #write(random: Random, owner: string, cars: ModelCar[]) {
    if (cars.length < CARS_A_WRITER) return this.#create(random, owner, cars);
    const car = random.pick(cars);
    const dice = random.below(24);
    const toRevoke = dice >= 14 && dice < 20 ? this.#shared.findLast((share) => share.car === car) : undefined;
    const user = toRevoke?.user ?? random.pick(USERS.filter((name) => name !== owner));
    const standing = (scopes: CarScope[]) =>
      SHAREABLE.map((scope): Change => [car.shares.get(user + scope)!, scopes.includes(scope)]);
    const ending = (holder: string, scopes: CarScope[], end = 0) =>
      SHAREABLE.map((scope): Change => [car.ends.get(holder + scope)!, scopes.includes(scope) ? end : 0]);
    const sharing = (scopes: CarScope[]) => [...standing(scopes), ...ending(user, [])];
    const scopes = random.pick<CarScope[]>([[READ], [READ], [WRITE], SHAREABLE]);
    // In whole seconds, as Keycloak stores it. Half of these end during the run.
    const end = (Math.ceil(Date.now() / 1000) + random.pick([3, 3600])) * 1000;
    const until = new Date(end).toISOString();

    if (dice < 2) {
      cars.splice(cars.indexOf(car), 1);
      return this.#change(random, car, ['DELETE', car.path], [[car.exists, false]]);
    }
    if (dice < 7) {
      const [year, sensitive] = [1900 + random.below(200), random.below(4) === 0];
      const ended = [
        ...[...car.shares.values()].map((share): Change => [share, false]),
        ...[...car.ends.values()].map((share): Change => [share, 0]),
      ];
      const changes: Change[] = [[car.year, year], [car.sensitive, sensitive], ...(sensitive ? ended : [])];
      return this.#change(random, car, ['PUT', car.path, { ...VOLVO, model: car.model, year, sensitive }], changes);
    }
    const route = `${car.path}/${dice < 20 ? `shares/${user}` : `teams/${TEAM}`}`;
    if (dice === 23) return this.#change(random, car, ['DELETE', route], ending(TEAM, []));
    if (dice < 14 || dice >= 20) this.#shared.push({ user, car, scope: random.pick(scopes) });
    if (dice === 22) return this.#change(random, car, ['PUT', route, { scopes, until }], ending(TEAM, scopes, end));
    if (dice >= 20) return this.#change(random, car, ['PUT', route, { scopes }], ending(TEAM, scopes, Infinity));
    if (dice < 11) return this.#change(random, car, ['PUT', route, { scopes }], sharing(scopes));
    if (dice < 14)
      return this.#change(
        random,
        car,
        ['PUT', route, { scopes, until }],
        [...standing([]), ...ending(user, scopes, end)],
      );
    if (dice < 16) return this.#change(random, car, ['DELETE', route], sharing([]));
    if (dice < 18) return this.#drop(random, car, user, sharing([]));
    const account = clientOf(`${this.system.outputs.issuer}/account`, this.model.loginOf(owner).token);
    return inKeycloak(standing([]), async () => {
      const answer = await account.put(`/resources/${car.resourceId}/permissions`, [{ username: user, scopes: [] }]);
      if (answer.status !== 204) throw new Error(`The Account API answered ${answer.status}.`);
    });
  }

  /** Half of the creations that fail are retried under their key. The rest are left for repair to clear away. */
  async #create(random: Random, owner: string, cars: ModelCar[]) {
    const model = `made by request ${this.#requests++}`;
    const request: Request = ['POST', '/car', { ...VOLVO, year: 2000, model }, { 'idempotency-key': model }];
    for (let attempts = random.pick([1, 5]), first = true; attempts > 0; attempts--, first = false) {
      const login = this.model.loginOf(owner);
      const { status, body, requestId, sent } = await this.#send(random, login, request);
      if (status === 201) {
        if (first) this.model.acknowledged.push(requestId);
        const car = new ModelCar(body.id, body.resourceId, owner, model);
        return [cars, this.model.cars].forEach((list) => list.push(car));
      }
      const outdated = status === 401 && login.valid.since(sent).includes(false);
      if (!isOutage(status) && !outdated) this.model.violate(`creating a car gave ${status}`);
      await sleep(200);
    }
  }

  async #change(random: Random, car: ModelCar, request: Request, changes: Change[]) {
    const login = this.model.loginOf(car.owner);
    const endings = changes.map(([fact, value]) => fact.change(value));
    const { status, body, requestId, sent } = await this.#send(random, login, request);
    const done = status === 200 || status === 204;
    const sensitive = status === 409 && car.sensitive.since(sent).includes(true);
    const tooLate = status === 400 && body.detail === 'until must be in the future.';
    for (const end of endings) end(done ? 'done' : isOutage(status) ? 'unknown' : 'refused');

    // A share that changes nothing leaves no record.
    if (done && request[1] === car.path) this.model.acknowledged.push(requestId);
    if (!done && !sensitive && !tooLate) this.#judge(status, login, car, MANAGE, sent);
  }

  /** The recipient ends a share. Without one they are refused, unless they may manage the car. */
  async #drop(random: Random, car: ModelCar, user: string, changes: Change[]) {
    const held = changes.some(([fact]) => fact.since(performance.now()).every((value) => value === true));
    const endings = changes.map(([fact, value]) => fact.change(value));
    const { status } = await this.#send(random, this.model.loginOf(user), ['DELETE', `${car.path}/shares/${user}`]);
    for (const end of endings) end(status === 204 ? 'done' : isOutage(status) ? 'unknown' : 'refused');
    if (status === 204) this.model.checked.dropped++;
    else if (!isOutage(status) && status !== 401 && (held || status !== 403)) {
      this.model.violate(`${user} dropping a share of car ${car.id} gave ${status}`);
    }
  }

  async #changeRole(random: Random) {
    const { admin } = this.system.servers.keycloak;
    const realm = `/realms/${this.system.outputs.realm}`;
    const [user, isAdmin] = [random.pick(['dana', 'frank']), random.below(2) === 0];
    await inKeycloak([[this.model.admins.get(user)!, isAdmin]], async () => {
      const [{ id }] = await admin.get<any>(`${realm}/users?exact=true&username=${user}`);
      const roles = [await admin.get(`${realm}/roles/admin`)];
      await admin[isAdmin ? 'post' : 'delete'](`${realm}/users/${id}/role-mappings/realm`, roles);
    });
  }

  async #foundTeam() {
    const groups = `/realms/${this.system.outputs.realm}/groups`;
    const { admin } = this.system.servers.keycloak;
    await admin.post(groups, { name: TEAM });
    const { id } = (await admin.get<any[]>(groups)).find(({ name }) => name === TEAM);
    for (const user of FOUNDERS) await this.#setMember(user, id, true);
    return id as string;
  }

  async #changeTeam(random: Random) {
    const [user, joins] = [random.pick(USERS.filter((name) => !FOUNDERS.includes(name))), random.below(2) === 0];
    await inKeycloak([[this.model.inTeam.get(user)!, joins]], async () =>
      this.#setMember(user, await this.#teamId, joins),
    );
  }

  async #setMember(user: string, teamId: string, joins: boolean) {
    const { admin } = this.system.servers.keycloak;
    const users = `/realms/${this.system.outputs.realm}/users`;
    const [{ id }] = await admin.get<any>(`${users}?exact=true&username=${user}`);
    const membership = `${users}/${id}/groups/${teamId}`;
    await (joins ? admin.put(membership, {}) : admin.delete(membership));
  }

  #judge(status: number, login: Login, car: ModelCar, scope: CarScope, sent: number) {
    const verdict = status === 200 ? 'allowed' : REFUSALS[status];
    if (verdict) this.model.judge(verdict, login, car, scope, sent);
    else if (!isOutage(status)) this.model.violate(`${login.user}, ${scope} on car ${car.id}: status ${status}`);
  }

  /** Status 0 is a replica that did not answer. */
  async #send(random: Random, { token }: Login, [method, route, body, headers]: Request) {
    const requestId = `request-${this.#requests++}`;
    const sent = performance.now();
    const answer = await clientOf(random.pick(this.system.replicas).process.url, token)
      .send(method, route, body, { ...headers, 'x-request-id': requestId })
      .catch(() => ({ status: 0, body: undefined }));
    this.statuses[answer.status] = (this.statuses[answer.status] ?? 0) + 1;
    return { status: answer.status, body: answer.body, requestId, sent };
  }
}

const isOutage = (status: number) => status === 0 || status === 503;

/** A change that the service is not told of. */
async function inKeycloak(changes: Change[], send: () => Promise<void>) {
  const endings = changes.map(([fact, value]) => fact.change(value));
  const outcome = await send().then(
    () => 'done' as const,
    () => 'unknown' as const,
  );
  for (const end of endings) end(outcome);
}
