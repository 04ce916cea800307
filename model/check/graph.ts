import type { DecisionStrategy } from '../keycloak/representation';
import { describePolicy, STRATEGY_WORDS } from '../rules/describe';
import type { Permission, Rules } from '../rules/rules';

/** The rules as a flow: from policies, through permissions, to what those guard. */
export interface RuleGraph {
  mode: Rules['mode'];
  strategy: DecisionStrategy;
  nodes: { id: string; kind: 'policy' | 'permission' | 'target'; name: string; detail?: string }[];
  edges: { from: string; to: string; label?: string }[];
}

export function graphOf({ mode, strategy, policies, permissions }: Rules): RuleGraph {
  const nodes = new Map<string, RuleGraph['nodes'][number]>();
  const edges: RuleGraph['edges'] = [];
  function node(kind: RuleGraph['nodes'][number]['kind'], name: string, detail?: string): string {
    const key = JSON.stringify([kind, name, detail]);
    const found = nodes.get(key) ?? { id: `n${nodes.size + 1}`, kind, name, detail };
    nodes.set(key, found);
    return found.id;
  }
  function policyNode(name: string): string {
    const policy = policies.get(name);
    return node('policy', name, policy ? `${policy.negated ? 'not: ' : ''}${describePolicy(policy)}` : 'missing');
  }
  const feed = (members: string[], to: string): void =>
    void edges.push(...members.map((name) => ({ from: policyNode(name), to })));

  for (const policy of [...policies.values()].sort(byName)) {
    feed(policy.kind === 'aggregate' ? policy.policies.toSorted() : [], policyNode(policy.name));
  }
  for (const permission of permissions.toSorted(byName)) {
    const from = node(
      'permission',
      permission.name,
      permission.policies.length > 1 ? STRATEGY_WORDS[permission.strategy] : undefined,
    );
    feed(permission.policies.toSorted(), from);
    // Keycloak ignores the scopes that a resource permission lists.
    const label = permission.kind === 'resource' ? 'every scope' : permission.scopes.join(', ') || 'no scope';
    edges.push(...targetsOf(permission).map(([name, detail]) => ({ from, to: node('target', name, detail), label })));
  }
  return { mode, strategy, nodes: [...nodes.values()], edges };
}

function byName(a: { name: string }, b: { name: string }): number {
  return a.name < b.name ? -1 : 1;
}

function targetsOf({ kind, resources, resourceType }: Permission): [string, string?][] {
  const targets = resources.map((name): [string, string?] => [name, 'resource']);
  if (resourceType !== undefined) targets.push([resourceType, 'type']);
  return targets.length === 0 && kind === 'scope' ? [['any resource']] : targets;
}
