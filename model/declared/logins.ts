/** Flows, required actions and client policies. They count in verdicts, but stay out of the realm to import. */
import type { FlowRepresentation, RealmRepresentation } from '../keycloak/representation';
import { append, type Context, mapValues, pick, type RealmBuilder, type Translators } from './realm-builder';

type Inputs = Record<string, unknown>;
type StepInputs = Inputs & { parentFlowAlias: string; requirement?: string; priority?: number };
type Part = { name: string; configuration?: Record<string, string> };

export const FLOW_BINDINGS = [
  ...['browser', 'directGrant', 'registration', 'resetCredentials'],
  ...['clientAuthentication', 'dockerAuthentication', 'firstBrokerLogin'],
].map((name) => `${name}Flow`);
/** Stands first in a flow that a program adds to, until the program turns out to declare the flow itself. */
const UNDECLARED = 'steps that are declared elsewhere';

export const loginTranslators: Translators = {
  'authentication/Flow': declareFlow,

  'authentication/Subflow'(inputs: StepInputs & { alias: string }, context) {
    declareFlow(inputs, context);
    addStep(inputs, context, { flowAlias: inputs.alias, ...pick(inputs, ['authenticator']) });
  },

  'authentication/Execution'(inputs: StepInputs, context) {
    addStep(inputs, context, { ...pick(inputs, ['authenticator']), authenticatorConfig: context.id });
  },

  'authentication/ExecutionConfig'(inputs: Inputs & { config: object }, { builder }) {
    const config = { ...pick(inputs, [['alias', 'name']]), alias: inputs.executionId, config: { ...inputs.config } };
    append(builder.additions, 'authenticatorConfig', config);
  },

  'authentication/Bindings'(inputs: Inputs, { builder }) {
    Object.assign(builder.additions, pick(inputs, FLOW_BINDINGS));
  },

  RequiredAction(inputs: Inputs & { config?: object }, { builder }) {
    const settings = pick(inputs, ['alias', ['alias', 'providerId'], 'enabled', 'defaultAction', 'priority']);
    append(builder.additions, 'requiredActions', { ...settings, config: { ...inputs.config } });
  },

  RealmClientPolicyProfile(inputs: Inputs & { executors?: Part[] }, { builder }) {
    const profile = { ...pick(inputs, ['name', 'description']), executors: partsOf('executor', inputs.executors) };
    append((builder.additions.clientProfiles ??= {}) as { profiles?: object[] }, 'profiles', profile);
  },

  RealmClientPolicyProfilePolicy(inputs: Inputs & { conditions?: Part[] }, { builder }) {
    const settings = { enabled: true, ...pick(inputs, ['name', 'description', 'enabled', 'profiles']) };
    const policy = { ...settings, conditions: partsOf('condition', inputs.conditions) };
    append((builder.additions.clientPolicies ??= {}) as { policies?: object[] }, 'policies', policy);
  },
};

/** An override with a flow that the program does not declare is left unread, so that a change of it is `unknown`. */
export function overrideFlows(
  inputs: { clientId: string; authenticationFlowBindingOverrides?: Inputs },
  { additions }: RealmBuilder,
): void {
  const { clientId, authenticationFlowBindingOverrides: stated } = inputs;
  if (!stated) return;
  const overrides = Object.entries({ browserId: 'browser', directGrantId: 'direct_grant' }).flatMap(
    ([input, grant]) => {
      // This way of looking does not mark the input as read.
      const id: unknown = Object.getOwnPropertyDescriptor(stated, input)?.value;
      const flow = additions.authenticationFlows?.find((each) => each.id && each.id === id);
      return flow && stated[input] ? [[grant, flow.alias] as const] : [];
    },
  );
  if (overrides.length === 0) return;
  append(additions, 'clients', { clientId, authenticationFlowBindingOverrides: Object.fromEntries(overrides) });
}

function declareFlow(inputs: Inputs, { builder, id, existing }: Context): void {
  if (existing) return;
  const flow = flowIn(builder.additions, String(inputs.alias));
  Object.assign(flow, { id }, pick(inputs, ['providerId', 'description']));
  flow.authenticationExecutions = flow.authenticationExecutions?.filter((step) => step.authenticator !== UNDECLARED);
}

/** Without priorities, steps run in the order in which they were made. */
function addStep(inputs: StepInputs, { builder, existing }: Context, what: object): void {
  if (existing) return;
  const { parentFlowAlias, requirement = 'DISABLED', priority } = inputs;
  append(flowIn(builder.additions, parentFlowAlias), 'authenticationExecutions', { ...what, requirement, priority });
}

function flowIn(realm: RealmRepresentation, alias: string): FlowRepresentation {
  const flows = (realm.authenticationFlows ??= []);
  if (!flows.some((flow) => flow.alias === alias)) {
    flows.push({ alias, authenticationExecutions: [{ authenticator: UNDECLARED, requirement: 'ALTERNATIVE' }] });
  }
  return flows.find((flow) => flow.alias === alias) as FlowRepresentation;
}

/** The provider takes a list of names as JSON text. */
function partsOf(key: string, parts: Part[] = []): object[] {
  const value = (text: string): unknown =>
    /^\[\s*("[^"\\]*"\s*,\s*)*"[^"\\]*"\s*\]$/.test(text) ? JSON.parse(text) : text;
  return parts.map(({ name, configuration = {} }) => ({ [key]: name, configuration: mapValues(configuration, value) }));
}
