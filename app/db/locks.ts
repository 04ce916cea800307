import { setTimeout as sleep } from 'node:timers/promises';
import { UnavailableError } from '../../enforcer';
import type { Database } from './database';

const WAIT_MS = 10_000;
const POLL_MS = 15;
const MAX_WAITING = 256;

/** Named locks across all processes on one database. They hold no transaction, so their holder may call Keycloak. */
export class Locks {
  readonly #db: Database;
  /** For each name, the end of this process's queue. */
  readonly #queues = new Map<string, Promise<unknown>>();
  #waiting = 0;

  constructor(db: Database) {
    this.#db = db;
  }

  /** Runs `work` alone under the name, or rejects with `UnavailableError` if its turn is too long in coming. */
  async hold<T>(name: string, work: () => Promise<T>, waitMs = WAIT_MS): Promise<T> {
    if (this.#waiting >= MAX_WAITING) throw busy();
    const deadline = performance.now() + waitMs;
    this.#waiting++;
    return this.#inTurn(name, async () => {
      const release = await this.#take(name, deadline).finally(() => this.#waiting--);
      return work().finally(release);
    });
  }

  /** Runs `work` only if nobody has the name. */
  async ifFree(name: string, work: () => Promise<void>): Promise<void> {
    if (this.#queues.has(name)) return;
    await this.#inTurn(name, async () => {
      const release = await this.#db.tryLock(name);
      if (release) await work().finally(release);
    });
  }

  async #take(name: string, deadline: number): Promise<() => Promise<void>> {
    for (; performance.now() < deadline; await sleep(POLL_MS)) {
      const release = await this.#db.tryLock(name);
      if (release) return release;
    }
    throw busy();
  }

  /** The database's lock keeps out other processes only: a session may take its own lock twice. */
  #inTurn<T>(name: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.#queues.get(name) ?? Promise.resolve()).then(work, work).finally(() => {
      if (this.#queues.get(name) === turn) this.#queues.delete(name);
    });
    this.#queues.set(name, turn);
    return turn;
  }
}

const busy = (): UnavailableError => new UnavailableError('Too many changes are waiting for their turn.');
