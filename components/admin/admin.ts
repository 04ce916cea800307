import { type AdminAccount, describeLogin, loginRequest, tokenPath } from '../../model/keycloak/admin-login';
import { UserError } from '../../model/text/errors';

const TIMEOUT_MS = 60_000;
const PAGE_SIZE = 100;

export interface AdminLogin extends AdminAccount {
  /** The server's base URL, such as `https://sso.example.com`. */
  url: string;
}

/** An answer from Keycloak's Admin API that is not a success. */
export class AdminError extends UserError {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** A path whose interpolated parts stay single segments, whatever they hold: path`/realms/${name}`. */
export function path(literals: TemplateStringsArray, ...parts: string[]): string {
  return String.raw({ raw: literals }, ...parts.map(encodeURIComponent));
}

/** A client for Keycloak's Admin API. Paths start below `/admin`. It logs in on first use and before expiry. */
export class Admin {
  readonly url: string;
  #login: AdminLogin;
  #session?: { token: string; renewAt: number };

  constructor(login: AdminLogin) {
    this.#login = login;
    this.url = login.url.replace(/\/+$/, '');
  }

  get<T>(path: string): Promise<T> {
    return this.request('GET', path);
  }

  post<T = undefined>(path: string, body?: unknown): Promise<T> {
    return this.request('POST', path, body);
  }

  put(path: string, body?: unknown): Promise<undefined> {
    return this.request('PUT', path, body);
  }

  delete(path: string, body?: unknown): Promise<undefined> {
    return this.request('DELETE', path, body);
  }

  /** Like `get`, but undefined where there is no such thing. */
  async find<T>(path: string): Promise<T | undefined> {
    try {
      return await this.get<T>(path);
    } catch (error) {
      if (error instanceof AdminError && error.status === 404) return undefined;
      throw error;
    }
  }

  /** Every item of a paged list. */
  async list<T>(path: string): Promise<T[]> {
    const items: T[] = [];
    for (;;) {
      const query = `${path.includes('?') ? '&' : '?'}first=${items.length}&max=${PAGE_SIZE}`;
      const page = (await this.get<T[] | undefined>(path + query)) ?? [];
      items.push(...page);
      if (page.length !== PAGE_SIZE) return items;
    }
  }

  private async request<T>(method: string, path: string, body?: unknown): Promise<T> {
    const response = await send(this.url, `/admin${path}`, {
      method,
      headers: { authorization: `Bearer ${await this.token()}`, 'content-type': 'application/json' },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) {
      const answer = `${response.status} ${text.slice(0, 300)}`.trim();
      throw new AdminError(`Keycloak answered ${method} /admin${path} with ${answer}`, response.status);
    }
    return (text ? JSON.parse(text) : undefined) as T;
  }

  private async token(): Promise<string> {
    if (this.#session && Date.now() < this.#session.renewAt) return this.#session.token;

    const login = loginRequest(this.#login);
    const response = await send(this.url, tokenPath(login.realm), {
      method: 'POST',
      body: new URLSearchParams(login.grant),
    });
    if (!response.ok) {
      throw new UserError(`Keycloak at ${this.url} refused ${describeLogin(login)} (${response.status}).`);
    }
    const { access_token, expires_in } = (await response.json()) as { access_token: string; expires_in: number };
    this.#session = { token: access_token, renewAt: Date.now() + (expires_in * 1000) / 2 };
    return access_token;
  }
}

/** One request to the Keycloak at this base URL. Only a lack of any answer is an error. */
export async function send(url: string, path: string, init: RequestInit = {}): Promise<Response> {
  try {
    return await fetch(url + path, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch (cause) {
    const reason = ((cause as Error).cause ?? cause) as Error & { code?: unknown };
    const detail = typeof reason.code === 'string' ? reason.code : reason.message;
    throw new UserError(`Cannot reach Keycloak at ${url}: ${detail}.`, { cause });
  }
}
