/** A stack on a plain Keycloak, reached through a proxy that slows it, with people who ask for access throughout. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll } from 'vitest';
import type { Rules } from '../../../components';
import { LiveRules } from '../../../components/admin/live-rules';
import { settingsOf } from '../../../components/rules/settings';
import { findDrift } from '../../../model/check/drift';
import { passwordGrant } from '../../../uma/keycloak/password-grant';
import { admin, keycloakUrl, uniqueRealmName } from '../../support/keycloak';
import { temporaryFolder } from '../../support/project';
import { startHttpProxy } from '../../support/proxy';
import { type People, SCOPES, TYPES } from '../../support/random-changes';
import startSharedKeycloak from '../../support/shared-keycloak';

export interface World {
  roles: string[];
  groups: string[];
  people: People;
  servers: Record<string, Rules>;
  /** A permission that the program declares with the bare provider, by client. */
  bare?: Record<string, { type: string; policy: string }>;
}

/** Ends `up` once Keycloak has taken this many writes: `kill` before it hears of the last, `fail` by refusing the next. */
export interface Stop {
  how: 'kill' | 'fail';
  after: number;
}

export async function createRig() {
  const [dir, realm, proxy] = [temporaryFolder(), uniqueRealmName(), await startHttpProxy(keycloakUrl())];
  const main = path.resolve('tests/deploy/rollout/program.js');
  writeFileSync(`${dir}/Pulumi.yaml`, 'name: rollout\nruntime: { name: nodejs, options: { typescript: false } }\n');
  writeFileSync(`${dir}/index.js`, `module.exports = require(${JSON.stringify(main)});`);
  writeFileSync(`${dir}/package.json`, '{}');
  symlinkSync(path.resolve('node_modules'), `${dir}/node_modules`);
  mkdirSync(`${dir}/.state`);
  const env = {
    ...process.env,
    PULUMI_BACKEND_URL: `file://${dir}/.state`,
    PULUMI_CONFIG_PASSPHRASE: 'test',
    COMPONENTS: path.resolve('components'),
    ADMIN_URL: proxy.url,
  };
  const issuer = `${keycloakUrl()}/realms/${realm}`;
  const counts = { ups: 0, writes: 0, asked: 0, askedForbidden: 0 };

  /** Runs the CLI. `onWrite` sees each change that Keycloak has taken, before the CLI gets the answer. */
  async function pulumi(args: string[], stop?: Stop, onWrite?: (url: string) => Promise<unknown>) {
    const child = spawn('pulumi', [...args, '--non-interactive'], { cwd: dir, env, detached: true });
    counts.ups += Number(args[0] === 'up');
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    let writes = 0;
    proxy.fault = ({ method, url }) => {
      if (method === 'GET' || !url.startsWith('/admin')) return undefined;
      const count = ++writes;
      if (stop && count > stop.after) return { status: 400 };
      counts.writes++;
      const after = async () => {
        if (stop?.how === 'kill' && count === stop.after) process.kill(-child.pid!, 'SIGKILL');
        await Promise.all([onWrite?.(url), sleep(50)]);
      };
      return { after };
    };
    const [status] = await once(child, 'exit');
    rmSync(`${dir}/.state/.pulumi/locks`, { recursive: true, force: true });
    return { status, output, writes };
  }
  await pulumi(['stack', 'init', 'test']);

  const open = (clientId: string) => LiveRules.open(admin(), realm, clientId);
  // One login at a time for each user: brute-force protection refuses a second one beside it.
  const tokens = new Map<string, { token: Promise<string | undefined>; until: number }>();
  function tokenOf(username: string) {
    if ((tokens.get(username)?.until ?? 0) < Date.now()) {
      const token = passwordGrant(issuer, 'web', username, 'password').catch(() => void tokens.delete(username));
      tokens.set(username, { token, until: Date.now() + 120_000 });
    }
    return tokens.get(username)!.token;
  }

  /** All that Keycloak grants to these people now, as lines such as `api: ann read Menu`. */
  async function access(clientIds: string[], usernames: string[]) {
    const ask = async (audience: string, username: string): Promise<string[]> => {
      const token = await tokenOf(username);
      if (!token) return [];
      counts.asked++;
      const form = {
        grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
        audience,
        response_mode: 'permissions',
      };
      const body = new URLSearchParams(form);
      for (const id of cars.get(audience) ?? []) body.append('permission', id);
      for (const name of declared.get(audience) ?? []) body.append('permission', name);
      const headers = { authorization: `Bearer ${token}` };
      const response = await fetch(`${issuer}/protocol/openid-connect/token`, { method: 'POST', headers, body });
      const granted = (await response.json()) as { rsname: string; scopes?: string[] }[];
      if (!response.ok) return [];
      return granted.flatMap(({ rsname, scopes = ['*'] }) =>
        scopes.map((scope) => `${audience}: ${username} ${scope} ${rsname}`),
      );
    };
    const answers = await Promise.all(clientIds.flatMap((clientId) => usernames.map((name) => ask(clientId, name))));
    return answers.flat().sort();
  }

  /** By client: the ids of a resource of each type that ann owns, and the names of all that were ever declared. */
  const cars = new Map<string, string[]>();
  const declared = new Map<string, Set<string>>();
  const clientIds = new Map<string, string>();
  async function addCars(clientId: string) {
    const { base } = await open(clientId);
    clientIds.set(base, clientId);
    const scopes = SCOPES.map((name) => ({ name }));
    const add = async (type: string) =>
      (await admin().post<{ _id: string }>(`${base}/resource`, { name: type, type, owner: 'ann', scopes }))._id;
    cars.set(clientId, [await add(TYPES[0]!), await add(TYPES[1]!)]);
  }

  function declare(world: World) {
    writeFileSync(`${dir}/world.json`, JSON.stringify({ realm, ...world }));
    for (const [clientId, { resources = {} }] of Object.entries(world.servers)) {
      declared.set(clientId, new Set([...(declared.get(clientId) ?? []), ...Object.keys(resources)]));
    }
  }

  async function drift({ servers, bare }: World) {
    const found = Object.entries(servers).map(async ([clientId, rules]) => {
      const server = await open(clientId);
      const all = findDrift((await server.spell(settingsOf(rules))).settings, await server.read());
      return all.filter(({ name }) => !(name === 'bare' && bare?.[clientId])).map((each) => ({ clientId, ...each }));
    });
    return (await Promise.all(found)).flat();
  }

  const UP = ['up', '--yes', '--skip-preview'];

  /**
   * Deploys, and if that is stopped, deploys again. Everyone asks after each write and in between.
   * `opened` is what was granted on the way and at neither end; `lost`, what was denied and is granted at both.
   */
  async function change(
    world: World,
    { stop, usernames = Object.keys(world.people), flags = [] as string[] } = {} as Watch,
  ) {
    declare(world);
    const all = [...cars.keys()];
    const before = await access(all, usernames);
    const seen: { of: string[]; lines: string[] }[] = [];
    const look = async (of: string[], who = usernames) =>
      seen.push({
        of: of.flatMap((clientId) => who.map((name) => `${clientId}: ${name} `)),
        lines: await access(of, who),
      });
    const onWrite = (url: string) => {
      const [, clientId] = [...clientIds].find(([base]) => url.includes(base)) ?? [];
      return look(clientId ? [clientId] : all);
    };

    let running = true;
    const asking = (async () => {
      for (let turn = 0; running; turn++)
        await Promise.all([all.length && look([all[turn % all.length]!]), sleep(250)]);
    })();
    const first = await pulumi([...UP, ...flags], stop, onWrite);
    await look(all);
    const last = stop && first.status !== 0 ? await pulumi(UP, undefined, onWrite) : first;
    running = false;
    await asking;
    if (last.status !== 0) throw new Error(last.output);

    const after = await access(all, usernames);
    const isForbidden = (line: string) => !before.includes(line) && !after.includes(line);
    const opened = seen.flatMap(({ lines }) => lines).filter(isForbidden);
    const lost = before.filter(
      (line) =>
        after.includes(line) &&
        seen.some(({ of, lines }) => of.some((who) => line.startsWith(who)) && !lines.includes(line)),
    );
    const wantsForbidden = (who: string) =>
      TYPES.some((type) => SCOPES.some((scope) => isForbidden(`${who}${scope} ${type}`)));
    counts.askedForbidden += seen.flatMap(({ of }) => of).filter(wantsForbidden).length;
    for (const clientId of Object.keys(world.servers)) if (!cars.has(clientId)) await addCars(clientId);
    const stopped = first !== last;
    return {
      before,
      after,
      opened: [...new Set(opened)],
      lost,
      stopped,
      drift: await drift(world),
      output: last.output,
    };
  }

  async function remove() {
    const destroyed = await pulumi(['destroy', '--yes', '--skip-preview']);
    await proxy.stop();
    if (destroyed.status !== 0) throw new Error(destroyed.output);
    rmSync(dir, { recursive: true });
  }
  const storedState = () => readFileSync(`${dir}/.state/.pulumi/stacks/rollout/test.json`, 'utf8');
  return { realm, counts, pulumi, declare, change, access, drift, open, storedState, remove };
}

interface Watch {
  stop?: Stop;
  usernames?: string[];
  flags?: string[];
}

export type Rig = Awaited<ReturnType<typeof createRig>>;

/** Starts a Keycloak for the tests of one file, unless TEST_KEYCLOAK_URL names a running one. */
export function useKeycloak() {
  beforeAll(startSharedKeycloak);
}
