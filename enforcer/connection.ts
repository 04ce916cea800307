import { Pool } from 'undici';
import { UnavailableError } from './errors';

const CONNECTIONS = 32;

export type FailureReason = 'timeout' | 'connection' | 'overload' | 'answer';

export interface ConnectionOptions {
  /** Permits plain HTTP to a Keycloak that is not on loopback. Tokens and the secret then travel in clear. */
  allowInsecureHttp?: boolean;
  /** How long one call to Keycloak may take, its wait for a connection included. Default: 5,000. */
  timeoutMs?: number;
  /** With this many calls to Keycloak under way, a further one fails at once instead of queueing. Default: 256. */
  maxPendingCalls?: number;
  /** Told of each call to Keycloak that brought no usable answer. */
  onKeycloakError?: (failure: { operation: string; reason: FailureReason }) => void;
}

export interface Call {
  /** What the call is for, in errors and metrics. */
  operation: string;
  /** For how many it is made. It counts as that many against `maxPendingCalls`. Default: 1. */
  callers?: number;
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Below the server's base URL. */
  path: string;
  bearer?: string;
  query?: Record<string, string | number | boolean | undefined>;
  form?: URLSearchParams;
  json?: unknown;
}

export interface Answer {
  operation: string;
  status: number;
  body: unknown;
  /** OAuth's `error` and `error_description`, or empty. */
  error: string;
  description: string;
}

/** Whether it is plain HTTP beyond loopback. */
export function isInsecure({ protocol, hostname }: URL): boolean {
  return protocol !== 'https:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/** HTTP to one Keycloak: pooled, with a deadline on each call and a bound on their number. */
export class Connection {
  readonly #pool: Pool;
  readonly #basePath: string;
  readonly #options: ConnectionOptions;
  #pending = 0;

  constructor(baseUrl: string, options: ConnectionOptions) {
    const url = new URL(baseUrl);
    if (isInsecure(url) && !options.allowInsecureHttp) {
      throw new TypeError(`${url.origin} is plain HTTP beyond loopback. Use HTTPS, or set allowInsecureHttp.`);
    }
    this.#pool = new Pool(url.origin, { connections: CONNECTIONS, connectTimeout: options.timeoutMs ?? 5000 });
    this.#basePath = url.pathname.replace(/\/+$/, '');
    this.#options = options;
  }

  /** Resolves to whatever Keycloak answers, of any status. */
  async send(call: Call): Promise<Answer> {
    const { timeoutMs = 5000, maxPendingCalls = 256 } = this.#options;
    if (this.#pending >= maxPendingCalls) throw this.#failure(call.operation, 'overload', 'too many calls are waiting');

    const deadline = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // undici notices an abort only once a call has its connection, so the deadline does not wait for it.
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        deadline.abort();
        reject(new Error(`no answer in ${timeoutMs} ms`));
      }, timeoutMs);
    });
    try {
      return await Promise.race([this.#exchange(call, deadline.signal), timeout]);
    } catch (cause) {
      if (deadline.signal.aborted) throw this.#failure(call.operation, 'timeout', `no answer in ${timeoutMs} ms`);
      const { code = 'the connection failed' } = cause as NodeJS.ErrnoException;
      throw this.#failure(call.operation, 'connection', code, cause);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The error for an answer that the caller has no meaning for. */
  unexpected({ operation, status, error, description }: Answer): UnavailableError {
    return this.#failure(operation, 'answer', `it answered ${status} ${error} ${description}`.trim().slice(0, 300));
  }

  close(): Promise<void> {
    return this.#pool.destroy();
  }

  async #exchange(call: Call, signal: AbortSignal): Promise<Answer> {
    const { operation, callers = 1, method, path, bearer, query, form, json } = call;
    const headers: Record<string, string> = { accept: 'application/json' };
    if (bearer) headers.authorization = `Bearer ${bearer}`;
    if (form) headers['content-type'] = 'application/x-www-form-urlencoded';
    if (json !== undefined) headers['content-type'] = 'application/json';

    this.#pending += callers;
    try {
      const response = await this.#pool.request({
        method,
        path: this.#basePath + path,
        query: query && Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined)),
        headers,
        body: form?.toString() ?? JSON.stringify(json),
        signal,
      });
      const body = parseJson(await response.body.text());
      const { error = '', error_description: description = '' } = (body ?? {}) as Record<string, string | undefined>;
      return { operation, status: response.statusCode, body, error, description };
    } finally {
      this.#pending -= callers;
    }
  }

  #failure(operation: string, reason: FailureReason, detail: string, cause?: unknown): UnavailableError {
    this.#options.onKeycloakError?.({ operation, reason });
    return new UnavailableError(`Keycloak could not serve "${operation}": ${detail}.`, { cause });
  }
}

/** Undefined for an empty body, and for the HTML of a proxy in between. */
function parseJson(text: string): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}
