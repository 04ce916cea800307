/** Conditions with their answers, which tests/quick holds the evaluator to, and tests/live a real Keycloak. */
import {
  during,
  not,
  organizationAttribute,
  organizationGroup,
  owner,
  type Policy,
  sameAttribute,
  sameOrganization,
  shared,
  userAttribute,
} from '../../components';
import { CONDITION_FILE } from '../../model/rules/condition-script';
import { policy } from './evaluator-cases';

/** A condition as Keycloak's JSON has it. */
export const conditionPolicy = (name: string, condition: Policy | string, more = {}) =>
  policy(
    name,
    `script-${typeof condition !== 'string' && condition.kind === 'script' ? condition.file : CONDITION_FILE}`,
    {},
    { description: typeof condition === 'string' ? condition : condition.description, ...more },
  );

export const CONDITION_PERSON = {
  claims: { tenant: 'acme', teams: ['red', 'blue'], plan: 'free', level: 7, odd: "O'Neil, å or $1." },
  attributes: { plan: ['gold'], tenant: [] },
  groups: ['/staff/ops'],
  organizations: { acme: { groups: ['/admins', '/sales/north'], attributes: { plan: ['gold', 'trial'] } }, globex: {} },
};

const unreadable = (description: string): Policy => ({ ...shared(), description });
const of = (organization: string | string[]) => ({ attributes: { organization } });
const entries = (values: string | string[], at?: string) => ({
  owner: 'ben',
  shareable: true,
  attributes: { 'shares:read': values },
  at,
});
const NOON = Date.UTC(2026, 2, 2, 12) / 1000;

const weekdays = { days: 'mon-fri', from: 9, until: 17 };
const stockholm = during({ ...weekdays, timeZone: 'Europe/Stockholm' });

/** The condition, what sets the resource or the time apart, and whether the person, ann, is granted. */
export const CONDITION_CASES: [
  Policy | string,
  { owner?: string; attributes?: object; shareable?: boolean; at?: string },
  boolean,
][] = [
  [owner(), { owner: 'ann' }, true],
  [owner(), { owner: 'ben' }, false],
  [owner(), {}, false],
  [not(owner()), { owner: 'ann' }, false],
  [not(owner()), { owner: 'ben' }, true],

  [sameAttribute('tenant'), { attributes: { tenant: 'acme' } }, true],
  [sameAttribute('tenant'), { attributes: { tenant: 'Acme' } }, false],
  [sameAttribute('tenant'), { attributes: { tenant: ['globex', 'acme'] } }, true],
  [sameAttribute('teams'), { attributes: { teams: ['green', 'blue'] } }, true],
  [sameAttribute('teams'), { attributes: { teams: 'red,blue' } }, false],
  [sameAttribute('teams', { firstOnly: true }), { attributes: { teams: 'blue' } }, false],
  [sameAttribute('teams', { firstOnly: true }), { attributes: { teams: 'red' } }, true],
  [sameAttribute('level', { resourceAttribute: 'floor' }), { attributes: { floor: '7' } }, true],
  [sameAttribute('region'), {}, false],
  [sameAttribute('region', { firstOnly: true }), {}, false],
  [not(sameAttribute('region')), {}, true],
  [sameAttribute('region', { fallback: 'eu' }), {}, false],
  [sameAttribute('region', { fallback: 'eu' }), { attributes: { region: 'eu' } }, true],
  [sameAttribute('tenant', { fallback: 'eu' }), { attributes: { tenant: 'eu' } }, false],
  [sameAttribute('tenant', { live: true }), { attributes: { tenant: 'acme' } }, false],
  [sameAttribute('plan', { live: true }), { attributes: { plan: 'gold' } }, true],

  [userAttribute('plan', 'silver', 'gold'), {}, true],
  [userAttribute('plan', 'free'), {}, false],
  [userAttribute('teams', 'blue'), {}, true],
  [userAttribute('odd', "O'Neil, å or $1."), {}, true],
  [userAttribute('email', 'null'), {}, false],
  [not(userAttribute('missing', 'x')), {}, true],

  [stockholm, { at: '2026-03-02T07:59:59Z' }, false],
  [stockholm, { at: '2026-03-02T08:00:00Z' }, true],
  [stockholm, { at: '2026-03-06T15:59:59Z' }, true],
  [stockholm, { at: '2026-03-06T16:00:00Z' }, false],
  [stockholm, { at: '2026-03-07T10:00:00Z' }, false],
  [stockholm, { at: '2026-07-06T07:00:00Z' }, true],
  [during(weekdays), { at: '2026-03-02T08:00:00Z' }, false],
  [during({ days: 'sun-mon', timeZone: 'Pacific/Kiritimati' }), { at: '2026-03-07T10:00:00Z' }, true],
  [during({ from: 8, until: 9, timeZone: 'asia/kathmandu' }), { at: '2026-03-02T02:15:00Z' }, true],
  [not(stockholm), { at: '2026-03-07T10:00:00Z' }, true],

  [shared(), entries('g:/staff/ops -'), true],
  [shared(), entries('g:acme/sales/north -'), true],
  [shared(), entries(['g:/staff -', 'g:acme/sales -', 'g:/other -', 'u:/staff/ops -']), false],
  [shared(), { ...entries('g:/staff/ops -'), shareable: false }, false],
  [shared(), { ...entries([]), attributes: { 'shares:write': 'g:/staff/ops -' } }, false],
  [shared(), entries(`g:/staff/ops ${NOON}`, '2026-03-02T11:59:59Z'), true],
  [shared(), entries(`g:/staff/ops ${NOON}`, '2026-03-02T12:00:00Z'), false],
  [shared(), entries([`g:/staff/ops ${NOON}`, `g:/staff/ops ${NOON + 1}`], '2026-03-02T12:00:00Z'), true],
  [
    shared(),
    entries(['', ' ', ' 1e11', ' NaN', ' 099999999999', ' 9999999999999', ' - -'].map((end) => `g:/staff/ops${end}`)),
    false,
  ],
  [not(shared()), entries('g:/staff -'), true],
  [not(shared()), entries('g:/staff/ops -'), false],

  [sameOrganization(), of('acme'), true],
  [sameOrganization(), of('globex'), true],
  [sameOrganization(), of('initech'), false],
  [sameOrganization(), of(['acme', 'globex']), false],
  [sameOrganization(), {}, false],
  [not(sameOrganization()), of('initech'), true],
  [organizationGroup('/admins'), of('acme'), true],
  [organizationGroup('/admins'), of('globex'), false],
  [organizationGroup('/sales/north'), of('acme'), true],
  [organizationGroup('/sales'), of('acme'), false],
  [organizationGroup('/staff/ops'), of('acme'), false],
  [organizationAttribute('plan', 'silver', 'gold'), of('acme'), true],
  [organizationAttribute('plan', 'silver'), of('acme'), false],
  [organizationAttribute('plan', 'gold'), of('globex'), false],
  [not(organizationAttribute('plan', 'gold')), of('globex'), true],

  [unreadable('Not: The user owns the resource.'), { owner: 'ben' }, false],
  [unreadable('Not: The user is in the group "" of the resource\'s organization.'), of('acme'), false],
  [unreadable('Not: The user is in the resource\'s organization, whose "a" is "b" and "c".'), of('acme'), false],
  ["The user is in the resource's organization.", of('acme'), false],
  ['', { owner: 'ann' }, false],
  ['The user owns the resource', { owner: 'ann' }, false],
  ['The user owns the resource.\n', { owner: 'ann' }, false],
  ['Not: It is mon from 09:00 until 17:00.\n', { at: '2026-03-07T10:00:00Z' }, false],
  ['Not: The moon is full.', {}, false],
  ['Not: Not: The user owns the resource.', { owner: 'ann' }, false],
];

/** Rules and expectations with one resource for each case. */
export const CONDITION_RULES = CONDITION_CASES.flatMap(([condition], index) => [
  conditionPolicy(`c${index}`, condition),
  policy(`on t${index}`, 'resource', { defaultResourceType: `t${index}`, applyPolicies: [`c${index}`] }),
]);
export const CONDITION_WORLD = {
  people: { ann: CONDITION_PERSON, ben: {} },
  resources: Object.fromEntries(
    CONDITION_CASES.map(([, { owner, attributes, shareable }], index) => [
      `r${index}`,
      { type: `t${index}`, scopes: 'read', owner, attributes, shareable },
    ]),
  ),
};
export const NAMED_CASES = CONDITION_CASES.map(([condition, facts, granted], index) => ({
  sentence: typeof condition === 'string' ? condition : condition.description,
  facts,
  granted,
  index,
  file: typeof condition !== 'string' && condition.kind === 'script' ? condition.file : CONDITION_FILE,
}));
