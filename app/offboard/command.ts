/** What `uma offboard` and the image's own command have in common: all but where the settings come from. */
import type { Command } from 'commander';
import { Enforcer } from '../../enforcer';
import { formatOption, showProgress } from '../command';
import { type Environment, readConfig } from '../config';
import { runJob } from '../visit';
import { type Holding, type Offboarding, offboardInKeycloak, type OffboardRequest } from './offboard';

export interface OffboardFlags {
  yes?: boolean;
  format: string;
}

export function withOffboardFlags(command: Command): Command {
  return command
    .description('list what a user owns and holds, and end their shares and requests on request')
    .argument('<username>')
    .option('--yes', 'end their shares, requests and offers')
    .addOption(formatOption());
}

/** Prints the report, and resolves to the exit status: 1 if `--yes` has left a share of the user's own. */
export async function runOffboard(env: Environment, username: string, { yes, format }: OffboardFlags): Promise<number> {
  const report = await offboardAt(env, { username, yes });
  console.log(format === 'json' ? JSON.stringify(report, null, 2) : formatOffboarding(report, yes));
  return yes && report.holds.some(isLeft) ? 1 : 0;
}

async function offboardAt(env: Environment, request: OffboardRequest): Promise<Offboarding> {
  if (env.DATABASE_URL || env.DATA_DIR) return runJob(readConfig(env), 'offboard', request, showProgress());
  const enforcer = new Enforcer(readConfig({ ...env, DATA_DIR: 'unused' }));
  return offboardInKeycloak(enforcer, request, showProgress()).finally(() => enforcer.close());
}

const isLeft = ({ kind, ended }: Holding): boolean => kind !== 'team share' && !ended;

/** Plain text that is also Markdown. */
export function formatOffboarding({ user, owns, holds }: Offboarding, yes = false): string {
  const subject = ({ carId, resourceId }: Omit<Holding, 'kind'>): string =>
    carId ? `Car ${carId}` : `Resource ${resourceId}`;
  const line = ({ kind, scopes, team, until, ended, ...rest }: Holding): string =>
    `- ${subject(rest)}: ${kind}${team ? ` with ${quote(team)}` : ''}${scopes ? ` (${scopes.join(', ')})` : ''}` +
    `${until ? ` until ${until}` : ''}${ended ? ': ended' : ''}`;
  const list = (title: string, lines: string[]): string =>
    lines.length > 0 ? `${title}:\n\n${lines.join('\n')}` : `${title} nothing.`;
  const left = holds.some(isLeft);

  return [
    `User ${quote(user.username)} (${user.id}) is ${user.enabled ? 'enabled' : 'disabled'}.`,
    list(
      'Owns',
      owns.map((owned) => `- ${subject(owned)}`),
    ),
    list('Holds', holds.map(line)),
    left && !yes && 'Nothing was changed. Add --yes to end their shares, requests and offers.',
    left &&
      yes &&
      "Dated shares are left: they must be ended in the service that keeps them. For cars, give this command the service's database.",
    holds.some(({ team }) => team) && "A team's share ends for them when they leave the team.",
    user.enabled && 'Disable the user in Keycloak. Until then they keep what they own, and what the rules give them.',
    owns.length > 0 &&
      'Warning: deleting the user would delete the resources that they own, with their shares. Transfer those first.',
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** As a code span, in which a name stays text. */
const quote = (name: string): string => `\`${name.replace(/[`\p{C}]/gu, '?')}\``;
