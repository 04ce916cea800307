import type { Resource } from '../../enforcer';
import { type Answer, type Call, Connection } from '../../enforcer/connection';
import { Login } from '../../enforcer/login';
import { splitIssuer } from '../../enforcer/realm';
import { toRepresentation } from '../../enforcer/resources';
import { type LoginRequest, tokenPath } from '../../model/keycloak/admin-login';
import type { Config } from '../config';
import { SetupError } from '../errors';

/**
 * Registers resources for users who are not present, which only Keycloak's Admin API can. The credentials are the
 * operator's, for one run: the service is never configured with them.
 */
export class Registrar {
  readonly #connection: Connection;
  readonly #login: Login;
  readonly #realmPath: string;
  readonly #clientId: string;
  #clientUuid?: string;

  constructor(config: Config, { realm, grant }: LoginRequest) {
    this.#connection = new Connection(config.keycloakUrl, config);
    this.#realmPath = `/admin${splitIssuer(config.issuer)?.realmPath}`;
    this.#clientId = config.clientId;
    this.#login = new Login(this.#connection, async () => {
      const answer = await this.#connection.send({
        operation: 'log in',
        method: 'POST',
        path: tokenPath(realm),
        form: new URLSearchParams(grant),
      });
      if ([400, 401].includes(answer.status)) throw new SetupError("Keycloak refused the administrator's login.");
      return answer;
    });
  }

  async hasUser(id: string): Promise<boolean> {
    const answer = await this.#send(
      { operation: 'find user', method: 'GET', path: `users/${encodeURIComponent(id)}` },
      200,
      404,
    );
    // A proxy without a route answers 404 too, and taking that for a deleted owner could get a car pruned.
    if (answer.status === 404 && answer.error !== 'User not found') throw this.#connection.unexpected(answer);
    return answer.status === 200;
  }

  async userIdOf(username: string): Promise<string> {
    const [user] = await this.#list('users', { username, exact: true });
    if (!user) throw new SetupError(`There is no user "${username}".`);
    return user.id;
  }

  async register(ownerId: string, resource: Resource): Promise<void> {
    this.#clientUuid ??= (await this.#list('clients', { clientId: this.#clientId }))[0]?.id;
    const path = `clients/${this.#clientUuid}/authz/resource-server/resource`;
    const json = { ...toRepresentation(resource), owner: { id: ownerId } };
    await this.#send({ operation: 'register', method: 'POST', path, json }, 201);
  }

  async organizations(): Promise<{ id: string; attributes?: Record<string, string[]> }[]> {
    const query = { briefRepresentation: false, max: -1 };
    const answer = await this.#send(
      { operation: 'list organizations', method: 'GET', path: 'organizations', query },
      200,
      400,
      404,
    );
    if (answer.status !== 200) throw new SetupError('The realm has no organizations. Run uma migrate-tenants first.');
    return answer.body as { id: string }[];
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #list(path: string, query: Call['query']): Promise<{ id: string }[]> {
    return (await this.#send({ operation: `list ${path}`, method: 'GET', path, query }, 200)).body as { id: string }[];
  }

  async #send(call: Call, ...expected: number[]): Promise<Answer> {
    const answer = await this.#login.send({ ...call, path: `${this.#realmPath}/${call.path}` });
    if (!expected.includes(answer.status)) throw this.#connection.unexpected(answer);
    return answer;
  }
}
