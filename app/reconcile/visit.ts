/**
 * Only one process can open an embedded database. So `reconcile` asks the service that has it to do the work, over
 * the folder's lock, a socket that only the folder's owner can reach. Each side sends lines of JSON.
 */
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Context } from '../context';
import { describe, SetupError } from '../errors';
import { reconcile, type ReconcileRequest } from './reconcile';
import type { Report } from './report';
import type { Progress } from './survey';

type Message = { progress: string } | { report: Report } | { error: string };

/** The service's side. A visitor who says nothing only wanted to know that the folder is taken. */
export function receiveVisitor(socket: Socket, context: Promise<Context>): void {
  const send = (message: Message): void => void socket.write(`${JSON.stringify(message)}\n`);
  const progress: Progress = (text) => {
    if (!socket.writable) throw new SetupError('The command was stopped.');
    send({ progress: text });
  };
  const serve = async (line: string): Promise<Report> =>
    reconcile(await context, JSON.parse(line) as ReconcileRequest, progress);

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

/** The command's side. */
export async function reconcileThrough(socket: Socket, request: ReconcileRequest, progress: Progress): Promise<Report> {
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
