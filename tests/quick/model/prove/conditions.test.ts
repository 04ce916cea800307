import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { during, not, owner, type Policy, sameAttribute, userAttribute } from '../../../../components';
import type { PolicyRepresentation, RuleSet } from '../../../../model/keycloak/representation';
import { diffAccess } from '../../../../model/prove/diff';
import { Budget } from '../../../../model/prove/solver/sat';
import { findValues, type Values, type ValueTest } from '../../../../model/prove/solver/values';
import { conditionPolicy } from '../../../support/condition-cases';
import { claim, hours, permission, policy, scopes } from '../../../support/settings';
import { scriptsIn } from '../../../support/shared-keycloak';

const scripts = scriptsIn('access/scripts');
const diff = (from: RuleSet, to: RuleSet) => diffAccess(from, to, new Date('2026-03-02T10:00:00Z'));

/** Reading cars needs all of these. */
function reading(...all: (Policy | PolicyRepresentation)[]): RuleSet {
  const policies = all.map((each, n) => ('kind' in each ? conditionPolicy(`c${n}`, each as Policy) : each));
  const read = permission(
    'p',
    { type: 'urn:cars:car', scopes: ['read'] },
    policies.map(({ name }) => name),
  );
  return {
    settings: { decisionStrategy: 'AFFIRMATIVE', scopes: scopes('read'), policies: [...policies, read] },
    scripts,
  };
}
function onDeclared(tenant: string[], condition: Policy): RuleSet {
  const policies = [conditionPolicy('c', condition), permission('p', { resources: ['page'], scopes: ['read'] }, ['c'])];
  const resources = [{ name: 'page', scopes: scopes('read'), attributes: { tenant } }];
  return { settings: { resources, policies }, scripts, clientId: 'api' };
}
const office = (more = {}) => during({ from: 9, until: 17, ...more });
const tenant = (options = {}) => sameAttribute('tenant', options);

describe('a diff of conditions', () => {
  it.each<[string, RuleSet, RuleSet]>([
    ['the owner script', reading(policy('o', 'script-owner.js')), reading(owner())],
    [
      'the tenant script',
      reading(policy('t', 'script-same-tenant.js')),
      reading(tenant({ fallback: 'default', firstOnly: true })),
    ],
    ['a time policy', reading(hours('h', 9, 16)), reading(office())],
    [
      "the server's zone",
      { ...reading(hours('h', 9, 16)), timeZone: 'Asia/Tokyo' },
      reading(office({ timeZone: 'Asia/Tokyo' })),
    ],
    ['hours in another zone', reading(office()), reading(during({ from: 13, until: 21, timeZone: 'Asia/Dubai' }))],
    [
      'a zone with the same clock',
      reading(office({ timeZone: 'Europe/Berlin' })),
      reading(office({ timeZone: 'Europe/Rome' })),
    ],
    ['the other days negated', reading(during({ days: 'mon-fri' })), reading(not(during({ days: 'sat-sun' })))],
    ['values in another order', reading(userAttribute('a', 'x', 'y')), reading(userAttribute('a', 'y', 'x'))],
    [
      'a fallback that cannot apply',
      reading(claim('t', 'tenant', 'a.*'), tenant()),
      reading(claim('t', 'tenant', 'a.*'), tenant({ fallback: 'x' })),
    ],
    [
      'a fallback that no resource has',
      onDeclared(['acme'], tenant()),
      onDeclared(['acme'], tenant({ fallback: 'x' })),
    ],
  ])('is equal for %s', async (_, from, to) => {
    expect(await diff(from, to)).toMatchObject({ verdict: 'equal', reasons: [] });
  });

  it.each<[string, RuleSet, RuleSet, object]>([
    [
      'on Sat and Sun from 09:00 to 16:59',
      reading(office({ days: 'mon-fri' })),
      reading(office()),
      { at: '2026-03-07T09:00:00Z' },
    ],
    [
      'from 17:00 to 17:59 (Asia/Tokyo)',
      reading(office({ timeZone: 'Asia/Tokyo' })),
      reading(office({ until: 18, timeZone: 'Asia/Tokyo' })),
      { at: '2026-03-03T08:00:00Z' },
    ],
    [
      'on day 13',
      reading(policy('d', 'time', { dayMonth: '13' }), not(during({ days: 'fri' }))),
      reading(policy('d', 'time', { dayMonth: '13' })),
      { at: '2026-03-13T00:00:00Z' },
    ],
    [
      "users without a tenant (where the car's tenant is default) gain",
      reading(tenant()),
      reading(tenant({ fallback: 'default' })),
      { resource: { attributes: { tenant: ['default'] } } },
    ],
    ['by any value', reading(tenant({ firstOnly: true })), reading(tenant()), {}],
    [
      'whose current plan includes gold',
      reading(userAttribute('plan', 'vip')),
      reading(userAttribute('plan', 'vip', 'gold')),
      { person: { attributes: { plan: ['gold'] } } },
    ],
    ['whose tenant includes globex', onDeclared(['acme'], tenant()), onDeclared(['acme', 'globex'], tenant()), {}],
    ['without a tenant', onDeclared(['acme'], tenant()), onDeclared(['acme'], tenant({ fallback: 'acme' })), {}],
    ['named service-account-api', onDeclared([], tenant()), onDeclared([], owner()), {}],
    [
      'all users',
      reading(conditionPolicy('c', 'Nonsense.')),
      reading(conditionPolicy('c', 'Nonsense.', { logic: 'NEGATIVE' })),
      {},
    ],
  ])('finds a gain: %s', async (words, from, to, example) => {
    const { verdict, gained } = await diff(from, to);
    expect({ verdict, ...gained[0] }).toMatchObject({
      verdict: 'wider',
      text: expect.stringContaining(words),
      example: { ...example, before: 'denied', after: 'allowed' },
    });
    expect((await diff(to, from)).verdict).toBe('narrower');
  });

  it.each<[string, Policy, Policy]>([
    ['zones that differ only in summer', office({ timeZone: 'Europe/London' }), office({ timeZone: 'UTC' })],
    [
      'zones that change on other Sundays',
      office({ timeZone: 'Europe/London' }),
      during({ from: 4, until: 12, timeZone: 'America/New_York' }),
    ],
    ['the token and the record', tenant(), tenant({ live: true })],
  ])('finds gains and losses between %s', async (_, from, to) => {
    expect((await diff(reading(from), reading(to))).verdict).toBe('incomparable');
  });

  it("is unknown where one's own script reads a description that changed", async () => {
    const code = { 'own.js': 'if ($evaluation.getPolicy().getDescription() == "open") $evaluation.grant()' };
    const described = (description: string) => ({
      ...reading({ ...policy('s', 'script-own.js'), description }),
      scripts: code,
    });
    expect((await diff(described('shut'), described('open'))).verdict).toBe('unknown');
  });

  it('sees no change in the comments and formatting of a script, and one in its code', async () => {
    const running = (code: string) => ({ ...reading(policy('s', 'script-own.js')), scripts: { 'own.js': code } });
    const before = running("if ($evaluation.getPolicy().getName() == 'a') $evaluation.grant()");
    const respelt = '// Why.\nif ($evaluation.getPolicy().getName() == "a")\n  $evaluation.grant();\n';
    expect((await diff(before, running(respelt))).verdict).toBe('equal');
    expect((await diff(before, running(respelt.replace('"a"', '"s"')))).verdict).toBe('unknown');
  });
});

describe('finding values', () => {
  const word = fc.constantFrom('x', 'y');
  const source = { claim: fc.constantFrom('a', 'b'), live: fc.constant(false), firstOnly: fc.boolean() };
  const test = fc.oneof(
    fc.record({
      kind: fc.constant('same'),
      ...source,
      attribute: fc.constant('r'),
      fallback: fc.option(word, { nil: undefined }),
    }),
    fc.record({ kind: fc.constant('has'), ...source, value: fc.option(word, { nil: undefined }) }),
    fc.record({ kind: fc.constant('claim'), claim: source.claim, pattern: fc.constantFrom('x', 'x|y', '(?s).*') }),
  ) as fc.Arbitrary<ValueTest>;
  const WORDS = ['x', 'y', 'z'];
  const LISTS = [[], ...WORDS.flatMap((first) => WORDS.map((second) => [...new Set([first, second])]))];

  function passes(atom: ValueTest, { person, resource }: Values) {
    const all = person.find(({ claim }) => claim === atom.claim)?.values ?? [];
    if (atom.kind === 'claim')
      return all.length > 0 && new RegExp(`^(${atom.pattern.replace('(?s)', '')})$`).test(all[0]!);
    const counted = (values: string[]) => (atom.firstOnly ? values.slice(0, 1) : values);
    if (atom.kind === 'has') return atom.value ? counted(all).includes(atom.value) : all.length > 0;
    return counted(all.length > 0 ? all : [atom.fallback!]).some((value) => counted(resource.r ?? []).includes(value));
  }

  it('finds some wherever trying short lists does', () => {
    const worlds = LISTS.flatMap((a) =>
      LISTS.flatMap((b) =>
        LISTS.map((r) => ({
          person: Object.entries({ a, b }).map(([claim, values]) => ({ claim, live: false, values })),
          resource: { r },
        })),
      ),
    );
    const literals = fc.array(fc.record({ atom: test, holds: fc.boolean() }), { minLength: 1, maxLength: 5 });
    const property = fc.property(literals, (wanted) => {
      const fits = (values: Values) => wanted.every(({ atom, holds }) => passes(atom, values) === holds);
      const found = findValues(wanted, new Budget(Infinity));
      if (worlds.some(fits)) expect(found).toBeDefined();
      const areTied =
        new Set(wanted.map(({ atom }) => atom.claim)).size > 1 &&
        wanted.some(({ atom }) => atom.kind === 'same' && atom.firstOnly);
      if (found && !areTied) expect(fits(found)).toBe(true);
    });
    fc.assert(property, { seed: 5, numRuns: Number(process.env.DIFF_RUNS ?? 500) });
  });
});
