import { expect, test } from 'vitest';
import { carRules } from '../../../../access/rules';
import { defineRules, policyScripts, role, type Rules } from '../../../../components';
import { sameAttribute } from '../../../../components/rules/conditions';
import { settingsOf } from '../../../../components/rules/settings';
import type { ListPlan } from '../../../../enforcer/lists/plan';
import { listPlanOf } from '../../../../model/decide/list-plan';
import { parseRules } from '../../../../model/rules/parse';
import { policy } from '../../../support/evaluator-cases';

const planOf = (rules: Rules): ListPlan =>
  listPlanOf(parseRules({ settings: settingsOf(rules), scripts: policyScripts(rules) }));
const reading = (policies: Rules['policies']) =>
  defineRules({
    scopes: { read: 'Read' },
    policies,
    permissions: { all: { type: 'doc', scopes: ['read'], policies: Object.keys(policies) } },
  });

test('the car rules read only the tenant besides shares, whatever the hours', () => {
  const plan = planOf(carRules({ from: 9, until: 17 }));
  expect(new Set(plan.reads.flatMap(({ attribute, entries }) => (entries ? [] : attribute)))).toEqual(
    new Set(['tenant']),
  );
  expect(planOf(carRules({ from: 0, until: 24 }))).toEqual(plan);
});

test('a rule on the user alone changes no plan, and a live attribute is not taken from the token', () => {
  const same = sameAttribute('team', { fallback: 'none', resourceAttribute: 'unit' });
  const { reads } = planOf(reading({ same }));
  expect(reads).toEqual([
    { type: 'doc', scopes: ['read'], attribute: 'unit', claim: 'team', fallback: 'none', match: 'any' },
  ]);
  expect(planOf(reading({ boss: role('boss'), same })).reads).toEqual(reads);
  expect(planOf(reading({ same: sameAttribute('team', { live: true }) })).reads).toEqual([
    { type: 'doc', scopes: ['read'], attribute: 'team', userAttribute: 'team', match: 'any' },
  ]);
});

const R = '$evaluation.getPermission().getResource()';
const ANYTHING = [undefined];
test.each([
  ['if ($evaluation.getContext().getIdentity().hasRealmRole("a")) $evaluation.grant();', []],
  [`if (${R}.getSingleAttribute('a') == 1) $evaluation.grant(); // ${R}.getName()`, ['a']],
  [`var r = ${R}\nif (r !== null && r.getAttribute("a") && r.getSingleAttribute("b")) $evaluation.grant()`, ['a', 'b']],
  [`var r = ${R}; if (r.getAttribute("a") && r.getName()) $evaluation.grant();`, ANYTHING],
  [`var r = ${R}; if (r.getOwner() < "8") $evaluation.grant();`, ANYTHING],
  [`var r = ${R}; var key = "a"; if (r.getAttribute(key)) $evaluation.grant();`, ANYTHING],
  [`var r = ${R}; if (r.getAttribute("a" + "b")) $evaluation.grant();`, ANYTHING],
  [`var r = ${R}; var other = r; if (other.name) $evaluation.grant();`, ANYTHING],
  [`var r = ${R}; if (r == null + r) $evaluation.grant();`, ANYTHING],
  ['if ($evaluation.permission.resource.name) $evaluation.grant();', ANYTHING],
  ['var e = $evaluation; if (e.getPermission().getResource().getName()) e.grant();', ANYTHING],
  ['if (this["$eval" + "uation"].permission.resource.name) $evaluation.grant();', ANYTHING],
  [undefined, ANYTHING],
])('what the script %j reads', (source, attributes) => {
  const policies = [
    policy('own', 'script-own.js', {}),
    policy('all', 'resource', { defaultResourceType: 'doc', applyPolicies: ['own'] }),
  ];
  const { reads } = listPlanOf(parseRules({ settings: { policies }, scripts: source ? { 'own.js': source } : {} }));
  expect(reads.map(({ attribute }) => attribute)).toEqual(attributes);
});
