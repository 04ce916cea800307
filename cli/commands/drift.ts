import type { Command } from 'commander';
import { type Drift, findDrift, findScriptDrift } from '../../model/drift';
import { UserError } from '../../model/errors';
import type { RuleSet } from '../../model/representation';
import { printable } from '../escape';
import { Admin } from '../keycloak/admin';
import { LiveRules } from '../keycloak/live-rules';
import { restoreRules } from '../keycloak/restore';
import { type Format, formatOption, rulesOption, withSourceOptions } from '../options';
import { DEFAULT_OUTPUTS, readOutputs } from '../outputs';
import { loadRules, type SourceOptions } from '../sources';
import { HOW_TO_LOG_IN, loginFromEnvironment } from '../sources/live';

interface Options extends SourceOptions {
  outputs: string;
  rules: string;
  keycloakUrl?: string;
  fix?: boolean;
  format: Format;
}

export function register(program: Command): void {
  withSourceOptions(program.command('drift').addOption(rulesOption()))
    .description('compare the declared rules with those on the server')
    .option('--outputs <file>', 'outputs.json, or `pulumi stack output --json --show-secrets`', DEFAULT_OUTPUTS)
    .option('--keycloak-url <url>', 'where to reach the Admin API, if not at the public URL')
    .option('--fix', 'restore the declared rules')
    .addOption(formatOption())
    .action(run);
}

async function run(options: Options): Promise<void> {
  const outputs = readOutputs(options.outputs, ['keycloakUrl', 'realm', 'clientId']);
  const clientId = options.client ?? outputs.clientId;
  const admin = logIn(options.keycloakUrl ?? outputs.keycloakUrl, options.outputs);
  const server = await LiveRules.open(admin, outputs.realm, clientId);
  const { ruleSet, warnings } = await loadRules(options.rules, {
    ...options,
    client: clientId,
    stack: options.stack ?? outputs.stack?.name,
    config: { ...outputs.stack?.config, ...options.config },
  });
  for (const warning of warnings) console.error(`warning: ${printable(warning)}`);
  const drift = await compare(ruleSet, server);
  if (options.fix) await restoreRules(admin, outputs.realm, clientId, ruleSet.settings, outputs.ruleIds);
  console.log(JSON.stringify({ drift }, null, 2));
  if ((options.fix ? await compare(ruleSet, server) : drift).length > 0) process.exitCode = 1;
}

async function compare(declared: RuleSet, server: LiveRules): Promise<Drift[]> {
  const { settings } = await server.spell(declared.settings);
  return [...findDrift(settings, await server.read()), ...findScriptDrift(declared, await server.scripts())];
}

/** As the stack's administrator. A stack on someone else's Keycloak has none among its outputs. */
function logIn(url: string, file: string): Admin {
  const fromEnvironment = loginFromEnvironment(url);
  if (fromEnvironment) return new Admin(fromEnvironment);
  if (!readOutputs(file).adminPassword) throw new UserError(`${file} has no adminPassword, so ${HOW_TO_LOG_IN}`);

  const outputs = readOutputs(file, ['adminUsername', 'adminPassword']);
  const credentials = { username: outputs.adminUsername, password: outputs.adminPassword };
  return new Admin({ url, realm: outputs.stack?.config.adminRealm, credentials });
}
