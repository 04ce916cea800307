import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { text } from 'node:stream/consumers';

/** Runs a command to its end. */
export async function attempt(cwd: string, command: string, ...args: string[]) {
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, NO_COLOR: '1' },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { status: child.exitCode, stdout, stderr };
}

/** Runs a command that must succeed, and returns its output. */
export async function run(cwd: string, command: string, ...args: string[]) {
  const { status, stdout, stderr } = await attempt(cwd, command, ...args);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${stdout}${stderr}`);
  return stdout.trim();
}

/** npx's arguments for the installed `uma`. With --no it fails, where it would fetch a stranger's package. */
export const NPX_UMA = ['--no', '--', 'uma'];

/** A git repository of the working tree as it is now, without dependencies or a build. */
export async function freshClone(dir: string) {
  cpSync('.', dir, {
    recursive: true,
    filter: (file) => !/^(node_modules|dist|\.git|\.local)$/.test(path.basename(file)),
  });
  const git = (...args: string[]) =>
    run(dir, 'git', '-c', 'user.name=Test', '-c', 'user.email=a@example.test', ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--no-gpg-sign', '--message=Snapshot');
  return dir;
}

export async function pack(clone: string) {
  return path.join(clone, await run(clone, 'npm', 'pack', '--silent'));
}

export async function installInto(dir: string, ...args: string[]) {
  mkdirSync(dir);
  // Without one, npm would look for a project in the folders above.
  writeFileSync(path.join(dir, 'package.json'), '{}');
  await run(dir, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args);
  return dir;
}

export const filesIn = (dir: string) => readdirSync(dir, { recursive: true, encoding: 'utf8' }).sort();

/** What Keycloak lets the bearer do in a project that `uma init` made. */
export async function grantedScopes(issuer: string, token: string) {
  const answer = await fetch(`${issuer}/protocol/openid-connect/token`, {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
    body: new URLSearchParams({
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      audience: 'api',
      response_mode: 'permissions',
    }),
  });
  if (answer.status === 403) return [];
  return ((await answer.json()) as { scopes: string[] }[]).flatMap(({ scopes }) => scopes).sort();
}
