import { setTimeout as sleep } from 'node:timers/promises';
import { tokenFor } from '../support/keycloak';
import type { Fault, SeenRequest } from '../support/proxy';
import { Fact } from './fact';
import { type Model, USERS } from './model';
import type { Random } from './random';
import { type System, until } from './system';

/** Brings a fault about, and resolves when its cause is gone. */
type Inflict = (system: System, random: Random, model: Model) => Promise<unknown>;

const isChange = ({ method, url }: SeenRequest) => method !== 'GET' && url.includes('/authz/protection/');

/** Lasts until a reply to a change has met with it, so that no fault is counted that did nothing. */
const toKeycloakReplies =
  (fault: (random: Random) => Fault): Inflict =>
  async ({ replicas }, random) => {
    const { toKeycloak } = random.pick(replicas);
    const [chosen, onlyChanges] = [fault(random), random.below(2) === 0];
    let hit = false;
    toKeycloak.fault = (request) => {
      hit ||= isChange(request);
      // Other calls are spared until then: a change is sent only after a decision has come back.
      return isChange(request) || (hit && !onlyChanges) ? chosen : undefined;
    };
    await until('a change is sent to Keycloak', () => hit);
    await sleep(500);
    toKeycloak.fault = undefined;
  };

const toPostgresReplies =
  (fault: (random: Random) => () => 'cut' | Promise<unknown>): Inflict =>
  async ({ replicas }, random) => {
    const { toPostgres } = random.pick(replicas);
    const [chosen, statement] = [fault(random), random.pick(['COMMIT', 'pg_notify', 'pg_try_advisory_lock', ''])];
    let hit = false;
    toPostgres.fault = (sent, passing) => {
      if (passing !== 'reply' || !sent.includes(statement)) return undefined;
      hit = true;
      return chosen();
    };
    await Promise.all([sleep(500), until(`"${statement}" is sent to PostgreSQL`, () => hit)]);
    toPostgres.fault = undefined;
  };

/** Shorter and longer than the service's 5 s for a call, and than the 2 s for which a replica trusts its cache. */
function delay(random: Random) {
  const ms = random.pick([300, 1000, 3000, 6000]);
  return () => sleep(ms);
}

export async function logInAll({ outputs }: Pick<System, 'outputs'>, model: Model, valid = new Fact(true)) {
  for (const user of USERS) model.logins.push({ user, token: await tokenFor(outputs, user), valid });
}

export const FAULTS: Record<string, Inflict> = {
  'delay replies from Keycloak': toKeycloakReplies((random) => ({ after: delay(random) })),
  'cut replies from Keycloak': toKeycloakReplies((random) => random.pick(['cut', 'halve'] as const)),
  'drop replies from Keycloak': toKeycloakReplies(() => 'drop'),
  'delay replies from PostgreSQL': toPostgresReplies(delay),
  'cut replies from PostgreSQL': toPostgresReplies(() => () => 'cut'),
  'drop replies from PostgreSQL': toPostgresReplies(() => () => new Promise(() => {})),

  /** A probe that fails must fail its list, and never pass for a denial. */
  async 'cut replies to the reading of list plans and resources'({ replicas }, random) {
    const { toKeycloak } = random.pick(replicas);
    const chosen = random.pick(['cut', 'halve'] as const);
    let hit = false;
    toKeycloak.fault = ({ method, url, body }) => {
      if (!body.includes('client_credentials') && !(method === 'GET' && url.includes('resource_set/')))
        return undefined;
      hit = true;
      return chosen;
    };
    await Promise.all([sleep(1500), until('a plan or a resource is read', () => hit)]);
    toKeycloak.fault = undefined;
  },

  /** At the worst moment: Keycloak has made a change, and the replica has not heard. Only this replica is restarted. */
  async 'kill a replica'({ replicas }, random) {
    const replica = random.pick(replicas);
    let killed: Promise<unknown> | undefined;
    void replica.toKeycloak.next(isChange, { after: () => (killed = replica.process.stop('SIGKILL')) });
    await until('a change is sent to Keycloak', () => killed?.then(() => true));
    replica.process = await replica.start();
  },

  async 'restart PostgreSQL'({ servers }, random) {
    await servers.postgres.halt();
    await sleep(random.below(2000));
    await servers.postgres.start();
  },

  async 'kill and restart Keycloak'({ servers }) {
    process.kill(-servers.keycloak.group!, 'SIGKILL');
    await servers.keycloak.exited;
    servers.keycloak = await servers.startKeycloak();
  },

  /** A new key signs from now on, and the old one is withdrawn. */
  async "rotate the realm's keys"(system, _random, model) {
    const { admin } = system.servers.keycloak;
    const components = `/realms/${system.outputs.realm}/components`;
    const providers = await admin.get<any[]>(`${components}?type=org.keycloak.keys.KeyProvider`);
    const { id, ...old } = providers.find(({ providerId }) => providerId === 'rsa-generated');
    const { valid } = model.logins.at(-1)!;

    await admin.post(components, { ...old, config: { priority: [String(Number(old.config.priority[0]) + 1)] } });
    await logInAll(system, model);
    const end = valid.change(false);
    await admin.delete(`${components}/${id}`);
    end('done');
  },
};

/** Rounds in which each fault comes once, in a seeded order. */
export function schedule(random: Random, count: number) {
  const names: string[] = [];
  while (names.length < count) names.push(...random.shuffled(Object.keys(FAULTS)));
  return names.slice(0, count);
}
