import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import path from 'node:path';
import { CREDENTIALS, HARMLESS_KINDS, isHarmlessInput } from '../../model/declared/reviewed';
import { serverFacts } from '../../model/declared/server';
import { translateByServer } from '../../model/declared/servers';
import { toRealms, type Translation } from '../../model/declared/translate';
import { UserError } from '../../model/text/errors';
import { requireFullPackage } from '../manifest';
import { nodeArguments, packageRoot } from '../package-root';
import type { MockReply, MockRequest, MockResult } from './mock-run';
import { readProject } from './project';

const TIMEOUT_SECONDS = 180;

export interface ProgramOptions {
  dir: string;
  stack?: string;
  /** Values that override the stack's config. */
  config?: Record<string, string>;
  /** More of them, which are no error in a project that has no such key. */
  ifDeclared?: Record<string, string>;
  /** The `generated` of an earlier run, for the same passwords again. */
  generated?: Record<string, string>;
  signal?: AbortSignal;
}

export interface ProgramResult extends MockResult, Translation {
  scripts: Record<string, string>;
  timeZone?: string;
  warnings: string[];
}

/** Runs a Pulumi program under mocks, and translates what it declares for Keycloak. Secrets are in clear. */
export async function runProgram({ dir, stack, config, signal, ...options }: ProgramOptions): Promise<ProgramResult> {
  requireFullPackage('Reading a Pulumi program');
  const project = readProject(dir, stack, config);
  for (const [key, value] of Object.entries(options.ifDeclared ?? {})) project.config[`${project.name}:${key}`] = value;
  const generated = { ...options.generated };
  for (const key of project.encrypted) project.config[key] = generated[key] ??= randomBytes(16).toString('hex');

  const request = {
    main: project.main,
    project: project.name,
    stack: project.stack,
    config: project.config,
    generated,
  };
  const result = await runUnderMocks(dir, request, signal);
  const standIns = project.secrets.filter((key) => mayBearOnRules(key, result)).map(standsIn);
  const warnings = [...project.warnings, ...standIns, ...result.warnings];
  const translation = translateByServer(result.resources, (resources) => toRealms(resources, result.generated));
  return { ...result, ...serverFacts(result.resources), ...translation, warnings };
}

const standsIn = (key: string): string =>
  `The secret ${key} cannot be decrypted without Pulumi, so another value stands in. Give it with --config ${key}=VALUE.`;

/**
 * Pulumi marks whatever is made from a secret, without saying from which. A secret that the program reads as plain text
 * leaves no such trace.
 */
function mayBearOnRules(key: string, { configRead, secretInputs }: MockResult): boolean {
  const isRead = ([kind, input]: [string, string]): boolean =>
    !CREDENTIALS.test(input) && !HARMLESS_KINDS.includes(kind) && (input === 'name' || !isHarmlessInput(kind, input));
  return configRead.plain.includes(key) || (configRead.secret.includes(key) && secretInputs.some(isRead));
}

async function runUnderMocks(cwd: string, request: MockRequest, signal?: AbortSignal): Promise<MockResult & MockReply> {
  // A program whose dependencies are not installed gets ours.
  const ourModules = createRequire(path.join(packageRoot, 'package.json')).resolve.paths('@pulumi/pulumi') ?? [];
  const child = spawn(process.execPath, nodeArguments('uma/sources/mock-run.ts'), {
    cwd,
    env: { ...process.env, NODE_PATH: ourModules.join(path.delimiter) },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    timeout: TIMEOUT_SECONDS * 1000,
    signal,
  });
  let reply = undefined as MockReply | undefined;
  child.once('message', (message: MockReply) => (reply = message)).send(request);
  const [status] = (await once(child, 'close')) as [number | null];

  if (!reply) {
    const end = status === null ? `did not finish within ${TIMEOUT_SECONDS} s` : `exited early, with status ${status}`;
    throw new UserError(`The Pulumi program ${end}.`);
  }
  if ('error' in reply) throw new UserError([reply.error, ...reply.warnings].join('\n'));
  return reply;
}
