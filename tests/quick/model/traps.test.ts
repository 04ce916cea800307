import { describe, expect, test } from 'vitest';
import { loadSuite } from '../../../uma/sources/suite';
import { check } from '../../../model/check/expectations/check';
import { parseRules } from '../../../model/rules/parse';
import { USER_PROFILE_COMPONENT, type RuleSet } from '../../../model/keycloak/representation';
import { findRefusals, permissionTraps } from '../../../model/traps';
import { policy, REFUSED, ruleSet } from '../../support/evaluator-cases';

const now = new Date('2026-03-02T10:00:00Z');
const admins = policy('admins', 'role', { roles: [{ id: 'admin' }] });
const editors = policy('editors', 'role', { roles: [{ id: 'editor' }] });
const reading = (name: string, more = {}, kind = 'scope') =>
  policy(`read by ${name}`, kind, {
    defaultResourceType: 'doc',
    scopes: kind === 'scope' ? ['read'] : [],
    applyPolicies: [name],
    ...more,
  });
const guardedBy = (only: typeof admins, more = {}) =>
  ruleSet([only, reading(only.name)], { decisionStrategy: 'AFFIRMATIVE' }, more);

async function report(rules: RuleSet | string, resources?: object, strict = false) {
  const suite = await loadSuite({ rules, expect: resources && { people: { ann: {} }, resources } });
  return check(suite.rules, suite.expectations, { now, strict, findings: suite.findings });
}
const codes = async (...args: Parameters<typeof report>) =>
  (await report(...args)).findings.map(({ code }) => code).filter((code) => code !== 'not-exercised');

describe('sample rules with a trap', () => {
  test.each([
    ['traps/everyone-locked-out.json', 'unanimous-lockout'],
    ['traps/premium-can-write.json', 'resource-permission-with-scopes'],
    ['traps/aggregate-reached-twice.json', 'aggregate-reached-twice'],
    ['order-dependent/rules.json', 'order-dependent'],
  ])('%s has %s', async (file, code) => {
    expect(await codes(`tests/recorded/${file}`)).toContain(code);
  });
});

test.each(REFUSED)('%s fails without --strict', async (code, rules) => {
  expect(findRefusals(parseRules(rules))).toMatchObject([{ code }]);
  expect((await report(rules)).passed).toBe(false);
});

test('sound rules give no finding', async () => {
  expect(await report(guardedBy(admins), undefined, true)).toMatchObject({ passed: true, findings: [] });
});

test.each<[string, RuleSet]>([
  ['permissive-mode', ruleSet([], { policyEnforcementMode: 'PERMISSIVE' })],
  ['disabled-mode', ruleSet([], { policyEnforcementMode: 'DISABLED' })],
  ['unused-policy', ruleSet([admins])],
  ['repeated-name', ruleSet([admins, admins, reading('admins')])],
  ['resource-permission-with-scopes', ruleSet([admins, reading('admins', { scopes: ['read'] }, 'resource')])],
  ['permission-without-policies', ruleSet([reading('nobody', { applyPolicies: [] })])],
  ['permission-without-target', ruleSet([admins, reading('admins', { scopes: [] })])],
  ['negated-permission', ruleSet([admins, { ...reading('admins'), logic: 'NEGATIVE' }])],
  ['unanimous-lockout', ruleSet([admins, editors, reading('admins'), reading('editors')])],
  ['allow-all-policy', guardedBy(policy('all', 'script-a.js'), { scripts: { 'a.js': '// hi\n$evaluation.grant();' } })],
  ['allow-all-policy', guardedBy(policy('all', 'regex', { targetClaim: 'sub', pattern: '.*' }))],
  ['allow-all-policy', guardedBy(policy('all', 'aggregate', {}, { logic: 'NEGATIVE' }))],
  ['policy-never-passes', guardedBy(policy('none', 'user', { users: [] }))],
  ['cannot-evaluate', guardedBy(policy('gone', 'script-gone.js'))],
  ['inline-script', guardedBy(policy('old', 'js', { code: 'if (1 > 2) $evaluation.grant();' }))],
  ['unknown-role', guardedBy(admins, { realm: { realm: 'r', roles: { realm: [{ name: 'admins' }] } } })],
  ['deletion-widens', guardedBy(policy('both', 'role', { roles: [{ id: 'a', required: true }, { id: 'b' }] }))],
  ['share-to-claimed-address', guardedBy(admins, { realm: { realm: 'r', userManagedAccessAllowed: true } })],
  ['user-editable-claim', guardedBy(policy('staff', 'regex', { targetClaim: 'email', pattern: '.*@example.test' }))],
])('%s is a warning, which fails only a strict test', async (code, rules) => {
  expect(await report(rules)).toMatchObject({ passed: true, findings: [{ code, severity: 'warning' }] });
  expect((await report(rules, undefined, true)).passed).toBe(false);
});

test('each role that the realm lacks is named', async () => {
  const staff = policy('staff', 'role', { roles: [{ id: 'packer' }, { id: 'clerk' }, { id: 'driver' }] });
  const { findings } = await report(guardedBy(staff, { realm: { realm: 'r', roles: { realm: [{ name: 'clerk' }] } } }));
  expect(findings.map(({ message }) => /the role "(\w+)"/.exec(message)?.[1])).toEqual(['packer', 'driver']);
});

test('a policy that requires several roles gets a note, which fails no test', async () => {
  const both = policy('both', 'role', { roles: ['a', 'b'].map((id) => ({ id, required: true })) });
  expect(await report(guardedBy(both), undefined, true)).toMatchObject({
    passed: true,
    findings: [{ code: 'deletion-widens', severity: 'note' }],
  });
});

const editedBy = (edit: string[]) => {
  const attributes = ['username', 'email'].map((name) => ({ name, permissions: { edit } }));
  const config = { 'kc.user.profile.config': [JSON.stringify({ attributes })] };
  return { components: { [USER_PROFILE_COMPONENT]: [{ config }] } };
};
const confirming = { verifyEmail: true, requiredActions: [{ alias: 'UPDATE_EMAIL', enabled: true }] };

test.each([
  [{ verifyEmail: true }, 'change their email'],
  [editedBy([]), 'change their email'],
  [{ ...confirming, editUsernameAllowed: true }, 'change their username'],
  [{ ...editedBy(['admin']), registrationAllowed: true }, 'register under any name'],
  [{ ...editedBy(['admin']), editUsernameAllowed: true }, undefined],
  [confirming, undefined],
  [{ userManagedAccessAllowed: false }, undefined],
])('the ways to a share that was meant for another are named (realm %#)', async (settings, way) => {
  const realm = { realm: 'r', userManagedAccessAllowed: true, ...settings };
  const { findings } = await report(guardedBy(admins, { realm }));
  expect(findings.map(({ message }) => /^Users can (.*?), so/.exec(message)?.[1])).toEqual(way ? [way] : []);
});

const unshareable = { doc: { type: 'doc', owner: 'ann', scopes: ['read'] } };
const shareable = { doc: { ...unshareable.doc, shareable: true } };

test.each([
  [{ hour: '22', hourEnd: '6' }, 'policy-never-passes'],
  [{ noa: '2025-01-01' }, 'policy-never-passes'],
  [{ nbf: '2025-01-01', hour: '0', hourEnd: '23' }, 'allow-all-policy'],
])('the window %j gives %s', async (window, code) => {
  expect(await codes(guardedBy(policy('when', 'time', window)), unshareable)).toEqual([code]);
});

test.each([
  ['share-lifts-time-rule', policy('hours', 'time', { hour: '9', hourEnd: '16' })],
  ['share-lifts-step-up', policy('mfa', 'regex', { targetClaim: 'acr', pattern: 'gold' })],
  ['share-lifts-step-up', policy('otp', 'regex', { targetClaim: 'amr', pattern: 'otp' })],
])('%s is a trap unless the resources of the type are known not to be shareable', async (code, lifted) => {
  const rules = guardedBy(lifted);
  expect(await codes(rules)).toEqual([code]);
  expect(await codes(rules, shareable)).toEqual([code]);
  expect(await codes(rules, unshareable)).toEqual([]);
});

test('sharing locks others out on a UNANIMOUS server only', async () => {
  expect(await codes(ruleSet([admins, reading('admins')]), shareable)).toEqual(['share-locks-out']);
  expect(await codes(guardedBy(admins), shareable)).toEqual([]);
});

test("a wildcard in a resource's type is a trap where it meets another type", async () => {
  expect(await codes(guardedBy(admins), { doc: { ...unshareable.doc, type: 'd%' } })).toEqual(['wildcard-type']);
});

test.each([
  [{ attributes: [{ name: 'tier', permissions: { edit: ['admin', 'user'] } }] }, true],
  [{ attributes: [{ name: 'tier', permissions: { edit: ['admin'] } }], unmanagedAttributePolicy: 'ENABLED' }, false],
  [{ unmanagedAttributePolicy: 'ENABLED' }, true],
  [{ unmanagedAttributePolicy: 'ADMIN_EDIT' }, false],
])('with the profile %j, a claim mapped from "tier" is editable: %s', async (profile, editable) => {
  const mapper = {
    protocolMapper: 'oidc-usermodel-attribute-mapper',
    config: { 'claim.name': 'plan', 'user.attribute': 'tier' },
  };
  const realm = {
    realm: 'r',
    clients: [{ clientId: 'web', protocolMappers: [mapper] }],
    components: { [USER_PROFILE_COMPONENT]: [{ config: { 'kc.user.profile.config': [JSON.stringify(profile)] } }] },
  };
  const scripts = { 'a.js': "if ($evaluation.context.identity.attributes.exists('plan')) $evaluation.grant();" };
  for (const reader of [
    policy('gold', 'regex', { targetClaim: 'plan', pattern: 'gold' }),
    policy('gold', 'script-a.js'),
  ]) {
    expect(await codes(guardedBy(reader, { realm, scripts }))).toEqual(editable ? ['user-editable-claim'] : []);
  }
});

test('one permission can be checked while its ids are unknown', () => {
  const permission = { name: 'p', negated: false, policies: ['?'], resources: ['?'], scopes: ['?'] };
  expect(permissionTraps({ ...permission, kind: 'scope' })).toEqual([]);
  expect(permissionTraps({ ...permission, kind: 'resource' })).toMatchObject([
    { code: 'resource-permission-with-scopes' },
  ]);
});
