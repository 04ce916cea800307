/** Takes Keycloak's decisions without a Keycloak. decision.ts has the procedure, and this file the policies. */
import { unplacedMessage } from './admin-permissions';
import { claimValue } from './claims';
import { formatWallClock, offsetAt, wallClock } from '../keycloak/clock';
import { kindOf } from '../conditions';
import { requestFor } from './conditions';
import { combine, planFor, type Plan, type ShareFacts } from './decision';
import { UserError } from '../text/errors';
import { identityOf, valuesOf, withAttribute, type Attributes, type Identity } from './identity';
import { matchesPattern } from './java-pattern';
import { BOOLEANS, meets, Outcomes } from '../rules/logic';
import { EvaluationError, type AccessRequest, type Person, type SharedResource } from './request';
import type { GroupPolicy, LeafPolicy, Rules, ScriptPolicy } from '../rules/rules';
import { runPolicyScript } from './scripts/evaluation';
import { loadSandbox, type Sandbox } from './scripts/sandbox';
import { missingScript } from './scripts/source';
import { findRefusals } from '../rules/refusals';
import { inWindow } from '../rules/window';

export interface Decision {
  /** Allowed, in whichever order Keycloak meets the permissions. */
  allowed: boolean;
  /** Allowed in some orders and denied in others. */
  orderDependent: boolean;
  plan: Plan;
  outcomes: Outcomes<boolean>;
  shares: ShareFacts<boolean>;
}

/** An evaluator for rules that Keycloak would accept. `people` are those whom a script may look up. */
export async function createEvaluator(rules: Rules, people: Person[] = []): Promise<Evaluator> {
  const [refusal] = findRefusals(rules);
  if (refusal) throw new UserError(`Keycloak would refuse these rules. ${refusal.message}`);
  offsetAt(0, rules.timeZone);
  const hasScripts = [...rules.policies.values()].some((policy) => policy.kind === 'script');
  return new Evaluator(rules, people, hasScripts ? await loadSandbox() : undefined);
}

/** It remembers people and resources by identity, so do not change one that it has seen. */
export class Evaluator {
  private readonly identities = new WeakMap<Person, Identity>();
  private readonly plans = new WeakMap<SharedResource, Map<string, Plan>>();
  private latest?: { request: AccessRequest; outcomes: Outcomes<boolean> };
  private readonly seesResources: boolean;
  private clock = { instant: NaN, wall: NaN };

  constructor(
    readonly rules: Rules,
    private readonly people: Person[],
    private readonly sandbox?: Sandbox,
  ) {
    this.seesResources = [...rules.policies.values()].some(({ kind }) => kind === 'script' || kind === 'condition');
  }

  decide(request: AccessRequest): Decision {
    const plan = this.plan(request);
    if (plan.unplaced) throw new EvaluationError(unplacedMessage(plan));
    const outcomes = this.outcomes(request);
    const shares = shareFacts(request, this.identity(request.person).username);
    const { surely, possibly } = combine(BOOLEANS, plan, (permission) => outcomes.permission(permission), shares);
    return { allowed: surely, orderDependent: surely !== possibly, plan, outcomes, shares };
  }

  /** Whether a policy's own condition holds, before negation. */
  holds(policy: LeafPolicy, request: AccessRequest): boolean {
    try {
      return this.condition(policy, request, this.identity(request.person));
    } catch (cause) {
      if (!(cause instanceof EvaluationError)) throw cause;
      const asked = request.person.name + (policy.kind === 'script' ? ` on "${request.resource.name}"` : '');
      throw new EvaluationError(`Cannot evaluate the policy "${policy.name}" for ${asked}: ${cause.message}.`, {
        cause,
      });
    }
  }

  identity(person: Person): Identity {
    let identity = this.identities.get(person);
    if (!identity) this.identities.set(person, (identity = identityOf(person, this.rules)));
    return identity;
  }

  /** The attributes of a request, as a script or a regex policy sees them. */
  context({ person, at }: AccessRequest): Attributes {
    return withAttribute(this.identity(person).context, 'kc.time.date_time', formatWallClock(this.wall(at)));
  }

  /** Only scripts and conditions see the resource. Without any, the outcomes for one person at one time hold for all. */
  private outcomes(request: AccessRequest): Outcomes<boolean> {
    const { latest } = this;
    if (!this.seesResources && latest?.request.person === request.person && +latest.request.at === +request.at) {
      return latest.outcomes;
    }
    this.latest = { request, outcomes: new Outcomes(BOOLEANS, this.rules, (policy) => this.holds(policy, request)) };
    return this.latest.outcomes;
  }

  private condition(policy: LeafPolicy, request: AccessRequest, identity: Identity): boolean {
    switch (policy.kind) {
      case 'role': {
        const held = policy.fetchRoles ? identity.roles : identity.tokenRoles;
        return meets(BOOLEANS, policy.roles, (role) => held.has(role));
      }
      case 'user':
        return policy.users.includes(identity.username);
      case 'group':
        return inGroup(policy, identity);
      case 'client':
        return policy.clients.includes(identity.client);
      case 'client-scope':
        if (identity.clientScopes.length === 0) throw new EvaluationError('on a token without scopes it gives 500');
        return meets(BOOLEANS, policy.clientScopes, (scope) => identity.clientScopes.includes(scope));
      case 'regex': {
        const value = claimValue(policy.fromContext ? this.context(request) : identity.token, policy.claim);
        return value !== undefined && matchesPattern(policy.pattern, value);
      }
      case 'time':
        return inWindow(policy, this.wall(request.at));
      case 'condition': {
        const { condition } = policy;
        return condition !== undefined && kindOf(condition).holds(condition, requestFor(request, identity, this.rules));
      }
      case 'script':
        return this.runScript(policy, request, identity);
      case 'opaque':
        throw new EvaluationError(`it ${policy.reason}`);
    }
  }

  private runScript(policy: ScriptPolicy, request: AccessRequest, identity: Identity): boolean {
    if (policy.source === undefined || !this.sandbox) throw new EvaluationError(missingScript(policy));
    const facts = {
      ...request,
      rules: this.rules,
      people: this.people,
      policy,
      identity,
      context: this.context(request),
    };
    return runPolicyScript(this.sandbox, policy.source, facts);
  }

  private plan({ resource, scope }: AccessRequest): Plan {
    let plans = this.plans.get(resource);
    if (!plans) this.plans.set(resource, (plans = new Map<string, Plan>()));
    let plan = plans.get(scope);
    if (!plan) plans.set(scope, (plan = planFor(this.rules, resource, scope)));
    return plan;
  }

  private wall(at: Date): number {
    const instant = at.getTime();
    if (instant !== this.clock.instant) this.clock = { instant, wall: wallClock(instant, this.rules.timeZone) };
    return this.clock.wall;
  }
}

/** A claim may name a group by its path or by its bare name, and then stands in for the user's real groups. */
function inGroup({ groups, groupsClaim, namesTopLevelOnly }: GroupPolicy, identity: Identity): boolean {
  const held = (groupsClaim === undefined ? undefined : valuesOf(identity.token, groupsClaim)) ?? identity.groups;
  return groups.some(({ path, extendChildren }) =>
    held.some(
      (group) =>
        group === path ||
        (namesTopLevelOnly ? `/${group}` === path && !group.includes('/') : group === path.split('/').at(-1)) ||
        (extendChildren && group.startsWith(`${path}/`)),
    ),
  );
}

function shareFacts({ resource, scope }: AccessRequest, username: string): ShareFacts<boolean> {
  const facts = { exists: false, held: false, heldForScope: false, othersForScope: false };
  for (const [recipient, scopes] of Object.entries(resource.shares ?? {})) {
    if (scopes.length === 0) continue;
    const held = resource.owner === username || recipient.toLowerCase() === username;
    facts.exists = true;
    facts.held ||= held;
    if (scopes.includes(scope)) facts[held ? 'heldForScope' : 'othersForScope'] = true;
  }
  return facts;
}
