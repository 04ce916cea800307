import { type Dispatcher, Pool, ProxyAgent } from 'undici';
import { check, checkNumber } from './arguments';
import { TooManyRequestsError, UnavailableError } from './errors';
import { Turns } from './turns';

const CONNECTIONS = 32;
/** The party that makes the calls which are for no one user. It leaves some connections to decisions. */
export const SERVICE = '';
const SERVICE_CALLS = 24;
/**
 * A Kubernetes Service balances connections, not calls, so a node that restarts gets no load until connections are
 * made anew. So some calls close theirs. They are chosen by chance, since a count could hit the same connection each time.
 */
const RETIRING = { chance: 1 / 8, pauseMs: 250 };
/** What a proxy answers for a node that is gone, or Keycloak while it starts or stops. */
const NODE_IS_DOWN = [502, 503, 504];

export type FailureReason = 'timeout' | 'connection' | 'overload' | 'answer';

export interface ConnectionOptions {
  /** Permits plain HTTP to a Keycloak that is not on loopback. Tokens and the secret then travel in clear. */
  allowInsecureHttp?: boolean;
  /** The URL of an HTTP proxy to tunnel through, with its user and password if it has any. Default: none. */
  proxy?: string;
  /** The certificates to trust for Keycloak and the proxy, as PEM, in place of Node's own. */
  ca?: string | Buffer | (string | Buffer)[];
  /** How long one call to Keycloak may take, its wait for a connection included. Default: 5,000. */
  timeoutMs?: number;
  /** With this many calls to Keycloak under way, a further one fails at once instead of queueing. Default: 256. */
  maxPendingCalls?: number;
  /** How many of one user's calls are under way at once. Up to `maxPendingCalls` wait apart from others'. Default: 8. */
  maxCallsPerUser?: number;
  /** Told of each call to Keycloak that brought no usable answer. */
  onKeycloakError?: (failure: { operation: string; reason: FailureReason }) => void;
}

export interface Call {
  /** What the call is for, in errors and metrics. */
  operation: string;
  /** For how many it is made. It counts as that many against `maxPendingCalls`. Default: 1. */
  callers?: number;
  /** Whose turn it takes: a user's id, or `SERVICE`. A call that many wait for, such as a login, has none. */
  party?: string;
  /** It changes nothing, so it is sent once more, on a new connection, if it fails or is slow. */
  repeatable?: boolean;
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

/** Straight from the environment, "false" would be truthy. */
const isYes = (value: unknown): boolean => /^(true|1|yes)$/i.test(String(value));

/** HTTP to one Keycloak: pooled, with a deadline on each call and a bound on their number. */
export class Connection {
  readonly #dispatcher: Dispatcher;
  /** For second tries. Each of its connections serves one call, so none leads to a node that has gone. */
  readonly #spare: Dispatcher;
  readonly #origin: string;
  readonly #basePath: string;
  readonly limits: Required<Pick<ConnectionOptions, 'timeoutMs' | 'maxPendingCalls' | 'maxCallsPerUser'>>;
  readonly #onError: ConnectionOptions['onKeycloakError'];
  readonly #turns = new Turns();
  #pending = 0;
  #retiredAt = performance.now();

  constructor(baseUrl: string, options: ConnectionOptions) {
    if (!URL.canParse(baseUrl)) throw new TypeError('keycloakUrl must look like https://HOST.');
    const url = new URL(baseUrl);
    if (isInsecure(url) && !isYes(options.allowInsecureHttp)) {
      throw new TypeError(`${url.origin} is plain HTTP beyond loopback. Use HTTPS, or set allowInsecureHttp to true.`);
    }
    const { timeoutMs = 5000, maxPendingCalls = 256, maxCallsPerUser = 8 } = options;
    this.limits = { timeoutMs, maxPendingCalls, maxCallsPerUser };
    checkNumber('timeoutMs', timeoutMs, 1);
    checkNumber('maxPendingCalls', maxPendingCalls, 1, Infinity);
    checkNumber('maxCallsPerUser', maxCallsPerUser, 1, Infinity);
    this.#dispatcher = dispatcherOf(url, options, timeoutMs);
    this.#spare = dispatcherOf(url, options, timeoutMs);
    this.#origin = url.origin;
    this.#basePath = url.pathname.replace(/\/+$/, '');
    this.#onError = options.onKeycloakError;
  }

  /** Resolves to whatever Keycloak answers, of any status. */
  async send(call: Call): Promise<Answer> {
    const { timeoutMs, maxPendingCalls, maxCallsPerUser } = this.limits;
    const { operation, party, callers = 1 } = call;
    if (this.#pending >= maxPendingCalls) throw this.#overload(operation);
    if (party !== undefined && this.#turns.callersOf(party) >= maxPendingCalls) {
      throw party === SERVICE ? this.#overload(operation) : new TooManyRequestsError();
    }

    const deadline = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    // undici notices an abort only once a call has its connection, so the deadline does not wait for it.
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        deadline.abort();
        reject(new Error(`no answer in ${timeoutMs} ms`));
      }, timeoutMs);
    });
    // Keycloak takes a client's signed JWT only once.
    const isRepeatable = call.repeatable && !call.form?.has('client_assertion');
    const exchange = (): Promise<Answer> =>
      isRepeatable ? this.#exchangeOrRepeat(call, deadline) : this.#exchange(call, deadline.signal);
    const atOnce = party === SERVICE ? SERVICE_CALLS : maxCallsPerUser;
    try {
      const answer = party === undefined ? exchange() : this.#turns.take(party, atOnce, callers, exchange);
      return await Promise.race([answer, timeout]);
    } catch (cause) {
      if (deadline.signal.aborted) throw this.#failure(operation, 'timeout', `no answer in ${timeoutMs} ms`);
      const { code = 'the connection failed' } = cause as NodeJS.ErrnoException;
      throw this.#failure(operation, 'connection', code, cause);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The error for an answer that the caller has no meaning for. */
  unexpected({ operation, status, error, description }: Answer): UnavailableError {
    const said = `${error} ${description}`.trim().slice(0, 300);
    const code = /^[a-z_]{1,40}$/.test(error) ? ` ${error}` : '';
    return this.#failure(operation, 'answer', `it answered ${status}${code}`, said ? new Error(said) : undefined);
  }

  async close(): Promise<void> {
    await Promise.all([this.#dispatcher.destroy(), this.#spare.destroy()]);
  }

  /** A slow first try goes on beside the second, and the earlier usable answer counts. */
  async #exchangeOrRepeat(call: Call, deadline: AbortController): Promise<Answer> {
    const { signal } = deadline;
    const isUsable = (answer?: Answer): answer is Answer =>
      answer !== undefined && !NODE_IS_DOWN.includes(answer.status);
    const first = this.#exchange(call, signal);
    const early = await new Promise<Answer | undefined>((resolve) => {
      // With many calls waiting, Keycloak as a whole is slow, and repeats would add to that.
      const ifIdle = (): unknown =>
        this.#pending < Math.min(CONNECTIONS, this.limits.maxPendingCalls) && resolve(undefined);
      const timer = setTimeout(ifIdle, this.limits.timeoutMs / 3);
      void first.catch(() => undefined).then((answer) => (clearTimeout(timer), resolve(answer)));
    });
    if (isUsable(early)) return early;

    const tries = [first, this.#exchange(call, signal, this.#spare)];
    const usable = tries.map((each) =>
      each.then((answer) => (isUsable(answer) ? answer : Promise.reject(new Error()))),
    );
    const answer = await Promise.any(usable).catch(() => first);
    // Ends the other try, which nothing else would.
    deadline.abort();
    return answer;
  }

  #isTimeToRetire(): boolean {
    if (Math.random() >= RETIRING.chance || performance.now() - this.#retiredAt < RETIRING.pauseMs) return false;
    this.#retiredAt = performance.now();
    return true;
  }

  async #exchange(call: Call, signal: AbortSignal, dispatcher = this.#dispatcher): Promise<Answer> {
    signal.throwIfAborted();
    const { operation, callers = 1, method, path, bearer, query, form, json } = call;
    const headers: Record<string, string> = { accept: 'application/json' };
    if (bearer) headers.authorization = `Bearer ${bearer}`;
    if (form) headers['content-type'] = 'application/x-www-form-urlencoded';
    if (json !== undefined) headers['content-type'] = 'application/json';

    this.#pending += callers;
    try {
      const response = await dispatcher.request({
        origin: this.#origin,
        method,
        path: this.#basePath + path,
        query: query && Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined)),
        headers,
        body: form?.toString() ?? JSON.stringify(json),
        signal,
        reset: dispatcher === this.#spare || this.#isTimeToRetire() || undefined,
      });
      const body = parseJson(await response.body.text());
      const { error = '', error_description: description = '' } = (body ?? {}) as Record<string, string | undefined>;
      return { operation, status: response.statusCode, body, error, description };
    } finally {
      this.#pending -= callers;
    }
  }

  #overload(operation: string): UnavailableError {
    return this.#failure(operation, 'overload', 'too many calls are waiting');
  }

  #failure(operation: string, reason: FailureReason, detail: string, cause?: unknown): UnavailableError {
    this.#onError?.({ operation, reason });
    return new UnavailableError(`Keycloak could not serve "${operation}": ${detail}.`, { cause });
  }
}

function dispatcherOf(url: URL, { proxy, ca, allowInsecureHttp }: ConnectionOptions, timeout: number): Dispatcher {
  // Node takes a file's name, or any other text, for a list of no certificates.
  const isPem = (text: unknown): boolean => String(text).includes('-----BEGIN');
  check(ca === undefined || [ca].flat().every(isPem), 'ca', "certificates as PEM: a file's content, not its name");
  const tls = { ca, timeout };
  if (!proxy) return new Pool(url.origin, { connections: CONNECTIONS, connect: tls });

  check(/^https?:\/\//.test(proxy) && URL.canParse(proxy), 'proxy', 'a URL such as http://HOST:PORT');
  if (url.protocol === 'http:' && isInsecure(new URL(proxy)) && !isYes(allowInsecureHttp)) {
    throw new TypeError('Plain HTTP would go through a proxy beyond loopback. Use HTTPS, or set allowInsecureHttp.');
  }
  return new ProxyAgent({ uri: proxy, connections: CONNECTIONS, requestTls: tls, proxyTls: tls });
}

/** Undefined for an empty body, and for the HTML of a proxy in between. */
function parseJson(text: string): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}
