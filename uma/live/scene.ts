/** All that a decision on one live resource rests on: the rules, the realm and its users, as they are now. */
import { topClaimsOf, userAttributesOf } from '../../model/decide/claims';
import { NO_SCOPE, scopesOf } from '../../model/decide/decision';
import { Evaluator } from '../../model/decide/evaluator';
import { type AccessRequest, EvaluationError, type Person } from '../../model/decide/request';
import { loadSandbox, type Sandbox } from '../../model/decide/scripts/sandbox';
import type { UserRepresentation } from '../../model/keycloak/representation';
import { parseRules } from '../../model/rules/parse';
import { conditionOf } from '../../model/rules/condition-script';
import type { LeafPolicy, Policy, Rules } from '../../model/rules/rules';
import { UserError } from '../../model/text/errors';
import { type LiveOptions, readRealm } from '../keycloak/live-realm';
import type { SourceOptions } from '../sources';
import { serversOf } from '../sources/file';
import { type Login, Logins } from './logins';
import type { LiveResource, LiveServer } from './server';
import { teamsOf } from './teams';

export interface Scene extends LiveResource {
  server: LiveServer;
  rules: Rules;
  users: UserRepresentation[];
  logins: Logins;
  /** By id. */
  teamNames: Map<string, string>;
  evaluator: LiveEvaluator;
  personOf: (user: UserRepresentation, login: Login) => Promise<Person>;
}

export async function sceneOf(
  { server, resource, doubts }: LiveResource & { server: LiveServer },
  people: Pick<LiveOptions, 'users' | 'alsoUsers'>,
  options: SourceOptions,
): Promise<Scene> {
  const live = await readRealm(server.admin, server.realm, { ...people, client: server.clientId, forDecisions: true });
  const ruleSet = serversOf(live.realm).find(({ clientId }) => clientId === server.clientId);
  const parsed = parseRules({
    settings: {},
    ...ruleSet,
    scripts: live.scripts,
    timeZone: options.timeZone ?? live.timeZone,
  });
  // Permissions know a resource by its name, which is unique only among its owner's.
  const owners = parsed.resources.filter(({ name }) => name === resource.name).map(({ owner }) => owner);
  const hasNamesake = owners.some((owner) => owner !== resource.owner);
  const apart = hasNamesake ? { ...resource, name: `${resource.name} (${resource.id})` } : resource;
  const isNamed = hasNamesake && owners.includes(resource.owner);
  const mixedUp = isNamed ? ['A permission may name this resource, and another has the same name.'] : [];

  const rules = {
    ...parsed,
    policies: new Map([...parsed.policies].map(([name, policy]) => [name, unscripted(policy)])),
  };
  const logins = new Logins(server, rules);
  const users = live.realm.users ?? [];
  const hasScripts = [...rules.policies.values()].some(({ kind }) => kind === 'script');
  const evaluator = new LiveEvaluator(rules, logins, hasScripts ? await loadSandbox() : undefined);
  const teams = await teamsOf(server, rules, resource);
  const personOf: Scene['personOf'] = async (user, login) => ({
    ...(await logins.personOf(user, login)),
    organizations: teams.organizationsOf(String(user.id)),
  });
  const found = { server, resource: apart, doubts: [...doubts, ...mixedUp, ...teams.doubts] };
  return { ...found, rules, users, logins, teamNames: teams.names, evaluator, personOf };
}

export function userIn({ users }: Scene, name: string): UserRepresentation {
  const user = users.find(({ username }) => username === name.toLowerCase());
  if (!user) throw new UserError(`The realm has no user "${name}".`);
  return user;
}

/** That scope, or without one, all that the resource has. */
export function scopesAsked({ rules, resource }: Scene, scope?: string): string[] {
  const all = scopesOf(rules, resource).sort();
  if (scope === undefined) return all;
  if (all.includes(scope)) return [scope];
  const known = all.includes(NO_SCOPE) ? "It has none, so give '*'." : `It has ${all.join(', ')}.`;
  throw new UserError(`"${resource.name}" has no scope "${scope}". ${known}`);
}

/** Running a script for each user would take seconds, and those that we ship are known conditions. */
function unscripted(policy: Policy): Policy {
  const condition = policy.kind === 'script' ? conditionOf(policy) : undefined;
  return condition ? { name: policy.name, negated: policy.negated, kind: 'condition', condition } : policy;
}

/** With more than this many policies that cannot be evaluated, their outcomes are not tried out. */
const MAX_UNKNOWN = 6;

export interface Outcome {
  verdict: 'allowed' | 'denied' | 'unknown';
  /** Those that grant it. */
  permissions: string[];
  doubts: string[];
}

const unknown = (...doubts: string[]): Outcome => ({
  verdict: 'unknown',
  permissions: [],
  doubts: [...new Set(doubts)],
});

/** Refuses to evaluate what the Admin API does not show, and can tell where that makes no difference. */
export class LiveEvaluator extends Evaluator {
  #assumed = new Map<LeafPolicy, boolean>();

  constructor(
    rules: Rules,
    private readonly logins: Logins,
    sandbox?: Sandbox,
  ) {
    super(rules, [], sandbox);
  }

  override holds(policy: LeafPolicy, request: AccessRequest): boolean {
    const assumed = this.#assumed.get(policy);
    if (assumed !== undefined) return assumed;
    try {
      const unseen = this.#unseenBy(policy, request);
      if (unseen) throw new EvaluationError(`The policy "${policy.name}" reads ${unseen}.`);
      return super.holds(policy, request);
    } catch (error) {
      throw error instanceof EvaluationError ? new PolicyError(policy, error) : error;
    }
  }

  /** Tries both outcomes of each policy that cannot be evaluated. */
  outcomeOf(request: AccessRequest): Outcome {
    try {
      // The evaluator reuses the outcomes for a person whom it has just seen.
      const fresh = this.#assumed.size > 0 ? { ...request, person: { ...request.person } } : request;
      const { allowed, orderDependent, plan, outcomes } = this.decide(fresh);
      if (orderDependent) return unknown('It depends on the order in which Keycloak meets the permissions.');
      const passing = plan.counted.filter(
        ({ grants, permission }) => allowed && grants && outcomes.permission(permission),
      );
      const permissions = passing.map(({ permission }) => permission.name);
      return { verdict: allowed ? 'allowed' : 'denied', permissions, doubts: [] };
    } catch (error) {
      if (!(error instanceof EvaluationError)) throw error;
      if (!(error instanceof PolicyError) || this.#assumed.size >= MAX_UNKNOWN) return unknown(error.message);
      const [ifSo, ifNot] = [true, false].map((value) => {
        this.#assumed.set(error.policy, value);
        return this.outcomeOf(request);
      }) as [Outcome, Outcome];
      this.#assumed.delete(error.policy);
      if (ifSo.verdict !== ifNot.verdict || ifSo.verdict === 'unknown') {
        return unknown(error.message, ...ifSo.doubts, ...ifNot.doubts);
      }
      return { ...ifSo, permissions: ifSo.permissions.filter((name) => ifNot.permissions.includes(name)) };
    }
  }

  #unseenBy(policy: LeafPolicy, { person }: AccessRequest): string | undefined {
    const hidden = userAttributesOf(policy).find((name) => !this.logins.shows(name));
    if (hidden) return `the attribute ${hidden}, which the user profile hides from administrators`;
    const ofSession = topClaimsOf(policy).find(
      (claim) => this.logins.isOfSession(claim) && !(claim in (person.claims ?? {})),
    );
    if (ofSession) return `the claim ${ofSession}, which depends on the login`;
    const isPushed = policy.kind === 'regex' && policy.fromContext && !policy.claim.startsWith('kc');
    return isPushed && !person.context ? `the claim ${policy.claim}, which a service may push` : undefined;
  }
}

class PolicyError extends EvaluationError {
  constructor(
    readonly policy: LeafPolicy,
    cause: EvaluationError,
  ) {
    super(cause.message, { cause });
  }
}
