/** Decides how each rule is written: with a helper, as a resource of the provider, or as Keycloak's own JSON. */
import { isScriptPath, isUsableName } from '../../components/rules/validate';
import type { RuleSet } from '../../model/keycloak/representation';
import { parseRules } from '../../model/rules/parse';
import type { Permission, Policy, Resource, Rules } from '../../model/rules/rules';
import { conditionCall } from './helpers';

/** A rule can name only those of its own form or an earlier one. */
export const FORMS = ['helper', 'plain', 'verbatim'] as const;
export type Form = (typeof FORMS)[number];

export interface Scope {
  name: string;
  displayName?: string;
  iconUri?: string;
}

export type Rule = { name: string; description?: string } & (
  | { section: 'scopes'; rule: Scope }
  | { section: 'resources'; rule: Resource & { iconUri?: string } }
  | { section: 'policies'; rule: Policy }
  | { section: 'permissions'; rule: Permission }
);

export type Placed = Rule & {
  form: Form;
  /** Why no helper will do. */
  reason?: string;
};

type Placement = Pick<Placed, 'form' | 'reason'>;

/** Every rule of the server, each after those that it names. What users own is data, unless a permission names it. */
export function place(ruleSet: RuleSet): Placed[] {
  const rules = parseRules(ruleSet);
  const all = rulesOf(ruleSet, rules);
  const byKey = new Map<string, Rule[]>();
  for (const rule of all) {
    const key = `${rule.section === 'permissions' ? 'policies' : rule.section} ${rule.name}`;
    byKey.set(key, [...(byKey.get(key) ?? []), rule]);
  }
  const placed = new Map<Rule, Placed>();

  function visit(rule: Rule): Placed {
    if (placed.has(rule)) return placed.get(rule) as Placed;
    let placement = ownPlacement(rule);
    // Permissions can name each other in a ring.
    placed.set(rule, { ...rule, form: 'verbatim' });
    for (const member of namedBy(rule).flatMap((key) => byKey.get(key) ?? [])) {
      const { form, name, section } = visit(member);
      if (section === 'permissions') placement = verbatim(`It uses the permission "${name}" as a policy.`);
      else if (FORMS.indexOf(form) > FORMS.indexOf(placement.form))
        placement = { form, reason: `It names "${name}", which is kept in the same way.` };
    }
    placed.delete(rule);
    placed.set(rule, { ...rule, ...placement });
    return { ...rule, ...placement };
  }
  all.forEach(visit);
  return [...placed.values()];
}

function rulesOf({ settings }: RuleSet, { scopes, resources, policies, permissions }: Rules): Rule[] {
  const descriptions = new Map(settings.policies?.map(({ name, description }) => [name, description || undefined]));
  const labels = new Map(settings.scopes?.map((scope) => [scope.name, scope]));
  const named = new Set(permissions.flatMap((permission) => permission.resources));
  const isPermission = new Set(permissions.map(({ name }) => name));
  const withIcons = resources.map((each, index) => ({ ...each, iconUri: settings.resources?.[index]?.icon_uri }));
  const described = <T extends { name: string }>(rule: T): { name: string; description?: string; rule: T } => ({
    name: rule.name,
    description: descriptions.get(rule.name),
    rule,
  });
  return [
    ...scopes.map((name) => ({ section: 'scopes' as const, name, rule: labels.get(name) ?? { name } })),
    ...withIcons
      .filter(({ name, owner }) => owner === undefined || named.has(name))
      .map((rule) => ({ section: 'resources' as const, name: rule.name, rule })),
    ...[...policies.values()]
      .filter(({ name }) => !isPermission.has(name))
      .map((rule) => ({ section: 'policies' as const, ...described(rule) })),
    ...permissions.map((rule) => ({ section: 'permissions' as const, ...described(rule) })),
  ];
}

function namedBy({ rule }: Rule): string[] {
  return (['scopes', 'resources', 'policies'] as const).flatMap((section) =>
    ((rule as Partial<Permission>)[section] ?? []).map((name) => `${section} ${name}`),
  );
}

const plain = (reason: string): Placement => ({ form: 'plain', reason });
const verbatim = (reason: string): Placement => ({ form: 'verbatim', reason });

function ownPlacement(rule: Rule): Placement {
  const byName = isUsableName(rule.name) && rule.name !== '__proto__' ? undefined : plain('No helper takes this name.');
  return placementByKind(rule) ?? byName ?? { form: 'helper' };
}

function placementByKind({ section, rule, description }: Rule): Placement | undefined {
  if (section === 'policies') return policyPlacement(rule, description);
  if (section === 'permissions' && rule.resourceType && rule.resources.length > 0)
    return verbatim('The provider takes a type or resources, and this has both.');
  if (section === 'permissions' && rule.resourceType === '' && rule.resources.length === 0)
    return verbatim('Its type is blank, so it applies to nothing. Without a type it would apply everywhere.');
  if (section !== 'resources') return undefined;
  if (rule.owner !== undefined)
    return verbatim('A user owns it, so it is never written. It is here as a permission names it.');
  const hasComma = Object.values(rule.attributes).some((values) => values.some((value) => value.includes(',')));
  return hasComma ? verbatim('The provider would split the value of an attribute at its comma.') : undefined;
}

function policyPlacement(policy: Policy, description?: string): Placement | undefined {
  const ifEmpty = (list: unknown[]): Placement | undefined =>
    list.length === 0 ? verbatim('It names nobody, which the provider does not take.') : undefined;
  switch (policy.kind) {
    case 'role':
      return ifEmpty(policy.roles);
    case 'user':
      return ifEmpty(policy.users);
    case 'client':
      return ifEmpty(policy.clients);
    case 'client-scope':
      return ifEmpty(policy.clientScopes) ?? plain('No helper tests client scopes.');
    case 'group':
      if (policy.groups.length === 0) return ifEmpty([]);
      if (policy.groupsClaim) return plain('No helper reads groups from a claim.');
      return new Set(policy.groups.map(({ extendChildren }) => extendChildren)).size > 1
        ? plain('No helper counts the subgroups of only some groups.')
        : undefined;
    case 'regex':
      if (!policy.claim || !policy.pattern) return verbatim('Its claim or its pattern is empty.');
      return policy.fromContext ? plain("No helper reads the request's context.") : undefined;
    case 'script':
      if (policy.source === undefined) return plain('The source lacks its code. With --scripts it becomes a script().');
      return isScriptPath(policy.file ?? '') ? undefined : plain('No helper takes the name of its file.');
    case 'condition':
      return conditionCall(policy, description) ? undefined : plain('No helper writes its condition in this way.');
    case 'opaque':
      return (
        Object.keys(policy.config).length > 0 || policy.type === 'js' || policy.type === 'regex' ? verbatim : plain
      )(`It ${policy.reason}.`);
    default:
      return undefined;
  }
}
