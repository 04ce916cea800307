/** Makes expectations out of rules: a few people, resources and times that pass and fail each rule, and what they get. */
import { createEvaluator } from '../../decide/evaluator';
import { plainCode } from '../../keycloak/script-code';
import {
  Budget,
  Comparison,
  Encoder,
  type Formula,
  OutOfBudget,
  requestOf,
  resourceScopesOf,
  Search,
  Theory,
} from '../../prove';
import { type Permission, policiesUnder, type Policy, type Resource, type Rules } from '../../rules/rules';
import { Matrix, NOBODY, type Recorded, type Sample } from './matrix';

/** For each outcome of a rule: the solver's steps, and the examples that are tried. */
const STEPS = 2_000_000;
const EXAMPLES_TRIED = 4;
/** Declared resources that are added though no rule needs them. */
const MAX_EXTRA_RESOURCES = 50;

/**
 * A request gets in only if it has one sure answer, and the same under both.
 *
 * @param today The rules with their realm, whose decisions are recorded.
 * @param tested The same rules as the expectations will meet them, which may know less of the realm.
 */
export async function recordExpectations(today: Rules, tested: Rules, now: Date): Promise<Recorded> {
  const [evaluator, start] = [await createEvaluator(today), new Date(new Date(now).setUTCMinutes(0, 0, 0))];
  const encoder = new Encoder(evaluator, evaluator, start);
  const matrix = new Matrix(evaluator, await createEvaluator(tested), start);

  const pairs = pairsOf(encoder);
  const above = (policy: Policy): Permission[] =>
    [...pairs.keys()].filter((permission) => policiesUnder(today, [permission]).includes(policy));
  const goals = [
    ...[...pairs.keys()].map((permission) => ({ rule: permission, through: [permission] })),
    ...policiesUnder(today).map((policy) => ({ rule: policy, through: above(policy) })),
  ];
  for (const passes of [true, false]) {
    for (const { rule, through } of goals) {
      const places = through.flatMap((permission) => pairs.get(permission) ?? []);
      for (const pair of places.slice(0, EXAMPLES_TRIED)) {
        if (matrix.has(rule, passes)) break;
        for (const example of examplesOf(encoder, pair, rule, passes)) {
          if (matrix.add(example) && matrix.has(rule, passes)) break;
        }
      }
    }
  }
  for (const role of rolesInScripts(today)) matrix.add({ person: { name: NOBODY, roles: [role] } });
  const declared = today.resources.filter(({ owner }) => owner === undefined).slice(0, MAX_EXTRA_RESOURCES);
  for (const { name } of declared) matrix.add({ person: { name: NOBODY }, resource: { name } });
  return matrix.recorded();
}

/** The solver cannot see into a script, but most that people write ask for a role. */
function rolesInScripts(rules: Rules): string[] {
  const code = policiesUnder(rules).flatMap((policy) => (policy.kind === 'script' ? plainCode(policy.source) : []));
  const calls = code.join().matchAll(/\.has(?:Realm|Client)Role\("([^"\\]+)"(?:, ?"([^"\\]+)")?\)/g);
  return [...new Set([...calls].map(([, ...names]) => names.filter(Boolean).join('/')))];
}

/** For each permission, a few resources and scopes on which it grants. */
function pairsOf(encoder: Encoder): Map<Permission, Comparison[]> {
  const { rules } = encoder.to;
  const pairs = new Map<Permission, Comparison[]>();
  for (const { variants, scopes } of resourceScopesOf(rules, rules)) {
    const pair = new Comparison(encoder, { to: variants[0]?.to }, scopes[0]);
    for (const { permission } of pair.plans.to?.counted.filter(({ grants }) => grants) ?? []) {
      const found = pairs.get(permission) ?? [];
      if (found.at(-1)?.variant.to?.name !== pair.variant.to?.name) pairs.set(permission, [...found, pair]);
    }
  }
  return pairs;
}

/** Where a rule is to pass, requests that it gets allowed come first. */
function* examplesOf(
  encoder: Encoder,
  pair: Comparison,
  rule: Policy | Permission,
  passes: boolean,
): Generator<Sample> {
  const budget = new Budget(STEPS);
  const facts = new Theory(encoder, budget);
  const search = new Search(encoder, facts, budget);
  const resource = pair.variant.to as Resource;
  const outcome = encoder.to.on(resource).usually(rule) * (passes ? 1 : -1);
  const tried: Formula[] = [];
  try {
    for (const also of passes ? [[pair.change('gained', 'plain')], []] : [[]]) {
      for (let count = 0, instance; count < EXAMPLES_TRIED; count++) {
        if (!(instance = search.find([pair.given(), outcome, ...also, ...tried]))) break;
        tried.push(-encoder.circuit.all(instance));
        yield requestOf(encoder, facts, resource, pair.scope, instance).shown;
      }
    }
  } catch (error) {
    if (!(error instanceof OutOfBudget)) throw error;
  }
}
