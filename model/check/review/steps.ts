/** The permissions and policies behind each pair, as trees that share what comes out alike on several. */
import { isUninterpreted } from '../../decide/inputs';
import { type Side } from '../../prove';
import type { Permission, Policy, Resource } from '../../rules/rules';
import { graphOf } from '../graph';
import type { Pair } from './pairs';

export interface RuleNode {
  rule: Permission | Policy;
  /** One of those on which it comes out so. */
  resource: Resource;
  /** What it asks for. */
  detail?: string;
  /** The steps that it is made of, by their place in the list. */
  parts: number[];
}

/** Passes, fails, or depends on more than is known. */
export function markOf(passes: boolean | undefined): '+' | '-' | '?' {
  return passes === undefined ? '?' : passes ? '+' : '-';
}

/** `roots` are each pair's permissions. */
export function stepsOf(side: Side, pairs: Pair[]): { steps: RuleNode[]; roots: number[][] } {
  const { rules } = side;
  const details = new Map(graphOf(rules).nodes.map(({ kind, name, detail }) => [`${kind} ${name}`, detail]));
  const steps: RuleNode[] = [];
  const places = new Map<string, number>();

  const placeOf = (rule: Permission | Policy, resource: Resource): number => {
    const name = `${rule.kind === 'scope' || rule.kind === 'resource' ? 'permission' : 'policy'} ${rule.name}`;
    const members = 'policies' in rule ? rule.policies : [];
    const parts = members.map((member) => placeOf(rules.policies.get(member) as Policy, resource));
    const isScript = !('policies' in rule) && isUninterpreted(rule);
    const key = JSON.stringify([name, parts, side.on(resource).exactly(rule), isScript && resource.name]);
    if (!places.has(key)) places.set(key, steps.push({ rule, resource, detail: details.get(name), parts }) - 1);
    return places.get(key) as number;
  };
  const roots = pairs.map(({ plan }) => plan.counted.map(({ permission }) => placeOf(permission, plan.resource)));
  return { steps, roots };
}
