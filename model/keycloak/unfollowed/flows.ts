/**
 * An authentication flow, cut down to what decides who gets in and as whom. Names, ids, descriptions and the steps that
 * Keycloak skips are left out, and so are second factors beside a password.
 */
import { memo } from '../../text/memo';
import type { ExecutionRepresentation, FlowRepresentation, RealmRepresentation } from '../representation';
import { plain, type Settings, shown } from './difference';

export interface Authenticator {
  id: string;
  config?: Settings;
}

/** `when` holds the conditions of a conditional subflow, which Keycloak skips unless it has some and all hold. */
export type FlowStep =
  Authenticator | { all: FlowStep[] } | { any: FlowStep[] } | { when: Authenticator[]; run: FlowStep };

export interface Flow {
  alias: string;
  step: FlowStep;
  /** The second factors that it asks even of someone who has set up none. To drop one may let that person in. */
  demands?: string[];
  /** Whether it has the step `JOINS`. */
  joins?: boolean;
}

const all = (...ids: (string | FlowStep)[]): FlowStep => ({
  all: ids.map((id) => (typeof id === 'string' ? { id } : id)),
});
const any = (...ids: (string | FlowStep)[]): FlowStep => ({
  any: ids.map((id) => (typeof id === 'string' ? { id } : id)),
});
const PASSWORD_LOGIN = all('username', 'password');

/** What Keycloak's own flows come to. An import makes each one that its file lacks. */
const BUILT_IN: Record<string, FlowStep> = {
  browser: any('auth-cookie', 'identity-provider-redirector', PASSWORD_LOGIN),
  'direct grant': PASSWORD_LOGIN,
  registration: all('registration-user-creation', 'registration-password-action'),
  'reset credentials': all('reset-credentials-choose-user', 'reset-credential-email', 'reset-password'),
  clients: { id: 'client-secret' },
  'docker auth': { id: 'docker-http-basic-authenticator' },
  'first broker login': any(
    'idp-create-user-if-unique',
    all('idp-confirm-link', any('idp-email-verification', 'idp-username-password-form')),
  ),
};
const SAME_AS: Record<string, FlowStep> = {
  'auth-username-password-form': PASSWORD_LOGIN,
  'auth-username-form': { id: 'username' },
  'auth-password-form': { id: 'password' },
  'direct-grant-validate-username': { id: 'username' },
  'direct-grant-validate-password': { id: 'password' },
};

const oneOf = (...patterns: string[]): RegExp => new RegExp(`^(${patterns.join('|')})$`);
/** Nobody gets past one of these as another person. */
const PROOFS = oneOf(
  'password|auth-cookie|identity-provider-redirector|auth-spnego|webauthn-authenticator-passwordless',
  'reset-credential-email|idp-(create-user-if-unique|email-verification|username-password-form)',
  'registration-user-creation|client-secret|docker-http-basic-authenticator',
);
const SECOND_FACTORS = oneOf('auth-(conditional-)?otp-form|direct-grant-validate-otp|webauthn-authenticator');
/** Beside a proof, these only make it stronger, or ask for something that anyone can give. */
const EXTRAS = oneOf(
  SECOND_FACTORS.source,
  'reset-otp|auth-recovery-authn-code-form|registration-(recaptcha-.*|terms-and-conditions)|idp-review-profile',
);
/** Other ways for a client to prove itself, and the page that sends members of an organization to its provider. */
const OTHER_WAYS = oneOf('client-(jwt|secret-jwt|x509)|federated-jwt|attestation-based|organization');
/** Keycloak's other authenticators that read nothing of a user but their credentials. */
const READS_NOTHING = oneOf(
  'username|(allow|deny)-access-authenticator|reset-(credentials-choose-user|password)|registration-password-action',
  'idp-(confirm-(override-)?link|add-organization-member)|the .*-flow .*',
);
const HARMLESS_CONFIG = oneOf(
  'defaultProvider|require\\.password\\.update\\.after\\.registration',
  'denyErrorMessage|force-login|loa-max-age|default\\.reference\\.maxAge',
);
/** All that the condition on a role reads. */
const ROLE_CONFIG = oneOf('condUserRole|negate|default\\.reference\\.value');
/** With these a step shows in the claims `acr` and `amr`, or lets a newcomer choose their email address. */
const LEAVES_A_TRACE = /conditional-level-of-authentication|default\.reference\.value|first\.login":"on"/;
/** It adds a newcomer to the organization that their provider belongs to, and does nothing for other providers. */
export const JOINS = 'idp-add-organization-member';

/** A program's client names its flow by alias, since its ids are not the server's. */
export function flowById(realm: RealmRepresentation, id: unknown): Flow | undefined {
  const found = id ? flowsIn(realm).find((flow) => flow.id === id || flow.alias === id) : undefined;
  return found && flowNamed(realm, found.alias);
}

export function flowNamed(realm: RealmRepresentation, alias: string): Flow {
  const known = reduced(realm);
  if (!known.has(alias)) {
    const isListed = flowsIn(realm).some((flow) => flow.alias === alias);
    const builtIn = Object.hasOwn(BUILT_IN, alias) ? (BUILT_IN[alias] as FlowStep) : { id: `unlisted ${alias}` };
    const inside = authenticatorsIn(realm, alias);
    known.set(alias, {
      alias,
      step: isListed ? reduce(realm, alias, []) : builtIn,
      demands: inside
        .filter(({ id, when }) => SECOND_FACTORS.test(id) && !when.includes('conditional-user-configured'))
        .map(({ id, when }) => [id, ...when].join(' if ')),
      joins: isListed ? inside.some(({ id }) => id === JOINS) : alias === 'first broker login',
    });
  }
  return known.get(alias) as Flow;
}

/** Each authenticator that runs, with the conditions on the way to it. */
function authenticatorsIn(
  realm: RealmRepresentation,
  alias: string,
  above: string[] = [],
): { id: string; when: string[] }[] {
  const flow = above.includes(alias) ? undefined : flowsIn(realm).find((each) => each.alias === alias);
  const when = executionsOf(flow)
    .filter(isCondition)
    .map((each) => describeStep(authenticatorOf(realm, each)));
  return executionsOf(flow)
    .flatMap(({ authenticator: id = '', flowAlias }) =>
      flowAlias ? authenticatorsIn(realm, flowAlias, [...above, alias]) : { id, when: [] },
    )
    .map((inner) => ({ ...inner, when: [...when, ...inner.when] }));
}

const reduced = memo<RealmRepresentation, Map<string, Flow>>(() => new Map());
const flowsIn = (realm: RealmRepresentation): FlowRepresentation[] => realm.authenticationFlows ?? [];

/** @param above The flows that this one is a part of. */
function reduce(realm: RealmRepresentation, alias: string, above: string[]): FlowStep {
  const flow = above.includes(alias) ? undefined : flowsIn(realm).find((each) => each.alias === alias);
  const [required, alternatives]: [FlowStep[], FlowStep[]] = [[], []];
  for (const execution of executionsOf(flow).filter((each) => !isCondition(each))) {
    const { flowAlias, requirement } = execution;
    const step = flowAlias ? reduce(realm, flowAlias, [...above, alias]) : authenticatorOf(realm, execution);
    const subflow = flowsIn(realm).find((each) => each.alias === flowAlias);
    if (requirement === 'ALTERNATIVE') alternatives.push(step);
    else if (requirement !== 'CONDITIONAL' || !subflow) required.push(step);
    else {
      const when = executionsOf(subflow).filter(isCondition);
      required.push({ when: when.map((each) => authenticatorOf(realm, each) as Authenticator), run: step });
    }
  }
  // Beside a required step, even one that is then skipped, Keycloak ignores the alternatives.
  const step = required.length > 0 ? allOf(required) : anyOf(alternatives);
  const isAskedAbout = configsIn(realm).some(({ config }) => config?.flow_to_check === alias);
  const isUsual = /^(basic|form|client)-flow$/.test(flow?.providerId ?? 'basic-flow');
  return isAskedAbout || !isUsual ? all({ id: `the ${flow?.providerId} ${alias}` }, step) : step;
}

function executionsOf(flow?: FlowRepresentation): ExecutionRepresentation[] {
  return (flow?.authenticationExecutions ?? [])
    .filter(({ requirement }) => requirement !== 'DISABLED')
    .sort((a, b) => (a.priority ?? 0) - (b.priority ?? 0));
}

const isCondition = ({ authenticator = '' }: ExecutionRepresentation): boolean =>
  authenticator.startsWith('conditional-');
const configsIn = (realm: RealmRepresentation): { alias?: string; config?: Settings }[] =>
  (realm.authenticatorConfig ?? []) as [];

function authenticatorOf(realm: RealmRepresentation, execution: ExecutionRepresentation): FlowStep {
  const { authenticator: id = 'nothing', authenticatorConfig } = execution;
  const stated = configsIn(realm).find(({ alias }) => alias !== undefined && alias === authenticatorConfig)?.config;
  const isRead = (key: string): boolean =>
    id === 'conditional-user-role' ? ROLE_CONFIG.test(key) : !HARMLESS_CONFIG.test(key);
  const bearing = Object.entries(stated ?? {}).filter(
    ([key, value]) => isRead(key) && !(key.endsWith('first.login') && value === 'missing'),
  );
  const config = plain(Object.fromEntries(bearing)) as Settings | undefined;
  return config ? { id, config } : Object.hasOwn(SAME_AS, id) ? (SAME_AS[id] as FlowStep) : { id };
}

function allOf(steps: FlowStep[]): FlowStep {
  const parts = steps
    .filter((step) => !('when' in step) || step.when.length > 0)
    .flatMap((step) => ('all' in step && step.all.length > 0 ? step.all : step));
  const kept = parts.some(proves) ? parts.filter((step) => !isExtra(step)) : parts;
  return kept.length === 1 ? (kept[0] as FlowStep) : { all: kept };
}

function anyOf(steps: FlowStep[]): FlowStep {
  const isOtherWay = (step: FlowStep): boolean => consistsOf(step, ({ id, config }) => OTHER_WAYS.test(id) && !config);
  const kept = steps.flatMap((step) => ('any' in step ? step.any : step)).filter((step) => !isOtherWay(step));
  return kept.length === 1 ? (kept[0] as FlowStep) : kept.length === 0 ? { all: steps } : { any: kept };
}

/** Whether it has authenticators, and each passes the test. An empty flow fails, so it is never harmless. */
function consistsOf(step: FlowStep, test: (authenticator: Authenticator) => boolean): boolean {
  if ('id' in step) return test(step);
  const parts = 'when' in step ? [step.run] : 'all' in step ? step.all : step.any;
  return parts.length > 0 && parts.every((part) => consistsOf(part, test));
}

export function isExtra(step: FlowStep): boolean {
  return consistsOf(step, ({ id }) => EXTRAS.test(id) || id === JOINS) && !LEAVES_A_TRACE.test(JSON.stringify(step));
}

/** Whether everyone who gets through has proved who they are. */
export function proves(step: FlowStep): boolean {
  if ('id' in step) return PROOFS.test(step.id);
  if ('when' in step) return false;
  return 'all' in step ? step.all.some(proves) : step.any.every(proves);
}

/** Whether it may turn away someone who can prove who they are. */
export function mayRefuse(step: FlowStep): boolean {
  return !consistsOf(step, (each) => isKnown(each) && each.id !== 'deny-access-authenticator');
}

/** The conditions, and the authenticators of which it is not known that they read only credentials. */
export function readersIn(step: FlowStep): Authenticator[] {
  if ('id' in step) return isKnown(step) ? [] : [step];
  if ('when' in step) return [...step.when, ...readersIn(step.run)];
  return ('all' in step ? step.all : step.any).flatMap(readersIn);
}

function isKnown({ id }: Authenticator): boolean {
  return [PROOFS, EXTRAS, READS_NOTHING].some((known) => known.test(id));
}

export function describeStep(step: FlowStep, isInner = false): string {
  if ('id' in step) return step.config ? `${step.id} ${shown('', step.config)}` : step.id;
  const parts = (steps: FlowStep[], joint: string): string => steps.map((each) => describeStep(each, true)).join(joint);
  const text =
    'when' in step
      ? `${describeStep(step.run, true)} if ${parts(step.when, ' and ')}`
      : 'all' in step
        ? parts(step.all, ', then ')
        : parts(step.any, ' or ');
  return text === '' ? 'no step' : isInner ? `(${text})` : text;
}
