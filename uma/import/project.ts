/** The program for a resource server that exists: it declares the rules, and looks up the rest of the realm. */
import { isScriptPath } from '../../components/rules/validate';
import type { RuleSet } from '../../model/keycloak/representation';
import { BUILT_IN_SERVERS } from '../../model/keycloak/source';
import { withScriptFiles } from '../../model/rules/export';
import { joinPolicies, withOnePolicyEach } from '../../model/rules/one-policy';
import { parseRules } from '../../model/rules/parse';
import { findRefusals } from '../../model/rules/refusals';
import { UserError } from '../../model/text/errors';
import { findWarnings } from '../../model/traps';
import { literal } from './code';
import { place, type Placed } from './placement';
import { plainFile } from './plain-file';
import { labelOf, rulesFile } from './rules-file';

export interface Program {
  files: Map<string, string>;
  rules: Placed[];
  warnings: string[];
}

/** For a source that does not say. `uma export` calls them so too. */
const UNNAMED = { realm: 'uma', clientId: 'resource-server' };

export function programOf(source: RuleSet): Program {
  const [refusal] = findRefusals(parseRules(source));
  if (refusal) throw new UserError(`Keycloak would refuse these rules. ${refusal.message}`);
  const ruleSet = withPlainPermissionsJoined(withScriptFiles(source));
  const rules = place(ruleSet);
  const scripts = new Map(
    rules.flatMap(({ section, rule }) =>
      section === 'policies' && rule.kind === 'script' && rule.source !== undefined && isScriptPath(rule.file ?? '')
        ? [[rule.file as string, rule.source]]
        : [],
    ),
  );
  const { text, warnings } = rulesFile(ruleSet, rules, [...scripts.keys()]);
  const plain = plainFile(ruleSet, rules);
  const lacking = findWarnings(parseRules(source)).filter(({ code }) => /^unknown-(role|group)$/.test(code));
  const inline = [...scripts.keys()].filter((file) => !Object.hasOwn(source.scripts, file));

  const files = new Map([
    ['index.ts', indexFile(ruleSet, plain !== undefined)],
    ['access/rules.ts', text],
    ...(plain ? [['access/plain.ts', plain] as const] : []),
    ...[...scripts].map(([file, code]) => [`access/scripts/${file}`, code] as const),
  ]);
  return {
    files,
    rules,
    warnings: [
      ...warnings,
      ...rules.flatMap((rule) => (rule.form === 'verbatim' ? `${labelOf(rule)} is kept as JSON. ${rule.reason}` : [])),
      ...inline.map((file) => `An inline script has become ${file}. Keycloak needs it from uma jar before pulumi up.`),
      ...lacking.map(({ message }) => `${message} pulumi up needs it.`),
      ...cautions(source, rules),
    ],
  };
}

/** `ResourceServer` gives a permission on a type one policy, but does not see those that the bare provider declares. */
function withPlainPermissionsJoined(ruleSet: RuleSet): RuleSet {
  const plain = new Set(
    place(ruleSet).flatMap(({ form, name, section }) => (form === 'plain' && section === 'permissions' ? name : [])),
  );
  return { ...ruleSet, settings: withOnePolicyEach(ruleSet.settings, (name) => plain.has(name)) };
}

function* cautions({ realm, clientId, settings }: RuleSet, rules: Placed[]): Generator<string> {
  if (!realm) yield `The source names no realm, so index.ts says "${UNNAMED.realm}". Correct it before pulumi up.`;
  if (!clientId)
    yield `The source names no client, so index.ts says "${UNNAMED.clientId}". Correct it before pulumi up.`;
  if (BUILT_IN_SERVERS.includes(clientId ?? '')) {
    yield `Keycloak manages the client ${clientId} itself. The project can be tested and compared, and not deployed.`;
  }
  for (const { permission } of joinPolicies(settings.policies ?? [])) {
    yield `pulumi up will put the policies of "${permission.name}" in one aggregate, so that Keycloak evaluates them all.`;
  }
  const named = new Set(rules.flatMap(({ section, rule }) => (section === 'permissions' ? rule.resources : [])));
  const loose = rules.filter(({ section, name }) => section === 'resources' && !named.has(name));
  if (settings.allowRemoteResourceManagement !== false && loose.length > 0) {
    yield (
      `The server owns resources that no permission names, such as "${loose[0]?.name}". If a service registered ` +
      'them, take them out of the project before the first pulumi up, which would otherwise manage them.'
    );
  }
}

function indexFile({ realm, clientId, timeZone = 'UTC' }: RuleSet, hasPlain: boolean): string {
  const mappers = realm?.clients?.find((client) => client.clientId === clientId)?.protocolMappers ?? [];
  const listPlan = mappers.some(({ config }) => config?.['claim.name'] === 'uma_list_plan') ? ', listPlan: true' : '';
  return `import * as pulumi from '@pulumi/pulumi';
import { ExistingKeycloak, policyScripts, ResourceServer } from 'pulumi-keycloak-uma';
${hasPlain ? "import { declarePlainRules } from './access/plain';\n" : ''}import { rules } from './access/rules';

export const keycloakUrl = new pulumi.Config().require('keycloakUrl');
export const realm = ${literal(realm?.realm ?? UNNAMED.realm)};
export const clientId = ${literal(clientId ?? UNNAMED.clientId)};

// The login is the one that \`uma\` takes for a live realm.
const { KEYCLOAK_REALM, KEYCLOAK_USER, KEYCLOAK_PASSWORD, KEYCLOAK_CLIENT_ID, KEYCLOAK_CLIENT_SECRET } = process.env;
const secret = (value?: string) => (value ? pulumi.secret(value) : undefined);
const keycloak = new ExistingKeycloak('keycloak', {
  url: keycloakUrl,
  adminRealm: KEYCLOAK_REALM,
  adminUsername: KEYCLOAK_USER,
  adminPassword: secret(KEYCLOAK_PASSWORD),
  adminClientId: KEYCLOAK_PASSWORD ? undefined : KEYCLOAK_CLIENT_ID,
  adminClientSecret: secret(KEYCLOAK_CLIENT_SECRET),
  scripts: policyScripts(rules),
  timeZone: ${literal(timeZone)},
});

// The stack manages this client's rules. The realm, and the client's other settings, stay as they are.
const api = new ResourceServer(
  'api',
  { realm: { id: realm }, clientId, rules, adopt: true${listPlan} },
  { providers: [keycloak.provider] },
);
${hasPlain ? 'declarePlainRules(api);\n' : ''}
// \`uma drift\` reads these, and the three above.
export const { ruleIds } = api;
export const stack = { name: pulumi.getStack(), config: {} };
`;
}
