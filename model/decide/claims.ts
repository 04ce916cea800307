/** Which claims a policy reads, and how a regex policy finds the one text that it matches. */
import { readsOf } from '../conditions';
import { valuesOf, type Attributes } from './identity';
import { claimPath } from './mappers';
import { EvaluationError } from './request';
import type { Policy } from '../rules/rules';
import { claimsRead, userAttributesRead } from './scripts/source';

/** Claims named `a.b` as the objects that a token holds. A token has an empty text only inside a list. */
export function nestedClaims(claims: Map<string, unknown>): Record<string, unknown> {
  const blank = (): Record<string, unknown> => Object.create(null) as Record<string, unknown>;
  const token = blank();
  for (const [claim, value] of claims) {
    const steps = claimPath(claim);
    const last = steps.pop() as string;
    const holder = steps.reduce((node, step) => (node[step] = Object.assign(blank(), node[step])), token);
    holder[last] = value || [''];
  }
  return JSON.parse(JSON.stringify(token)) as Record<string, unknown>;
}

/** The token claims that a policy reads, as far as that can be told without running it. */
export function claimsOf(policy: Policy): string[] {
  if (policy.kind === 'regex') return policy.fromContext ? [] : [policy.claim];
  if (policy.kind === 'group') return policy.groupsClaim === undefined ? [] : [policy.groupsClaim];
  if (policy.kind === 'condition') return [readsOf(policy.condition).claim ?? []].flat();
  return policy.kind === 'script' ? claimsRead(policy.source ?? '') : [];
}

/** The attributes that a policy reads from the user's record, and not from the token. Groups pass none on to it. */
export function userAttributesOf(policy: Policy): string[] {
  if (policy.kind === 'script') return userAttributesRead(policy.source ?? '');
  return policy.kind === 'condition' ? [readsOf(policy.condition).userAttribute ?? []].flat() : [];
}

/** The same, where a path into a claim stands for that claim. */
export function topClaimsOf(policy: Policy): string[] {
  return claimsOf(policy).flatMap((claim) => (policy.kind === 'regex' ? claimPath(claim).slice(0, 1) : claim));
}

/** Of a claim with several values only the first counts, but a list inside an object counts whole, as `[a, b]`. */
export function claimValue(attributes: Attributes, claim: string): string | undefined {
  const [name = '', ...path] = claimPath(claim);
  const first = valuesOf(attributes, name)?.[0];
  if (first === undefined || name === claim) return first;

  let node: unknown;
  try {
    node = JSON.parse(first);
  } catch {
    throw new EvaluationError(`it looks inside the claim ${name}, which is not JSON, so Keycloak answers 500`);
  }
  // Keycloak joins the steps and splits them again, so a dot that was escaped parts them after all.
  for (const step of path.join('.').split('.')) {
    const [, key = step, index] = /^(.*?)\s*\[\s*(\d+)\s*\]$/.exec(step) ?? [];
    node = node instanceof Object && Object.hasOwn(node, key) ? (node as Record<string, unknown>)[key] : undefined;
    if (Array.isArray(node) && index !== undefined) node = node[Number(index)];

    if (node === undefined || node === null) return undefined;
    if (Array.isArray(node)) return node.length > 0 ? `[${node.map(asText).join(', ')}]` : undefined;
    if (typeof node !== 'object') return asText(node).replace(/^[\0- ]+|[\0- ]+$/g, '') || undefined;
  }
  return asText(node);
}

function asText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}
