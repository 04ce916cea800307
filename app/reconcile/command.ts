/** What `uma reconcile` and the image's own command have in common: all but where the settings come from. */
import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import pino from 'pino';
import { adminAccountIn, loginRequest } from '../../model/keycloak/admin-login';
import { type Config, type Environment, readConfig } from '../config';
import { openContext } from '../context';
import { SetupError } from '../errors';
import { visitHolder } from '../folder-lock';
import { reconcile, type ReconcileRequest } from './reconcile';
import { formatReport, type Report, unresolved } from './report';
import type { Progress } from './survey';
import { reconcileThrough } from './visit';

export interface ReconcileFlags extends Pick<ReconcileRequest, 'restore' | 'trust' | 'prune' | 'newOwner'> {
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
    .option('--car <id...>', 'only these cars')
    .addOption(
      new Option('--format <format>', 'how to print the result').choices(['text', 'json', 'markdown']).default('text'),
    );
}

/** Prints progress and the report, and resolves to the exit status: 1 if a difference is left. */
export async function runReconcile(env: Environment, flags: ReconcileFlags): Promise<number> {
  const { restore, trust, prune, newOwner, car: cars } = flags;
  const account = adminAccountIn(env);
  const request = { restore, trust, prune, newOwner, cars, admin: account && loginRequest(account) };
  const report = await reconcileAt(readConfig(env), request, showProgress());
  console.log(flags.format === 'json' ? JSON.stringify(report, null, 2) : formatReport(report));
  return unresolved(report).length > 0 ? 1 : 0;
}

async function reconcileAt(config: Config, request: ReconcileRequest, progress: Progress): Promise<Report> {
  if (!config.postgres) {
    // Opening it would make an empty database, beside which every car would look like something to prune.
    if (!existsSync(config.dataDir)) throw new SetupError(`There is no database in ${config.dataDir}.`);
    const service = await visitHolder(config.dataDir);
    if (service) return reconcileThrough(service, request, progress);
  }
  const context = await openContext(config, pino({ level: 'silent' }));
  return reconcile(context, request, progress).finally(() => context.close());
}

/** A line on standard error at most once a second. */
function showProgress(): Progress {
  let shownAt = -Infinity;
  return (text) => {
    if (performance.now() - shownAt < 1000) return;
    shownAt = performance.now();
    console.error(`${text}...`);
  };
}
