import { check, checkId, checkString, isListOf, isName, isRecord, isResourceId } from './arguments';
import type { AnswerCache } from './cache';
import type { Answer, Call } from './connection';
import { readEntries, type ShareEntry, writeEntries } from './entries';
import { ConflictError, InvalidArgumentError, noSuchResource } from './errors';
import type { Login } from './login';
import { ALL, type Protection } from './protection';
import { listTickets } from './tickets';
import { flawOf, match, spellingsOf } from './uris';
import type { User } from './user';

const PAGE_SIZE = 500;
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
  /** Its shares with teams, and those that end. They are stored as the attributes `shares:SCOPE`, and replace those. */
  entries?: readonly ShareEntry[];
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
  readonly #api: Protection;
  readonly #cache: AnswerCache;

  constructor(api: Protection) {
    this.#api = api;
    this.#cache = api.realm.cache;
  }

  /** Registers a resource that `owner` owns. The id must be new, and the name new among the owner's resources. */
  async register(owner: User, resource: Resource): Promise<void> {
    const api = this.#api.for(owner);
    const json = toRepresentation(resource);
    const { id } = resource;
    check(isResourceId(id), 'A new id', 'letters, digits, _ and -, with a hyphen: Keycloak takes others for names');
    // Keycloak would overwrite the resource that has the id.
    const taken = await api.list<string>('read resource', 'resource_set', { _id: id, deep: false });
    if (taken.includes(id)) throw new ConflictError('duplicate_id', `There is already a resource ${id}.`);

    const call = { operation: 'register', method: 'POST', path: 'resource_set', json } as const;
    const answer = await this.#change(id, call, api, api.realm.loginOf(owner));
    if (answer.status !== 201) throw this.#refusal(answer);
  }

  /** Replaces everything but the owner. Shares of a scope that is left out end, so it must be shared nowhere else. */
  async update(resource: Resource): Promise<void> {
    const json = toRepresentation(resource);
    const { id, scopes } = resource;
    const before = await this.find(id);
    if (!before) throw noSuchResource(id);
    for (const scope of before.scopes) if (!scopes.includes(scope)) await this.#checkUnsharedElsewhere(id, scope);

    const answer = await this.#change(id, { operation: 'update resource', method: 'PUT', path: pathOf(id), json });
    if (await this.#isMissing(answer)) throw noSuchResource(id);
    if (answer.status !== 204) throw this.#refusal(answer);
  }

  /** Deletes the resource with its shares, if it is there. */
  async delete(id: string): Promise<void> {
    const answer = await this.#change(id, { operation: 'delete resource', method: 'DELETE', path: pathOf(id) });
    if (answer.status !== 204 && !(await this.#isMissing(answer))) throw this.#api.failure(answer);
  }

  async find(id: string): Promise<RegisteredResource | undefined> {
    const answer = await this.#api.send({ operation: 'read resource', method: 'GET', path: pathOf(id) });
    if (await this.#isMissing(answer)) return undefined;
    if (answer.status !== 200 || !answer.body) throw this.#api.failure(answer);
    return fromRepresentation(answer.body as Representation);
  }

  /** The id of a resource that the rules declare, and the resource server therefore owns. */
  async idOf(name: string): Promise<string | undefined> {
    checkString('name', name);
    if (!isName(name)) return undefined;
    const { clientId, issuer } = this.#api.realm;
    return this.#cache.remember(clientId, `${issuer} id of ${name}`, async () => {
      const query = { name, exactName: true, owner: clientId, deep: true };
      const found = await this.#api.list<Representation>('find resource', 'resource_set', query);
      // `exactName` still ignores case.
      return found.find((resource) => resource.name === name)?._id;
    });
  }

  /** The resources that the rules declare. Cached. */
  declared(): Promise<readonly RegisteredResource[]> {
    const { clientId, issuer } = this.#api.realm;
    return this.#cache.remember(clientId, `${issuer} declared`, () => this.#search({ owner: clientId }));
  }

  /** The resources that must all grant a request for a path, the closest first. Cached. */
  async at(path: string, rewrittenFrom?: string): Promise<RegisteredResource[]> {
    const given = rewrittenFrom === undefined ? [path] : [path, rewrittenFrom];
    for (const url of given) {
      checkString('The path', url);
      const flaw = flawOf(url);
      check(!flaw, 'The path', flaw ?? '');
    }
    const urls = [...new Set(given.map((url) => url.replace(/\?[^#]*/, '').replace(/#.*/s, '#')))];
    const { clientId, issuer } = this.#api.realm;
    return this.#cache.remember(clientId, `${issuer} at ${JSON.stringify(urls)}`, async () => {
      const searches = urls.flatMap(spellingsOf).map((uri) => this.#search({ uri }));
      const [declared, exact] = await Promise.all([this.declared(), Promise.all(searches)]);
      const others = new Map(exact.flat().map((resource) => [resource.id, resource]));
      for (const { id } of declared) others.delete(id);
      const found = match(urls, declared, [...others.values()]);
      check(found.mustBe === undefined, 'The path', found.mustBe ?? '');
      return found.resources;
    });
  }

  /** Every resource, a page at a time. One may be missed or repeated if others come or go meanwhile. */
  async *pages(): AsyncGenerator<RegisteredResource[]> {
    for (let first = 0; ; first += PAGE_SIZE) {
      const query = { deep: true, first, max: PAGE_SIZE };
      const read = (): Promise<Representation[]> => this.#api.list('list resources', 'resource_set', query);
      // Of thousands of pages one may well time out, and that must not cost all before it.
      const page = await read().catch(read).catch(read);
      yield page.map(fromRepresentation);
      if (page.length < PAGE_SIZE) return;
    }
  }

  /** Rejects unless Keycloak answers, and accepts the client's credentials. */
  async ping(): Promise<void> {
    await this.#api.list('ping', 'resource_set', { _id: 'none', max: 1 });
  }

  async #search(query: Call['query']): Promise<RegisteredResource[]> {
    const all = { ...query, deep: true, max: ALL };
    return (await this.#api.list<Representation>('find resource', 'resource_set', all)).map(fromRepresentation);
  }

  /** When one resource loses a scope, Keycloak deletes that scope's shares and requests on every resource. */
  async #checkUnsharedElsewhere(resourceId: string, scope: string): Promise<void> {
    const own = await listTickets(this.#api, { resourceId, scopeId: scope, max: ALL });
    const any = await listTickets(this.#api, { scopeId: scope, max: own.length + 1 });
    if (any.every((ticket) => ticket.resourceId === resourceId)) return;
    const message = `Dropping ${scope} would end its shares on other resources. Keep it, or register a new resource.`;
    throw new ConflictError('scope_in_use', message);
  }

  /** A proxy without a route, or a Keycloak without the realm, answers 404 too. Neither passes a ping. */
  async #isMissing(answer: Answer): Promise<boolean> {
    if (answer.status !== 404 || !answer.error) return false;
    await this.ping();
    return true;
  }

  #refusal(answer: Answer): Error {
    if (answer.status === 409 && answer.error) {
      return new ConflictError('duplicate_name', 'The owner already has a resource of this name.');
    }
    if (answer.status === 400 && /\bURI\b/i.test(answer.description)) {
      return new InvalidArgumentError('In uris, a {name} must be whole, and * must be a final /* or /*.ext.');
    }
    return this.#api.failure(answer);
  }

  /** Forgets after a failure too: the change may have been made, and only its answer lost. */
  #change(id: string, call: Call, api = this.#api, login?: Login): Promise<Answer> {
    return api.send(call, login).finally(() => {
      this.#cache.forget(id);
      // What was looked up by name or by path.
      this.#cache.forget(api.realm.clientId);
    });
  }
}

/** The resource in Keycloak's JSON. */
export function toRepresentation(resource: Resource): object {
  check(isRecord(resource), 'resource', 'an object');
  const { id, name, type, uris = [], scopes, attributes: given = {}, shareable = false, entries } = resource;
  checkId(id);
  const isText = (value: unknown): boolean => typeof value === 'string' && !/[\0\p{Cs}]/u.test(value);
  const isLabel = (value: unknown): boolean => isText(value) && (value as string).trim() !== '';
  const isAttribute = ([key, values]: [string, unknown]): boolean => isLabel(key) && isListOf(values, isText);
  check(isLabel(name), 'name', 'text that is not blank');
  check(isText(type ?? ''), 'type', 'text');
  check(isListOf(uris, isText), 'uris', 'a list of texts');
  check(isListOf(scopes, isLabel), 'scopes', 'a list of names');
  check(isRecord(given) && Object.entries(given).every(isAttribute), 'attributes', 'lists of texts, by name');
  check(typeof shareable === 'boolean', 'shareable', 'true or false');

  const attributes = entries === undefined ? given : writeEntries(given, entries, scopes);
  const values = [name, type ?? '', ...uris, ...scopes, ...Object.entries(attributes).flat(2)];
  if (values.some((value) => value.length > MAX_VALUE_LENGTH)) {
    throw new InvalidArgumentError(`The resource ${id} has a value of more than ${MAX_VALUE_LENGTH} characters.`);
  }
  const named = scopes.map((scope) => ({ name: scope }));
  return { _id: id, name, type, uris, scopes: named, attributes, ownerManagedAccess: shareable };
}

function fromRepresentation(json: Representation): RegisteredResource {
  const scopes = (json.scopes ?? []).map((scope) => scope.name);
  const entries = readEntries(json.attributes ?? {}, scopes);
  return {
    id: json._id,
    name: json.name,
    type: json.type,
    uris: json.uris ?? [],
    scopes,
    attributes: json.attributes ?? {},
    shareable: json.ownerManagedAccess,
    ownerId: json.owner.id,
    ...(entries.length > 0 && { entries }),
  };
}

function pathOf(id: string): string {
  checkId(id);
  return `resource_set/${encodeURIComponent(id)}`;
}
