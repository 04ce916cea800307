import type { Command } from 'commander';
import { aboutLiveResource, withHoldings } from '../live/command';
import { type Format, formatOption, rulesOption, withSourceOptions } from '../options';
import { print } from '../report/blocks';
import { userReport, whoReport } from '../report/who-report';
import { detailsOption, maxUsersOption } from '../review';
import { who, type WhoOptions } from '../who';

type Options = WhoOptions & { format: Format; details?: boolean };

export function register(program: Command): void {
  withSourceOptions(program.command('who').addOption(rulesOption()))
    .description('show who is allowed what, and who holds which role')
    .argument('[what]', "a resource's name, a type, a path, a scope, a role, or a live resource's id (default: all)")
    .argument('[scope]', 'one of its scopes (default: all)')
    .option('--user <name>', 'show all that this person can do, and each of their roles with the way it came')
    .option('--roles', 'show the holders of each role too (default: only in a realm without rules)')
    .addOption(detailsOption())
    .addOption(maxUsersOption())
    .addOption(formatOption())
    .action(async (about: string | undefined, scope: string | undefined, { format, details, ...options }: Options) => {
      const live = await aboutLiveResource({ ...options, about, scope });
      if (live) return print(format, ...live);
      const answer = await who({ ...options, about, scope });
      if (!('user' in answer)) return print(format, answer, whoReport(answer, details));
      const [whole, holdings] = await withHoldings(answer, { ...options, about });
      print(format, whole, [...holdings, ...userReport(whole, details)]);
    });
}
