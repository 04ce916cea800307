import { randomUUID } from 'node:crypto';
import { check, checkId, checkScope, checkScopes, checkString, isName, isRecord } from './arguments';
import type { AnswerCache } from './cache';
import type { Answer, Call } from './connection';
import { presentUmaGrant } from './decisions';
import { ConflictError, noSuchScope, noSuchResource, noSuchUser, SelfShareError, TooManyRequestsError } from './errors';
import { ALL, concurrentChange, type Protection } from './protection';
import { Resources } from './resources';
import { checkTickets, listTickets, pagedTickets, type Ticket, type TicketJson, TICKETS } from './tickets';
import type { User } from './user';

/** A username or a user's id. An object, such as a `User`, stands for its `id` alone. */
export type Who = string | { readonly id: string };

/** The ids that Keycloak makes, for its own users and for those of a directory. */
const LIKE_USER_ID = /^[\da-f-]{36}$|^f:/i;
/** Looked up as an id, this gets a bare 500. */
const BROKEN_USER_ID = /^f:[^:]*$/;
const MAX_WAITING = 256;

const notShareable = (): ConflictError => new ConflictError('not_shareable', 'This resource cannot be shared.');

/** Shares and requests: the ones that the Account Console shows. Checking who may manage them is up to the caller. */
export class Shares {
  readonly #api: Protection;
  readonly #cache: AnswerCache;

  constructor(api: Protection) {
    this.#api = api;
    this.#cache = api.realm.cache;
  }

  /** All of a resource's tickets, or one user's. `groupTickets` turns them into shares. */
  async tickets(resourceId: string, who?: Who): Promise<Ticket[]> {
    checkId(resourceId);
    if (who === undefined) return listTickets(this.#api, { resourceId, max: ALL });
    return ofOneUser(await this.#candidates(resourceId, who));
  }

  /** A stretch of all resources' tickets, ordered by id: shares and requests, or only those that are `granted` or not. */
  async page(first: number, max: number, filter: { granted?: boolean } = {}): Promise<Ticket[]> {
    const isCount = (count: number): boolean => Number.isInteger(count) && count >= 0 && count < 2 ** 31;
    check(isCount(first) && isCount(max), 'first and max', 'whole numbers, 0 or more');
    check(isRecord(filter) && typeof (filter.granted ?? true) === 'boolean', 'granted', 'true or false, in an object');
    return max === 0 ? [] : listTickets(this.#api, { first, max, granted: filter.granted ?? undefined });
  }

  /** The ids of the resources that are shared with a user, in this scope or in any. Cached like a decision. */
  async sharedWith(user: User, scope?: string): Promise<string[]> {
    const api = this.#api.for(user);
    if (scope !== undefined) checkScope(scope);
    return this.#cache.remember(user.id, `${api.realm.issuer} shared ${scope ?? ''}`, async () => {
      const tickets = await pagedTickets(api, {
        requester: user.id,
        scopeId: scope,
        granted: true,
        returnNames: false,
      });
      return [...new Set(tickets.map((ticket) => ticket.resourceId))];
    });
  }

  /** A user's shares and requests, on all resources. */
  async heldBy(user: { readonly id: string }): Promise<Ticket[]> {
    check(isName(user?.id), 'The user', 'an object with an id');
    return (await pagedTickets(this.#api, { requester: user.id })).filter(({ userId }) => userId === user.id);
  }

  /** Whether anyone has this username or id. Keycloak tells only for a shareable resource: undefined for another. */
  async hasUser(resourceId: string, nameOrId: string): Promise<boolean | undefined> {
    checkId(resourceId);
    checkString('nameOrId', nameOrId);
    if (!isName(nameOrId)) return false;
    for (const field of BROKEN_USER_ID.test(nameOrId) ? ['requesterName'] : ['requesterName', 'requester']) {
      // Without admin rights there is no other way to ask: a share of no real scope fails after the user is looked up.
      const json = { resource: resourceId, [field]: nameOrId, scopeName: randomUUID() };
      const answer = await this.#api.send({ operation: 'find user', method: 'POST', path: TICKETS, json });
      if (answer.error === 'invalid_scope') return true;
      if (answer.error === 'invalid_resource_id') throw noSuchResource(resourceId);
      if (answer.error !== 'invalid_permission') throw this.#api.failure(answer);
      if (!isNobody(answer)) return undefined;
    }
    return false;
  }

  /**
   * Leaves the user with exactly these scopes and no request. Rejects with `NotFoundError` for an unknown user.
   *
   * It first stores each new scope as a request, which grants nothing. Then it ends the old scopes, and last it approves
   * the new. So if it is interrupted, the old share is still whole, or else each of the new scopes has a ticket.
   */
  async set(resourceId: string, username: string, scopes: readonly string[]): Promise<void> {
    checkId(resourceId);
    check(typeof username === 'string' && username !== '', 'username', 'a string that is not empty');
    checkScopes(scopes);
    if (scopes.length === 0) return void (await this.revoke(resourceId, username));
    if (!isName(username)) throw noSuchUser(username);
    await this.#inTurn(resourceId, () => this.#set(resourceId, username, scopes));
  }

  async #set(resourceId: string, username: string, scopes: readonly string[]): Promise<void> {
    const candidates = await this.#candidates(resourceId, username);
    const tickets = candidates.filter((ticket) => ticket.username === username.toLowerCase());
    if (tickets[0]) this.#checkNotSelf(tickets[0].userId);
    // Keycloak checks only the tickets that are added, and each only after those before it have been stored.
    if (tickets[0] || scopes.length > 1) await this.#checkShareable(resourceId, scopes);

    const wanted = tickets.filter((ticket) => scopes.includes(ticket.scope));
    for (const scope of new Set(scopes)) {
      if (wanted.some((ticket) => ticket.scope === scope)) continue;
      wanted.push(await this.#addRequest(resourceId, scope, username, (tickets[0] ?? wanted[0])?.userId));
    }
    await this.#remove(tickets.filter((ticket) => !wanted.includes(ticket)));
    for (const ticket of wanted) if (!ticket.granted) await this.#approve(ticket);
  }

  /** Ends everyone's shares and requests. */
  revoke(resourceId: string): Promise<void>;
  /**
   * Ends one user's share and request, and resolves to the tickets that it ended: none if `who` identifies nobody who
   * had any. An email address identifies someone only if it is verified, and the service account may view users.
   */
  revoke(resourceId: string, who: Who | undefined): Promise<Ticket[]>;
  async revoke(resourceId: string, who?: Who): Promise<unknown> {
    checkId(resourceId);
    return this.#inTurn(resourceId, () => this.#revoke(resourceId, who));
  }

  async #revoke(resourceId: string, who?: Who): Promise<Ticket[]> {
    let tickets = await this.tickets(resourceId, who);
    if (tickets.length === 0 && typeof who === 'string' && isName(who) && who.includes('@')) {
      const ids = await this.#api.usersWithEmail(who);
      if (ids.length > 0) tickets = ofOneUser((await this.tickets(resourceId)).filter((t) => ids.includes(t.userId)));
    }
    await this.#remove(tickets);
    return tickets;
  }

  async remove(tickets: readonly Ticket[]): Promise<void> {
    checkTickets(tickets);
    for (const ticket of tickets) await this.#inTurn(ticket.resourceId, () => this.#remove([ticket]));
  }

  /** One at a time: a user's tickets for a resource all write to one policy in Keycloak. */
  async #remove(tickets: readonly Ticket[]): Promise<void> {
    for (const ticket of tickets) {
      const path = `${TICKETS}/${encodeURIComponent(ticket.id)}`;
      const answer = await this.#change(ticket, { operation: 'revoke share', method: 'DELETE', path });
      if (answer.status !== 204 && !isGone(answer)) throw this.#api.failure(answer);
    }
  }

  /** Gives a resource that has no tickets the shares and requests of another, except those of the acting user. */
  async copy(fromId: string, toId: string): Promise<void> {
    checkId(toId);
    const originals = (await this.tickets(fromId)).filter(({ userId }) => userId !== this.#api.user?.id);
    await this.#inTurn(toId, async () => {
      const copies = new Map<string, Ticket>();
      for (const { id, scope, username, userId, granted } of originals) {
        const copy = await this.#addRequest(toId, scope, username, userId);
        if (granted) await this.#approve(copy);
        copies.set(id, copy);
      }
      // No lock reaches the Account Console. What was revoked there meanwhile must not live on.
      for (const { id } of await this.tickets(fromId)) copies.delete(id);
      await this.#remove([...copies.values()]);
    });
  }

  /** Asks the owner for those of the scopes that the user lacks. Keycloak ignores it unless the resource is shareable. */
  async request(user: User, resourceId: string, scopes: readonly string[]): Promise<void> {
    const api = this.#api.for(user);
    checkId(resourceId);
    checkScopes(scopes);
    check(scopes.length > 0, 'scopes', 'a list that is not empty');
    const fields = Object.entries({ ticket: await api.ticket(resourceId, scopes), submit_request: 'true' });
    await presentUmaGrant(api.realm, { user }, { operation: 'request access' }, fields);
  }

  /** The tickets of whoever has this name or id. */
  async #candidates(resourceId: string, who: Who): Promise<Ticket[]> {
    const byName = typeof who === 'string';
    const text = byName ? who : (who as Exclude<Who, string> | null)?.id;
    check(typeof text === 'string' && text !== '', 'The user', 'a username, an id, or an object with an id');
    if (!isName(text)) return [];
    // Keycloak tries `requester` as an id first, which would hide someone who has taken another's id for a name.
    const requester = byName && LIKE_USER_ID.test(text) ? undefined : text;
    const tickets = await listTickets(this.#api, { resourceId, requester, max: ALL });
    return tickets.filter(({ userId, username }) => userId === text || (byName && username === text.toLowerCase()));
  }

  async #addRequest(resourceId: string, scope: string, username: string, knownId?: string): Promise<Ticket> {
    const json = { resource: resourceId, requester: knownId, requesterName: username, scopeName: scope };
    const answer = await this.#change({ resourceId }, { operation: 'share', method: 'POST', path: TICKETS, json });
    if (isNobody(answer)) throw noSuchUser(username);
    if (answer.status === 400) await this.#checkShareable(resourceId, [scope]);
    if (answer.status !== 200 || !answer.body) throw this.#api.failure(answer);

    const { id, requester: userId } = answer.body as TicketJson;
    const ticket = { id, resourceId, userId, username, scope, granted: false };
    // A name in a token can be out of date. Only a ticket tells whose it is now.
    if (userId === this.#api.user?.id) await this.#remove([ticket]);
    this.#checkNotSelf(userId);
    return ticket;
  }

  async #approve(ticket: Ticket): Promise<void> {
    const json = { id: ticket.id, granted: true };
    const answer = await this.#change(ticket, { operation: 'share', method: 'PUT', path: TICKETS, json });
    if (answer.status !== 204) throw isGone(answer) ? concurrentChange() : this.#api.failure(answer);
  }

  #checkNotSelf(userId: string): void {
    if (userId === this.#api.user?.id) throw new SelfShareError();
  }

  async #checkShareable(resourceId: string, scopes: readonly string[]): Promise<void> {
    const resource = await new Resources(this.#api).find(resourceId);
    if (!resource) throw noSuchResource(resourceId);
    if (!resource.shareable) throw notShareable();
    if (!scopes.every((scope) => resource.scopes.includes(scope))) throw noSuchScope();
  }

  /**
   * Changes that overlap can leave Keycloak with a grant that no ticket shows, so a resource's are made one after
   * another. Each user has one place in that line, and waits for it in a line of their own.
   */
  #inTurn<T>(resourceId: string, change: () => Promise<T>): Promise<T> {
    const { shareChanges: turns } = this.#api.realm;
    const own = `${resourceId} ${this.#api.user?.id}`;
    if (turns.callersOf(own) >= MAX_WAITING) return Promise.reject(new TooManyRequestsError());
    return turns.take(own, 1, 1, () => turns.take(resourceId, 1, 1, change));
  }

  async #change({ resourceId, userId }: { resourceId: string; userId?: string }, call: Call): Promise<Answer> {
    try {
      const answer = await this.#api.send(call);
      // The loser of a race with another process gets a bare 500, and is rolled back. Asked again, Keycloak says why.
      return answer.status === 500 && answer.error === 'unknown_error' ? await this.#api.send(call) : answer;
    } finally {
      this.#cache.forget(resourceId);
      if (userId) this.#cache.forget(userId);
    }
  }
}

function ofOneUser(tickets: Ticket[]): Ticket[] {
  if (tickets.every((ticket) => ticket.userId === tickets[0]?.userId)) return tickets;
  throw new ConflictError(
    'ambiguous_user',
    "This fits more than one user. Give another of the user's names, or the id.",
  );
}

function isNobody({ status, description }: Answer): boolean {
  return status === 400 && description.startsWith('Requester does not exist');
}

function isGone({ status, description }: Answer): boolean {
  return status === 400 && description === 'invalid_ticket';
}
