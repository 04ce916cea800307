import { Access, type Decider, type Decision, type DecisionLog } from './access';
import { check, checkNumber, checkUser, isListOf, isRecord } from './arguments';
import type { DpopOptions, Proof } from './binding';
import { AnswerCache } from './cache';
import { Connection, type ConnectionOptions } from './connection';
import { Decisions } from './decisions';
import { Directory } from './directory';
import { Entries } from './entries';
import { noSuchResource } from './errors';
import { listPage, type Page, type PageOptions } from './lists/list';
import type { ListedRow, Table } from './lists/table';
import { Protection } from './protection';
import { Realm, type RealmOptions } from './realm';
import { type Resource, Resources } from './resources';
import { Shares } from './shares';
import { Tokens } from './tokens';
import type { User } from './user';

interface CommonOptions extends ConnectionOptions {
  /** How long an answer is reused, and so how late a change made in Keycloak is noticed. 0 is never. Default: 5. */
  cacheSeconds?: number;
  /** How many answers are kept at most, for all realms together. Default: 50,000. */
  cacheSize?: number;
  /** Accepts tokens that DPoP binds to a key. Default: they are refused. */
  dpop?: DpopOptions;
  /** Told of each decision, cached or not. It runs on the request's path, so keep it quick. */
  onDecision?: (decision: Decision) => void;
}

export interface EnforcerOptions extends CommonOptions, RealmOptions {}

export interface MultiRealmOptions extends CommonOptions, Partial<Omit<RealmOptions, 'issuer'>> {
  /** The realms whose tokens count. What one leaves out is taken from the options beside this list. */
  realms: readonly (Partial<RealmOptions> & Pick<RealmOptions, 'issuer'>)[];
}

/** What can be done in one realm with the resource server's rights. */
export interface Management {
  resources: Resources;
  shares: Shares;
  directory: Directory;
  entries: Entries;
}

/** Keycloak's authorization for one service. Make one for the process; it connects at first use. */
export class Enforcer {
  /** Changes made through this enforcer clear it by themselves. Tell it of other processes' changes with `forget`. */
  readonly cache: AnswerCache;
  readonly #connections = new Map<string, Connection>();
  /** By issuer. */
  readonly #realms = new Map<string, Decider & { management: Management }>();
  readonly #tokens: Tokens;

  constructor(options: EnforcerOptions | MultiRealmOptions) {
    check(isRecord(options), 'options', 'an object');
    const { cacheSeconds = 5, cacheSize = 50_000, dpop, onDecision, onKeycloakError } = options;
    checkNumber('cacheSeconds', cacheSeconds, 0);
    checkNumber('cacheSize', cacheSize, 1);
    for (const [name, callback] of Object.entries({ onDecision, onKeycloakError })) {
      check(!callback || typeof callback === 'function', name, 'a function');
    }
    this.cache = new AnswerCache(Math.floor(cacheSeconds * 1000), cacheSize);

    const connect = (baseUrl: string): Connection => {
      const connection = this.#connections.get(baseUrl) ?? new Connection(baseUrl, options);
      this.#connections.set(baseUrl, connection);
      return connection;
    };
    for (const realmOptions of realmsIn(options)) {
      const realm = new Realm(realmOptions, connect, this.cache);
      check(!this.#realms.has(realm.issuer), 'Each issuer', 'given once');
      const decisions = new Decisions(realm, dpop);
      this.#realms.set(realm.issuer, { realm, decisions, onDecision, management: managementOf(new Protection(realm)) });
    }
    this.#tokens = new Tokens(new Map([...this.#realms].map(([issuer, { realm }]) => [issuer, realm])), dpop);
  }

  get resources(): Resources {
    return this.#onlyRealm().resources;
  }

  get shares(): Shares {
    return this.#onlyRealm().shares;
  }

  get directory(): Directory {
    return this.#onlyRealm().directory;
  }

  get entries(): Entries {
    return this.#onlyRealm().entries;
  }

  /**
   * Verifies the token in an `Authorization` header. A logout shows only in a decision or in `confirmSession`. `proof`
   * is read only for a token that is bound to a key or certificate, which is refused without it.
   */
  authenticate(authorization: string | null | undefined, proof?: Proof | (() => Proof)): Promise<User> {
    return this.#tokens.verify(authorization, proof);
  }

  /** Rejects with `InvalidTokenError` if the user has logged out or been disabled. Cached like a decision. */
  async confirmSession(user: User): Promise<void> {
    await this.#realmOf(user).realm.confirmSession(user);
  }

  /** The checks for one user. Each decision is written to `log`, which is best the request's own logger. */
  accessOf(user: User, log?: DecisionLog): Access {
    check(!log || typeof log.info === 'function', 'log', 'a logger with an info method');
    return new Access(this.#realmOf(user), user, log);
  }

  /** For calls made at a user's request: in their realm, taking their turns, and refusing a share with themselves. */
  actingFor(user: User): Management {
    return managementOf(new Protection(this.#realmOf(user).realm, user));
  }

  /** For calls made for nobody, in one of several realms. */
  inRealm(issuer: string): Management {
    const found = this.#realms.get(issuer);
    check(found !== undefined, 'issuer', "that of one of this enforcer's realms");
    return found.management;
  }

  /**
   * Makes `user` the owner of what the resource `fromId` stands for. Checking that they may is up to the caller.
   *
   * Keycloak never changes an owner. So this registers `resource` for the user, under a new id, and copies the shares.
   * It then calls `commit`, in which you store the new id, and last deletes the old resource. At every step, the resource
   * whose id you have stored is whole. After a failure, delete the other.
   */
  async transfer(user: User, fromId: string, resource: Resource, commit: () => unknown): Promise<void> {
    const { resources, shares } = this.actingFor(user);
    check(typeof commit === 'function', 'commit', 'a function');
    const old = await resources.find(fromId);
    if (!old) throw noSuchResource(fromId);
    await resources.register(user, resource);
    // Those of a resource that cannot be shared do not count, and must not start to.
    if (old.shareable && resource.shareable) await shares.copy(fromId, resource.id);
    await commit();
    await resources.delete(fromId);
  }

  /** One page of a table's rows on which the user has the scope. Keycloak decides on each row that is returned. */
  async list<Row extends ListedRow>(
    access: Access,
    scope: string,
    table: Table,
    options: PageOptions,
  ): Promise<Page<Row>> {
    const api = new Protection(this.#realmOf(access?.user).realm, access.user);
    return listPage({ api, cache: this.cache, access }, scope, table, options);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#connections.values()].map((connection) => connection.close()));
  }

  #realmOf(user: User): Decider {
    checkUser(user);
    const found = this.#realms.get(user.issuer);
    check(found !== undefined, 'user', "from one of this enforcer's realms");
    return found;
  }

  #onlyRealm(): Management {
    if (this.#realms.size > 1) throw new TypeError('With several realms, use actingFor(user) or inRealm(issuer).');
    return this.inRealm(this.#realms.keys().next().value ?? '');
  }
}

function managementOf(api: Protection): Management {
  const directory = new Directory(api);
  return {
    resources: new Resources(api),
    shares: new Shares(api),
    directory,
    entries: new Entries(directory, api.user),
  };
}

function realmsIn(options: EnforcerOptions | MultiRealmOptions): RealmOptions[] {
  if (!('realms' in options)) return [options];
  const { realms, clientSecret, clientKey, ...common } = options;
  check(isListOf(realms, isRecord) && realms.length > 0, 'realms', 'a list of objects, each with an issuer');
  check(!('issuer' in options), 'issuer', 'inside realms, not beside it');
  return realms.map((realm) => {
    // An undefined `acceptedClients` must not lift the common one.
    const own = Object.fromEntries(Object.entries(realm).filter(([, value]) => value !== undefined && value !== null));
    const credentials = 'clientSecret' in own || 'clientKey' in own ? {} : { clientSecret, clientKey };
    return { ...common, ...credentials, ...own } as RealmOptions;
  });
}
