import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { type Call, Connection, type ConnectionOptions } from '../../../enforcer/connection';

afterEach(() => vi.restoreAllMocks());
const DECIDE: Call = { operation: 'decide', method: 'POST', path: '/', repeatable: true };

/** `answer` is told which connection a call came on, counting from 0, as a balancer would hand them to nodes. */
async function serve(
  answer: (connection: number, response: http.ServerResponse) => unknown,
  options?: ConnectionOptions,
) {
  const sockets: Socket[] = [];
  const calls: number[] = [];
  const server = http.createServer(({ socket }, response) => {
    calls.push(sockets.indexOf(socket));
    answer(sockets.indexOf(socket), response);
  });
  await once(server.on('connection', (socket) => sockets.push(socket)).listen(0, '127.0.0.1'), 'listening');
  const connection = new Connection(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, options ?? {});
  onTestFinished(() => connection.close().then(() => void server.close().closeAllConnections()));
  return { connection, calls, sockets };
}

test.each([1, 8])('with %i calls at once, a node that comes back has its share within a minute', async (atOnce) => {
  let [now, seed] = [0, 1];
  vi.spyOn(Math, 'random').mockImplementation(() => (seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff);
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  const { connection, calls, sockets } = await serve((_, response) => response.end());
  const runFor = async (seconds: number) => {
    for (const end = now + seconds * 1000; now < end; now += 200)
      await Promise.all(Array.from({ length: atOnce }, () => connection.send(DECIDE)));
  };
  await runFor(2);
  // The first node has every connection so far, and from here on every second one.
  const held = sockets.length;
  calls.length = 0;
  await runFor(60);
  const share = calls.filter((index) => index >= held && index % 2 === 1).length / calls.length;
  expect(share).toBeGreaterThan(0.25);
  expect(share).toBeLessThan(0.75);
  expect(sockets.length).toBeLessThanOrEqual(2 * atOnce + 4 * 62);
});

describe('a decision', () => {
  const FAULTS: Record<string, (response: http.ServerResponse) => unknown> = {
    'cuts the connection': (response) => response.destroy(),
    'answers 503': (response) => response.writeHead(503).end(),
    'does not answer': () => {},
  };

  test.each(Object.entries(FAULTS))('is repeated on a new connection if a node %s', async (_, fault) => {
    const { connection, calls, sockets } = await serve(
      (index, response) => (index === 0 ? fault(response) : response.end('[]')),
      { timeoutMs: 3000 },
    );
    expect(await connection.send(DECIDE)).toMatchObject({ status: 200, body: [] });
    expect(calls).toEqual([0, 1]);
    if (fault === FAULTS['does not answer']) await vi.waitFor(() => expect(sockets[0]!.destroyed).toBe(true));
  });

  test('takes the slow answer if the repeat fails', async () => {
    let slow: http.ServerResponse;
    const { connection } = await serve(
      (index, response) => (index === 0 ? (slow = response) : response.writeHead(503).end(() => slow.end('[]'))),
      { timeoutMs: 3000 },
    );
    expect(await connection.send(DECIDE)).toMatchObject({ status: 200 });
  });

  test('is tried twice at most, and then fails as one call', async () => {
    const reasons: string[] = [];
    const onKeycloakError = ({ reason }: { reason: string }) => reasons.push(reason);
    const { connection, calls } = await serve((_, response) => response.destroy(), { onKeycloakError });
    await expect(connection.send(DECIDE)).rejects.toMatchObject({ code: 'unavailable' });
    expect([calls, reasons]).toEqual([[0, 1], ['connection']]);
  });

  test.each([
    ['a denial', DECIDE, 403],
    ['a write', { ...DECIDE, repeatable: false }, 503],
    ['a call with a signed JWT', { ...DECIDE, form: new URLSearchParams({ client_assertion: 'a' }) }, 503],
  ])('is repeated, but %s is not', async (_, call, status) => {
    const { connection, calls } = await serve((_, response) => response.writeHead(status).end());
    expect([(await connection.send(call)).status, calls]).toEqual([status, [0]]);
  });
});
