/** What changes outside the rules cannot be in their switch-over, so the old rules are kept from seeing it. */
import { createHash } from 'node:crypto';
import * as pulumi from '@pulumi/pulumi';
import { plainCode } from '../../model/keycloak/script-code';
import { readJar } from '../../model/keycloak/jar';
import { canonicalZone } from '../../model/keycloak/clock';
import { CONDITION_SCRIPTS } from '../../model/conditions';
import { Admin } from '../admin/admin';
import type { Held } from '../admin/hold';
import { standInsOf } from '../servers/scripts';
import type { Deployed } from './deployed';
import { adminOf } from './login';
import { ManagedServer } from './managed-server';
import { type Run, valueOf } from './run';

async function hold(run: Run, admin: Admin, clients: Deployed[], held: Held): Promise<ManagedServer[]> {
  const servers: ManagedServer[] = [];
  for (const client of clients) {
    const server = await ManagedServer.open(admin, client, await run.deployed);
    if (!server) continue;
    servers.push(server);
    if (!run.held.has(client.id)) run.held.set(client.id, await server.snapshot());
    await server.hold(held);
  }
  return servers;
}

/** Gives the hook for the resources of a demo user: before any of them changes, the rules stop granting to that user. */
export function userHolds(
  run: Run,
  realm: pulumi.Resource,
  realmId: pulumi.Output<string>,
): (username: string) => pulumi.ResourceHook {
  const login = adminOf(realm);
  const asked = new Map<string, Promise<void>>();
  const waiting: string[] = [];

  /** One write serves all who have asked by then. */
  async function holdWaiting(): Promise<void> {
    const [admin, name] = [await login, await valueOf(realmId)];
    const clients = (await run.servers()).filter(({ outputs }) => outputs.realmId === name);
    const usernames = waiting.splice(0);
    if (admin && usernames.length > 0) await hold(run, admin, clients, { usernames });
  }

  return (username) => {
    run.usernames.add(username);
    return run.hook(async ({ type, oldInputs, newInputs = {} }) => {
      const memberships = (newInputs.roleIds ?? newInputs.groupIds ?? []) as unknown[];
      if (!oldInputs && !type.endsWith(':User') && memberships.length === 0) return;
      if (!asked.has(username)) {
        waiting.push(username);
        asked.set(username, run.inTurn(holdWaiting));
      }
      await asked.get(username);
    });
  };
}

interface Restart {
  /** The component that runs Keycloak, whose provider has this name too. */
  name: string;
  parent: pulumi.Resource;
  /** The JAR that Keycloak has, and the one that it is to get, in base64. */
  jars: Promise<{ running: string; next: string }>;
  /** The zone that Keycloak is to run in. Default: `UTC`. */
  timeZone?: string;
  credentials: pulumi.Output<{ username: string; password: string }>;
}

/**
 * The step that a restart with this JAR and zone must wait for: whatever runs a script that changes or goes stops
 * granting, or runs the old code by another name. In another zone, so does whatever reads the clock.
 */
export function scriptHold(run: Run, { name, parent, jars, timeZone = 'UTC', credentials }: Restart): pulumi.Resource {
  const step = `${name}-scripts`;

  async function zoneChanges(admin: Admin): Promise<boolean> {
    const [, recorded] = String(await run.lastInput(parent, step)).split(' ');
    const zone = recorded ?? (await admin.get<ServerInfo>('/serverinfo')).systemInfo?.userTimezone;
    return zone === undefined || canonicalZone(zone) !== canonicalZone(timeZone);
  }

  async function holdScripts(admin: Admin): Promise<void> {
    const { running, next } = await jars;
    const [before, after] = [scriptsIn(running), scriptsIn(next)];
    const dropped = Object.keys(before).filter((file) => !Object.hasOwn(after, file));
    const edited = Object.keys(before).filter((file) => plainCode(before[file]) !== plainCode(after[file]));
    const clock = await zoneChanges(admin);
    const timed = Object.keys(before).filter((file) => clock && mayReadClock(before[file]));
    const scripts = [...dropped, ...edited, ...timed];
    if (scripts.length === 0 && !clock) return;

    const standIns = Object.entries(standInsOf(before, after)).filter(([file]) => !timed.includes(file));
    const held = { scripts, clock, standIns: Object.fromEntries(standIns) };
    for (const server of await hold(run, admin, await run.servers(), held)) {
      // Keycloak cannot rename a policy once its script is gone, and the name may be wanted for another.
      await server.setAside('permission=false', ({ type }) => dropped.some((file) => type === `script-${file}`));
    }
  }

  async function holdIfDeployed(): Promise<void> {
    const provider = await run.childOf(parent, 'pulumi:providers:keycloak', name);
    if (!provider) return;
    const admin = new Admin({ url: String(provider.outputs.url), credentials: await valueOf(credentials) });
    await holdScripts(admin).catch((cause: unknown) => {
      throw new Error(`${(cause as Error).message} ${NOT_HELD}`, { cause });
    });
  }

  const input = jars.then(({ next }) => `${createHash('sha256').update(next).digest('hex')} ${timeZone}`);
  return run.step(step, input, () => run.inTurn(holdIfDeployed), parent, credentials);
}

/** It must name `Date`, `java.time`, a `Calendar` or `kc.time` to do so. Conditions say it in their descriptions. */
const mayReadClock = (source = ''): boolean =>
  ![...CONDITION_SCRIPTS.values()].some((ours) => plainCode(source) === plainCode(ours)) &&
  /Date|time|Calendar/i.test(plainCode(source) ?? '');

const scriptsIn = (base64: string): Record<string, string> => readJar(Buffer.from(base64, 'base64'));

interface ServerInfo {
  systemInfo?: { userTimezone?: string };
}

const NOT_HELD =
  'The old rules must not run with the new scripts or time zone, so Keycloak has to be up for this change. ' +
  'First start it, or deploy with those as they were. Then deploy this.';
