import type { AnswerCache } from './cache';
import type { Answer, Call } from './connection';
import { grantsIn, presentUmaGrant } from './decisions';
import { NotFoundError } from './errors';
import { isName, type Realm } from './realm';
import type { User } from './user';

const TICKETS = 'permission/ticket';
/** Keycloak stops at 100 unless told otherwise. Paging by offset could skip a ticket while another is deleted. */
const ALL = -1;

/** One scope of one resource for one user: shared if `granted`, otherwise asked for. */
export interface Ticket {
  id: string;
  resourceId: string;
  userId: string;
  username: string;
  scope: string;
  granted: boolean;
}

export interface Share {
  /** The username. */
  user: string;
  scopes: string[];
  /** False for a request that waits for the owner. */
  granted: boolean;
}

interface Representation {
  id: string;
  resource: string;
  requester: string;
  requesterName: string;
  scopeName?: string;
  granted: boolean;
}

const noSuchUser = (username: string): NotFoundError => new NotFoundError(`There is no user "${username}".`);

/** Shares and requests: the ones that the Account Console shows. Checking who may manage them is up to the caller. */
export class Shares {
  readonly #realm: Realm;
  readonly #cache: AnswerCache;

  constructor(realm: Realm, cache: AnswerCache) {
    this.#realm = realm;
    this.#cache = cache;
  }

  /** All of a resource's tickets, or one user's. `groupTickets` turns them into shares. */
  async tickets(resourceId: string, username?: string): Promise<Ticket[]> {
    if (username !== undefined && !isName(username)) return [];
    const requester = username?.toLowerCase();
    const tickets = await this.#list({ resourceId, requester, max: ALL });
    // Keycloak also takes `requester` for a user's id.
    return tickets.filter((ticket) => requester === undefined || ticket.username === requester);
  }

  /** A stretch of all resources' tickets, ordered by id. */
  page(first: number, max: number): Promise<Ticket[]> {
    return this.#list({ first, max });
  }

  /** The ids of the resources that are shared with a user, in any scope. Cached like a decision. */
  sharedWith(user: User): Promise<string[]> {
    return this.#cache.remember(user.id, 'shared', async () => {
      const query = { requester: user.id, granted: true, max: ALL };
      const tickets = await this.#realm.list<Representation>('list shares', TICKETS, query);
      return [...new Set(tickets.map((ticket) => ticket.resource))];
    });
  }

  /** Leaves the user with exactly these scopes and no request. Rejects with `NotFoundError` for an unknown user. */
  async set(resourceId: string, username: string, scopes: readonly string[]): Promise<void> {
    const tickets = await this.tickets(resourceId, username);
    // Taking away comes first, so that a failure part-way never leaves both the old scopes and the new.
    await this.remove(tickets.filter((ticket) => !scopes.includes(ticket.scope)));
    for (const scope of new Set(scopes)) {
      const ticket = tickets.find((candidate) => candidate.scope === scope);
      if (!ticket) await this.#grant(resourceId, username, scope);
      else if (!ticket.granted) await this.#approve(ticket);
    }
  }

  /** Ends one user's share and request, or without a username everyone's. */
  async revoke(resourceId: string, username?: string): Promise<void> {
    await this.remove(await this.tickets(resourceId, username));
  }

  /** One at a time: a user's tickets for a resource all write to one policy in Keycloak. */
  async remove(tickets: readonly Ticket[]): Promise<void> {
    for (const ticket of tickets) {
      const path = `${TICKETS}/${encodeURIComponent(ticket.id)}`;
      const answer = await this.#change(ticket, { operation: 'revoke share', method: 'DELETE', path });
      const goneAlready = answer.status === 400 && answer.description === 'invalid_ticket';
      if (answer.status !== 204 && !goneAlready) throw this.#realm.connection.unexpected(answer);
    }
  }

  /** Asks the owner for those of the scopes that the user lacks. Keycloak ignores it unless the resource is shareable. */
  async request(user: User, resourceId: string, scopes: readonly string[]): Promise<void> {
    const operation = 'request access';
    const json = [{ resource_id: resourceId, resource_scopes: scopes }];
    const answer = await this.#realm.protection({ operation, method: 'POST', path: 'permission', json });
    if (answer.error === 'invalid_resource_id') throw new NotFoundError(`Keycloak has no resource ${resourceId}.`);
    const { ticket } = (answer.body ?? {}) as { ticket?: string };
    if (answer.status !== 201 || !ticket) throw this.#realm.connection.unexpected(answer);

    const fields = Object.entries({ ticket, submit_request: 'true' });
    grantsIn(this.#realm, await presentUmaGrant(this.#realm, user, { operation }, fields));
  }

  async #grant(resourceId: string, username: string, scope: string): Promise<void> {
    if (!isName(username)) throw noSuchUser(username);
    const json = { resource: resourceId, requesterName: username, scopeName: scope, granted: true };
    const answer = await this.#change({ resourceId }, { operation: 'share', method: 'POST', path: TICKETS, json });
    if (answer.status === 400 && answer.description.startsWith('Requester does not exist')) {
      throw noSuchUser(username);
    }
    if (answer.status !== 200 || !answer.body) throw this.#realm.connection.unexpected(answer);
    this.#cache.forget((answer.body as Representation).requester);
  }

  async #approve(ticket: Ticket): Promise<void> {
    const json = { id: ticket.id, granted: true };
    const answer = await this.#change(ticket, { operation: 'share', method: 'PUT', path: TICKETS, json });
    if (answer.status !== 204) throw this.#realm.connection.unexpected(answer);
  }

  #change({ resourceId, userId }: { resourceId: string; userId?: string }, call: Call): Promise<Answer> {
    return this.#realm.protection(call).finally(() => {
      this.#cache.forget(resourceId);
      if (userId) this.#cache.forget(userId);
    });
  }

  async #list(query: Call['query']): Promise<Ticket[]> {
    const tickets = await this.#realm.list<Representation>('list shares', TICKETS, { ...query, returnNames: true });
    return tickets.map(({ id, resource, requester, requesterName, scopeName = '', granted }) => ({
      id,
      resourceId: resource,
      userId: requester,
      username: requesterName,
      scope: scopeName,
      granted,
    }));
  }
}

/** One resource's tickets as one item for each user's share and one for each user's request, sorted by username. */
export function groupTickets(tickets: readonly Ticket[]): Share[] {
  const shares = new Map<string, Share>();
  for (const { username, scope, granted } of tickets) {
    const key = `${granted} ${username}`;
    shares.set(key, { user: username, scopes: [...(shares.get(key)?.scopes ?? []), scope].sort(), granted });
  }
  return [...shares.values()].sort((a, b) => a.user.localeCompare(b.user) || Number(b.granted) - Number(a.granted));
}
