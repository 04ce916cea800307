/** The flows by which people get in: which of them changed, and which read something that changed. */
import { isDeepStrictEqual } from 'node:util';
import type { ClientRepresentation, IdentityProviderRepresentation, RealmRepresentation } from '../representation';
import { type Refusal, refusingPolicy, selectableFlows } from './client-policies';
import { type Difference, differences, paired, type Settings } from './difference';
import {
  type Authenticator,
  describeStep,
  type Flow,
  flowById,
  flowNamed,
  isExtra,
  JOINS,
  mayRefuse,
  proves,
  readersIn,
} from './flows';
import { belongsToOrganization } from './organizations';
import { attributeChanges, recordChanges, roleChanges } from './readings';

type Realm = RealmRepresentation;
type Grant = 'browser' | 'direct_grant';

/** A place where the new realm runs a flow. A flow that runs nowhere is never looked at. */
interface Use {
  place: string;
  before?: Flow;
  after?: Flow;
  /** Nobody came this way before, so any flow will do that makes people prove who they are. */
  isNew?: boolean;
}

const BINDINGS = {
  browserFlow: 'browser',
  directGrantFlow: 'direct grant',
  registrationFlow: 'registration',
  resetCredentialsFlow: 'reset credentials',
  clientAuthenticationFlow: 'clients',
  dockerAuthenticationFlow: 'docker auth',
  firstBrokerLoginFlow: 'first broker login',
};
type Binding = keyof typeof BINDINGS;

const NO_STEP = { id: 'nothing else' };
const GRANTS: Record<Grant, Binding> = { browser: 'browserFlow', direct_grant: 'directGrantFlow' };
const RUNS: Partial<Record<Binding, (realm: Realm) => unknown>> = {
  browserFlow: () => true,
  directGrantFlow: () => true,
  clientAuthenticationFlow: () => true,
  registrationFlow: (realm) => realm.registrationAllowed,
  resetCredentialsFlow: (realm) => realm.resetPasswordAllowed,
  dockerAuthenticationFlow: (realm) => realm.clients?.some(({ protocol }) => protocol === 'docker-v2'),
};

/** What may turn away someone who comes this way and knows their password. */
export function whatMayRefuse(realm: Realm, client: ClientRepresentation, grant: Grant): Refusal | undefined {
  const { alias, step } = overrideOf(realm, client, grant) ?? bound(realm, GRANTS[grant]);
  return mayRefuse(step)
    ? { what: `the flow "${alias}"`, key: JSON.stringify(step) }
    : refusingPolicy(realm, client, grant);
}

export function loginChanges(from: Realm, to: Realm): Difference[] {
  const uses = [...ofRealm(from, to), ...ofClients(from, to), ...ofProviders(from, to)];
  const isChanged = ({ before, after, isNew }: Use): boolean =>
    isNew
      ? !proves((after as Flow).step)
      : !isDeepStrictEqual(before?.step ?? NO_STEP, after?.step ?? NO_STEP) ||
        Boolean(before?.demands?.some((factor) => !after?.demands?.includes(factor)));
  const changed = uses.filter(isChanged).map(({ place, before, after, isNew }) => {
    // Order counts in a flow, and a fingerprint of a list ignores it.
    return {
      what: place,
      before: isNew ? 'not in use' : describeFlow(before),
      after: describeFlow(after),
      value: JSON.stringify([after?.step, after?.demands]),
    };
  });

  const kept = uses.flatMap((use) => (isChanged(use) || use.isNew ? [] : (use.after ?? [])));
  const read = [...new Map(kept.map(({ alias, step }) => [alias, step]))].flatMap(([alias, step]) =>
    readersIn(step).flatMap((reader) =>
      readingChanges(from, to, reader).map((change) => ({ ...change, readBy: `${reader.id} in the flow "${alias}"` })),
    ),
  );
  return [...changed, ...read, ...waysAround(from, to)];
}

function describeFlow(flow?: Flow): string | undefined {
  if (!flow) return undefined;
  const steps = describeStep(flow.step);
  const factors = flow.demands?.filter((factor) => !steps.includes(factor)).join(', ');
  return `the flow "${flow.alias}" (${steps}${factors ? `; as a second factor, ${factors}` : ''})`;
}

function ofRealm(from: Realm, to: Realm): Use[] {
  const bindings = (Object.keys(RUNS) as Binding[])
    .filter((key) => RUNS[key]?.(to))
    .map((key) => {
      const isNew = !RUNS[key]?.(from);
      return { place: `the ${key} of the realm`, before: bound(from, key), after: bound(to, key), isNew };
    });
  const selected = selectableFlows(to).map((alias) => ({
    place: 'a flow that a client policy selects',
    before: flowNamed(from, alias),
    after: flowNamed(to, alias),
  }));
  return [...bindings, ...selected];
}

function ofClients(from: Realm, to: Realm): Use[] {
  return paired(from.clients, to.clients, 'clientId').flatMap(([old, client]) =>
    grantsOf(client).flatMap((grant): Use[] => {
      const isNew = !old || !grantsOf(old).includes(grant);
      const [before, after] = [isNew ? undefined : overrideOf(from, old, grant), overrideOf(to, client, grant)];
      const place = `the ${GRANTS[grant]} of the client ${client.clientId}`;
      const [usual, nowUsual] = [bound(from, GRANTS[grant]), bound(to, GRANTS[grant])];
      return before || after ? [{ place, before: before ?? usual, after: after ?? nowUsual, isNew }] : [];
    }),
  );
}

function ofProviders(from: Realm, to: Realm): Use[] {
  type Provider = IdentityProviderRepresentation;
  const first = (realm: Realm, provider: Provider): Flow => {
    const stated = provider.firstBrokerLoginFlowAlias as string | undefined;
    const flow = stated ? flowNamed(realm, stated) : bound(realm, 'firstBrokerLoginFlow');
    const joins = flow.joins && belongsToOrganization(realm, provider);
    return joins ? { ...flow, step: { all: [flow.step, { id: JOINS }] } } : flow;
  };
  // The provider has proved who it is by then, so a second factor there stands beside a proof.
  const post = (realm: Realm, { postBrokerLoginFlowAlias: alias }: Provider): Flow | undefined => {
    const flow = alias ? flowNamed(realm, alias as string) : undefined;
    return flow && isExtra(flow.step) ? { ...flow, step: NO_STEP } : flow;
  };
  const admits = ({ enabled, linkOnly }: Provider): boolean => enabled !== false && !linkOnly;
  const [old, next] = [from, to].map((realm) => realm.identityProviders?.filter(admits));
  return paired(old, next, 'alias').flatMap(([was, provider]): Use[] => {
    const place = (when: string): string => `the ${when} login flow of the identity provider ${provider.alias}`;
    const before = was && first(from, was);
    return [
      { place: place('first'), before, after: first(to, provider), isNew: !was },
      ...(was ? [{ place: place('post'), before: post(from, was), after: post(to, provider) }] : []),
    ];
  });
}

/** A reset of the password ends in a login, which the browser flow has no say in. */
function waysAround(from: Realm, to: Realm): Difference[] {
  if (from.resetPasswordAllowed || !to.resetPasswordAllowed) return [];
  const browsers = (to.clients ?? []).filter((client) => grantsOf(client).includes('browser'));
  const flows = browsers.map((client) => overrideOf(to, client, 'browser') ?? bound(to, 'browserFlow'));
  const refusing = flows.find(({ step }) => mayRefuse(step));
  const what = 'the setting resetPasswordAllowed of the realm';
  return refusing ? [{ what, before: 'false', after: 'true', readBy: `the flow "${refusing.alias}"` }] : [];
}

function readingChanges(from: Realm, to: Realm, { id, config = {} }: Authenticator): Difference[] {
  const setting = (key: string): string => (config[key] ?? '') as string;
  switch (id) {
    case 'conditional-user-role':
      return roleChanges(from, to, setting('condUserRole'));
    case 'conditional-user-attribute':
      return attributeChanges(from, to, setting('attribute_name'), Boolean(config.include_group_attributes));
    case 'conditional-client-scope':
      return scopeChanges(from, to, setting('client_scope'));
    case 'idp-auto-link':
    case 'idp-detect-existing-broker-user':
      return ['email', 'username'].flatMap((name) => attributeChanges(from, to, name));
    default:
      return /^conditional-(user-configured|credential|sub-flow-executed|level-of-authentication)$/.test(id)
        ? []
        : recordChanges(from, to);
  }
}

function scopeChanges(from: Realm, to: Realm, scope: string): Difference[] {
  const [before, after]: [Settings, Settings] = [{}, {}];
  const place = (client: ClientRepresentation): string | undefined =>
    ['default', 'optional'].find((kind) => (client[`${kind}ClientScopes`] as string[]).includes(scope));
  for (const [old, client] of paired(from.clients, to.clients, 'clientId')) {
    if (old) [before[client.clientId], after[client.clientId]] = [place(old), place(client)];
  }
  return differences(before, after, (client) => `the scope ${scope} of the client ${client}`);
}

function grantsOf(client: ClientRepresentation): Grant[] {
  const { enabled, bearerOnly, standardFlowEnabled = true, implicitFlowEnabled, attributes } = client;
  if (enabled === false || bearerOnly || client.protocol === 'saml') return [];
  const byDevice = attributes?.['oauth2.device.authorization.grant.enabled'] === 'true';
  const grants = {
    browser: [standardFlowEnabled, implicitFlowEnabled, byDevice].some(Boolean),
    direct_grant: client.directAccessGrantsEnabled,
  };
  return (Object.keys(grants) as Grant[]).filter((grant) => grants[grant]);
}

const bound = (realm: Realm, key: Binding): Flow => flowNamed(realm, (realm[key] ?? BINDINGS[key]) as string);

/** Keycloak ignores an id that leads nowhere, but a source that lists no flows does not say where it leads. */
function overrideOf(realm: Realm, client: ClientRepresentation, grant: Grant): Flow | undefined {
  const id = (client.authenticationFlowBindingOverrides as Record<string, string> | undefined)?.[grant];
  if (!id) return undefined;
  return realm.authenticationFlows ? flowById(realm, id) : { alias: id, step: { id: `unlisted ${id}` } };
}
