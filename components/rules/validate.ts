import { existsSync } from 'node:fs';
import path from 'node:path';
import { LONGEST_NAME } from '../../model/keycloak/settings';
import { isConditionScript, LONGEST_DESCRIPTION, parseSentence } from '../../model/conditions';
import { findCycle, findReachedTwice } from '../../model/rules/references';
import { type Problem, unknownNames } from '../problems';
import type { Policy } from './policies';
import { ALL, type Permission, type Rules, scopesOfPermission, scopesOfResource, scopesOfTargets } from './rules';
import { windowProblem } from './time-window';

const SERVER_STRATEGIES = ['unanimous', 'affirmative'];
const STRATEGIES = [...SERVER_STRATEGIES, 'consensus'];
const MODES = ['enforcing', 'permissive', 'disabled'];

/** A trap is what Keycloak and the provider take, and what does not do as it seems to. */
type Fault = Problem | [...Problem, trap: true];

export interface Trap {
  section: 'scopes' | 'policies' | 'permissions';
  name: string;
  problem: Problem;
}

export function placeOf(section: keyof Rules, name: string): string {
  return `${section}[${JSON.stringify(name)}]`;
}

/** Everything in these rules that cannot mean what it says. It repeats the compiler, for callers who go without. */
export function* problemsOf(rules: Rules): Generator<Problem, void> {
  for (const [place, reason, isTrap] of faultsOf(rules)) {
    if (!isTrap || !rules.acceptedTraps?.includes(ruleAt(place).name)) yield [place, reason];
  }
}

/** The problems that `acceptedTraps` can lift, whether it does or not. */
export function trapsOf(rules: Rules): Trap[] {
  return [...faultsOf(rules)].flatMap(([place, reason, isTrap]): Trap[] =>
    isTrap ? [{ ...ruleAt(place), problem: [place, reason] }] : [],
  );
}

function ruleAt(place: string): Omit<Trap, 'problem'> {
  const [, section, name = ''] = /^(\w+)\[(".*")\]/s.exec(place) ?? [];
  return { section: section as Trap['section'], name: JSON.parse(name) as string };
}

/** Whether Pulumi and Keycloak can both go by this name. */
export function isUsableName(name: string): boolean {
  return name.trim() !== '' && name.length <= LONGEST_NAME && !name.includes('::');
}

/** Whether it leads to a script inside the folder, by a name that is the same in a JAR and on any system. */
export function isScriptPath(file: string): boolean {
  return /^([\w-][\w.-]*\/)*[\w.-]+\.js$/.test(file);
}

function* faultsOf(rules: Rules): Generator<Fault, void> {
  yield* nameProblems(rules);
  if (!MODES.includes(rules.mode ?? 'enforcing')) yield ['mode', `use one of: ${MODES.join(', ')}.`];
  yield* strategyProblems('strategy', rules.strategy, SERVER_STRATEGIES);
  for (const [name, resource] of Object.entries(rules.resources ?? {})) {
    const scopes = scopesOfResource(rules, resource);
    yield* unknownNames(`${placeOf('resources', name)}.scopes`, 'scope', scopes, Object.keys(rules.scopes));
  }
  for (const [name, policy] of Object.entries(rules.policies)) {
    yield* policyProblems(placeOf('policies', name), policy, rules);
  }
  for (const file of (rules.keptScripts ?? []).filter((each) => !isConditionScript(each))) {
    yield* scriptProblems('keptScripts', file, rules.scriptsDir);
  }
  yield* aggregateProblems(rules);
  for (const [name, permission] of Object.entries(rules.permissions)) {
    yield* permissionProblems(placeOf('permissions', name), permission, rules);
  }
}

function* nameProblems(rules: Rules): Generator<Fault, void> {
  for (const section of ['scopes', 'resources', 'policies', 'permissions'] as const) {
    for (const name of Object.keys(rules[section] ?? {})) {
      const place = placeOf(section, name);
      if (!isUsableName(name)) {
        yield [place, `use a name of 1 to ${LONGEST_NAME} characters, without the "::" that Pulumi reserves.`];
      }
      if (section === 'scopes' && (/[#,]/.test(name) || name === ALL)) {
        yield [place, 'no request could ask for this scope. Use a name without "#" and ",", other than "*".', true];
      }
      if (section === 'permissions' && Object.hasOwn(rules.policies, name)) {
        yield [place, 'a policy has this name too, and Keycloak keeps both in one list. Rename one.'];
      }
    }
  }
  const taken = { resources: rules.resources ?? {}, policies: { ...rules.policies, ...rules.permissions } };
  for (const section of ['resources', 'policies'] as const) {
    for (const rule of rules.verbatim?.[section] ?? []) {
      if ('owner' in rule || !Object.hasOwn(taken[section], rule.name)) continue;
      yield [`verbatim.${section}`, `"${rule.name}" is declared outside it too. Keep one.`];
    }
  }
}

function* strategyProblems(
  place: string,
  strategy: string | undefined,
  choices = STRATEGIES,
): Generator<Problem, void> {
  if (strategy !== undefined && !choices.includes(strategy)) {
    yield [place, `there is no strategy "${strategy}" here. Use one of: ${choices.join(', ')}.`];
  }
}

function* policyProblems(place: string, policy: Policy<string>, rules: Rules): Generator<Fault, void> {
  switch (policy.kind) {
    case 'role':
      return yield* listProblems(place, 'role', policy.roles);
    case 'user':
      return yield* listProblems(place, 'user', policy.users);
    case 'client':
      return yield* listProblems(place, 'client', policy.clients);
    case 'group':
      for (const group of policy.groups.filter((group) => !group.startsWith('/'))) {
        yield [place, `a group is given by its path. Write "/${group}".`];
      }
      return yield* listProblems(place, 'group', policy.groups);
    case 'attribute':
      if (!policy.claim || !policy.pattern) yield [place, 'it needs a claim and a value. Neither may be empty.'];
      return;
    case 'script':
      if (isConditionScript(policy.file)) return yield* conditionProblems(place, policy);
      return yield* scriptProblems(place, policy.file, rules.scriptsDir);
    case 'time': {
      const problem = windowProblem(policy.window);
      if (problem) yield /^not\w+ is /.test(problem) ? [place, problem] : [place, problem, true];
      return;
    }
    case 'aggregate':
      yield* strategyProblems(`${place}.strategy`, policy.strategy);
      yield* listProblems(place, 'policy', policy.policies);
      return yield* unknownNames(place, 'policy', policy.policies, Object.keys(rules.policies));
    default:
      yield [place, 'this is not a policy. Make one with a helper such as role() or allOf().'];
  }
}

function* listProblems(place: string, what: string, names: readonly string[]): Generator<Fault, void> {
  const empty: Problem = [place, `it names no ${what}, so it could never pass. Name at least one.`];
  if (names.length === 0) yield what === 'policy' ? [...empty, true] : empty;
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) yield [place, `it names "${repeated}" twice, and Keycloak would count it once. Remove one.`];
}

function* conditionProblems(
  place: string,
  { file, description = '', negated }: Policy<string> & { kind: 'script' },
): Generator<Problem, void> {
  if (!parseSentence(description, file)) {
    yield [place, 'Keycloak keeps a condition in its description, so it can have no other. Use a comment.'];
  } else if (description.length > LONGEST_DESCRIPTION) {
    const size = `${description.length} characters, and Keycloak keeps ${LONGEST_DESCRIPTION}`;
    yield [place, `its condition takes ${size}. Split it, and join the parts with anyOf().`];
  }
  if (negated) yield [place, 'with `negated` it would grant wherever it cannot be evaluated. Use not().'];
}

function* scriptProblems(place: string, file: string, folder: string | undefined): Generator<Problem, void> {
  if (!isScriptPath(file)) {
    yield [
      place,
      `"${file}" must be the bare name of a .js file or its path below scriptsDir, in letters, digits, ".", "_" and "-".`,
    ];
  } else if (folder === undefined) {
    yield [place, `the script "${file}" has no folder to come from. Set scriptsDir in the rules.`];
  } else if (!existsSync(path.join(folder, file))) {
    yield [place, `the script "${file}" is missing from ${folder}. Add the file, or correct the name.`];
  }
}

function* aggregateProblems(rules: Rules): Generator<Problem, void> {
  const graph = new Map(
    Object.entries(rules.policies).flatMap(([name, policy]) =>
      policy.kind === 'aggregate' ? [[name, policy.policies] as const] : [],
    ),
  );
  const arrow = (chain: string[]): string => chain.join(' → ');

  const cycle = findCycle(graph);
  const paths = cycle ? undefined : findReachedTwice(graph);
  if (cycle) {
    yield [placeOf('policies', cycle[0] ?? ''), `it is part of a cycle: ${arrow(cycle)}. Remove one of the links.`];
  } else if (paths) {
    yield [
      placeOf('policies', paths[0][0] ?? ''),
      `it reaches the aggregate "${paths[0].at(-1)}" twice (${paths.map(arrow).join(', and ')}), ` +
        'which Keycloak refuses. Give one path its own copy of that aggregate, under another name.',
    ];
  }
}

function* permissionProblems(place: string, permission: Permission, rules: Rules): Generator<Fault, void> {
  const { type, resources, everywhere, policies = [] } = permission;
  yield* strategyProblems(`${place}.strategy`, permission.strategy);
  yield* listProblems(`${place}.policies`, 'policy', policies);
  yield* unknownNames(`${place}.policies`, 'policy', policies, Object.keys(rules.policies));

  const unknown = [
    ...unknownNames(`${place}.resources`, 'resource', resources ?? [], Object.keys(rules.resources ?? {})),
  ];
  if (type && resources) yield [place, 'it has both `type` and `resources`. Keep one, or make it two permissions.'];
  else if (everywhere && (type || resources || permission.kind === 'resource')) {
    yield [place, "`everywhere` goes by scopes alone. Remove it, or `type`, `resources` and kind: 'resource'."];
  } else if (!type && !everywhere && !resources?.length) {
    const nothing: Problem = [place, 'it applies to nothing. Give it a `type` or `resources`.'];
    // Keycloak would apply a scope permission everywhere.
    yield permission.kind === 'resource' ? [...nothing, true] : nothing;
  } else if (unknown.length > 0) yield* unknown;
  else yield* grantProblems(`${place}.scopes`, permission, rules);
}

function* grantProblems(place: string, permission: Permission, rules: Rules): Generator<Fault, void> {
  if (permission.kind === 'resource') {
    if ((permission.scopes ?? ALL) === ALL) return;
    yield [
      place,
      "a resource permission grants every scope, whichever it lists. Remove kind: 'resource' to grant only these.",
    ];
    return;
  }
  const scopes = permission.scopes === undefined ? [] : scopesOfPermission(rules, permission);
  if (scopes.length === 0) {
    yield [place, "it grants no scope. List some, or use kind: 'resource' for a resource without scopes.", true];
  }
  yield* unknownNames(place, 'scope', scopes, Object.keys(rules.scopes));

  const offered = scopesOfTargets(rules, permission);
  for (const scope of scopes.filter((scope) => Object.hasOwn(rules.scopes, scope) && !offered.includes(scope))) {
    yield [place, `none of its resources has the scope "${scope}". Add it to one, or remove it here.`, true];
  }
}
