import pino, { type Logger } from 'pino';

const BLOCK_CHARACTERS = 16_000;
const FLUSH_MS = 100;

/** JSON lines on standard output, written in blocks: a system call for each decision would cost more than the rest. */
export function createLog(level: string): Logger {
  // Synchronous, so that a slow reader slows the service down instead of filling its memory.
  const output = pino.destination({ sync: true });
  // Not the destination's own `minLength`, which measures the whole block again for every line.
  let block = '';
  const flush = (): void => {
    if (block) output.write(block);
    block = '';
  };
  setInterval(flush, FLUSH_MS).unref();
  process.once('exit', flush);
  return pino(
    { level, base: undefined },
    { write: (line) => void ((block += line).length >= BLOCK_CHARACTERS && flush()) },
  );
}
