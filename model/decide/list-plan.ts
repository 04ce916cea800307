/** What the rules read of a resource, so that a service can tell which of its rows are alike. */
import { kindOf } from '../conditions';
import type { ListRead } from '../conditions/kind';
import { type TokenReads, tokenReadsOf } from './token-reads';
import { DIRECTORY_FILE, MEMBERSHIP_FILE } from '../keycloak/jar';
import type { ProtocolMapperRepresentation } from '../keycloak/representation';
import { plainCode } from '../keycloak/script-code';
import { conditionOf } from '../rules/condition-script';
import { type Permission, type Policy, policiesUnder, type Rules } from '../rules/rules';

/** The reader, enforcer/lists/plan.ts, describes each field. A change of meaning needs a new version. */
export interface ListPlan {
  version: 1;
  sharesInterfere: boolean;
  reads: (Reading & { type?: string; scopes?: string[] })[];
  token: TokenReads;
}

/** `cause` is for people: why it may be anything. */
type Reading = ListRead & { cause?: string };

/** Ways for a script to get at the resource that its text does not show. */
const INDIRECT = /\b(eval|this|Function|constructor|arguments|with|load\w*|engine|getAuthorizationProvider)\b|\\u/;

type Mapper = ProtocolMapperRepresentation & { protocol: string };

export function listPlanMapper(rules: Rules): Mapper {
  const plan = { 'claim.value': JSON.stringify(listPlanOf(rules)) };
  return answerMapper('list-plan', 'oidc-hardcoded-claim-mapper', 'uma_list_plan', plan);
}

/** The enforcer's directory, for rules that read teams or organizations. Its script knows it by this name. */
export function directoryMapper(rules: Rules): Mapper | undefined {
  const conditions = policiesUnder(rules).flatMap((policy) => conditionOf(policy) ?? []);
  if (!conditions.some((condition) => kindOf(condition).script === MEMBERSHIP_FILE)) return undefined;
  const compared = new Set(conditions.flatMap((condition) => (condition.kind === 'same' ? condition.claim : [])));
  const attributes = { 'user.attributes': JSON.stringify([...compared].sort()) };
  return answerMapper('directory', `script-${DIRECTORY_FILE}`, 'uma_directory', attributes);
}

/** Has Keycloak add a field to its answer when the client logs in. It is in no token, and so bears on no decision. */
function answerMapper(name: string, protocolMapper: string, field: string, config: Record<string, string>): Mapper {
  const tokens = ['access', 'id', 'introspection', 'userinfo'].map((kind) => [`${kind}.token.claim`, 'false'] as const);
  return {
    name,
    protocol: 'openid-connect',
    protocolMapper,
    config: {
      'claim.name': field,
      ...config,
      'jsonType.label': 'JSON',
      'access.tokenResponse.claim': 'true',
      ...Object.fromEntries(tokens),
    },
  };
}

export function listPlanOf(rules: Rules): ListPlan {
  const sharesInterfere = rules.strategy !== 'AFFIRMATIVE';
  const reads: ListPlan['reads'] = [
    ...(rules.mode === 'PERMISSIVE' ? [{ cause: 'the server is permissive' }] : []),
    // Permissions can name such a resource, and those of its type that users own inherit from it.
    ...rules.resources.flatMap(({ name, type }) =>
      type ? { type, cause: `the resource "${name}" has this type` } : [],
    ),
    ...rules.permissions.filter(appliesUnnamed).flatMap((permission) => {
      // On a unanimous server, a permission for one scope can sway another.
      const scopes = permission.kind === 'scope' && !sharesInterfere ? permission.scopes.toSorted() : undefined;
      const readings = policiesUnder(rules, [permission]).flatMap(readingsOf);
      return readings.map((reading) => ({ type: permission.resourceType, scopes, ...reading }));
    }),
  ];
  const texts = [...new Set(reads.map((read) => JSON.stringify(read)))].sort();
  return {
    version: 1,
    sharesInterfere,
    reads: texts.map((text) => JSON.parse(text) as Reading),
    token: tokenReadsOf(rules),
  };
}

function appliesUnnamed({ resourceType, resources }: Permission): boolean {
  return resourceType !== undefined || resources.length === 0;
}

function readingsOf(policy: Policy): Reading[] {
  const condition = conditionOf(policy);
  if (condition) return [kindOf(condition).listed?.(condition) ?? []].flat();
  if (policy.kind !== 'script' && policy.kind !== 'opaque') return [];
  const attributes = policy.kind === 'script' && policy.source !== undefined && attributesRead(policy.source);
  return attributes ? attributes.map((attribute) => ({ attribute })) : [{ cause: `the policy "${policy.name}"` }];
}

/** The attributes that a script reads by a literal name. Undefined if it may read anything else of the resource. */
function attributesRead(source: string): string[] | undefined {
  const [code, fetch] = [plainCode(source), String.raw`\$evaluation\.getPermission\(\)\.getResource\(\)`];
  const declaration = new RegExp(`\\bvar (\\w+) = ${fetch};`);
  const name = declaration.exec(code)?.[1];
  const resource = name ? `(?:\\b${name}\\b|${fetch})` : fetch;
  const reading = new RegExp(`${resource}\\.get(?:Single)?Attribute\\("([^"\\\\]+)"\\)`, 'g');

  const rest = code
    .replace(declaration, '')
    .replace(reading, '')
    .replace(new RegExp(`${resource} [!=]==? null\\b`, 'g'), '')
    .replace(/\$evaluation\.(grant|deny|getContext|getRealm)\(\)/g, '');
  if (new RegExp(`\\$evaluation|${resource}`).test(rest) || INDIRECT.test(rest)) return undefined;
  return [...code.matchAll(reading)].map((read) => read[1] as string);
}
