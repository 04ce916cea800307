import pino, { type DestinationStream, type Logger } from 'pino';
import type { DecisionLog } from '../enforcer';

const PLAIN = /^[\w.:-]*$/;
const quoted = (text: string): string => (PLAIN.test(text) ? `"${text}"` : JSON.stringify(text));

/**
 * For each request, a log that writes a decision just as the request's own logger would. Most requests log nothing
 * else, and a fixed template takes half the time of pino's walk through the fields.
 */
export function decisionLogs(log: Logger): (request: { id: string }) => DecisionLog | undefined {
  if (!log.isLevelEnabled('info')) return () => undefined;
  const output = Reflect.get(log, pino.symbols.streamSym) as DestinationStream;
  return ({ id }) => ({
    info: ({ userId, resourceId, scope, outcome, source, seconds, replay }) =>
      output.write(
        `{"level":30,"time":${Date.now()},"reqId":${quoted(id)},"userId":${quoted(userId)},` +
          `"resourceId":${quoted(resourceId)},"scope":${quoted(scope)},"outcome":"${outcome}","source":"${source}",` +
          `"seconds":${seconds},${replay ? `"replay":${JSON.stringify(replay)},` : ''}"msg":"decision"}\n`,
      ),
  });
}
