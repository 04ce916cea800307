import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `work` again and again with a pause before each run. Returns what stops it and waits for the last run. */
export function every(pauseMs: number, work: (stopping: AbortSignal) => Promise<void>): () => Promise<void> {
  const stop = new AbortController();
  const running = (async () => {
    while (await sleep(pauseMs, true, { signal: stop.signal }).catch(() => false)) await work(stop.signal);
  })();
  return () => {
    stop.abort();
    return running;
  };
}
