import type { JWTVerifyGetKey } from 'jose';
import { LRUCache } from 'lru-cache';
import { check, isListOf, isName } from './arguments';
import { refusalFor } from './binding';
import type { AnswerCache } from './cache';
import type { Answer, Call, Connection } from './connection';
import { type CredentialOptions, credentialsOf } from './credentials';
import { endedSession, expiredToken, InvalidTokenError } from './errors';
import { keysOf } from './keys';
import { Login } from './login';
import { Turns } from './turns';
import type { User } from './user';

const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const MAX_OWNERS = 1000;

export interface RealmOptions extends CredentialOptions {
  /** The realm's URL as tokens state it, such as `https://sso.example.com/realms/cars`. */
  issuer: string;
  /** The base URL by which this process reaches Keycloak, such as `http://keycloak:8080`. Default: the issuer's. */
  keycloakUrl?: string;
  /** The confidential client that is the resource server. Tokens must have it in their audience. */
  clientId: string;
  /** The clients whose tokens count (`azp`). Default: any client whose tokens have this one in their audience. */
  acceptedClients?: string | readonly string[];
}

/** An issuer's two parts: the server's base URL, and `/realms/{name}`. Undefined if it is not a realm's URL. */
export function splitIssuer(issuer: string): { baseUrl: string; realmPath: string } | undefined {
  const [, baseUrl, realmPath] = /^(https?:\/\/[^?#]+)(\/realms\/[^/?#]+)$/.exec(issuer) ?? [];
  return baseUrl && realmPath && URL.canParse(issuer) ? { baseUrl, realmPath } : undefined;
}

/** One realm's endpoints, as one resource server uses them. */
export class Realm {
  readonly issuer: string;
  /** `/realms/{name}` */
  readonly path: string;
  readonly clientId: string;
  readonly acceptedClients?: readonly string[];
  readonly connection: Connection;
  /** Shared with other realms, whose ids may be the same: a question must name the issuer or a token. */
  readonly cache: AnswerCache;
  readonly keys: JWTVerifyGetKey;
  readonly serviceAccount: Login;
  readonly shareChanges = new Turns();
  readonly #credentials: () => Promise<Record<string, string>[]>;
  /** Which of several secrets to try first: the one that Keycloak took last. */
  #preferred = 0;
  /** By size, which allocates nothing for a realm that is not used. */
  readonly #owners = new LRUCache<string, Login>({ maxSize: MAX_OWNERS, sizeCalculation: () => 1 });

  constructor(options: RealmOptions, connect: (baseUrl: string) => Connection, cache: AnswerCache) {
    const { issuer, acceptedClients } = options;
    const parts = typeof issuer === 'string' && splitIssuer(issuer);
    if (!parts) throw new TypeError(`The issuer must look like https://HOST/realms/NAME, not "${issuer}".`);
    if (acceptedClients !== undefined && acceptedClients !== null) {
      const clients = (this.acceptedClients = [acceptedClients].flat());
      check(clients.length > 0 && isListOf(clients, isName), 'acceptedClients', 'a client id, or a list of some');
    }
    this.issuer = issuer;
    this.path = parts.realmPath;
    this.clientId = options.clientId;
    this.cache = cache;
    this.connection = connect(options.keycloakUrl ?? parts.baseUrl);
    this.keys = keysOf(this.connection, `${this.path}/protocol/openid-connect/certs`);
    this.#credentials = credentialsOf(options, this.connection.limits.timeoutMs);
    this.serviceAccount = new Login(this.connection, () =>
      this.asClient({ operation: 'log in', path: 'token' }, { grant_type: 'client_credentials' }),
    );
  }

  /** A call below `protocol/openid-connect/`. */
  openId(call: Call): Promise<Answer> {
    return this.connection.send({ ...call, path: `${this.path}/protocol/openid-connect/${call.path}` });
  }

  /** A form posted below `protocol/openid-connect/` with the client's credentials. */
  async asClient(
    call: Omit<Call, 'method' | 'form'>,
    fields: Record<string, string> | [string, string][],
  ): Promise<Answer> {
    const credentials = await this.#credentials();
    for (let tried = 1, index = this.#preferred; ; tried++, index++) {
      const form = new URLSearchParams(fields);
      for (const [name, value] of Object.entries(credentials[index % credentials.length] ?? {})) form.set(name, value);
      const answer = await this.openId({ ...call, method: 'POST', form });
      if (answer.status === 200) this.#preferred = index % credentials.length;
      // Keycloak does nothing for a client that it refuses, so a repeat is safe.
      if (answer.status !== 401 || tried >= credentials.length) return answer;
    }
  }

  /** A signature outlives a logout. A decision would notice that; this is for requests that need none. */
  confirmSession(user: User): Promise<void> {
    if (user.expired) return Promise.reject(refusalFor(user, expiredToken()));
    return this.cache.remember(user.tokenId, 'session', async () => {
      const call = { operation: 'check session', party: user.id, path: 'token/introspect', repeatable: true };
      const answer = await this.asClient(call, { token: user.token });
      const { active } = (answer.body ?? {}) as { active?: unknown };
      if (answer.status !== 200 || typeof active !== 'boolean') throw this.connection.unexpected(answer);
      if (!active) throw refusalFor(user, endedSession());
    });
  }

  /**
   * The Protection API makes the caller the owner, whatever the body says. So we call as the user, with a token
   * exchanged for theirs. That token could also change a resource's type, so it never leaves the enforcer.
   */
  loginOf(owner: User): Login {
    let login = this.#owners.get(owner.tokenId);
    if (!login) {
      login = new Login(this.connection, async () => {
        const answer = await this.asClient(
          { operation: 'exchange token', party: owner.id, path: 'token' },
          {
            grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
            subject_token: owner.token,
            subject_token_type: ACCESS_TOKEN,
            requested_token_type: ACCESS_TOKEN,
          },
        );
        if (answer.status === 400 && answer.description === 'Invalid token') throw endedSession();
        if (answer.status === 400 && owner.bound) {
          throw new InvalidTokenError('Keycloak registers no resource for a bound token. Send a plain bearer token.');
        }
        return answer;
      });
      this.#owners.set(owner.tokenId, login);
    }
    return login;
  }
}
