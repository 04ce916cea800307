/** Teams and organizations in diffs and invariants. */
import { describe, expect, it } from 'vitest';
import { CAR, SENSITIVE_CAR } from '../../../../access/names';
import { carRules } from '../../../../access/rules';
import {
  not,
  organizationAttribute,
  organizationGroup,
  type Policy,
  policyScripts,
  role,
  type Rules,
  sameOrganization,
  shared,
} from '../../../../components';
import { settingsOf } from '../../../../components/rules/settings';
import { createHash } from 'node:crypto';
import { proveInvariants } from '../../../../model/check/invariants/prove';
import { MEMBERSHIP_FILE, MEMBERSHIP_SCRIPT } from '../../../../model/conditions/scripts/memberships';
import { plainCode } from '../../../../model/keycloak/script-code';
import { diffAccess } from '../../../../model/prove';
import { parseRules } from '../../../../model/rules/parse';
import { loadInvariants } from '../../../../uma/sources/suite';

const NOW = new Date('2026-03-02T10:00:00Z');
const ruleSetOf = (rules: Rules, more = {}) => ({
  settings: settingsOf(rules),
  scripts: policyScripts(rules),
  ...more,
});
const cars = (options = {}, edit: (rules: Rules) => unknown = () => {}) => {
  const rules = carRules({ from: 9, until: 17 }, false, options);
  edit(rules);
  return ruleSetOf(rules);
};
const ORGANIZATIONS = { tenancy: 'organizations' };

/** Reading needs all of these, on resources of a type or on a declared one with these attributes. */
const reading = (all: Policy[], attributes?: Record<string, string>, more = {}) => {
  const policies = Object.fromEntries(all.map((each, n) => [`p${n}`, each]));
  const target = attributes ? { resources: ['page'] } : { type: 'urn:docs:document' };
  const resources: Rules['resources'] = attributes && { page: { scopes: ['read'], attributes, shareable: true } };
  const permissions = { read: { ...target, scopes: ['read'], policies: Object.keys(policies) } };
  return ruleSetOf({ scopes: { read: 'Read' }, resources, policies, permissions }, more);
};
const [member, admin] = [sameOrganization(), organizationGroup('/admins')];
const plan = (...values: [string, ...string[]]) => organizationAttribute('plan', ...values);
const inRealm = (organizationsEnabled: boolean) =>
  reading([member], undefined, { realm: { realm: 'r', organizationsEnabled } });

describe('a diff', () => {
  it.each([
    ['equal', 'admins are members', reading([admin]), reading([admin, member])],
    ['equal', 'values in another order', reading([plan('a', 'b')]), reading([plan('b', 'a')])],
    ['equal', 'team shares turned on', cars({ teamShares: false }), cars()],
    ['narrower', 'team shares turned off', cars(), cars({ teamShares: false })],
    ['wider', 'a group dropped', reading([admin]), reading([member])],
    ['wider', 'a value added', reading([plan('a')]), reading([plan('a', 'b')])],
    ['wider', 'a condition on team shares dropped', reading([shared(), role('x')]), reading([shared()])],
    ['wider', 'organizations turned on', inRealm(false), inRealm(true)],
    ['wider', "a page's organization set", reading([member], {}), reading([member], { organization: 'a' })],
    ['unknown', "a page's entries set", reading([shared()], {}), reading([shared()], { 'shares:read': 'g:x -' })],
    ['narrower', 'admins left out', reading([member]), reading([member, not(admin)])],
    ['incomparable', 'another group', reading([admin]), reading([organizationGroup('/admins/junior')])],
    [
      'incomparable',
      "a page's organization changed",
      reading([admin], { organization: 'a' }),
      reading([admin], { organization: 'b' }),
    ],
    ['incomparable', 'the move to organizations', cars(), cars(ORGANIZATIONS)],
  ])('is %s for %s', async (verdict, _, from, to) => {
    expect((await diffAccess(from, to, NOW)).verdict).toBe(verdict);
  });

  it('names who gains, with an example that the evaluator bears out', async () => {
    const { gained } = await diffAccess(reading([admin]), reading([plan('gold')]), NOW);
    const gain = gained[0]!;
    expect(JSON.stringify(gain)).toMatch(/of the document's organization.*whose organization's plan is gold/);
    expect(gain.example).toMatchObject({
      person: { organizations: { acme: { attributes: { plan: ['gold'] } } } },
      resource: { attributes: { organization: ['acme'] } },
      before: 'denied',
      after: 'allowed',
    });
  });
});

describe('an invariant', () => {
  const admins = { organizationGroup: '/admins' };
  const writing = { type: CAR, scopes: ['car:write'] };
  const anyAdmin = cars(ORGANIZATIONS, (rules) => (rules.policies['admin-role-policy'] = member));
  const sharedSensitive = cars({}, ({ permissions }) =>
    Object.assign(permissions['shared-permission']!, { type: SENSITIVE_CAR }),
  );

  it.each([
    ['holds', { on: writing, onlyIf: { anyOf: ['owner', 'shared', admins] } }, cars(ORGANIZATIONS)],
    ['broken', { on: writing, onlyIf: { anyOf: ['owner', 'shared', admins] } }, anyAdmin],
    ['holds', { on: { type: CAR }, alwaysIf: admins }, cars(ORGANIZATIONS)],
    ['broken', { on: { type: CAR }, alwaysIf: 'sameOrganization' }, cars(ORGANIZATIONS)],
    ['broken', { on: { type: CAR }, onlyIf: { anyOf: ['owner', 'shared', 'sameOrganization'] } }, cars()],
    ['holds', { on: { type: CAR }, alwaysIf: 'shared' }, cars()],
    ['broken', { on: { type: CAR }, alwaysIf: 'shared' }, sharedSensitive],
    [
      'holds',
      { on: { type: SENSITIVE_CAR, scopes: ['car:write'], shareable: false }, onlyIf: 'owner' },
      sharedSensitive,
    ],
  ])('%s: %j', async (verdict, invariant, ruleSet) => {
    const stated = loadInvariants({ invariants: [{ name: 'it', ...invariant }] });
    expect(await proveInvariants(stated, parseRules(ruleSet), NOW)).toMatchObject([{ verdict }]);
  });
});

// A server that has the old code would pass every check for it.
it('the script changes only along with its name', () => {
  const digest = createHash('sha256').update(plainCode(MEMBERSHIP_SCRIPT)).digest('hex').slice(0, 16);
  expect([MEMBERSHIP_FILE, digest]).toEqual(['uma-memberships-v1.js', '6cda5c62862fe7b6']);
});
