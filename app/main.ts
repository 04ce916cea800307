import { setFlagsFromString } from 'node:v8';
import { collectDefaultMetrics } from 'prom-client';
import { readConfig } from './config';
import { describe } from './errors';
import { createLog } from './log';
import { startService } from './service';

/** Shorter than the time that the local runner and the container allow before they kill. */
const STOP_WITHIN_MS = 15_000;

async function main(): Promise<void> {
  // Where memory is plentiful, V8 lets the heap reach four times its live size before it collects. This is no cap.
  setFlagsFromString('--heap-growing-percent=50');
  const config = readConfig(process.env);
  const log = createLog(config.logLevel);
  const service = await startService(config, log);
  collectDefaultMetrics({ register: service.context.metrics.registry });

  const signal = await new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
  log.info({ signal }, 'stopping');
  // Repair finishes whatever this cuts short.
  setTimeout(
    () => fail(`requests were still under way ${STOP_WITHIN_MS / 1000} s after the signal to stop.`),
    STOP_WITHIN_MS,
  );
  await service.stop();
  process.exit(0);
}

function fail(error: unknown): never {
  console.error(`car service: ${describe(error)}`);
  process.exit(1);
}

main().catch(fail);
