import type { Answer, Call, Connection } from './connection';

/** Calls Keycloak with a token that `grant` obtains: at first use, at half its life, and when Keycloak refuses it. */
export class Login {
  readonly #connection: Connection;
  readonly #grant: () => Promise<Answer>;
  #token?: Promise<string>;
  #renewAt = 0;

  constructor(connection: Connection, grant: () => Promise<Answer>) {
    this.#connection = connection;
    this.#grant = grant;
  }

  async send(call: Call): Promise<Answer> {
    const token = this.#currentToken();
    const answer = await this.#connection.send({ ...call, bearer: await token });
    if (answer.status !== 401 && answer.status !== 403) return answer;

    // A withdrawn signing key or a lost session ends a token early. Keycloak did nothing, so a repeat is safe.
    if (this.#token === token) this.#token = undefined;
    return this.#connection.send({ ...call, bearer: await this.#currentToken() });
  }

  #currentToken(): Promise<string> {
    if (!this.#token || performance.now() >= this.#renewAt) {
      this.#renewAt = Infinity;
      this.#token = this.#obtain();
    }
    return this.#token;
  }

  async #obtain(): Promise<string> {
    try {
      const answer = await this.#grant();
      const { access_token, expires_in = 0 } = (answer.body ?? {}) as { access_token?: string; expires_in?: number };
      if (answer.status !== 200 || !access_token) throw this.#connection.unexpected(answer);
      this.#renewAt = performance.now() + (expires_in * 1000) / 2;
      return access_token;
    } catch (error) {
      this.#token = undefined;
      throw error;
    }
  }
}
