/**
 * Keycloak may evaluate a permission on a resource type with only some of its policies (docs/security.md). It always
 * loads an aggregate whole, so such a permission is given one aggregate in place of its policies.
 */
import type { AuthorizationSettings, PolicyRepresentation } from '../keycloak/representation';
import { isPermission, listed, LONGEST_NAME } from '../keycloak/settings';

const DESCRIPTION = "Holds a permission's policies, so that Keycloak evaluates them all.";

export interface Joined {
  /** The permission, naming only the last of the `aggregates`. */
  permission: PolicyRepresentation;
  /** New policies, each after its members. */
  aggregates: PolicyRepresentation[];
}

/** The replacement for each permission on a type that has several policies. It decides as the permission does. */
export function joinPolicies(policies: PolicyRepresentation[]): Joined[] {
  const byName = new Map(policies.map((policy) => [policy.name, policy]));
  const taken = new Set(byName.keys());
  const freeName = (wanted: string): string => {
    const stem = wanted.slice(0, LONGEST_NAME - 10);
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}-${count}`;
    taken.add(name);
    return name;
  };

  return policies.filter(hasSeveralOnType).map((permission) => {
    const aggregates: PolicyRepresentation[] = [];
    const add = (wanted: string, like: Partial<PolicyRepresentation>, members: string[]): string => {
      const { logic = 'POSITIVE', decisionStrategy = 'UNANIMOUS', description } = like;
      const name = freeName(wanted);
      aggregates.push(naming({ name, type: 'aggregate', description, logic, decisionStrategy }, members));
      return name;
    };
    // Keycloak refuses an aggregate that reaches another by two paths, so every path but the first gets a copy.
    const reached = new Set<string>();
    const ownPath = (name: string, above: string[]): string => {
      const policy = byName.get(name);
      if (policy?.type !== 'aggregate' || above.includes(name)) return name;
      const members = membersOf(policy);
      const own = members.map((member) => ownPath(member, [...above, name]));
      const isFirst = !reached.has(name) && own.every((member, index) => member === members[index]);
      reached.add(name);
      return isFirst ? name : add(`${permission.name}-${name}`, policy, own);
    };
    const members = membersOf(permission).map((member) => ownPath(member, []));
    const { name, decisionStrategy } = permission;
    const joined = add(`${name}-policies`, { decisionStrategy, description: DESCRIPTION }, members);
    return { permission: naming(permission, [joined]), aggregates };
  });
}

/** @param isWanted Which permissions to change, by name. Default: all that need it. */
export function withOnePolicyEach<T extends Pick<AuthorizationSettings, 'policies'>>(
  settings: T,
  isWanted: (permission: string) => boolean = () => true,
): T {
  const all = joinPolicies(settings.policies ?? []).filter(({ permission }) => isWanted(permission.name));
  if (all.length === 0) return settings;
  const replacements = new Map(all.map(({ permission, aggregates }) => [permission.name, [...aggregates, permission]]));
  return { ...settings, policies: settings.policies?.flatMap((policy) => replacements.get(policy.name) ?? policy) };
}

const membersOf = (policy: PolicyRepresentation): string[] => [...new Set(listed(policy, 'applyPolicies'))];

const hasSeveralOnType = (policy: PolicyRepresentation): boolean =>
  isPermission(policy) && !!policy.config?.defaultResourceType && membersOf(policy).length > 1;

function naming(policy: PolicyRepresentation, members: string[]): PolicyRepresentation {
  return { ...policy, config: { ...policy.config, applyPolicies: JSON.stringify(members) } };
}
