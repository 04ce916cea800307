/** `reconcile` as the image offers it, on the service's own settings: node app/reconcile/main.js */
import { Command } from 'commander';
import { runAlone } from '../command';
import { type ReconcileFlags, runReconcile, withReconcileFlags } from './command';

runAlone(
  withReconcileFlags(new Command('reconcile')).action(async (flags: ReconcileFlags) => {
    process.exitCode = await runReconcile(process.env, flags);
  }),
);
