/** Which scripts stand for conditions: our own, and two more whose meaning is known exactly. */
import { CONDITION_SCRIPTS, type PolicyCondition } from '../conditions';
import type { RuleSet } from '../keycloak/representation';
import { plainCode } from '../keycloak/script-code';
import type { Policy } from './rules';

export { CONDITION_FILE, CONDITION_SCRIPT } from '../conditions/scripts/conditions';

/** The scripts of a rule set, with our own where they are used: an export never holds their code. */
export function scriptsOf({ settings, scripts }: Pick<RuleSet, 'settings' | 'scripts'>): RuleSet['scripts'] {
  const used = [...CONDITION_SCRIPTS].filter(([file]) =>
    settings.policies?.some(({ type }) => type === `script-${file}`),
  );
  return { ...Object.fromEntries(used.map(([file, code]) => [file, plainCode(code)])), ...scripts };
}

/** The scripts in access/scripts/, which users have copied. */
const KNOWN_SCRIPTS: [string, PolicyCondition][] = [
  [
    `var resource = $evaluation.getPermission().getResource();
    var userId = $evaluation.getContext().getIdentity().getId();
    if (resource !== null && String(resource.getOwner()) === String(userId)) { $evaluation.grant(); }`,
    { kind: 'owner' },
  ],
  [
    `var resource = $evaluation.getPermission().getResource();
    var claim = $evaluation.getContext().getIdentity().getAttributes().getValue('tenant');
    var userTenant = claim === null || claim.isEmpty() ? 'default' : claim.asString(0);
    var resourceTenant = resource === null ? null : resource.getSingleAttribute('tenant');
    if (resourceTenant !== null && String(resourceTenant) === String(userTenant)) { $evaluation.grant(); }`,
    { kind: 'same', claim: 'tenant', attribute: 'tenant', live: false, fallback: 'default', firstOnly: true },
  ],
];

/** Exactly what a policy tests before negation, if it is a condition or one of those scripts. */
export function conditionOf(policy: Policy): PolicyCondition | undefined {
  if (policy.kind === 'condition') return policy.condition;
  if (policy.kind !== 'script') return undefined;
  return KNOWN_SCRIPTS.find(([source]) => plainCode(source) === plainCode(policy.source))?.[1];
}
