import { LONGEST_NAME } from '../keycloak/settings';
import { findCycle, findReachedTwice } from './references';
import type { Rules } from './rules';
import { didYouMean } from '../text/spelling';
import type { Finding } from './finding';

/** What would make Keycloak refuse to load these rules. They must be whole: a name that leads nowhere is refused. */
export function findRefusals(rules: Rules): Finding[] {
  return [...unknownNames(rules), ...tangledAggregates(rules), ...unstorable(rules)];
}

function refusal(code: string, subject: string | undefined, message: string): Finding {
  return { code, severity: 'error', subject, message };
}

function* unknownNames({ policies, permissions, scopes, resources }: Rules): Generator<Finding> {
  const known = {
    policy: new Set(policies.keys()),
    scope: new Set(scopes),
    resource: new Set(resources.map((resource) => resource.name)),
  };
  const check = (holder: string, kind: keyof typeof known, names: string[]): Finding[] =>
    names
      .filter((name) => !known[kind].has(name))
      .map((name) => {
        const message = `"${holder}" names the ${kind} "${name}", which does not exist.`;
        return refusal(`unknown-${kind}`, holder, message + didYouMean(name, known[kind]));
      });

  for (const policy of policies.values()) {
    if (policy.kind === 'aggregate') yield* check(policy.name, 'policy', policy.policies);
  }
  for (const permission of permissions) {
    yield* check(permission.name, 'policy', permission.policies);
    yield* check(permission.name, 'scope', permission.scopes);
    yield* check(permission.name, 'resource', permission.resources);
  }
}

function* tangledAggregates({ policies }: Rules): Generator<Finding> {
  const graph = new Map(
    [...policies.values()].flatMap((policy) => (policy.kind === 'aggregate' ? [[policy.name, policy.policies]] : [])),
  );
  const arrow = (chain: string[]): string => chain.join(' → ');

  const cycle = findCycle(graph);
  const paths = cycle ? undefined : findReachedTwice(graph);
  if (cycle) {
    yield refusal('aggregate-cycle', cycle[0], `Aggregates form a cycle: ${arrow(cycle)}. Remove one of the links.`);
  } else if (paths) {
    yield refusal(
      'aggregate-reached-twice',
      paths[0][0],
      `The aggregate "${paths[0][0]}" reaches the aggregate "${paths[0].at(-1)}" twice, by two paths ` +
        `(${paths.map(arrow).join(', and ')}). Keycloak takes that for a circular reference and refuses it with a ` +
        'bare 500. Give one path its own copy, under another name.',
    );
  }
}

function* unstorable({ strategy, policies, permissions, scopes, resources }: Rules): Generator<Finding> {
  if (strategy === 'CONSENSUS') {
    yield refusal('consensus-server', undefined, 'A server cannot be CONSENSUS. Make it UNANIMOUS or AFFIRMATIVE.');
  }
  const names = [...policies.keys(), ...scopes, ...[...permissions, ...resources].map((each) => each.name)];
  for (const name of names.filter((each) => each.length > LONGEST_NAME)) {
    yield refusal('name-too-long', name, `The name "${name.slice(0, 40)}…" has over ${LONGEST_NAME} characters.`);
  }
}
