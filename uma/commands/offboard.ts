import type { Command } from 'commander';
import { type OffboardFlags, runOffboard, withOffboardFlags } from '../../app/offboard/command';
import { asUserError, type ServiceOptions, serviceSettings, withServiceOptions } from '../service-settings';

export function register(program: Command): void {
  withServiceOptions(withOffboardFlags(program.command('offboard'))).action(
    async (username: string, options: OffboardFlags & ServiceOptions) => {
      process.exitCode = await runOffboard(await serviceSettings(options), username, options).catch(asUserError);
    },
  );
}
