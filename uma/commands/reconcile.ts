import type { Command } from 'commander';
import { type ReconcileFlags, runReconcile, withReconcileFlags } from '../../app/reconcile/command';
import { UserError } from '../../model/text/errors';
import { asUserError, dataDirOf, type ServiceOptions, serviceSettings, withServiceOptions } from '../service-settings';

export function register(program: Command): void {
  withServiceOptions(withReconcileFlags(program.command('reconcile'))).action(
    async (options: ReconcileFlags & ServiceOptions) => {
      const settings = await serviceSettings(options);
      if (!settings.DATABASE_URL && !settings.DATA_DIR) {
        throw new UserError(
          `The service keeps no cars in ${dataDirOf(options)}. Set DATABASE_URL, or run "node app/reconcile/main.js" in its container.`,
        );
      }
      process.exitCode = await runReconcile(settings, options).catch(asUserError);
    },
  );
}
