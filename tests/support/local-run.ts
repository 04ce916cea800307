import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';

export const UMA = path.resolve('bin/uma.js');

/** Starts a local run. `ready` says whether it came up. */
export function launch(command: string, args: string[], options: { cwd?: string; env?: NodeJS.ProcessEnv } = {}) {
  const child = spawn(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env } });
  const run = { child, output: '', ended: once(child, 'close').then(([status]) => status as number | null) };
  const printed = (text: string) =>
    new Promise<boolean>((resolve) => {
      for (const stream of [child.stdout, child.stderr])
        stream.on('data', () => run.output.includes(text) && resolve(true));
      void run.ended.then(() => resolve(false));
    });
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk));
  return Object.assign(run, { printed, ready: printed('Ready.') });
}

function processes() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat=,args='], { encoding: 'utf8' }).trim().split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state!.startsWith('Z'))
    .map(([pid, parent, , ...args]) => ({ pid: Number(pid), parent: Number(parent), command: args.join(' ') }));
}

export function descendants(pid: number | undefined, all = processes()): typeof all {
  return all.filter(({ parent }) => parent === pid).flatMap((child) => [child, ...descendants(child.pid, all)]);
}

export const survivors = (before: { pid: number }[]) =>
  processes().filter(({ pid }) => before.some((each) => each.pid === pid));
