import { describe, expect, it } from 'vitest';
import { allOf, anyOf, not, role, type Rules } from '../../../../components';
import { planHold } from '../../../../components/admin/hold';
import { deployedRules, settingsOf } from '../../../../components/rules/settings';
import { problemsOf } from '../../../../components/rules/validate';
import { Entry } from '../../../../model/check/expectations/entry';
import { parseExpectations } from '../../../../model/check/expectations/parse';
import { proveInvariants } from '../../../../model/check/invariants/prove';
import { isPermission, listed } from '../../../../model/keycloak/settings';
import { BOOLEANS, Outcomes } from '../../../../model/rules/logic';
import { withOnePolicyEach } from '../../../../model/rules/one-policy';
import { parseRules } from '../../../../model/rules/parse';
import { findRefusals, findWarnings } from '../../../../model/traps';
import { programOf } from '../../../../uma/import/project';
import { RandomRules } from '../../../support/random-rules';

const parsed = (settings) => parseRules({ settings, scripts: {} });
const counts = ({ policies }) =>
  policies
    .filter((each) => isPermission(each) && each.config.defaultResourceType)
    .map((each) => listed(each, 'applyPolicies').length);
const policy = (name, type, config, more = {}) => ({ name, type, config, ...more });
const roles = (name) => policy(name, 'role', { roles: JSON.stringify([{ id: name }]), fetchRoles: 'true' });
const onType = (members, decisionStrategy = 'UNANIMOUS') =>
  policy(
    'open',
    'scope',
    { defaultResourceType: 'doc', scopes: '["read"]', applyPolicies: JSON.stringify(members) },
    { decisionStrategy },
  );
const several = (strategy?) => ({
  decisionStrategy: 'AFFIRMATIVE',
  scopes: [{ name: 'read' }],
  policies: [roles('a'), roles('b'), onType(['a', 'b'], strategy)],
});

describe('a permission on a type', () => {
  const rules: Rules = {
    scopes: { read: 'Read' },
    policies: {
      a: role('a'),
      b: role('b'),
      inner: not(anyOf('a', 'b')),
      left: allOf('inner', 'a'),
      right: anyOf('inner', 'b'),
      'open-policies': role('taken'),
    },
    permissions: {
      open: { type: 'doc', scopes: ['read'], policies: ['left', 'right', 'inner'], strategy: 'consensus' },
    },
  };

  it('gets one aggregate under a free name, with copies of what it would reach twice', () => {
    const deployed = deployedRules(rules);
    expect(deployed.permissions.open!.policies).toEqual(['open-policies-2']);
    expect(deployed.policies).toMatchObject({
      ...rules.policies,
      'open-policies-2': { strategy: 'consensus', policies: ['left', 'open-right', 'open-inner-2'] },
      'open-right': { strategy: 'affirmative', policies: ['open-inner', 'b'] },
      'open-inner': { negated: true, policies: ['a', 'b'] },
    });
    expect([...problemsOf(deployed)]).toEqual([]);
    expect(deployedRules(deployed)).toEqual(deployed);
  });

  it('gets one though its name is as long as can be, or it is verbatim', () => {
    const permissions = Object.fromEntries(['1', '2'].map((end) => ['x'.repeat(254) + end, rules.permissions.open!]));
    const settings = settingsOf({ ...rules, permissions, verbatim: { policies: [onType(['left', 'right'])] } });
    expect(counts(settings)).toEqual([1, 1, 1]);
    expect(findRefusals(parsed(settings))).toEqual([]);
  });

  it('passes exactly when it did, in random rules', () => {
    let joined = 0;
    for (let seed = 0; seed < 150; seed++) {
      const settings = new RandomRules(`one ${seed}`, false).settings();
      const [before, after] = [parsed(settings), parsed(withOnePolicyEach(settings))];
      joined += after.policies.size - before.policies.size;
      expect(findRefusals(after)).toEqual([]);
      expect(Math.max(1, ...counts(withOnePolicyEach(settings)))).toBe(1);
      const names = [...before.policies.keys()];
      for (let bits = 0; bits < 4096; bits += 37) {
        const passed = (each) => {
          const outcomes = new Outcomes(BOOLEANS, each, ({ name }) => !!((bits >> (names.indexOf(name) % 12)) & 1));
          return each.permissions.map((permission) => outcomes.permission(permission));
        };
        expect(passed(after)).toEqual(passed(before));
      }
    }
    expect(joined).toBeGreaterThan(50);
  });

  it.each([{ usernames: ['ann'] }, { scripts: ['b.js'] }])(
    'of a release has one policy during a hold of %j',
    (held) => {
      const policies = [roles('a'), policy('b', 'script-b.js', {}), onType(['a', 'b'])];
      const live = {
        scopes: [],
        resources: [],
        policies: policies.map((each) => ({ ...each, id: `id-${each.name}` })),
      };
      const written = planHold(live, held)!.policies!;
      expect(written.filter(isPermission).map((each) => each.policies!.length)).toEqual([1]);
      const known = [...live.policies, ...written].map(({ id }) => id);
      expect(written.flatMap((each) => each.policies ?? []).filter((id) => !known.includes(id))).toEqual([]);
    },
  );

  it('is joined by an import where the bare provider declares it', () => {
    const scoped = policy('b', 'client-scope', { clientScopes: '[{"id":"email"}]' });
    const settings = { scopes: [{ name: 'read' }], policies: [roles('a'), scoped, onType(['a', 'b'])] };
    expect(programOf({ settings, scripts: {} }).rules).toContainEqual(
      expect.objectContaining({
        name: 'open',
        form: 'plain',
        rule: expect.objectContaining({ policies: ['open-policies'] }),
      }),
    );
  });
});

describe("in anyone else's rules", () => {
  const warned = (settings) => findWarnings(parsed(settings)).some(({ code }) => code === 'permission-cut-short');

  it.each([
    ['UNANIMOUS', true],
    ['CONSENSUS', true],
    ['AFFIRMATIVE', false],
  ])('several policies that are %s get a warning: %s', (strategy, expected) => {
    expect([warned(several(strategy)), warned(withOnePolicyEach(several(strategy)))]).toEqual([expected, false]);
  });

  it.each([
    ['onlyIf', 'UNANIMOUS', { role: 'a' }],
    ['alwaysIf', 'AFFIRMATIVE', { role: 'a' }],
  ])('an invariant with %s says that it rests on a %s one', async (mode, strategy, clause) => {
    const notes = async (settings) => {
      const file = {
        invariants: [{ name: 'it', on: { type: 'doc', scopes: ['read'], shareable: false }, [mode]: clause }],
      };
      const { invariants } = parseExpectations(new Entry(file, String), parsed(settings));
      const [result] = await proveInvariants(invariants, parsed(settings));
      expect(result!.verdict).toBe('holds');
      return result!.notes.filter((note) => note.includes('all policies of "open"')).length;
    };
    expect([await notes(several(strategy)), await notes(withOnePolicyEach(several(strategy)))]).toEqual([1, 0]);
  });
});
