/** One resource server of a running Keycloak, with the resources and shares that no rule source holds. */
import pLimit from 'p-limit';
import { Admin, path } from '../../components/admin/admin';
import { CONCURRENT_READS } from '../../components/admin/live-rules';
import { flawOf, match, spellingsOf } from '../../enforcer/uris';
import type { SharedResource } from '../../model/decide/request';
import type { ClientRepresentation } from '../../model/keycloak/representation';
import { BUILT_IN_SERVERS } from '../../model/keycloak/source';
import { UserError } from '../../model/text/errors';
import { listOf } from '../../model/text/words';
import { HOW_TO_LOG_IN, loginFromEnvironment, splitRealmUrl } from '../sources/live';

/** Keycloak matches a name by any part of it, so a short word may fit thousands. */
const MAX_NAMESAKES = 100;

export interface StoredResource {
  _id: string;
  name: string;
  type?: string;
  uris?: string[];
  scopes?: { name: string }[];
  attributes?: Record<string, string[]>;
  ownerManagedAccess?: boolean;
  owner: { id: string; name: string };
}

/** A share, or a permission that the owner made through the Protection API's `uma-policy`. */
type OwnersPermission = { id: string; name: string; logic?: string; condition?: string } & Partial<
  Record<'scopes' | 'users' | 'roles' | 'groups' | 'clients', string[]>
>;

export interface LiveResource {
  resource: SharedResource & { id: string; shares: Record<string, string[]> };
  /** What may bear on access to it, and was not understood. */
  doubts: string[];
}

export class LiveServer {
  /** The realm's path in the Admin API. */
  readonly realmPath: string;
  readonly #base: string;

  private constructor(
    readonly admin: Admin,
    readonly realm: string,
    readonly clientId: string,
    private readonly uuid: string,
  ) {
    this.realmPath = path`/realms/${realm}`;
    this.#base = this.realmPath + path`/clients/${uuid}/authz/resource-server`;
  }

  /** Those of the realm at a URL, or the one that `client` names. */
  static async allAt(url: string, client?: string): Promise<LiveServer[]> {
    const { server, realm } = splitRealmUrl(url);
    const login = loginFromEnvironment(server);
    if (!login) throw new UserError(`To read ${url}, ${HOW_TO_LOG_IN}`);
    const admin = new Admin(login);
    if (!(await admin.find(path`/realms/${realm}`)))
      throw new UserError(`Keycloak at ${admin.url} has no realm "${realm}".`);
    const isWanted = (id: string): boolean =>
      client === undefined ? !BUILT_IN_SERVERS.includes(id) : [id, `${realm}/${id}`].includes(client);
    return (await admin.list<ClientRepresentation & { id: string }>(path`/realms/${realm}/clients`))
      .filter(({ authorizationServicesEnabled, clientId }) => authorizationServicesEnabled && isWanted(clientId))
      .map(({ id, clientId }) => new LiveServer(admin, realm, clientId, id));
  }

  /**
   * The resource with this id, or else users' resources at this path. A service's own id for a thing finds them too, if
   * it is in their name and ends their URI, as a car's does.
   */
  async find(what: string): Promise<StoredResource[]> {
    const search = async (query: string): Promise<StoredResource[]> =>
      (await this.admin.get<StoredResource[]>(`${this.#base}/resource?max=${MAX_NAMESAKES}&${query}`)).filter(
        ({ owner }) => owner.id !== this.uuid,
      );
    if (what.startsWith('/')) {
      if (flawOf(what)) return [];
      const all = (await Promise.all(spellingsOf(what).map((uri) => search(path`uri=${uri}`)))).flat();
      const found = match([what], [], [...new Map(all.map((each) => [each._id, each])).values()]);
      return found.mustBe === undefined ? found.resources : [];
    }
    if (!/^[\w-][\w.:@-]{0,254}$/.test(what)) return [];
    const byId = await this.byId(what);
    if (byId) return [byId];
    return (await search(path`name=${what}`)).filter(({ uris }) => uris?.some((uri) => uri.endsWith(`/${what}`)));
  }

  byId(id: string): Promise<StoredResource | undefined> {
    return this.admin.find(this.#base + path`/resource/${id}`);
  }

  async declared(name: string): Promise<StoredResource[]> {
    const query = path`/resource?exactName=true&name=${name}&owner=${this.uuid}`;
    return (await this.admin.get<StoredResource[]>(this.#base + query)).filter((each) => each.name === name);
  }

  ownedBy(userId: string, max: number): Promise<StoredResource[]> {
    return this.admin.get(`${this.#base}/resource?deep=false&max=${max}${path`&owner=${userId}`}`);
  }

  /** Reads the permissions behind its shares, since those decide, and not the tickets. */
  async withShares(stored: StoredResource): Promise<LiveResource> {
    const { _id: id, name, type, uris = [], scopes = [], attributes = {}, owner } = stored;
    // Without `owner`, Keycloak leaves shares out without a word.
    const listed = await this.admin.list<OwnersPermission & { type: string }>(
      this.#base + path`/permission?resource=${id}&owner=${owner.id}`,
    );
    const permissions = await pLimit(CONCURRENT_READS).map(listed, (each) =>
      this.admin.get<OwnersPermission>(this.#base + path`/permission/uma/${each.id}`),
    );
    const shares = new Map<string, string[]>();
    const doubts: string[] = [];
    for (const permission of permissions) {
      const { users = [], roles = [], groups = [], clients = [], condition, logic, scopes: shared = [] } = permission;
      const others = [...roles, ...groups, ...clients, ...(condition ? ['a script'] : [])];
      if (others.length > 0 || logic === 'NEGATIVE') {
        const whom = listOf([...users, ...others]);
        doubts.push(`The owner's own permission "${permission.name}", on ${whom}, was not evaluated.`);
      } else {
        for (const user of users) shares.set(user, [...new Set([...(shares.get(user) ?? []), ...shared])].sort());
      }
    }
    const resource = {
      ...{ id, name, type, uris, attributes, scopes: scopes.map((scope) => scope.name) },
      owner: owner.id === this.uuid ? undefined : owner.name,
      shareable: stored.ownerManagedAccess === true,
      shares: Object.fromEntries(shares),
    };
    return { resource, doubts };
  }
}

/** The one resource that is meant, among all servers. Undefined if there is none. */
export async function findOne(
  servers: LiveServer[],
  what: string,
  find = (server: LiveServer): Promise<StoredResource[]> => server.find(what),
): Promise<(LiveResource & { server: LiveServer }) | undefined> {
  const all = await Promise.all(
    servers.map(async (server) => (await find(server)).map((stored) => ({ server, stored }))),
  );
  const [first, ...rest] = all.flat();
  if (!first) return undefined;
  if (rest.length === 0) return { server: first.server, ...(await first.server.withShares(first.stored)) };
  const ids = [first, ...rest].slice(0, 10).map(({ server, stored }) => `${stored._id} (in ${server.clientId})`);
  throw new UserError(`Several resources fit ${what}. Ask about one by its id: ${ids.join(', ')}.`);
}
