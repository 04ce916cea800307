import type { Command } from 'commander';
import { Admin } from '../../components/admin/admin';
import { LiveRules } from '../../components/admin/live-rules';
import { restoreRules } from '../../components/admin/restore';
import { explainAllDrift } from '../../model/check/realm-effects';
import { roleChangesIn } from '../../model/check/review/role-changes';
import { untestedWarning } from '../../model/keycloak/version';
import { UserError } from '../../model/text/errors';
import { matchLive } from '../keycloak/match-live';
import { mendRealm } from '../keycloak/mend-realm';
import { expectOption, type Format, formatOption, rulesOption, withSourceOptions } from '../options';
import { adminVariables, DEFAULT_OUTPUTS, readOutputs, type StackOutputs } from '../outputs';
import { print, warn } from '../report/blocks';
import { driftReport, type DriftResult } from '../report/drift-report';
import { rolesOption } from '../review';
import { loadAllRules, type LoadedRules, type SourceOptions } from '../sources';
import { fails, invariantsOf, proveOn } from '../sources/invariants';
import { HOW_TO_LOG_IN, loginFromEnvironment } from '../sources/live';

interface Options extends SourceOptions {
  outputs: string;
  rules: string;
  keycloakUrl?: string;
  fix?: boolean;
  roles?: boolean;
  expect?: string;
  format: Format;
}

export function register(program: Command): void {
  withSourceOptions(program.command('drift').addOption(rulesOption()))
    .description('compare the declared rules, and all that they read, with the server')
    .option('--outputs <file>', 'outputs.json, or `pulumi stack output --json --show-secrets`', DEFAULT_OUTPUTS)
    .option('--keycloak-url <url>', 'where to reach the Admin API, if not at the public URL')
    .option('--fix', 'restore what is declared, where that is safe')
    .addOption(rolesOption())
    .addOption(expectOption())
    .addOption(formatOption())
    .action(run);
}

async function run(options: Options): Promise<void> {
  const outputs = readOutputs(options.outputs, ['keycloakUrl', 'realm']);
  const clientId = options.client ?? outputs.clientId;
  const admin = logIn(options.keycloakUrl ?? outputs.keycloakAdminUrl ?? outputs.keycloakUrl, outputs);
  if (clientId !== undefined) await LiveRules.open(admin, outputs.realm, clientId);
  const declared = await loadAllRules(options.rules, {
    ...options,
    client: clientId,
    stack: options.stack ?? outputs.stack?.name,
    config: { ...outputs.stack?.config, ...options.config },
  });
  const rules = ofRealm(declared, outputs.realm);
  warn(...rules.warnings);

  const look = (): ReturnType<typeof matchLive> =>
    matchLive(admin, outputs.realm, rules, options.client, options.roles);
  const invariants = (await invariantsOf(options.rules, options.expect)) ?? [];
  const { match, unchecked } = await look();
  warn(...[untestedWarning(match.realms?.to.keycloakVersion) ?? []].flat());
  let latest = match;
  const isWhole = rules.source.unread.length === 0;
  const result: DriftResult = {
    ...(await explainAllDrift(match, isWhole)),
    roles: roleChangesIn([match], match.countRoles),
    ...(unchecked.length > 0 && { unchecked }),
  };
  if (options.fix && result.drift.length > 0) {
    for (const { name = clientId as string, from } of match.servers.filter(({ lacking }) => !lacking)) {
      await restoreRules(admin, outputs.realm, name, from.settings, name === outputs.clientId ? outputs.ruleIds : {});
    }
    await mendRealm(admin, match, result.drift);
    latest = (await look()).match;
    result.remaining = (await explainAllDrift(latest, isWhole)).drift;
  }
  if (invariants.length > 0) result.invariants = await proveOn([latest], invariants);
  print(options.format, result, driftReport(result));
  if ((result.remaining ?? result.drift).length > 0 || result.invariants?.some(fails)) process.exitCode = 1;
}

/** Without a client in the outputs, a source may hold several realms, or rules that name no client. */
function ofRealm(declared: LoadedRules[], realm: string): LoadedRules {
  const realms = new Set(declared.map(({ ruleSet }) => ruleSet.realm?.realm));
  const rules = declared.find(({ ruleSet }) => realms.size === 1 || ruleSet.realm?.realm === realm);
  if (!rules) throw new UserError(`The source declares several realms, and "${realm}" is not among them.`);
  if (!rules.ruleSet.realm && rules.ruleSet.clientId === undefined)
    throw new UserError('The source holds rules that name no client. Name it with --client.');
  return rules;
}

function logIn(url: string, outputs: Partial<StackOutputs>): Admin {
  const login = loginFromEnvironment(url, adminVariables(outputs));
  if (login) return new Admin(login);
  throw new UserError(
    `The outputs show no administrator's login. Write them with pulumi stack output --json --show-secrets, or ${HOW_TO_LOG_IN}`,
  );
}
