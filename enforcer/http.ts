/** What the adapters have in common. */
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { TLSSocket } from 'node:tls';
import type { Access, DecisionLog } from './access';
import type { Refusal } from './errors';
import type { AdapterOptions, Framework } from './guard';

/** What is used of Express's and Fastify's request, so that their types need not be installed. */
export interface NodeRequest extends Pick<IncomingMessage, 'method' | 'url' | 'headers' | 'socket'> {
  /** Before any rewrite, and before a mount path was taken off. */
  originalUrl?: string;
  /** The mount path that Express took off `url`. */
  baseUrl?: string;
  access?: Access;
  /** Fastify's, or pino-http's. */
  log?: DecisionLog;
}

export function nodeFramework<Request extends NodeRequest>(options: AdapterOptions<Request>): Framework<Request> {
  const ofConnection: Framework<Request>['certificateOf'] = ({ socket }) =>
    (socket as Partial<TLSSocket>).getPeerX509Certificate?.();
  return {
    headerOf: (request, name) => request.headers[name] as string | undefined,
    pathOf: (request) => request.originalUrl ?? request.url ?? '',
    routedPathOf,
    certificateOf: options.certificateOf ?? ofConnection,
    logOf: (request) => request.log,
    attach: (request, access) => (request.access = access),
  };
}

function routedPathOf({ baseUrl = '', url = '', originalUrl = '' }: NodeRequest): string {
  // At a mount path itself, Express makes up a slash.
  const isSlashAdded = baseUrl !== '' && /^\/(\?|$)/.test(url) && !/^[^?]*\/(\?|$)/.test(originalUrl);
  return baseUrl + (isSlashAdded ? url.slice(1) : url);
}

export interface Problem {
  status: number;
  headers: Record<string, string>;
  body: { type: string; title?: string; status: number; detail: string; code: string };
}

/** A refusal as RFC 9457 has it. */
export function problemOf({ statusCode: status, message: detail, code, headers }: Refusal): Problem {
  return {
    status,
    headers: { ...headers, 'content-type': 'application/problem+json; charset=utf-8' },
    body: { type: 'about:blank', title: STATUS_CODES[status], status, detail, code },
  };
}
