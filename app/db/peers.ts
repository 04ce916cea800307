import { randomUUID } from 'node:crypto';
import type { ClientConfig, Notification } from 'pg';
import type { AnswerCache } from '../../enforcer';
import { every } from '../every';
import { queryOne } from './database';
import { Session } from './session';

const HEARTBEAT_MS = 500;
/** A process trusts its cache for this long after a heartbeat, so nobody need wait longer for one that is silent. */
const LEASE_MS = 2000;
/** Every listening process holds this advisory lock, shared. That is how the others know whom to wait for. */
const MEMBERS = 0x636172;
const SUBJECTS_A_MESSAGE = 100;

const JOIN = `
  LISTEN car_forget;
  LISTEN car_forgotten;
  SELECT pg_advisory_lock_shared(${MEMBERS}, 0);
  -- Frees the locks of a process that vanished without closing its connection. PostgreSQL has it from version 14.
  SELECT set_config(name, '10s', false) FROM pg_settings WHERE name = 'idle_session_timeout'`;

const ANNOUNCE = `
  SELECT pg_notify('car_forget', $1), ARRAY(
    SELECT pid FROM pg_locks
    WHERE locktype = 'advisory' AND classid = ${MEMBERS} AND objsubid = 2 AND pid <> pg_backend_pid()
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
  ) AS others`;

/** This process's tie to the others on the same PostgreSQL: locks, and word of what must leave the caches. */
export class Peers {
  readonly #config: ClientConfig;
  readonly #cache: AnswerCache;
  /** This process's messages that wait to be confirmed, by id. A peer is known by its server process. */
  readonly #announcing = new Map<string, (peer: number) => void>();
  readonly #stopHeartbeat: () => Promise<void>;
  #session?: Session;
  #lease?: NodeJS.Timeout;

  static async join(config: ClientConfig, cache: AnswerCache): Promise<Peers> {
    const peers = new Peers(config, cache);
    await peers.#beat();
    return peers;
  }

  private constructor(config: ClientConfig, cache: AnswerCache) {
    this.#config = config;
    this.#cache = cache;
    cache.suspend();
    this.#stopHeartbeat = every(HEARTBEAT_MS, () => this.#beat());
  }

  async tryLock(name: string): Promise<(() => Promise<void>) | undefined> {
    const session = this.#connect();
    const key = 'hashtextextended($1, 0)';
    const { taken } = await queryOne<{ taken: boolean }>(session, `SELECT pg_try_advisory_lock(${key}) AS taken`, [
      name,
    ]);
    // A failure ends the session, which releases the lock just as well.
    const release = async (): Promise<void> =>
      void (await session.query(`SELECT pg_advisory_unlock(${key})`, [name]).catch(ignore));
    return taken ? release : undefined;
  }

  async forgetEverywhere(subjects: string[]): Promise<void> {
    for (const subject of subjects) this.#cache.forget(subject);
    // A notification holds under 8,000 bytes.
    for (let first = 0; first < subjects.length; first += SUBJECTS_A_MESSAGE) {
      await this.#announce(subjects.slice(first, first + SUBJECTS_A_MESSAGE));
    }
  }

  async leave(): Promise<void> {
    await this.#stopHeartbeat();
    await this.#session?.end();
  }

  /** NOTIFY returns before anyone has heard it. So each peer confirms, or its lease is waited out. */
  async #announce(subjects: string[]): Promise<void> {
    const id = randomUUID();
    const confirmed = new Set<number>();
    let check = ignore;
    let timer: NodeJS.Timeout | undefined;
    this.#announcing.set(id, (peer) => {
      confirmed.add(peer);
      check();
    });
    try {
      const { others } = await queryOne<{ others: number[] }>(this.#connect(), ANNOUNCE, [[id, ...subjects].join(' ')]);
      await new Promise<void>((resolve) => {
        timer = setTimeout(resolve, LEASE_MS);
        check = () => void (others.every((peer) => confirmed.has(peer)) && resolve());
        check();
      });
    } finally {
      clearTimeout(timer);
      this.#announcing.delete(id);
    }
  }

  #hear({ channel, payload = '', processId }: Notification): void {
    const [id = '', ...subjects] = payload.split(' ');
    if (channel === 'car_forgotten') return this.#announcing.get(id)?.(processId);
    if (this.#announcing.has(id)) return;

    for (const subject of subjects) this.#cache.forget(subject);
    this.#session?.query(`SELECT pg_notify('car_forgotten', $1)`, [id]).catch(ignore);
  }

  /** PostgreSQL delivers what was announced before a query ahead of the query's end, so an answer proves us current. */
  async #beat(): Promise<void> {
    const sentAt = performance.now();
    const session = this.#connect();
    await session.query('SELECT 1').catch(ignore);
    const leftMs = sentAt + LEASE_MS - performance.now();
    if (session !== this.#session || leftMs <= 0) return;

    clearTimeout(this.#lease);
    this.#lease = setTimeout(() => this.#cache.suspend(), leftMs).unref();
    this.#cache.resume();
  }

  #connect(): Session {
    if (this.#session) return this.#session;
    const onEnd = (): void => {
      this.#session = undefined;
      this.#cache.suspend();
    };
    this.#session = new Session(this.#config, (message) => this.#hear(message), onEnd);
    // If this fails, so does every query behind it.
    this.#session.query(JOIN).catch(ignore);
    return this.#session;
  }
}

function ignore(): void {}
