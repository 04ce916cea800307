import { Connection, type Answer, type Call, type ConnectionOptions } from './connection';
import { Login } from './login';

export interface RealmOptions extends ConnectionOptions {
  /** The realm's URL as tokens state it, such as `https://sso.example.com/realms/cars`. */
  issuer: string;
  /** The base URL by which this process reaches Keycloak, such as `http://keycloak:8080`. Default: the issuer's. */
  keycloakUrl?: string;
  /** The confidential client that is the resource server. Tokens must have it in their audience. */
  clientId: string;
  clientSecret: string;
}

/** An issuer's two parts: the server's base URL, and `/realms/{name}`. Undefined if it is not a realm's URL. */
export function splitIssuer(issuer: string): { baseUrl: string; realmPath: string } | undefined {
  const [, baseUrl, realmPath] = /^(https?:\/\/[^?#]+)(\/realms\/[^/?#]+)$/.exec(issuer) ?? [];
  return baseUrl && realmPath && URL.canParse(issuer) ? { baseUrl, realmPath } : undefined;
}

/** Whether a user or resource can have this name. Asked about a control character, Keycloak answers with an error. */
export function isName(text: string): boolean {
  return /^[^\p{Cc}\p{Cs}]{1,255}$/u.test(text);
}

/** One realm's endpoints, as one resource server uses them. */
export class Realm {
  readonly connection: Connection;
  readonly clientId: string;
  /** `/realms/{name}` */
  readonly path: string;
  readonly #credentials: Record<string, string>;
  readonly #serviceAccount: Login;

  constructor(options: RealmOptions) {
    const parts = splitIssuer(options.issuer);
    if (!parts) throw new TypeError(`The issuer must look like https://HOST/realms/NAME, not "${options.issuer}".`);
    this.connection = new Connection(options.keycloakUrl ?? parts.baseUrl, options);
    this.clientId = options.clientId;
    this.path = parts.realmPath;
    this.#credentials = { client_id: options.clientId, client_secret: options.clientSecret };
    this.#serviceAccount = new Login(this.connection, () =>
      this.asClient('log in', 'token', { grant_type: 'client_credentials' }),
    );
  }

  /** A call below `protocol/openid-connect/`. */
  openId(call: Call): Promise<Answer> {
    return this.connection.send({ ...call, path: `${this.path}/protocol/openid-connect/${call.path}` });
  }

  /** A form posted below `protocol/openid-connect/` with the client's secret. */
  asClient(operation: string, path: string, fields: Record<string, string>): Promise<Answer> {
    const form = new URLSearchParams({ ...fields, ...this.#credentials });
    return this.openId({ operation, method: 'POST', path, form });
  }

  /** A call to the Protection API, by default as the client's service account. */
  protection(call: Call, login = this.#serviceAccount): Promise<Answer> {
    return login.send({ ...call, path: `${this.path}/authz/protection/${call.path}` });
  }

  /** The items of a Protection API listing. */
  async list<T>(operation: string, path: string, query: Call['query']): Promise<T[]> {
    const answer = await this.protection({ operation, method: 'GET', path, query });
    if (answer.status !== 200 || !Array.isArray(answer.body)) throw this.connection.unexpected(answer);
    return answer.body as T[];
  }
}
