/** What is sent to a resource server's `import`, which takes ids and leaves alone what it is not told. */
import { randomUUID } from 'node:crypto';
import type {
  AuthorizationSettings,
  PolicyRepresentation,
  ResourceRepresentation,
  ScopeRepresentation,
} from '../../model/keycloak/representation';
import { listed } from '../../model/keycloak/settings';
import type { Stored } from './live-rules';

/** Links are ids. A list that is left out stays as it is. */
export type PolicyWrite = Stored<PolicyRepresentation> & Partial<Record<'scopes' | 'resources' | 'policies', string[]>>;

export type ServerSettings = Omit<AuthorizationSettings, 'scopes' | 'resources' | 'policies'>;

/** One transaction. The server's own settings are always written. */
export interface Write extends ServerSettings {
  scopes?: Stored<ScopeRepresentation>[];
  resources?: (ResourceRepresentation & { _id: string })[];
  policies?: PolicyWrite[];
}

/** Why a rule has no name of its own: it is `temporary`, or was `replaced` and waits for Pulumi to delete it. */
export type Mark = 'temporary' | 'replaced';

export const markedName = (mark: Mark, id: string): string => `${mark}-${id}`;

/** With its own id in the name, no rule that somebody named is taken for one of these. */
export const isMarked = (mark: Mark, { id, name }: Stored<{ name: string }>): boolean => name === markedName(mark, id);

/** The resource type of a permission that is switched off. No resource has it. */
export const OFF = 'urn:keycloak-uma:off';

export function serverSettings(settings: AuthorizationSettings): Required<ServerSettings> {
  const { policyEnforcementMode = 'ENFORCING', decisionStrategy = 'UNANIMOUS' } = settings;
  const { allowRemoteResourceManagement = true } = settings;
  return { policyEnforcementMode, decisionStrategy, allowRemoteResourceManagement };
}

export function temporary(policy: Omit<PolicyWrite, 'id' | 'name'>, id: string = randomUUID()): PolicyWrite {
  return { config: {}, ...policy, id, name: markedName('temporary', id) };
}

/** A policy that always fails. It is no empty aggregate, since Keycloak lets an aggregate reach another only once. */
export const never = (): PolicyWrite => temporary({ type: 'regex', config: { targetClaim: 'sub', pattern: '(?!)' } });

/** The policy without its links by name. */
export function withoutLinks<T extends PolicyRepresentation>(policy: T): T {
  const isLink = (key: string): boolean => ['scopes', 'resources', 'applyPolicies'].includes(key);
  const config = Object.entries(policy.config ?? {}).filter(([key]) => !isLink(key));
  return { ...policy, config: Object.fromEntries(config) };
}

/**
 * The permission, applying to nothing. It keeps its scopes and policies, so that a decision which has already found it
 * gets the outcome that it had.
 */
export function switchedOff(permission: PolicyWrite): PolicyWrite {
  return { ...permission, config: { defaultResourceType: OFF }, resources: [] };
}

/**
 * The policies and permissions that meet the test, or have such a one below them. Members come first: Keycloak
 * looks for cycles after each aggregate that it writes, so they must be final by then.
 */
export function reaching<T extends PolicyRepresentation>(policies: T[], test: (policy: T) => boolean): T[] {
  const waiting = new Map(policies.map((policy) => [policy.name, policy]));
  const found = new Map<string, T>();
  function visit(name: string): boolean {
    const policy = waiting.get(name);
    waiting.delete(name);
    if (policy && (listed(policy, 'applyPolicies').map(visit).includes(true) || test(policy))) {
      found.set(name, policy);
    }
    return found.has(name);
  }
  for (const { name } of policies) visit(name);
  return [...found.values()];
}
