/** Where the commands that work on a service's data find its settings. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import type { Environment } from '../app/config';
import { describe } from '../app/errors';
import { visitHolder } from '../app/folder-lock';
import { UserError } from '../model/text/errors';
import { adminVariables, DEFAULT_DATA_DIR, localOutputsFile, readOutputs } from './outputs';

export interface ServiceOptions {
  dataDir?: string;
  outputs?: string;
  databaseUrl?: string;
}

export function withServiceOptions(command: Command): Command {
  return command
    .option('--data-dir <dir>', `the data folder of a local run (default: that of --outputs, or ${DEFAULT_DATA_DIR})`)
    .option('--outputs <file>', "a deployed stack's outputs, in place of a local run's")
    .option('--database-url <url>', "the service's PostgreSQL (default: DATABASE_URL)");
}

/** Never another stack's Keycloak with the default folder's rows: everything would look like something to prune. */
export function dataDirOf({ dataDir, outputs }: ServiceOptions): string {
  return dataDir ?? (outputs ? path.dirname(outputs) : DEFAULT_DATA_DIR);
}

/** The service's settings, and the administrator's login. They name no database if none was found. */
export async function serviceSettings(options: ServiceOptions): Promise<Environment> {
  const dataDir = dataDirOf(options);
  const outputs = readOutputs(options.outputs ?? localOutputsFile(dataDir), ['issuer', 'clientId', 'clientSecret']);
  const { DATABASE_CA, DATABASE_DIRECT_URL, KEYCLOAK_URL, ALLOW_INSECURE_KEYCLOAK_HTTP } = process.env;
  const DATABASE_URL = options.databaseUrl ?? process.env.DATABASE_URL;
  return {
    ISSUER: outputs.issuer,
    CLIENT_ID: outputs.clientId,
    CLIENT_SECRET: outputs.clientSecret,
    KEYCLOAK_URL,
    ALLOW_INSECURE_KEYCLOAK_HTTP,
    ...adminVariables(outputs),
    ...(DATABASE_URL
      ? { DATABASE_URL, DATABASE_CA, DATABASE_DIRECT_URL }
      : { DATA_DIR: await embeddedDatabaseIn(dataDir) }),
  };
}

export function asUserError(cause: unknown): never {
  throw new UserError(describe(cause), { cause });
}

async function embeddedDatabaseIn(dataDir: string): Promise<string | undefined> {
  const cars = path.join(dataDir, 'cars');
  // A local run that does not hold its own folder of cars is on PostgreSQL, and the folder is left from an earlier one.
  return !existsSync(cars) || ((await isHeld(dataDir)) && !(await isHeld(cars))) ? undefined : cars;
}

async function isHeld(folder: string): Promise<boolean> {
  return (await visitHolder(folder))?.destroy() !== undefined;
}
