/** Client policies, cut down to the executors that can keep a token from someone, or change what it holds. */
import { distinct } from '../../text/distinct';
import { fingerprint } from '../../text/fingerprint';
import { memo } from '../../text/memo';
import type { ClientRepresentation, RealmRepresentation } from '../representation';
import { type Difference, differences, paired, plain, type Settings, shown } from './difference';

type Realm = RealmRepresentation;
type Part = { id: string; config?: Settings };
type Policy = { name: string; conditions: Part[]; executors: Part[]; mode?: string };
type Stated = { condition?: string; executor?: string; configuration?: Settings };

/** These say how strongly a client or a request must prove itself. The last three are profiles of Keycloak's own. */
const HARMLESS = new RegExp(
  '^(secure-.*|saml-.*|(pkce|holder-of-key|dpop-bind)-enforcer|tls-client-auth-.*|secret-rotation|consent-required|' +
    'reject-implicit-grant|suppress-refresh-token-rotation|registration-access-token-rotation-disabled|' +
    'fapi-1-baseline|fapi-ciba|saml-security-profile)$',
);
const LIGHTWEIGHT = 'use-lightweight-access-token';
const SELECTS_FLOW = 'auth-flow-enforcer';

/** A flow or client policy that may turn people away. Its key is the same under any name. */
export type Refusal = { what: string; key: string };

const keyOf = (policy: Policy): string => fingerprint({ ...policy, name: undefined });

const policiesOf = memo((realm: Realm): Policy[] => {
  const { profiles = [] } = (realm.clientProfiles ?? {}) as { profiles?: { name: string; executors?: Stated[] }[] };
  const { policies = [] } = (realm.clientPolicies ?? {}) as {
    policies?: { name: string; enabled?: boolean; mode?: string; conditions?: Stated[]; profiles?: string[] }[];
  };
  const part = ({ condition, executor, configuration }: Stated): Part => ({
    id: condition ?? executor ?? '',
    config: plain(configuration) as Settings | undefined,
  });
  return policies.flatMap(({ name, enabled, mode, conditions = [], profiles: used = [] }) => {
    const executors = used
      .flatMap((id) => {
        const profile = profiles.find((each) => each.name === id);
        return profile ? (profile.executors ?? []).map(part) : { id };
      })
      .filter(({ id }) => !HARMLESS.test(id));
    const acts = enabled && conditions.length > 0 && executors.length > 0;
    return acts
      ? {
          name,
          conditions: distinct(conditions.map(part), fingerprint),
          executors,
          mode: mode === 'DEFAULT' ? undefined : mode,
        }
      : [];
  });
});

/** @param client Default: any client, also one that is made later. */
export function mayForceLightweight(realm: Realm, client?: ClientRepresentation): boolean {
  return policiesFor(realm, client).some(({ executors }) => executors.some(({ id }) => id === LIGHTWEIGHT));
}

export function refusingPolicy(realm: Realm, client: ClientRepresentation, grant: string): Refusal | undefined {
  const refuses = ({ id }: Part): boolean =>
    id === 'reject-ropc-grant' ? grant === 'direct_grant' : ![LIGHTWEIGHT, 'full-scope-disabled'].includes(id);
  const policy = policiesFor(realm, client).find(({ executors }) => executors.some(refuses));
  return policy && { what: `the client policy "${policy.name}"`, key: keyOf(policy) };
}

export function selectableFlows(realm: Realm): string[] {
  const executors = policiesOf(realm).flatMap((policy) => policy.executors);
  return executors.flatMap(({ id, config }) => (id === SELECTS_FLOW ? String(config?.['auth-flow-alias']) : []));
}

export function clientPolicyChanges(from: Realm, to: Realm): Difference[] {
  const [before, after] = [policiesOf(from), policiesOf(to)];
  const only = (some: Policy[], others: Policy[]): Policy[] =>
    some.filter((policy) => !others.some((other) => keyOf(other) === keyOf(policy)));
  const [gone, come] = [only(before, after), only(after, before)];
  const changed = [...new Set([...gone, ...come].map(({ name }) => name))].map((name) => {
    const [old, next] = [gone, come].map((policies) => policies.find((policy) => policy.name === name));
    return { what: `the client policy "${name}"`, before: describe(old), after: describe(next), value: next };
  });

  const clients = paired(from.clients, to.clients, 'clientId');
  const read = after
    .filter((policy) => !come.includes(policy))
    .flatMap(({ name, conditions }) =>
      clients.flatMap(([old, client]) => {
        if (!old) return [];
        const answers = (realm: Realm, one: ClientRepresentation): Settings =>
          Object.fromEntries(conditions.map((condition, index) => [index, answerTo(condition, realm, one)]));
        const what = (index: string): string =>
          `what ${conditions[Number(index)]?.id} finds on the client ${client.clientId}`;
        const readBy = `the client policy "${name}"`;
        return differences(answers(from, old), answers(to, client), what).map((change) => ({ ...change, readBy }));
      }),
    );
  return [...changed, ...read];
}

function policiesFor(realm: Realm, client?: ClientRepresentation): Policy[] {
  const rulesOut = (condition: Part): boolean =>
    client !== undefined && answerTo(condition, realm, client) === Boolean(condition.config?.['is-negative-logic']);
  return policiesOf(realm).filter(({ conditions }) => !conditions.some(rulesOut));
}

/** True or false where the client alone decides the condition. Otherwise, what the condition may read of the client. */
function answerTo({ id, config = {} }: Part, realm: Realm, client: ClientRepresentation): unknown {
  const lists = (key: string, name: string): boolean => [config[key]].flat().includes(name);
  const roles = realm.roles?.client?.[client.clientId]?.map(({ name }) => name) ?? [];
  const { defaultClientScopes = [], optionalClientScopes = [], attributes = {}, publicClient, bearerOnly } = client;
  switch (id) {
    case 'client-roles':
      return roles.some((role) => lists('roles', role));
    case 'client-access-type':
      return lists('type', publicClient ? 'public' : bearerOnly ? 'bearer-only' : 'confidential');
    case 'client-scopes':
      return {
        default: defaultClientScopes.filter((name) => lists('scopes', name)),
        optional: optionalClientScopes.filter((name) => lists('scopes', name)),
      };
    case 'client-attributes':
      return Object.fromEntries(
        Object.entries(attributes).filter(([key]) => String(config.attributes).includes(`"${key}"`)),
      );
    default:
      return /^(any-client|grant-type|acr-condition|identity-provider-alias|client-(type|updater-.*))$/.test(id)
        ? undefined
        : { clientId: client.clientId, roles, defaultClientScopes, optionalClientScopes, attributes, publicClient };
  }
}

function describe(policy?: Policy): string {
  if (!policy) return 'of no effect';
  const text = (parts: Part[]): string =>
    parts.map(({ id, config }) => (config ? `${id} ${shown('', config)}` : id)).join(' and ');
  return `${text(policy.executors)} if ${text(policy.conditions)}${policy.mode ? ` (${policy.mode})` : ''}`;
}
