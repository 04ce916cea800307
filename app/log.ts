import pino, { type Logger } from 'pino';

/** JSON lines on standard output. They are written in blocks, since a write for each decision would halve the speed. */
export function createLog(level: string): Logger {
  // Synchronous, so that a slow reader slows the service down instead of filling its memory.
  const output = pino.destination({ sync: true, minLength: 8192, periodicFlush: 100 });
  process.once('exit', () => output.flushSync());
  return pino({ level, base: undefined }, output);
}
