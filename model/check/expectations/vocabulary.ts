/**
 * Roles, groups, clients, claims, types and scopes are open sets: expectations may use one that the rules never
 * mention. But one that is a single slip away from a known name would let a case pass for the wrong reason.
 */
import { readsOf } from '../../conditions';
import { topClaimsOf, userAttributesOf } from '../../decide/claims';
import { groupsByPath, isBuiltInRole, lineage, rolesByName } from '../../keycloak/realm';
import { conditionOf } from '../../rules/condition-script';
import { mentionsIn, type Rules } from '../../rules/rules';
import { nearest } from '../../text/spelling';
import { warning, type Finding } from '../../rules/finding';
import type { Entry } from './entry';

export type Kind = 'role' | 'group' | 'client' | 'client scope' | 'claim' | 'attribute' | 'type' | 'scope' | 'resource';

export class Vocabulary {
  /** Names that the source's realm should have, and lacks. */
  readonly findings: Finding[] = [];
  private readonly known: Record<Kind, Set<string>>;
  private readonly declared: Partial<Record<Kind, boolean>>;
  /** Any text in a script may be a name. */
  private readonly literals: Set<string>;

  constructor(readonly rules: Rules) {
    const { realm, permissions, resources, scopes } = rules;
    const policies = [...rules.policies.values()];
    const [roles, groups] = [rolesByName(realm), groupsByPath(realm)];
    const named = mentionsIn(rules);
    const sources = policies.flatMap((policy) => (policy.kind === 'script' ? (policy.source ?? []) : [])).join('\n');
    const inScripts = (pattern: RegExp): Set<string> =>
      new Set([...sources.matchAll(pattern)].map((found) => found[2] as string));
    const compared = policies.flatMap((policy) => readsOf(conditionOf(policy)).resourceAttribute ?? []);

    this.literals = inScripts(/(['"])(.*?)\1/g);
    this.declared = { role: roles.size > 0, group: groups.size > 0 };
    this.known = {
      role: new Set([...roles.keys(), ...named.roles]),
      group: new Set([...groups.keys(), ...named.groups.flatMap(lineage)]),
      client: new Set([...(realm?.clients ?? []).map(({ clientId }) => clientId), ...named.clients]),
      'client scope': new Set(named.clientScopes),
      claim: new Set([...policies.flatMap(topClaimsOf), ...policies.flatMap(userAttributesOf)]),
      attribute: new Set([...inScripts(/\.get(?:Single)?Attribute\(\s*(['"])(.*?)\1/g), ...compared]),
      type: new Set([
        ...permissions.flatMap((each) => each.resourceType ?? []),
        ...resources.flatMap((each) => each.type ?? []),
      ]),
      scope: new Set(scopes),
      resource: new Set(resources.map(({ name }) => name)),
    };
  }

  check(kind: Kind, entry: Entry, name = entry.text()): string {
    if (this.known[kind].has(name) || this.literals.has(name) || (kind === 'role' && isBuiltInRole(name))) return name;
    const meant = nearest(name, this.known[kind], 1);
    if (meant !== undefined && !isSibling(name, meant)) {
      entry.fail(`the rules know no ${kind} "${name}". Did you mean "${meant}"?`);
    }
    if (this.declared[kind]) {
      const message = `${entry.place}: the realm has no ${kind} "${name}". Correct the name, or remove it.`;
      this.findings.push(warning(`unknown-${kind}`, name, message));
    }
    return name;
  }
}

/** `team-a` and `team-b`, or `level1` and `level2`, differ on purpose. */
function isSibling(a: string, b: string): boolean {
  const stem = (name: string): string => name.replace(/\d+/g, '').replace(/(?<=^|[\W_])[a-z]{1,2}$/i, '');
  return stem(a) === stem(b);
}
