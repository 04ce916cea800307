import { afterAll, beforeAll, expect } from 'vitest';
import { SCOPES } from '../../../access/names';
import { demoUsers } from '../../../access/people';
import type { Environment } from '../../../app/config';
import type { StackOutputs } from '../../../uma/outputs';
import { admin, carRealm, createUser, deleteRealm, hours, keycloakUrl, tokenFor } from '../../support/keycloak';
import { type HttpProxy, type SeenRequest, startHttpProxy } from '../../support/proxy';
import {
  type Client,
  clientOf,
  createStorage,
  environmentOf,
  type RunningService,
  runService,
} from '../../support/service';

export const [READ, WRITE, MANAGE] = SCOPES;
export const PEOPLE = ['alice', 'bob', 'carol', 'dana', 'erin', 'frank'] as const;

/** Polls until the assertion holds. The time is generous, since nothing here is about speed. */
export const eventually = <T>(read: () => T | Promise<T>) => expect.poll(read, { timeout: 40_000, interval: 100 });

export const isDecision = ({ body }: SeenRequest) => body.includes('uma-ticket');

export type DemoStack = Stack & Record<(typeof PEOPLE)[number], Client>;

interface Options {
  config?: () => Record<string, string> | Promise<Record<string, string>>;
  env?: Environment;
  storage?: typeof createStorage;
}

/** For the enclosing suite: a car realm, and a service that reaches it through a proxy. */
export function useStack(options: Options = {}) {
  const stack = new Stack();
  beforeAll(() => stack.open(options));
  afterAll(() => stack.close());
  return stack as DemoStack;
}

export class Stack {
  outputs!: StackOutputs;
  proxy!: HttpProxy;
  env!: Environment;
  service!: RunningService;
  /** Where the clients send their requests. */
  url!: string;
  /** The Admin API's path of the resource server. */
  server!: string;
  #storage?: Awaited<ReturnType<typeof createStorage>>;

  async open({ config, env, storage = createStorage }: Options) {
    [this.outputs, this.#storage, this.proxy] = await Promise.all([
      carRealm({ businessHours: hours.open(), defaultTenant: 'default', ...(await config?.()) }),
      storage(),
      startHttpProxy(keycloakUrl()),
    ]);
    const { realm, clientId } = this.outputs;
    const [client] = await admin().get<any[]>(`/realms/${realm}/clients?clientId=${clientId}`);
    this.server = `/realms/${realm}/clients/${client.id}/authz/resource-server`;
    // The tokens below must outlast the suite, however slow the machine is.
    await admin().put(`/realms/${realm}`, { accessTokenLifespan: 1800 });

    this.env = { ...environmentOf(this.outputs), KEYCLOAK_URL: this.proxy.url, ...this.#storage.env, ...env };
    await this.start();
    for (const name of Object.keys(demoUsers)) Object.assign(this, { [name]: await this.logIn(name) });
  }

  async start(env: Environment = {}) {
    this.service = await runService({ ...this.env, ...env });
    this.url = this.service.url;
  }

  async restart(env?: Environment) {
    await this.service.stop();
    await this.start(env);
  }

  async close() {
    await this.proxy?.stop();
    await this.service?.stop();
    await this.#storage?.remove();
    if (this.outputs) await deleteRealm(this.outputs.realm);
  }

  async logIn(username: string) {
    return clientOf(() => this.url, await tokenFor(this.outputs, username));
  }

  async newUser(user: Parameters<typeof createUser>[1]) {
    const id = await createUser(this.outputs, user);
    return { ...(await this.logIn(user.username)), id };
  }

  /** Makes a realm group, with these users in it. */
  async newTeam(name: string, members: string[], parentId?: string) {
    const realm = `/realms/${this.outputs.realm}`;
    const groups = parentId ? `${realm}/groups/${parentId}/children` : `${realm}/groups`;
    await admin().post(groups, { name });
    const { id } = (await admin().get<any[]>(groups)).find((group) => group.name === name);
    const membership = async (username: string) => {
      const [user] = await admin().get<any[]>(`${realm}/users?exact=true&username=${username}`);
      return `${realm}/users/${user.id}/groups/${id}`;
    };
    const join = async (username: string) => admin().put(await membership(username), {});
    for (const username of members) await join(username);
    return {
      id,
      path: `${realm}/groups/${id}`,
      join,
      leave: async (username: string) => admin().delete(await membership(username)),
    };
  }

  query(text: string, values?: unknown[]) {
    return this.service.context.db.query<any>(text, values);
  }

  resourceOf(car: { resourceId: string }) {
    return admin().find<any>(`${this.server}/resource/${car.resourceId}`);
  }

  resources() {
    return admin().list<any>(`${this.server}/resource`);
  }

  /** A car's tickets in Keycloak, as `username scope`, with `?` after a request. */
  async ticketsOf(car: { resourceId: string }) {
    const tickets = await this.service.context.enforcer.shares.tickets(car.resourceId);
    return tickets.map(({ username, scope, granted }) => `${username} ${scope}${granted ? '' : '?'}`).sort();
  }

  /** The API behind the Account Console. */
  account(user: Client) {
    const client = clientOf(`${this.outputs.issuer}/account`, user.token);
    return {
      get: (route: string) => client.get(route, { accept: 'application/json' }),
      post: (route: string, body: object) => client.post(route, body, { accept: 'application/json' }),
      async share(car: { resourceId: string }, username: string, ...scopes: string[]) {
        const { status } = await client.put(`/resources/${car.resourceId}/permissions`, [{ username, scopes }]);
        expect(status).toBe(204);
      },
    };
  }
}

/** What a user can do to a car, found by trying: `r`, `w` and `m`, or `-`. */
export async function rightsOf(user: Client, car: { id: string }) {
  const { manufacturer, category, year } = car as any;
  const answers = {
    r: await user.get(`/car/${car.id}`),
    w: await user.put(`/car/${car.id}`, { manufacturer, category, year }),
    m: await user.get(`/car/${car.id}/shares`),
  };
  for (const { status } of Object.values(answers)) expect([200, 403]).toContain(status);
  return (
    Object.entries(answers)
      .flatMap(([right, { status }]) => (status === 200 ? right : []))
      .join('') || '-'
  );
}

export const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toISOString();
