import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { diffAccess } from '../../../../model/prove/diff';
import { type PolicyRepresentation, type RuleSet } from '../../../../model/keycloak/representation';
import {
  aggregate,
  claim,
  client,
  group,
  hours,
  not,
  permission,
  policy,
  role,
  scopes,
  user,
} from '../../../support/settings';

const NOW = new Date('2026-03-02T10:00:00Z');
const CAR = 'urn:cars:car';
const scripts = Object.fromEntries(
  ['owner.js', 'same-tenant.js'].map((file) => [file, readFileSync(`access/scripts/${file}`, 'utf8')]),
);
const [owner, tenant] = [policy('owner', 'script-owner.js'), policy('tenant', 'script-same-tenant.js')];
const [admin, premium] = [role('admin', 'admin'), claim('premium', 'subscription', 'premium')];

/** One permission to read cars for each list of policies. */
function reading(...lists: PolicyRepresentation[][]): RuleSet {
  const permissions = lists.map((list, n) =>
    permission(
      `p${n}`,
      { type: CAR, scopes: ['read'] },
      list.map(({ name }) => name),
    ),
  );
  const policies = [...lists.flat(), ...permissions];
  return { settings: { decisionStrategy: 'AFFIRMATIVE', scopes: scopes('read', 'write'), policies }, scripts };
}
const having = (rules: RuleSet, settings: RuleSet['settings'], ...policies: PolicyRepresentation[]): RuleSet => ({
  ...rules,
  settings: { ...rules.settings, ...settings, policies: [...rules.settings.policies!, ...policies] },
});
const inRealm = (rules: RuleSet, realm: object): RuleSet => ({ ...rules, realm: { realm: 'cars', ...realm } });
const plan = (pattern: string) => claim('plan', 'plan', pattern);
const diff = (from: RuleSet, to: RuleSet) => diffAccess(from, to, NOW);

describe('a diff', () => {
  it('says who gains in words, with an example that the evaluator has decided', async () => {
    const { verdict, gained, lost } = await diff(reading([owner]), reading([owner], [premium, tenant]));
    expect({ verdict, lost }).toEqual({ verdict: 'wider', lost: [] });
    expect(gained).toMatchObject([
      {
        text: "premium users of the car's tenant gain read on urn:cars:car",
        example: {
          person: { name: 'sam', claims: { subscription: 'premium', tenant: 'acme' } },
          resource: { type: CAR, owner: 'kim', attributes: { tenant: ['acme'] } },
          ...{ scope: 'read', before: 'denied', after: 'allowed' },
        },
      },
    ]);
  });

  const composite = { roles: { realm: [{ name: 'support', composites: { realm: ['admin'] } }] } };
  const prices = { name: 'Prices', scopes: scopes('read') };
  it.each<[string, RuleSet, RuleSet]>([
    ["premium users outside the car's tenant gain read", reading([premium, tenant]), reading([premium])],
    [
      'owners gain read on urn:cars:car from 17:00 to 18:59',
      reading([owner, hours('h', 9, 16)]),
      reading([owner, hours('h', 9, 18)]),
    ],
    [
      'users whose plan matches gold.* and whose plan is not gold gain',
      reading([plan('gold')]),
      reading([plan('gold.*')]),
    ],
    [
      'users in the group /a or below it and not in the group /a gain',
      reading([group('g', '/a')]),
      reading([group('g', '/a', true)]),
    ],
    ['users named bob gain', reading([user('u', 'ann')]), reading([user('u', 'ann', 'bob')])],
    ['users without the role admin gain', reading([admin]), reading([admin], [not(role('other', 'admin'))])],
    [
      'users with the role support and without the role admin gain',
      inRealm(reading([admin]), {}),
      inRealm(reading([admin]), composite),
    ],
    [
      'users with the role admin gain write',
      reading([admin]),
      having(reading([admin]), {}, permission('p0', { type: CAR }, ['admin'])),
    ],
    [
      'all users gain read and write on other resources',
      reading([admin]),
      having(reading([admin]), { policyEnforcementMode: 'PERMISSIVE' }),
    ],
    [
      'users with the role admin, where someone else holds a share of that scope,',
      having(reading([admin]), { decisionStrategy: 'UNANIMOUS' }),
      reading([admin]),
    ],
    [
      'users who hold a share of that scope gain read on the resource "Prices"',
      having(reading(), { resources: [prices] }),
      having(reading(), { resources: [{ ...prices, ownerManagedAccess: true }] }),
    ],
  ])('finds that %s, and the reverse', async (words, from, to) => {
    const [forth, back] = [await diff(from, to), await diff(to, from)];
    expect([forth.verdict, back.verdict]).toEqual(['wider', 'narrower']);
    expect(forth.gained.map(({ text }) => text).join('\n')).toContain(words);
    expect(back.lost.map(({ who }) => who)).toEqual(forth.gained.map(({ who }) => who));
  });

  const [a, b, c] = ['a', 'b', 'c'].map((name) => role(name, name)) as [any, any, any];
  const always = { year: '1970', yearEnd: '9999', nbf: '1970-01-01 00:00:00', noa: '9999-12-31 23:59:59' };
  it.each<[string, RuleSet, RuleSet]>([
    [
      'a consensus of three and its pairs',
      having(reading([aggregate('m', 'CONSENSUS', 'a', 'b', 'c')]), {}, a, b, c),
      reading([a, b], [b, c], [a, c]),
    ],
    ['patterns that match the same', reading([plan('^(gold|golf)$')]), reading([plan('gol[df]')])],
    ['one window and its halves', reading([hours('h', 9, 16)]), reading([hours('am', 9, 11)], [hours('pm', 12, 16)])],
    [
      'a window with every field filled in',
      reading([hours('h', 9, 9)]),
      reading([policy('h', 'time', { hour: '9', ...always })]),
    ],
    [
      'no permission and one that wants two clients at once',
      reading(),
      reading([client('web', 'web'), client('app', 'app')]),
    ],
    [
      'a role, with and without one that contains it',
      inRealm(reading([admin]), composite),
      inRealm(reading([admin], [role('s', 'support')]), composite),
    ],
    [
      'a script with other line ends',
      reading([owner]),
      { ...reading([owner]), scripts: { 'owner.js': scripts['owner.js']!.replaceAll('\n', '\r\n') } },
    ],
  ])('finds equal: %s', async (_, from, to) => {
    expect(await diff(from, to)).toMatchObject({ verdict: 'equal', gained: [], lost: [], reasons: [] });
  });

  it('is incomparable where one role takes the place of another', async () => {
    const { verdict, gained, lost } = await diff(reading([a]), reading([b]));
    expect([verdict, gained[0]?.example.person.roles, lost[0]?.example.person.roles]).toEqual([
      'incomparable',
      ['b'],
      ['a'],
    ]);
  });

  const ofTenant = (name: string) =>
    having(reading([tenant]), { resources: [{ ...prices, type: CAR, attributes: { tenant: [name] } }] });
  const byRoleClaim = reading([claim('c', 'realm_access.roles', '.*admin.*')]);
  const office = reading([hours('h', 9, 16)]);
  it.each<[string, RuleSet, RuleSet]>([
    [
      'owner.js has changed',
      reading([owner]),
      { ...reading([owner]), scripts: { 'owner.js': '$evaluation.grant();' } },
    ],
    ['Only one side has the code', reading([owner]), { ...reading([owner]), scripts: {} }],
    [
      'No example could be found',
      reading([policy('x', 'custom', { level: '1' })]),
      reading([policy('x', 'custom', { level: '2' })]),
    ],
    ['No example could be found', reading([plan('(?!free).+')]), reading([plan('(?!trial).+')])],
    ['may read the attributes of "Prices"', ofTenant('acme'), ofTenant('globex')],
    ['time zone changes', { ...office, timeZone: 'UTC' }, { ...office, timeZone: 'Asia/Tokyo' }],
    [
      'read both from the token and live',
      reading([admin]),
      reading([{ ...admin, config: { ...admin.config, fetchRoles: 'true' } }]),
    ],
    ['the mapper "realm roles"', inRealm(byRoleClaim, {}), inRealm(byRoleClaim, composite)],
    ['makes Keycloak fail', reading([admin], [policy('h', 'time', { hour: 'nine' })]), reading([admin])],
    ['would refuse the old rules', reading([aggregate('loop', 'UNANIMOUS', 'loop')]), reading()],
  ])('is unknown, with the reason: %s', async (reason, from, to) => {
    const { verdict, reasons } = await diff(from, to);
    expect([verdict, reasons.join('\n')]).toEqual(['unknown', expect.stringContaining(reason)]);
  });

  it('is unknown where the conditions are too many', async () => {
    // The shortest value that matches all four has 46,189 characters.
    const lengths = [11, 13, 17, 19].map((n) => claim(`length-${n}`, 'code', `(.{${n}})+`));
    const { verdict, reasons } = await diff(reading(), reading(lengths));
    expect([verdict, reasons]).toEqual([
      'unknown',
      ['There are too many conditions to compare them all on urn:cars:car.'],
    ]);
  });

  it('reasons about a script whose code neither side has, and says what it assumes', async () => {
    const [from, to] = [reading([owner]), reading([owner], [premium])].map((rules) => ({ ...rules, scripts: {} }));
    const { verdict, gained } = await diff(from!, to!);
    expect([verdict, gained[0]?.example.assuming]).toEqual(['wider', ['they do not meet the condition of "owner"']]);
    expect((await diff(from!, from!)).notes).toEqual([expect.stringContaining('owner.js is in neither source')]);
  });

  it('mentions that a removed permission opens a resource without scopes', async () => {
    const { verdict, notes } = await diff(reading([admin], [premium]), reading([admin]));
    expect([verdict, notes]).toEqual(['narrower', [expect.stringContaining('without any scope')]]);
  });

  it('refuses new rules that Keycloak would refuse', async () => {
    await expect(diff(reading(), having(reading(), {}, permission('p', { type: CAR }, ['nobody'])))).rejects.toThrow(
      '"nobody"',
    );
  });
});
