/** The permissions and policies behind one decision, as a tree. */
import { claimValue } from './claims';
import { formatWallClock, wallClock } from '../keycloak/clock';
import { requestFor } from './conditions';
import { NO_SCOPE } from './decision';
import type { Counted, Route } from './plan';
import type { Decision, Evaluator } from './evaluator';
import type { AccessRequest } from './request';
import { kindOf } from '../conditions';
import type { LeafPolicy, Policy } from '../rules/rules';
import { describePolicy } from '../rules/describe';
import { quoted } from '../text/words';

export interface Step {
  kind: 'share' | 'permission' | 'policy';
  name: string;
  passed: boolean;
  /** It is among what decided the outcome. */
  decisive: boolean;
  detail: string;
  steps: Step[];
}

export interface Explanation {
  allowed: boolean;
  orderDependent: boolean;
  reason: string;
  steps: Step[];
}

const ROUTE_WORDS: Record<Route, string> = {
  resource: 'names the resource',
  type: 'names its type',
  inherited: 'inherited from a resource of its type',
  scope: 'names the scope',
};

export function explain(evaluator: Evaluator, request: AccessRequest): Explanation {
  const decision = evaluator.decide(request);
  const { allowed, orderDependent, plan, outcomes } = decision;
  const { reason, deciding, byShare = false } = causeOf(decision);

  const policyStep = (name: string, decidesIf: boolean | undefined): Step => {
    const policy = evaluator.rules.policies.get(name) as Policy;
    const passed = outcomes.policy(name);
    const decisive = passed === decidesIf;
    const held = passed !== policy.negated;
    const detail =
      policy.kind === 'aggregate' ? `${policy.strategy.toLowerCase()} aggregate` : describe(policy, evaluator, request);
    const members = policy.kind === 'aggregate' ? policy.policies : [];
    const steps = members.map((member) => policyStep(member, decisive ? held : undefined));
    return { kind: 'policy', name, passed, decisive, detail: policy.negated ? `negated; ${detail}` : detail, steps };
  };
  const permissionStep = (counted: Counted): Step => {
    const { name, kind, strategy, policies } = counted.permission;
    const passed = outcomes.permission(counted.permission);
    const decisive = deciding.includes(counted);
    const sort = kind === 'resource' ? 'resource permission, so for every scope' : 'scope permission';
    const detail = `${strategy.toLowerCase()} ${sort}; ${ROUTE_WORDS[counted.route]}`;
    const steps = policies.map((policy) => policyStep(policy, decisive ? passed : undefined));
    return {
      kind: 'permission',
      name,
      passed,
      decisive,
      detail: counted.grants ? detail : `${detail}; other scopes`,
      steps,
    };
  };

  const relevant = plan.counted.filter((counted) => counted.grants || counted.admits || counted.vetoes !== 'never');
  return { allowed, orderDependent, reason, steps: [...shareStep(decision, byShare), ...relevant.map(permissionStep)] };
}

function causeOf({ allowed, orderDependent, plan, outcomes, shares }: Decision): {
  reason: string;
  deciding: Counted[];
  byShare?: boolean;
} {
  const because = (reason: string, deciding: Counted[] = []): { reason: string; deciding: Counted[] } => ({
    reason,
    deciding,
  });
  const names = (list: Counted[]): string => quoted(list.map(({ permission }) => permission.name));
  const granting = plan.counted.filter((counted) => counted.grants);
  const passing = granting.filter(({ permission }) => outcomes.permission(permission));

  if (plan.settled)
    return because(plan.settled === 'disabled' ? 'enforcement is DISABLED' : 'the resource lacks this scope');
  if (plan.open && allowed) return because('no permission covers it, and the server is PERMISSIVE');
  if (allowed && shares.heldForScope && plan.resource.shareable) {
    return {
      ...because('a share grants it, to its recipient and to the owner, whatever the rules say'),
      byShare: true,
    };
  }
  if (allowed) return because(`granted by ${names(passing)}`, passing);
  if (granting.length === 0) return because('no permission covers it');
  if (passing.length === 0) return because(`no permission passes: ${names(granting)}`, granting);

  const admitted = shares.held || plan.counted.some((each) => each.admits && outcomes.permission(each.permission));
  const vetoing = plan.counted.filter(
    (each) =>
      !outcomes.permission(each.permission) &&
      (each.vetoes === 'always' || (each.vetoes === 'unless-admitted' && !admitted)),
  );
  const vetoes = [
    ...(vetoing.length > 0 ? [names(vetoing)] : []),
    ...(shares.othersForScope ? ["someone else's share"] : []),
  ];
  const rule = plan.scope === NO_SCOPE ? 'a resource without scopes needs every permission' : 'the server is UNANIMOUS';
  const reason = orderDependent
    ? `it depends on whether Keycloak meets ${names(passing)} before or after ${vetoes.join(' and ')}`
    : `granted by ${names(passing)}, but cancelled by ${vetoes.join(' and ')}, since ${rule}`;
  return { ...because(reason, vetoing), byShare: shares.othersForScope };
}

function shareStep({ shares, plan }: Decision, decisive: boolean): Step[] {
  if (!shares.exists) return [];
  const usable = shares.heldForScope && plan.resource.shareable;
  const detail = usable
    ? 'holds one of this scope, as recipient or owner'
    : shares.heldForScope
      ? 'ignored, since the resource is not shareable'
      : 'holds none of this scope';
  return [{ kind: 'share', name: 'shares', passed: usable, decisive, detail, steps: [] }];
}

/** What a policy wants, and what it found. */
function describe(policy: LeafPolicy, evaluator: Evaluator, request: AccessRequest): string {
  const identity = evaluator.identity(request.person);
  const wanted = describePolicy(policy);
  switch (policy.kind) {
    case 'role':
      return `wants the ${wanted}; has ${list(policy.fetchRoles ? identity.roles : identity.tokenRoles)}`;
    case 'client-scope':
      return `wants the ${wanted}; has ${list(identity.clientScopes)}`;
    case 'user':
      return `wants the ${wanted}`;
    case 'client':
      return `wants the ${wanted}; has ${request.person.client ?? 'another'}`;
    case 'group':
      return `wants the ${wanted}; has ${list(identity.token.get(policy.groupsClaim ?? '') ?? identity.groups)}`;
    case 'regex': {
      const value = claimValue(policy.fromContext ? evaluator.context(request) : identity.token, policy.claim);
      return `wants ${policy.claim} to match ${policy.pattern}; ${value === undefined ? 'has none' : `has "${value}"`}`;
    }
    case 'time': {
      const { timeZone } = evaluator.rules;
      return `holds ${wanted}; it is ${formatWallClock(wallClock(request.at.getTime(), timeZone))} ${timeZone}`;
    }
    case 'condition': {
      const { condition } = policy;
      if (!condition) return 'its description is not a condition, so it never holds';
      return `${wanted}; ${kindOf(condition).found(condition, requestFor(request, identity, evaluator.rules))}`;
    }
    case 'script':
      return wanted;
    case 'opaque':
      return policy.reason;
  }
}

function list(names: Iterable<string>): string {
  return [...names].join(', ') || 'none';
}
