import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseTime } from '../../../../model/keycloak/clock';
import { loadAccess } from '../../../../uma/testing';
import { policy, QUIRK_RESOURCE, QUIRKS, ruleSet } from '../../../support/evaluator-cases';
import { needs } from '../../../support/tools';

const ben = { name: 'ben' };
const doc = { name: 'doc', ...QUIRK_RESOURCE };
const guardedBy = (...policies: ReturnType<typeof policy>[]) => [
  ...policies,
  policy('docs', 'resource', { defaultResourceType: doc.type, applyPolicies: [policies[0]!.name] }),
];

const foldersIn = (dir: string, pattern: RegExp) =>
  existsSync(dir) ? readdirSync(dir).flatMap((name) => (pattern.test(name) ? path.join(dir, name) : [])) : [];
// Keycloak's and Quarkus's quickstarts are other people's files, so they are kept outside the project.
const quickstarts = foldersIn('../shared/recorded', /^quickstart-/);
needs({ '../shared': quickstarts.length > 0 });

describe('decisions recorded from a real Keycloak', () => {
  test.each([...foldersIn('tests/recorded', /^(random|order)-/), ...quickstarts])('all match in %s', async (folder) => {
    const access = await loadAccess({
      rules: path.join(folder, 'rules.json'),
      expect: path.join(folder, 'expected.json'),
      scripts: 'tests/recorded/scripts',
    });
    const { passed, cases } = await access.check();
    expect(cases[0]!.cells.filter(({ allowed, expected }) => allowed !== expected)).toEqual([]);
    expect([passed, cases[0]!.cells.length > 0]).toEqual([true, true]);
  });
});

test.each(QUIRKS)('%s', async (_, rules, resource, allowed) => {
  expect((await loadAccess({ rules })).can(ben, { ...doc, ...resource }, 'read')).toBe(allowed);
});

test('a decision that depends on the order of permissions is neither allowed nor denied', async () => {
  const onType = (name: string) =>
    policy(`on ${name}`, 'scope', { defaultResourceType: doc.type, scopes: ['read'], applyPolicies: [name] });
  const template = { name: 'Template', type: doc.type, scopes: [{ name: 'read' }] };
  const rules = ruleSet([policy('yes', 'time'), policy('no', 'time', { year: '1999' }), onType('yes'), onType('no')], {
    resources: [template],
  });
  const heir = { type: doc.type, owner: 'ben' };
  const access = await loadAccess({ rules, expect: { people: { ben: {} }, resources: { heir }, cases: [{}] } });

  expect(() => access.can('ben', 'heir', 'read')).toThrow('before or after "on no"');
  await expect(access.assert()).rejects.toThrow(/expected denied, but it is undecided[^]*\[order-dependent\]/);
});

test.each([
  ['Europe/Berlin', '2026-01-15T07:59:59Z', false],
  ['Europe/Berlin', '2026-01-15T08:00:00Z', true],
  ['Europe/Berlin', '2026-07-15T07:00:00Z', true],
  ['Europe/Berlin', '2026-07-15T15:59:59.999Z', true],
  ['Europe/Berlin', '2026-07-15T16:00:00Z', false],
  ['Europe/Berlin', '2026-07-15 09:00', true],
  ['Asia/Kolkata', '2026-01-15T03:29:59Z', false],
  ['GMT+05:30', '2026-01-15T03:30:00Z', true],
])('hours 9 to 17 in %s at %s give %s', async (timeZone, at, allowed) => {
  const rules = ruleSet(guardedBy(policy('hours', 'time', { hour: '9', hourEnd: '17' })));
  expect((await loadAccess({ rules, timeZone })).can(ben, doc, 'read', { at })).toBe(allowed);
});

test.each([
  ['2026-03-02T10:00:00+01:00', '2026-03-02T09:00:00.000Z'],
  ['2026-03-02', '2026-03-01T23:00:00.000Z'],
  ['2026-03-29T02:30', '2026-03-29T01:30:00.000Z'],
  ['2026-10-25T02:30', '2026-10-25T01:30:00.000Z'],
  ['2026-02-30T10:00:00Z', undefined],
  ['02/03/2026', undefined],
])('the time %s in Berlin is %s', (text, instant) => {
  expect(parseTime(text, 'Europe/Berlin')?.toISOString()).toBe(instant);
});

test('an unknown time zone is refused', async () => {
  await expect(loadAccess({ rules: ruleSet([]), timeZone: 'Mars/Olympus' })).rejects.toThrow(
    'no time zone "Mars/Olympus"',
  );
});

test.each([
  [policy('odd', 'my-provider'), 'the type "my-provider"'],
  [policy('odd', 'script-gone.js'), 'lacks its script gone.js'],
  [policy('odd', 'time', { hour: 'nine' }), 'hour "nine"'],
  [policy('odd', 'regex', { targetClaim: 'azp', pattern: '(' }), 'not valid in Java'],
  [policy('odd', 'regex', { targetClaim: 'acr', pattern: '1' }), 'only a running server knows'],
  [policy('odd', 'regex', { targetClaim: 'azp.x', pattern: '1' }), 'not JSON'],
])('what cannot be evaluated is an error, even negated: %j', async (odd, reason) => {
  const access = await loadAccess({ rules: ruleSet(guardedBy({ ...odd, logic: 'NEGATIVE' })) });
  expect(() => access.can(ben, doc, 'read')).toThrow(new RegExp(`"odd".*${reason}`));
  expect(access.can(ben, { ...doc, type: 'elsewhere' }, 'read')).toBe(false);
});
