/** What `uma reconcile` and the image's own command have in common: all but where the settings come from. */
import { type Command, Option } from 'commander';
import { adminAccountIn, loginRequest } from '../../model/keycloak/admin-login';
import { formatOption, showProgress } from '../command';
import { type Environment, readConfig } from '../config';
import { runJob } from '../visit';
import type { ReconcileRequest } from './reconcile';
import { formatReport, unresolved } from './report';

export interface ReconcileFlags extends Pick<
  ReconcileRequest,
  'restore' | 'trust' | 'prune' | 'newOwner' | 'organizations'
> {
  car?: string[];
  format: string;
}

export function withReconcileFlags(command: Command): Command {
  return command
    .description("compare the service's rows with Keycloak's resources, and repair on request")
    .option('--restore', 'make rows and resources agree; where they differ on access, the stricter wins')
    .addOption(
      new Option('--trust <side>', 'the side that is up to date, and wins even if it allows more').choices([
        'database',
        'keycloak',
      ]),
    )
    .option('--new-owner <user>', 'give this user the cars whose owner is gone, or those named by --car')
    .option('--prune', 'delete the rows and resources that still lack their other side')
    .option('--organizations', 'put each car that has no organization into that of its tenant')
    .option('--car <id...>', 'only these cars')
    .addOption(formatOption());
}

/** Prints progress and the report, and resolves to the exit status: 1 if a difference is left. */
export async function runReconcile(env: Environment, flags: ReconcileFlags): Promise<number> {
  const { restore, trust, prune, newOwner, organizations, car: cars } = flags;
  const account = adminAccountIn(env);
  const request = { restore, trust, prune, newOwner, organizations, cars, admin: account && loginRequest(account) };
  const report = await runJob(readConfig(env), 'reconcile', request, showProgress());
  console.log(flags.format === 'json' ? JSON.stringify(report, null, 2) : formatReport(report));
  return unresolved(report).length > 0 || report.organizations?.unmatched.length ? 1 : 0;
}
