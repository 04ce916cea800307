/** Loads a test's rules, people and resources into a real Keycloak, and asks it for decisions. */
import pLimit from 'p-limit';
import { formatWallClock, wallClock } from '../../model/keycloak/clock';
import { NO_SCOPE } from '../../model/decide/decision';
import { UserError } from '../../model/text/errors';
import { identityOf } from '../../model/decide/identity';
import { roleNames } from '../../model/keycloak/realm';
import type { AccessRequest, Person, SharedResource } from '../../model/decide/request';
import { path, type Admin } from '../../components/admin/admin';
import { castRealm, settingsOf, type Cast, type Scene } from './cast';

const TIMEOUT_MS = 60_000;
const CONCURRENT_REQUESTS = 4;
/** Keycloak drops the `permission` values of a request, without a word, when they pass 4,000 characters. */
const PERMISSION_BUDGET = 3500;

interface Granted {
  rsid: string;
  scopes?: string[];
}

export class Stage {
  private readonly base: string;
  private readonly tokens = new Map<Person, string>();
  private readonly defaultScopes = new Map<string, string[]>();

  private constructor(
    private readonly admin: Admin,
    private readonly cast: Cast,
  ) {
    this.base = path`/realms/${cast.realm.realm}`;
  }

  /** Creates the realm. */
  static async open(admin: Admin, realm: string, people: Person[], scenes: [Scene, ...Scene[]]): Promise<Stage> {
    const stage = new Stage(admin, castRealm(realm, people, scenes));
    await admin.post('/realms', stage.cast.realm);
    for (const client of stage.cast.laterClients) await admin.post(`${stage.base}/clients`, client);
    // One import for each, because Keycloak's time for an import grows faster than its size.
    for (const scene of scenes) {
      const settings = settingsOf(scene, stage.cast);
      await admin.post(`${stage.clientPath(scene.clientId)}/authz/resource-server/import`, settings);
      await stage.share(scene);
    }
    return stage;
  }

  /**
   * Keycloak's answer to each request. It is asked as a service would ask, at the token endpoint. Only its Admin API
   * lets a caller set the clock or the context, so with `fixedClock` or a person's `context` that is asked instead.
   */
  async decide(scene: Scene, requests: AccessRequest[], fixedClock: boolean): Promise<boolean[]> {
    const allowed = new Set<AccessRequest>();
    for (const person of new Set(requests.map((request) => request.person))) {
      const simulated = fixedClock || Object.keys(person.context ?? {}).length > 0;
      const token = simulated ? undefined : await this.logIn(scene, person);
      if (simulated) await this.setScopes(scene, person);

      await pLimit(CONCURRENT_REQUESTS).map(
        batchesOf(requests.filter((each) => each.person === person)),
        async (batch) => {
          const granted = await (token ? this.askAsService(scene, batch, token) : this.askAsAdmin(scene, batch));
          for (const request of batch) {
            const found = granted.find(({ rsid }) => rsid === this.idOf(request.resource));
            if (found && (request.scope === NO_SCOPE || found.scopes?.includes(request.scope))) allowed.add(request);
          }
        },
      );
    }
    return requests.map((request) => allowed.has(request));
  }

  private async askAsService({ clientId }: Scene, batch: Batch, token: string): Promise<Granted[]> {
    const form = new URLSearchParams({
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      audience: clientId,
      response_mode: 'permissions',
    });
    for (const { resource, scope } of batch) {
      form.append('permission', this.idOf(resource) + (scope === NO_SCOPE ? '' : `#${scope}`));
    }
    return (await this.post<Granted[]>('/protocol/openid-connect/token', form, token)) ?? [];
  }

  private async askAsAdmin(scene: Scene, batch: Batch): Promise<Granted[]> {
    const [{ person, at }] = batch;
    const { username, client, roles, tokenRoles } = identityOf(person, scene.rules);
    const context = Object.entries(person.context ?? {}).map(([name, values]): [string, string] => [
      name,
      values.join(','),
    ]);
    const now = formatWallClock(wallClock(at.getTime(), scene.rules.timeZone));
    const { rpt } = await this.admin.post<{ rpt: { authorization?: { permissions?: Granted[] } } }>(
      `${this.clientPath(scene.clientId)}/authz/resource-server/policy/evaluate`,
      {
        clientId: this.clientUuid(client),
        userId: this.cast.realm.users?.find((user) => user.username === username)?.id,
        // Unless it is given a role, this API adds all of the user's to the token, whatever the client's scope.
        roleIds: tokenRoles.size < roles.size ? [roleNames(tokenRoles).realm[0] ?? ''] : [],
        context: { attributes: { ...Object.fromEntries(context), 'kc.time.date_time': now } },
        resources: batch.map(({ resource, scope }) => ({
          _id: this.idOf(resource),
          scopes: scope === NO_SCOPE ? [] : [{ name: scope }],
        })),
      },
    );
    return rpt.authorization?.permissions ?? [];
  }

  private async logIn(scene: Scene, person: Person): Promise<string> {
    let token = this.tokens.get(person);
    if (token === undefined) {
      await this.setScopes(scene, person);
      const { username, client } = identityOf(person, scene.rules);
      token = await this.token(client, { grant_type: 'password', username, password: this.cast.password });
      this.tokens.set(person, token);
    }
    return token;
  }

  /** The Admin API makes a token from the client's default scopes, so those become the person's. */
  private async setScopes({ rules }: Scene, person: Person): Promise<void> {
    const { client, clientScopes: wanted } = identityOf(person, rules);
    const current = this.defaultScopes.get(client) ?? [];
    for (const { id, name } of this.cast.realm.clientScopes as { id: string; name: string }[]) {
      if (wanted.includes(name) === current.includes(name)) continue;
      const link = this.clientPath(client) + path`/default-client-scopes/${id}`;
      await (wanted.includes(name) ? this.admin.put(link) : this.admin.delete(link));
    }
    this.defaultScopes.set(client, wanted);
  }

  private async share({ clientId, resources }: Scene): Promise<void> {
    let token: string | undefined;
    for (const resource of resources.filter((each) => Object.keys(each.shares ?? {}).length > 0)) {
      token ??= await this.token(clientId, { grant_type: 'client_credentials' });
      for (const [requesterName, scopes] of Object.entries(resource.shares ?? {})) {
        for (const scopeName of new Set(scopes)) {
          const ticket = { resource: this.idOf(resource), requesterName, scopeName, granted: true };
          if (!(await this.post('/authz/protection/permission/ticket', ticket, token))) {
            throw new UserError(`Keycloak refuses to share "${resource.name}" with ${requesterName}.`);
          }
        }
      }
      if (resource.shareable) continue;
      const place = this.clientPath(clientId) + path`/authz/resource-server/resource/${this.idOf(resource)}`;
      const scopes = resource.scopes.map((name) => ({ name }));
      await this.admin.put(place, { ...(await this.admin.get<object>(place)), scopes, ownerManagedAccess: false });
    }
  }

  private async token(clientId: string, grant: Record<string, string>): Promise<string> {
    const form = new URLSearchParams({ ...grant, client_id: clientId, client_secret: this.cast.password });
    const answer = await this.post<{ access_token: string }>('/protocol/openid-connect/token', form);
    if (!answer) throw new UserError(`Keycloak refuses a login through the client "${clientId}".`);
    return answer.access_token;
  }

  /** The answer, or undefined for a denial. */
  private async post<T>(endpoint: string, body: object, token?: string): Promise<T | undefined> {
    const isForm = body instanceof URLSearchParams;
    const response = await fetch(this.admin.url + this.base + endpoint, {
      method: 'POST',
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(!isForm && { 'content-type': 'application/json' }),
      },
      body: isForm ? body : JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const text = await response.text();
    if (response.status === 403) return undefined;
    if (!response.ok)
      throw new UserError(`Keycloak answered ${endpoint} with ${response.status} ${text.slice(0, 300)}`);
    return JSON.parse(text) as T;
  }

  private idOf(resource: SharedResource): string {
    return this.cast.resourceIds.get(resource) as string;
  }

  private clientUuid(clientId: string): string {
    const { realm, laterClients } = this.cast;
    return [...(realm.clients ?? []), ...laterClients].find((client) => client.clientId === clientId)?.id as string;
  }

  private clientPath(clientId: string): string {
    return this.base + path`/clients/${this.clientUuid(clientId)}`;
  }
}

type Batch = [AccessRequest, ...AccessRequest[]];

/** Scopes of one resource sway each other when they are asked for together, so a batch has each resource once. */
function batchesOf(requests: AccessRequest[]): Batch[] {
  const size = (batch: AccessRequest[]): number => batch.reduce((sum, { scope }) => sum + scope.length + 40, 0);
  const batches: Batch[] = [];
  for (const request of requests) {
    const fitting = batches.find(
      (batch) =>
        batch[0].at === request.at &&
        batch.every(({ resource }) => resource !== request.resource) &&
        size([...batch, request]) <= PERMISSION_BUDGET,
    );
    if (fitting) fitting.push(request);
    else batches.push([request]);
  }
  return batches;
}
