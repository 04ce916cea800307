/** `reconcile` as the image offers it, on the service's own settings: node app/reconcile/main.js */
import { Command, CommanderError } from 'commander';
import { describe } from '../errors';
import { type ReconcileFlags, runReconcile, withReconcileFlags } from './command';

const COULD_NOT_RUN = 2;

withReconcileFlags(new Command('reconcile'))
  .exitOverride()
  .action(async (flags: ReconcileFlags) => {
    process.exitCode = await runReconcile(process.env, flags);
  })
  .parseAsync()
  .catch((error: unknown) => {
    const printed = error instanceof CommanderError;
    if (!printed) console.error(`reconcile: ${describe(error)}`);
    process.exitCode = printed && error.exitCode === 0 ? 0 : COULD_NOT_RUN;
  });
