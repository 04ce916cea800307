/** A policy as a call of the package's helpers. */
import * as conditions from '../../components/rules/conditions';
import * as policies from '../../components/rules/policies';
import { formatWallClock } from '../../model/keycloak/clock';
import { kindOf } from '../../model/conditions';
import type { ConditionPolicy, Policy, TimePolicy } from '../../model/rules/rules';
import { limitsOf } from '../../model/rules/window';
import { Call } from './code';

const HELPERS = { ...policies, ...conditions } as unknown as Record<string, (...args: unknown[]) => policies.Policy>;
const AGGREGATES = { UNANIMOUS: 'allOf', AFFIRMATIVE: 'anyOf', CONSENSUS: 'mostOf' };
const RANGES = { year: 'years', month: 'months', dayMonth: 'days', hour: 'hours', minute: 'minutes' };

/** What the call will give in the project. */
export function evaluate({ callee, args }: Call): policies.Policy {
  return (HELPERS[callee] as (typeof HELPERS)[string])(
    ...args.map((arg) => (arg instanceof Call ? evaluate(arg) : arg)),
  );
}

export function calleesIn({ callee, args }: Call): string[] {
  return [callee, ...args.flatMap((arg) => (arg instanceof Call ? calleesIn(arg) : []))];
}

/** For a policy that placement.ts has left to the helpers. */
export function helperCall(policy: Policy, description?: string): Call {
  if (policy.kind === 'condition') return conditionCall(policy, description) as Call;
  return policy.negated ? new Call('not', positiveCall(policy)) : positiveCall(policy);
}

function positiveCall(policy: Policy): Call {
  const call = (callee: string, names: string[]): Call => new Call(callee, ...new Set(names));
  switch (policy.kind) {
    case 'role': {
      const required = policy.roles.filter((role) => role.required);
      const roles = (required.length > 0 ? required : policy.roles).map(({ name }) => name);
      const held = call(required.length > 0 ? 'allRoles' : 'role', roles);
      return policy.fetchRoles ? held : new Call('inToken', held);
    }
    case 'user':
      return call('user', policy.users);
    case 'client':
      return call('client', policy.clients);
    case 'group':
      return call(
        policy.groups[0]?.extendChildren ? 'groupTree' : 'group',
        policy.groups.map(({ path }) => path),
      );
    case 'regex': {
      const exact = new Call('attribute', policy.claim, policy.pattern.replace(/\\(.)/gs, '$1'));
      const isExact = (evaluate(exact) as { pattern: string }).pattern === policy.pattern;
      return isExact ? exact : new Call('attributeMatching', policy.claim, policy.pattern);
    }
    case 'script':
      return new Call('script', policy.file);
    case 'time': {
      const window = windowOf(policy);
      const isHours = window.hours && Object.keys(window).length === 1;
      return window.hours && isHours
        ? new Call('hours', window.hours[0], window.hours[1] + 1)
        : new Call('time', window);
    }
    case 'aggregate':
      return call(AGGREGATES[policy.strategy], policy.policies);
    default:
      throw new TypeError(`No helper makes a policy of the kind ${policy.kind}.`);
  }
}

export function windowOf(policy: TimePolicy): policies.TimeWindow {
  const { notBefore, notAfter, ranges } = limitsOf(policy);
  return {
    ...(notBefore !== undefined && { notBefore: formatWallClock(notBefore) }),
    ...(notAfter !== undefined && { notOnOrAfter: formatWallClock(notAfter) }),
    ...Object.fromEntries(ranges.map(({ field, from, to }) => [RANGES[field], [from, to]])),
  };
}

/** Undefined unless a helper writes this very sentence. */
export function conditionCall({ condition, negated }: ConditionPolicy, description?: string): Call | undefined {
  if (!condition) return undefined;
  const positive = new Call(...kindOf(condition).helper(condition));
  const call = negated ? new Call('not', positive) : positive;
  try {
    return evaluate(call).description === description ? call : undefined;
  } catch {
    // The helper refuses it, as it does a schedule that ends before it begins.
    return undefined;
  }
}
