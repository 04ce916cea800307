import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { during, not, owner, sameAttribute, userAttribute } from '../../../../components';
import { graphOf } from '../../../../model/check/graph';
import { claimsOf, userAttributesOf } from '../../../../model/decide/claims';
import { createEvaluator } from '../../../../model/decide/evaluator';
import { explain } from '../../../../model/decide/explain';
import { plainCode } from '../../../../model/keycloak/script-code';
import { CONDITION_FILE, CONDITION_SCRIPT } from '../../../../model/rules/condition-script';
import { parseRules } from '../../../../model/rules/parse';
import type { LeafPolicy } from '../../../../model/rules/rules';
import { CONDITION_RULES, CONDITION_WORLD, conditionPolicy, NAMED_CASES } from '../../../support/condition-cases';
import { policy, ruleSet } from '../../../support/evaluator-cases';
import { sceneOf } from '../../../support/scene';

const NOW = '2026-03-02T10:00:00Z';
const parsed = (condition: Parameters<typeof conditionPolicy>[1], more = {}, scripts = {}) =>
  parseRules(ruleSet([conditionPolicy('c', condition, more)], {}, { scripts })).policies.get('c')!;

describe('a condition', async () => {
  const { rules, people, resources } = sceneOf('api', ruleSet(CONDITION_RULES), CONDITION_WORLD);
  const evaluator = await createEvaluator(rules);
  const request = (index: number, at = NOW) => ({
    person: people[0]!,
    resource: resources[index]!,
    scope: 'read',
    at: new Date(at),
  });

  it.each(NAMED_CASES)('$sentence with $facts gives $granted', ({ facts, granted, index }) => {
    expect(evaluator.decide(request(index, facts.at)).allowed).toBe(granted);
  });

  it('sees each resource anew, for one person at one time', () => {
    expect([0, 1].map((index) => evaluator.decide(request(index)).allowed)).toEqual([true, false]);
  });

  it.each([
    [not(owner()), 'not: owns the resource', 'its owner is ann'],
    [
      sameAttribute('region', { fallback: 'eu' }),
      "region (or else eu) is the resource's",
      'has eu, and the resource has none',
    ],
    [userAttribute('plan', 'silver', 'gold'), 'current plan is silver or gold', 'has gold'],
    [
      during({ days: 'mon-fri', from: 9, until: 17, timeZone: 'Europe/Stockholm' }),
      'on Mon to Fri from 09:00 to 16:59 (Europe/Stockholm)',
      'it is mon 2026-03-02 11:00:00 Europe/Stockholm',
    ],
  ])('is drawn and explained in words: %#', ({ description }, drawn, found) => {
    const { index } = NAMED_CASES.find(({ sentence }) => sentence === description)!;
    expect(graphOf(rules).nodes.find(({ name }) => name === `c${index}`)?.detail).toBe(drawn);
    expect(explain(evaluator, request(index)).steps[0]?.steps[0]?.detail).toContain(found);
  });

  it("passes for everyone under Keycloak's own negation where it cannot be read", () => {
    const unreadable = parsed('Not: anything.', { logic: 'NEGATIVE' });
    expect(unreadable).toEqual({ name: 'c', kind: 'condition', negated: true });
  });

  it('is only a script where the server has other code under that name', () => {
    expect(parsed(owner(), {}, { [CONDITION_FILE]: '$evaluation.grant();' }).kind).toBe('script');
    expect(parsed(owner(), {}, { [CONDITION_FILE]: `// Ours.\n${CONDITION_SCRIPT}` }).kind).toBe('condition');
  });

  it('is not understood in a zone that only Java may know', () => {
    expect(parsed('It is mon from 09:00 until 17:00 in Mars/Olympus.').kind).toBe('opaque');
  });

  it('is read by its script as by the evaluator, however the sentence is mangled', async () => {
    const cases = NAMED_CASES.filter(({ sentence, file }) => file === CONDITION_FILE && !sentence!.includes('It is'));
    const running = await createEvaluator(parseRules(ruleSet([policy('s', 'js', { code: ';' })])));
    const edit = fc.tuple(
      fc.nat(120),
      fc.nat(2),
      fc.constantFrom('', '"', '""', '.', ' or ', '" or "x', '\n', 'Not: '),
    );
    const property = fc.property(
      fc.constantFrom(...cases),
      fc.array(edit, { maxLength: 2 }),
      fc.boolean(),
      (sample, edits, negate) => {
        const description = edits.reduce(
          (text, [at, cut, put]) =>
            text.slice(0, at % (text.length + 1)) + put + text.slice((at % (text.length + 1)) + cut),
          (negate ? 'Not: ' : '') + sample.sentence,
        );
        const condition = parsed(description) as LeafPolicy;
        const script = { name: 's', negated: false, kind: 'script', source: CONDITION_SCRIPT, description } as const;
        expect(running.holds(script, request(sample.index))).toBe(
          running.holds(condition, request(sample.index)) !== condition.negated,
        );
      },
    );
    fc.assert(property, { seed: 5, numRuns: Number(process.env.DIFF_RUNS ?? 300) });
  });

  // A server that has the old code would pass every check for it.
  it('has a script that changes only along with its name', () => {
    const digest = createHash('sha256').update(plainCode(CONDITION_SCRIPT)).digest('hex').slice(0, 16);
    expect([CONDITION_FILE, digest]).toEqual(['uma-conditions-v1.js', '5e7f1dd3631bbd0e']);
  });
});

describe('what a policy reads', () => {
  const script = (code: string) => parseRules(ruleSet([policy('s', 'js', { code })])).policies.get('s')!;

  it('is a claim or an attribute of the user, by the kind of condition', () => {
    const policies = [sameAttribute('a'), sameAttribute('b', { live: true }), userAttribute('c', 'x'), owner()].map(
      (each) => parsed(each),
    );
    expect([policies.flatMap(claimsOf), policies.flatMap(userAttributesOf)]).toEqual([['a'], ['b', 'c']]);
  });

  const [context, identity] = ['$evaluation.getContext()', '$evaluation.getContext().getIdentity()'];
  it.each([
    [`${context}.getAttributes().getValue('a')`, []],
    [`var request = ${context}.getAttributes(); request.containsValue('a', 'b')`, []],
    [
      `var c = $evaluation.context, all = c.attributes; if (all.exists("a")) c.identity.attributes.getValue('b')`,
      ['b'],
    ],
    [`${context}\n  .getAttributes()\n  .exists('a'); // ${identity}.getAttributes().getValue('b')`, []],
    [`${identity}.getAttributes().getValue('a')`, ['a']],
    [`var all = ${context}.getAttributes(); all = ${identity}.getAttributes(); all.getValue('a')`, ['a']],
    [`var all = x ? ${identity}.getAttributes() : ${context}.getAttributes(); all.getValue('a')`, ['a']],
    [`var all = ${context}.getAttributes(); function read(all) { return all.getValue('a') }`, ['a']],
  ])("leaves out what is surely the request's: %s", (code, claims) => {
    expect(claimsOf(script(code))).toEqual(claims);
  });
});
