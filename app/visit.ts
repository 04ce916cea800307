/**
 * Only one process can open an embedded database. So a command asks the service that has it to do the work, over the
 * folder's lock, a socket that only the folder's owner can reach. Each side sends lines of JSON.
 */
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import pino from 'pino';
import type { Config } from './config';
import { type Context, openContext } from './context';
import { describe, SetupError } from './errors';
import { visitHolder } from './folder-lock';
import { offboard } from './offboard/offboard';
import { reconcile } from './reconcile/reconcile';
import type { Progress } from './reconcile/survey';

const JOBS = { reconcile, offboard };

type Job = keyof typeof JOBS;
type RequestOf<J extends Job> = Parameters<(typeof JOBS)[J]>[1];
type ReportOf<J extends Job> = Awaited<ReturnType<(typeof JOBS)[J]>>;
type Message = { progress: string } | { report: unknown } | { error: string };

/** Runs a job on the service's database: in this process, or in the one that has it open. */
export async function runJob<J extends Job>(
  config: Config,
  job: J,
  request: RequestOf<J>,
  progress: Progress,
): Promise<ReportOf<J>> {
  if (!config.postgres) {
    // Opening it would make an empty database, beside which every car would look like something to prune.
    if (!existsSync(config.dataDir)) throw new SetupError(`There is no database in ${config.dataDir}.`);
    const service = await visitHolder(config.dataDir);
    if (service) return (await runThrough(service, { job, ...request }, progress)) as ReportOf<J>;
  }
  const context = await openContext(config, pino({ level: 'silent' }));
  return (await run(context, { job, ...request }, progress).finally(() => context.close())) as ReportOf<J>;
}

/** The service's side. A visitor who says nothing only wanted to know that the folder is taken. */
export function receiveVisitor(socket: Socket, context: Promise<Context>): void {
  const send = (message: Message): void => void socket.write(`${JSON.stringify(message)}\n`);
  const progress: Progress = (text) => {
    if (!socket.writable) throw new SetupError('The command was stopped.');
    send({ progress: text });
  };
  const serve = async (line: string): Promise<unknown> => run(await context, JSON.parse(line) as object, progress);

  createInterface(socket)
    .on('error', () => socket.destroy())
    .once('line', (line) => {
      void serve(line)
        .then(
          (report) => send({ report }),
          (error: unknown) => send({ error: describe(error) }),
        )
        .finally(() => socket.end());
    });
  socket.on('error', () => undefined);
}

/** An earlier release's command names no job. */
function run(context: Context, { job = 'reconcile', ...request }: { job?: Job }, progress: Progress): Promise<unknown> {
  return JOBS[job](context, request as never, progress);
}

async function runThrough(socket: Socket, request: object, progress: Progress): Promise<unknown> {
  socket.write(`${JSON.stringify(request)}\n`);
  try {
    for await (const line of createInterface(socket)) {
      const message = JSON.parse(line) as Message;
      if ('report' in message) return message.report;
      if ('error' in message) throw new SetupError(message.error);
      progress(message.progress);
    }
    throw new SetupError('The process that has the database open ended the run. Try again.');
  } finally {
    socket.destroy();
  }
}
