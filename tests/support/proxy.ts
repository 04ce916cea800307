import { once } from 'node:events';
import http from 'node:http';
import net, { type AddressInfo, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface SeenRequest {
  method: string;
  url: string;
  body: string;
}

/**
 * What becomes of a request. `refuse` closes the connection before the server sees anything. With the next three the
 * server does the work: `cut` closes in place of the reply, `halve` in the middle of it, and `drop` never replies.
 * `status` answers in the server's place. `before` holds the request back and `after` the reply, until they resolve.
 */
export type Fault =
  | 'refuse'
  | 'cut'
  | 'halve'
  | 'drop'
  | { status: number }
  | { before?: () => Promise<unknown>; after?: () => Promise<unknown> };

export type HttpProxy = Awaited<ReturnType<typeof startHttpProxy>>;

/** A proxy on loopback before an HTTP server on loopback. Set `fault` to choose what happens to each request. */
export async function startHttpProxy(target: string) {
  const agent = new http.Agent({ keepAlive: true });
  const { hostname, port, host } = new URL(target);

  async function relay(request: http.IncomingMessage, response: http.ServerResponse) {
    const body = await buffer(request);
    const { method = '', url = '' } = request;
    const fault = proxy.fault?.({ method, url, body: body.toString() }) ?? {};
    if (fault === 'refuse') return response.destroy();
    if (typeof fault === 'object' && 'status' in fault) return response.writeHead(fault.status).end('<h1>Proxy</h1>');

    if (typeof fault === 'object') await fault.before?.();
    // Keycloak in development mode takes its issuer from the Host header.
    const forwarded = http.request({ agent, hostname, port, method, path: url, headers: { ...request.headers, host } });
    const [reply] = (await once(forwarded.end(body), 'response')) as [http.IncomingMessage];
    const content = await buffer(reply);
    if (typeof fault === 'object') await fault.after?.();

    if (fault === 'drop') return;
    if (fault === 'cut') return response.destroy();
    response.writeHead(reply.statusCode!, reply.headers);
    if (fault !== 'halve') return response.end(content);
    response.write(content.subarray(0, content.length / 2), () => response.destroy());
  }

  const server = http.createServer(
    (request, response) => void relay(request, response).catch(() => response.destroy()),
  );
  server.keepAliveTimeout = 0;
  const listening = await listen(server);
  const proxy = {
    url: `http://127.0.0.1:${listening.port}`,
    fault: undefined as ((request: SeenRequest) => Fault | undefined) | undefined,

    /** Has the fault befall the next request that matches, and resolves when that comes. */
    next(matches: (request: SeenRequest) => boolean, fault: Fault) {
      return new Promise<void>((resolve) => {
        proxy.fault = (request) => {
          if (!matches(request)) return undefined;
          proxy.fault = undefined;
          resolve();
          return fault;
        };
      });
    },
    async stop() {
      agent.destroy();
      await listening.stop();
    },
  };
  return proxy;
}

export type TcpProxy = Awaited<ReturnType<typeof startTcpProxy>>;

/** A proxy on loopback before any server on loopback, such as PostgreSQL. */
export async function startTcpProxy(targetPort: number) {
  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = net.connect({ port: targetPort, host: '127.0.0.1', noDelay: true });
    let replies: Promise<unknown> = Promise.resolve();
    let sent = '';
    client.on('data', (bytes) => {
      sent = bytes.toString('latin1');
      if (proxy.fault?.(sent, 'request') === 'cut') client.destroy();
      else upstream.write(bytes);
    });
    upstream.on('data', (bytes) => {
      const fault = proxy.fault?.(sent, 'reply');
      if (fault === 'cut') client.destroy();
      else replies = Promise.all([replies, fault]).then(() => client.write(bytes));
    });
    client.on('error', () => undefined).on('close', () => upstream.destroy());
    upstream.on('error', () => undefined).on('close', () => void replies.then(() => client.end()));
  });
  const proxy = {
    ...(await listen(server)),
    /**
     * Asked about each piece of a request and of a reply, with what the client sent last. `cut` closes the connection.
     * A promise holds a reply, and those behind it, until it resolves.
     */
    fault: undefined as
      ((sent: string, passing: 'request' | 'reply') => 'cut' | Promise<unknown> | undefined) | undefined,
  };
  return proxy;
}

async function listen(server: net.Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cutAll = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: (server.address() as AddressInfo).port,
    cutAll,
    async stop() {
      const closed = once(server.close(), 'close');
      cutAll();
      await closed;
    },
  };
}
