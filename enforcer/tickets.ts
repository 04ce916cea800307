import { check, isId, isListOf } from './arguments';
import type { Call } from './connection';
import type { Protection } from './protection';

export const TICKETS = 'permission/ticket';
/** Keycloak loads each ticket with queries of its own, so a thousand can outlast a call's time limit. */
const PAGE_SIZE = 200;
const OVERLAP = 10;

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

export interface TicketJson {
  id: string;
  resource: string;
  requester: string;
  requesterName: string;
  scopeName?: string;
  granted: boolean;
}

export async function listTickets(api: Protection, query: Call['query']): Promise<Ticket[]> {
  const tickets = await api.list<TicketJson>('list shares', TICKETS, { returnNames: true, ...query });
  return tickets.map(({ id, resource, requester, requesterName, scopeName = '', granted }) => ({
    id,
    resourceId: resource,
    userId: requester,
    username: requesterName,
    scope: scopeName,
    granted,
  }));
}

/**
 * All tickets that fit the query, a page at a time. Pages go by offset, and so shift when a ticket is deleted meanwhile.
 * Each must therefore overlap what has been read, and one that does not is read again from further back.
 */
export async function pagedTickets(api: Protection, query: Call['query']): Promise<Ticket[]> {
  const found = new Map<string, Ticket>();
  for (let first = 0; ;) {
    const page = await listTickets(api, { ...query, first, max: PAGE_SIZE });
    if (first > 0 && !page.some(({ id }) => found.has(id))) {
      first -= PAGE_SIZE - OVERLAP;
      continue;
    }
    for (const ticket of page) found.set(ticket.id, ticket);
    if (page.length < PAGE_SIZE) return [...found.values()];
    first += PAGE_SIZE - OVERLAP;
  }
}

/** One resource's tickets as one item for each user's share and one for each user's request, sorted by username. */
export function groupTickets(tickets: readonly Ticket[]): Share[] {
  checkTickets(tickets);
  const shares = new Map<string, Share>();
  for (const { username, scope, granted } of tickets) {
    const key = `${granted} ${username}`;
    shares.set(key, { user: username, scopes: [...(shares.get(key)?.scopes ?? []), scope].sort(), granted });
  }
  return [...shares.values()].sort((a, b) => a.user.localeCompare(b.user) || Number(b.granted) - Number(a.granted));
}

export function checkTickets(tickets: readonly Ticket[]): void {
  const isTicket = (ticket: Partial<Ticket> | null): boolean => isId(ticket?.id) && isId(ticket?.resourceId);
  check(isListOf(tickets, isTicket), 'tickets', 'a list of tickets, as `shares.tickets` gives it');
}
