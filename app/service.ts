import type { Logger } from 'pino';
import { startBackground } from './background';
import type { Config } from './config';
import { type Context, openContext } from './context';
import { buildServer } from './http/server';
import { receiveVisitor } from './visit';

export interface Service {
  url: string;
  context: Context;
  /** Lets the requests under way end, and then closes everything. */
  stop(): Promise<void>;
}

export async function startService(config: Config, log: Logger): Promise<Service> {
  const opening: Promise<Context> = openContext(config, log, (socket) => receiveVisitor(socket, opening));
  const context = await opening;
  try {
    const server = await buildServer(context);
    const url = await server.listen({ port: config.port, host: config.host });
    const stopBackground = startBackground(context);
    const stop = async (): Promise<void> => {
      // A connection whose request ends after the close began would otherwise stay open until it times out.
      const closeIdle = setInterval(() => server.server.closeIdleConnections(), 100);
      await Promise.all([server.close(), stopBackground()]).finally(() => clearInterval(closeIdle));
      await context.close();
    };
    return { url, context, stop };
  } catch (error) {
    await context.close();
    throw error;
  }
}
