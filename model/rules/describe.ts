/** A policy in words, for explanations, graphs and reviews alike. */
import { kindOf } from '../conditions';
import type { DecisionStrategy } from '../keycloak/representation';
import { listOf } from '../text/words';
import type { Policy, Requirement } from './rules';
import { describeWindow } from './window';

export const STRATEGY_WORDS: Record<DecisionStrategy, string> = {
  UNANIMOUS: 'all of',
  AFFIRMATIVE: 'any of',
  CONSENSUS: 'most of',
};

/** What the policy asks for, before its negation. Such as "role admin or clerk". */
export function describePolicy(policy: Policy): string {
  const anyOf = (names: string[]): string => listOf(names, 'disjunction');
  switch (policy.kind) {
    case 'role':
      return `role ${describeRequirements(policy.roles)}`;
    case 'client-scope':
      return `client scope ${describeRequirements(policy.clientScopes)}`;
    case 'user':
      return `user ${anyOf(policy.users)}`;
    case 'client':
      return `client ${anyOf(policy.clients)}`;
    case 'group':
      return `group ${anyOf(policy.groups.map(({ path, extendChildren }) => (extendChildren ? `${path} and below` : path)))}`;
    case 'regex':
      return `${policy.claim} ${describePattern(policy.pattern)}`;
    case 'time':
      return describeWindow(policy);
    case 'condition':
      return policy.condition ? kindOf(policy.condition).describe(policy.condition) : 'unreadable condition';
    case 'script':
      return policy.file === undefined ? 'inline script' : `script ${policy.file}`;
    case 'aggregate':
      return STRATEGY_WORDS[policy.strategy];
    case 'opaque':
      return `type ${policy.type}`;
  }
}

/** Such as "is gold", or "does not match ops-.*". */
export function describePattern(pattern: string, holds = true): string {
  const text = plainText(pattern);
  return text ? `${holds ? 'is' : 'is not'} ${text}` : `${holds ? 'matches' : 'does not match'} ${pattern}`;
}

/** The one text that a pattern matches, if it is written as that text. */
export function plainText(pattern: string): string | undefined {
  const text = /^\^?((?:[^\\^$.|?*+()[\]{}]|\\[^a-zA-Z\d])+)\$?$/.exec(pattern)?.[1];
  return text?.replace(/\\(.)/gs, '$1');
}

/** All that are required, or else any one. */
function describeRequirements(requirements: Requirement[]): string {
  const required = requirements.filter((each) => each.required);
  const names = (required.length > 0 ? required : requirements).map(({ name }) => name);
  return listOf(names, required.length > 0 ? 'conjunction' : 'disjunction');
}
