import { LRUCache } from 'lru-cache';
import type { AnswerCache } from './cache';
import type { Answer } from './connection';
import { isResourceId } from './decisions';
import { NotFoundError } from './errors';
import { Login } from './login';
import { isName, type Realm } from './realm';
import { endedSession } from './tokens';
import type { User } from './user';

const PAGE_SIZE = 500;
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
/** Keycloak's columns hold no more, and it answers a longer value with a bare 500. */
const MAX_VALUE_LENGTH = 255;

export interface Resource {
  /** Chosen by the caller, so that it can be stored before Keycloak is asked. `crypto.randomUUID()` fits. */
  id: string;
  /** Unique among its owner's resources. The Account Console shows nothing else. */
  name: string;
  type?: string;
  uris?: readonly string[];
  scopes: readonly string[];
  attributes?: Readonly<Record<string, readonly string[]>>;
  /** Whether it can be shared: Keycloak's `ownerManagedAccess`. */
  shareable: boolean;
}

export interface RegisteredResource extends Resource {
  ownerId: string;
}

interface Representation extends Pick<Resource, 'name' | 'type' | 'uris' | 'attributes'> {
  _id: string;
  owner: { id: string };
  ownerManagedAccess: boolean;
  scopes?: { name: string }[];
}

/** The resource server's resources, through the Protection API. It needs no admin right. */
export class Resources {
  readonly #realm: Realm;
  readonly #cache: AnswerCache;
  readonly #owners = new LRUCache<string, Login>({ max: 1000 });

  constructor(realm: Realm, cache: AnswerCache) {
    this.#realm = realm;
    this.#cache = cache;
  }

  /** Registers a resource that `owner` owns. The id must be new: Keycloak overwrites a resource that has it. */
  async register(owner: User, resource: Resource): Promise<void> {
    const json = toRepresentation(resource);
    const answer = await this.#change(
      resource.id,
      this.#realm.protection(
        { operation: 'register', method: 'POST', path: 'resource_set', json },
        this.#loginOf(owner),
      ),
    );
    if (answer.status !== 201) throw this.#realm.connection.unexpected(answer);
  }

  /** Replaces everything but the owner. Shares of a scope that is left out end. */
  async update(resource: Resource): Promise<void> {
    const json = toRepresentation(resource);
    const answer = await this.#change(
      resource.id,
      this.#realm.protection({ operation: 'update resource', method: 'PUT', path: pathOf(resource.id), json }),
    );
    if (await this.#isMissing(answer)) throw new NotFoundError(`Keycloak has no resource ${resource.id}.`);
    if (answer.status !== 204) throw this.#realm.connection.unexpected(answer);
  }

  /** Deletes the resource with its shares, if it is there. */
  async delete(id: string): Promise<void> {
    const answer = await this.#change(
      id,
      this.#realm.protection({ operation: 'delete resource', method: 'DELETE', path: pathOf(id) }),
    );
    if (answer.status !== 204 && !(await this.#isMissing(answer))) throw this.#realm.connection.unexpected(answer);
  }

  async find(id: string): Promise<RegisteredResource | undefined> {
    const answer = await this.#realm.protection({ operation: 'read resource', method: 'GET', path: pathOf(id) });
    if (await this.#isMissing(answer)) return undefined;
    if (answer.status !== 200 || !answer.body) throw this.#realm.connection.unexpected(answer);
    return fromRepresentation(answer.body as Representation);
  }

  /** The id of a resource that the rules declare, and the resource server therefore owns. */
  idOf(name: string): Promise<string | undefined> {
    if (!isName(name)) return Promise.resolve(undefined);
    return this.#cache.remember(this.#realm.clientId, `id of ${name}`, async () => {
      const query = { name, exactName: true, owner: this.#realm.clientId, deep: true };
      const found = await this.#realm.list<Representation>('find resource', 'resource_set', query);
      // `exactName` still ignores case.
      return found.find((resource) => resource.name === name)?._id;
    });
  }

  /** Every resource, a page at a time. One may be missed or repeated if others come or go meanwhile. */
  async *pages(): AsyncGenerator<RegisteredResource[]> {
    for (let first = 0; ; first += PAGE_SIZE) {
      const query = { deep: true, first, max: PAGE_SIZE };
      const page = await this.#realm.list<Representation>('list resources', 'resource_set', query);
      yield page.map(fromRepresentation);
      if (page.length < PAGE_SIZE) return;
    }
  }

  /** Rejects unless Keycloak answers, and accepts the client's credentials. */
  async ping(): Promise<void> {
    await this.#realm.list('ping', 'resource_set', { _id: 'none', max: 1 });
  }

  /** A proxy without a route, or a Keycloak without the realm, answers 404 too. Neither passes a ping. */
  async #isMissing(answer: Answer): Promise<boolean> {
    if (answer.status !== 404 || !answer.error) return false;
    await this.ping();
    return true;
  }

  /** Forgets after a failure too: the change may have been made, and only its answer lost. */
  #change(id: string, call: Promise<Answer>): Promise<Answer> {
    return call.finally(() => this.#cache.forget(id));
  }

  /**
   * The Protection API makes the caller the owner, whatever the body says. So we call as the user, with a token
   * exchanged for theirs. That token could also change a resource's type, so it never leaves this class.
   */
  #loginOf(owner: User): Login {
    let login = this.#owners.get(owner.tokenId);
    if (!login) {
      login = new Login(this.#realm.connection, async () => {
        const answer = await this.#realm.asClient('exchange token', 'token', {
          grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
          subject_token: owner.token,
          subject_token_type: ACCESS_TOKEN,
          requested_token_type: ACCESS_TOKEN,
        });
        if (answer.status === 400 && answer.description === 'Invalid token') throw endedSession();
        return answer;
      });
      this.#owners.set(owner.tokenId, login);
    }
    return login;
  }
}

/** The resource in Keycloak's JSON. */
export function toRepresentation({ id, name, type, uris = [], scopes, attributes = {}, shareable }: Resource): object {
  checkId(id);
  const values = [name, type ?? '', ...uris, ...scopes, ...Object.entries(attributes).flat(2)];
  if (values.some((value) => value.length > MAX_VALUE_LENGTH)) {
    throw new TypeError(`The resource ${id} has a value of more than ${MAX_VALUE_LENGTH} characters.`);
  }
  const named = scopes.map((scope) => ({ name: scope }));
  return { _id: id, name, type, uris, scopes: named, attributes, ownerManagedAccess: shareable };
}

function fromRepresentation(json: Representation): RegisteredResource {
  return {
    id: json._id,
    name: json.name,
    type: json.type,
    uris: json.uris ?? [],
    scopes: (json.scopes ?? []).map((scope) => scope.name),
    attributes: json.attributes ?? {},
    shareable: json.ownerManagedAccess,
    ownerId: json.owner.id,
  };
}

function pathOf(id: string): string {
  checkId(id);
  return `resource_set/${id}`;
}

function checkId(id: string): void {
  if (!isResourceId(id)) {
    throw new TypeError(`"${id}" is not a resource id: up to 36 letters, digits, _ and -, with at least one hyphen.`);
  }
}
