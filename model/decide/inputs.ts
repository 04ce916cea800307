/** What a policy may read. Of a script or a custom policy, that is all that its text does not rule out. */
import { claimsOf } from './claims';
import { type Aspect, ASPECTS } from './mappers';
import { plainCode } from '../keycloak/script-code';
import { conditionOf } from '../rules/condition-script';
import type { Policy } from '../rules/rules';
import { memo } from '../text/memo';

export interface Inputs {
  claims: string[];
  /** It may also read claims that it does not name. */
  anyClaim: boolean;
  /** What it may read the whole of, and not just the names that it lists. */
  aspects: Aspect[];
  /** It may read the roles in the token, and not only ask Keycloak for the user's. */
  tokenRoles: boolean;
  /** It may read claims that the caller pushes. */
  pushed: boolean;
}

/** What a script must mention to be able to read each. */
const MENTIONS: Record<Aspect, RegExp> = {
  roles: /role/i,
  groups: /group/i,
  attributes: /getUserAttributes/,
  client: /kc\.client\.id/,
};
const OF_TOKEN = /(?<!\.(isUserIn|getUser)(Realm|Client))role/i;
/** Keycloak's own objects, from which a script gets to all of the realm. */
export const INTERNALS = /authorizationProvider|KeycloakSession/i;
const ANY_CLAIM = /\b(getValue|containsValue|exists)\((?!"[^"]*"[,)])|toMap|\]\(/;
const OF_REQUEST = /(?<!(identity|resource)(\(\))?)\.(getAttributes\(\)|attributes\b)/i;

export const inputsOf = memo((policy: Policy): Inputs => {
  const claims = claimsOf(policy);
  if (!isUninterpreted(policy)) {
    const ofRequest = policy.kind === 'regex' && policy.fromContext ? policy.claim : undefined;
    const aspects: Aspect[] = ofRequest === 'kc.client.id' || claims.includes('azp') ? ['client'] : [];
    const pushed = ofRequest !== undefined && canBePushed(ofRequest);
    return { claims, anyClaim: false, aspects, tokenRoles: false, pushed };
  }
  const code = policy.kind === 'script' && policy.source !== undefined ? plainCode(policy.source) : undefined;
  const mentions = (pattern: RegExp): boolean => code === undefined || pattern.test(code);
  const anyClaim = mentions(ANY_CLAIM) || mentions(INTERNALS);
  const aspects = ASPECTS.filter((aspect) => anyClaim || mentions(MENTIONS[aspect]));
  return {
    claims,
    anyClaim,
    aspects: claims.includes('azp') ? [...aspects, 'client'] : aspects,
    tokenRoles: anyClaim || mentions(OF_TOKEN),
    pushed: mentions(OF_REQUEST),
  };
});

/** No formula says what it does. */
export function isUninterpreted(policy: Policy): boolean {
  return policy.kind === 'opaque' || (policy.kind === 'script' && !conditionOf(policy));
}

/** Keycloak overwrites these attributes of a request, and takes all others from the caller. */
export function canBePushed(attribute: string): boolean {
  return !/^kc\.(time\.date_time|realm\.name|client\.(id|user_agent|network\.(ip_address|host)))$/.test(attribute);
}
