import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CAR, SENSITIVE_CAR } from '../../../../access/names';
import { carRules } from '../../../../access/rules';
import { during, owner, policyScripts, type Rules, sameAttribute, script, userAttribute } from '../../../../components';
import { settingsOf } from '../../../../components/rules/settings';
import { requestsOf } from '../../../../model/check/expectations/check';
import { proveInvariants } from '../../../../model/check/invariants/prove';
import { findWeakened } from '../../../../model/check/invariants/weakened';
import { createEvaluator } from '../../../../model/decide/evaluator';
import { type RuleSet, USER_PROFILE_COMPONENT } from '../../../../model/keycloak/representation';
import { parseRules } from '../../../../model/rules/parse';
import { loadInvariants } from '../../../../uma/sources/suite';
import { policy } from '../../../support/evaluator-cases';
import { RandomRules, REALM } from '../../../support/random-rules';
import { sceneOf } from '../../../support/scene';
import { scriptsIn } from '../../../support/shared-keycloak';

const NOW = new Date('2026-03-02T10:00:00Z');
const shipped = loadInvariants('access/expectations.yaml');
const stated = (...invariants: object[]) =>
  loadInvariants({ invariants: invariants.map((each, n) => ({ name: `i${n}`, ...each })) });
const prove = async (invariant: object, ruleSet = cars()) =>
  (await proveInvariants(stated(invariant), parseRules(ruleSet), NOW))[0]!;

function cars(edit: (rules: Rules) => unknown = () => {}, more: Partial<RuleSet> = {}): RuleSet {
  const rules = carRules({ from: 9, until: 17 });
  const scripts = policyScripts(rules);
  edit(rules);
  return { settings: settingsOf(rules), clientId: 'car-api', ...more, scripts: { ...scripts, ...more.scripts } };
}
const withPolicy = (name: string, replacement: Rules['policies'][string], more = {}) =>
  cars((rules) => (rules.policies[name] = replacement), more);
const withRealm = (realm: object, ruleSet = cars()): RuleSet => ({ ...ruleSet, realm: { realm: 'cars', ...realm } });
const editable = (name: string) => {
  const profile = JSON.stringify({ attributes: [{ name, permissions: { edit: ['user'] } }] });
  return { components: { [USER_PROFILE_COMPONENT]: [{ config: { 'kc.user.profile.config': [profile] } }] } };
};
const mapping = (protocolMapper: string, config: object, client = {}) => ({
  clients: [
    {
      clientId: 'web',
      protocolMappers: [{ name: 'm', protocolMapper, config: { 'access.token.claim': 'true', ...config } }],
      ...client,
    },
  ],
});

const apart = { on: { type: CAR }, onlyIf: { anyOf: ['owner', 'shared', { sameAttribute: 'tenant' }] } };
const adminsWrite = {
  on: { type: CAR, scopes: ['car:write'] },
  onlyIf: { anyOf: ['owner', 'shared', { role: 'admin' }] },
};
const adminsRead = { on: { type: CAR }, alwaysIf: { allOf: [{ role: 'admin' }, { sameAttribute: 'tenant' }] } };

describe('an invariant', () => {
  it.each<[string, RuleSet]>([
    ['as they are', cars()],
    ['without a default tenant', withPolicy('same-tenant-policy', sameAttribute('tenant'))],
    ['with the tenant read live', withPolicy('same-tenant-policy', sameAttribute('tenant', { live: true }))],
    ['with the tenant script', withPolicy('same-tenant-policy', script('same-tenant.js'))],
    ['where users edit a claim that no proof rests on', withRealm(editable('subscription'))],
    [
      'where a machine client has a fixed tenant',
      withRealm(mapping('oidc-hardcoded-claim-mapper', { 'claim.name': 'tenant' }, { standardFlowEnabled: false })),
    ],
  ])('holds for the car rules %s', async (_, ruleSet) => {
    const results = await proveInvariants(shipped, parseRules(ruleSet), NOW);
    expect(results.map(({ verdict }) => verdict)).toEqual(['holds', 'holds', 'holds', 'holds']);
  });

  const dropTenant = (rules: Rules) =>
    (rules.permissions['premium-read-permission']!.policies = ['premium-user-read-policy']);
  it.each<[string, object, RuleSet, object]>([
    [
      'a permission without the tenant',
      apart,
      cars(dropTenant),
      { person: { claims: { subscription: 'premium' } }, scope: 'car:read', decision: 'allowed' },
    ],
    [
      'a share',
      { on: { type: CAR }, onlyIf: { anyOf: ['owner', { sameAttribute: 'tenant' }] } },
      cars(),
      { resource: { shares: { sam: ['car:read'] } } },
    ],
    [
      "someone else's share, which lifts the owner's hours",
      {
        on: { type: SENSITIVE_CAR, scopes: ['car:write'] },
        onlyIf: { anyOf: ['shared', { policy: 'business-hours-policy' }] },
      },
      cars(),
      { at: '2026-03-02T17:00:00Z' },
    ],
    [
      'a fallback that it rules out',
      { ...apart, onlyIf: { anyOf: ['owner', 'shared', { sameAttribute: { name: 'tenant', fallback: false } }] } },
      cars(),
      { resource: { attributes: { tenant: ['default'] } } },
    ],
    [
      'a unanimous server',
      { on: { type: CAR }, alwaysIf: 'owner' },
      cars((rules) => (rules.strategy = 'unanimous')),
      { decision: 'denied' },
    ],
    [
      'a type that no rule covers',
      { on: { type: 'urn:boats' }, alwaysIf: 'owner' },
      cars(),
      { resource: { type: 'urn:boats' } },
    ],
    [
      'a scope that nobody declared',
      { on: { scopes: ['car:sell'] }, onlyIf: false },
      cars((rules) => (rules.permissions.all = { kind: 'resource', type: CAR, policies: ['admin-role-policy'] })),
      { scope: 'car:sell' },
    ],
    [
      'a permissive server',
      { onlyIf: { not: { user: 'Eve' } }, on: { type: 'urn:boats', shareable: false } },
      { ...cars(), settings: { ...cars().settings, policyEnforcementMode: 'PERMISSIVE' } },
      { person: { name: 'eve' } },
    ],
  ])('is broken by %s', async (_, invariant, ruleSet, example) => {
    expect(await prove(invariant, ruleSet)).toMatchObject({ verdict: 'broken', example });
  });

  const own = {
    scripts: { 'own.js': "if ($evaluation.getContext().getIdentity().hasRealmRole('a' + 'b')) $evaluation.grant()" },
  };
  const fromToken = cars();
  fromToken.settings.policies!.find(({ type }) => type === 'role')!.config!.fetchRoles = 'false';
  const barring = structuredClone(fromToken);
  barring.settings.policies!.find(({ type }) => type === 'role')!.logic = 'NEGATIVE';
  const failing = cars();
  failing.settings.policies!.push(policy('premium-user-read-policy', 'time', { hour: 'noon' }));
  it.each<[RegExp, object, RuleSet]>([
    [/claim "tenant", which users can edit/, apart, withRealm(editable('tenant'))],
    [
      /claim "tenant", which users can edit/,
      { ...apart, onlyIf: { anyOf: ['owner', 'shared', { policy: 'same-tenant-policy' }] } },
      withRealm(editable('tenant')),
    ],
    [
      /attribute "tenant", which users can edit/,
      apart,
      withRealm(editable('tenant'), withPolicy('same-tenant-policy', sameAttribute('tenant', { live: true }))),
    ],
    [
      /the mapper "m" of the client web can make up/,
      apart,
      withRealm(mapping('oidc-hardcoded-claim-mapper', { 'claim.name': 'tenant' })),
    ],
    [
      /can put it there for those who lack it/,
      adminsWrite,
      withRealm(mapping('oidc-hardcoded-role-mapper', { role: 'admin' }), fromToken),
    ],
    [
      /the client web can leave it out/,
      adminsRead,
      withRealm({ clients: [{ clientId: 'web', fullScopeAllowed: false }] }, fromToken),
    ],
    [/"same-tenant-policy".* cannot be seen into/, apart, withPolicy('same-tenant-policy', script('own.js'), own)],
    [
      /the client web can leave it out/,
      adminsRead,
      withRealm({ clients: [{ clientId: 'web', defaultClientScopes: [] }] }, fromToken),
    ],
    [
      /the client (account|admin-cli|security-admin).* can leave it out/,
      {
        on: { type: CAR, scopes: ['car:write'], shareable: false },
        onlyIf: { anyOf: ['owner', { not: { role: 'admin' } }] },
      },
      withRealm({ clients: [{ clientId: 'web' }] }, barring),
    ],
    [/the role "admin", which the source's realm lacks/, apart, withRealm({ roles: { realm: [{ name: 'clerk' }] } })],
    [/makes Keycloak fail/, { on: { type: CAR }, alwaysIf: 'owner' }, failing],
    [/no policy "business-hour-policy". Did you mean/, { onlyIf: { policy: 'business-hour-policy' } }, cars()],
    [/no scope "car:writ". Did you mean/, { on: { scopes: ['car:writ'] }, onlyIf: false }, cars()],
  ])('is not decided: %s', async (reason, invariant, ruleSet) => {
    expect(await prove(invariant, ruleSet)).toMatchObject({
      verdict: 'undecided',
      reason: expect.stringMatching(reason),
    });
  });

  it('holds for a role in the token, where every client passes roles on as they are', async () => {
    for (const invariant of [adminsWrite, adminsRead]) {
      expect((await prove(invariant, withRealm({ clients: [{ clientId: 'web' }] }, fromToken))).verdict).toBe('holds');
    }
  });

  it('names a script by its policy, and says what that takes for granted', async () => {
    const invariant = { ...apart, onlyIf: { anyOf: ['owner', 'shared', { policy: 'same-tenant-policy' }] } };
    expect(await prove(invariant, withPolicy('same-tenant-policy', script('own.js'), own))).toMatchObject({
      verdict: 'holds',
      notes: [
        'It makes an exception for those who hold a share.',
        expect.stringContaining('"same-tenant-policy" at its word'),
      ],
    });
  });

  it.each<[RegExp, object]>([
    [/allow no such request/, { on: { type: 'urn:boats', shareable: false }, onlyIf: 'owner' }],
    [/No request can meet/, { alwaysIf: { allOf: [{ user: 'ann' }, { user: 'ben' }] } }],
    [/declare no resource "garage"/, { on: { resources: ['garage'] }, onlyIf: false }],
  ])('says nothing: %s', async (reason, invariant) => {
    expect(await prove(invariant)).toMatchObject({ verdict: 'vacuous', reason: expect.stringMatching(reason) });
  });

  it('holds where it says never, and nothing is allowed', async () => {
    expect((await prove({ on: { type: 'urn:boats', shareable: false }, onlyIf: false })).verdict).toBe('holds');
  });

  it.each<[RegExp, object[]]>([
    [/needs onlyIf or alwaysIf/, [{}]],
    [/"onlyif" is not a key here/, [{ onlyif: false }]],
    [/"owners" is not a condition. Did you mean/, [{ onlyIf: 'owners' }]],
    [/has one key/, [{ onlyIf: { role: 'a', user: 'b' } }]],
    [/a list is not a condition/, [{ onlyIf: ['owner', 'shared'] }]],
    [/this list is empty/, [{ onlyIf: { allOf: [] } }]],
    [/this list is empty/, [{ on: { scopes: [] }, onlyIf: false }]],
    [
      /two invariants are named/,
      [
        { name: 'a', onlyIf: false },
        { name: 'a', onlyIf: false },
      ],
    ],
  ])('is refused: %s', (message, invariants) => {
    expect(() => stated(...invariants)).toThrow(message);
  });

  it('is never proved where the evaluator finds a request that breaks it', async () => {
    const verdicts = new Set<string>();
    const property = fc.asyncProperty(fc.nat(), async (seed) => {
      const random = new RandomRules(`invariants ${seed}`, true);
      const settings = random.settings();
      const scene = sceneOf(
        'api',
        { settings, scripts: scriptsIn('access/scripts'), realm: REALM },
        { people: random.people(), resources: random.resources(settings) },
      );
      const evaluator = await createEvaluator(scene.rules);
      const decided = requestsOf(scene, random.moment())
        .filter(({ scope }) => scope === 'read')
        .map((request) => ({ ...request, ...evaluator.decide(request) }));
      const reaches = [
        { type: 'urn:docs:page', shareable: false },
        { resources: ['Lobby'] },
        { resources: ['Ledger'] },
      ];
      for (const name of scene.rules.policies.keys()) {
        for (const on of reaches) {
          const within = decided.filter(
            ({ resource }) =>
              on.resources?.includes(resource.name) ?? (resource.type === on.type && !resource.shareable),
          );
          const invariants = ['onlyIf', 'alwaysIf'].map((mode) => ({
            on: { ...on, scopes: ['read'] },
            [mode]: { policy: name },
          }));
          const [only, always] = await proveInvariants(stated(...invariants), scene.rules, NOW);
          const breaks = [
            within.some(
              ({ allowed, orderDependent, outcomes }) => (allowed || orderDependent) && !outcomes.policy(name),
            ),
            within.some(({ allowed, outcomes }) => !allowed && outcomes.policy(name)),
          ];
          [only!, always!].forEach(({ verdict }, n) => {
            verdicts.add(verdict);
            if (breaks[n]) expect(['broken', 'undecided']).toContain(verdict);
          });
        }
      }
    });
    await fc.assert(property, { seed: 5, numRuns: Number(process.env.DIFF_RUNS ?? 8), endOnFailure: true });
    expect([...verdicts]).toEqual(expect.arrayContaining(['holds', 'broken']));
  }, 120_000);
});

describe('a change of invariants', () => {
  const compare = (before: object[], after: object[], to = cars()) =>
    findWeakened(
      { invariants: stated(...before), rules: parseRules(cars()) },
      { invariants: stated(...after), rules: parseRules(to) },
      NOW,
    );
  const on = (more: object) => ({ ...apart, on: { type: CAR, ...more } });
  const inHours = { on: { type: SENSITIVE_CAR }, onlyIf: { policy: 'business-hours-policy' } };

  it.each<[string, object[], object[], RuleSet?]>([
    ['a new name', [apart], [{ ...apart, name: 'other' }]],
    ['a split', [apart], [on({ shareable: true }), on({ shareable: false })]],
    ['a wider reach', [on({ scopes: ['car:read'] })], [apart]],
    ['a stricter condition', [apart], [{ ...apart, onlyIf: 'owner' }]],
    [
      'another spelling',
      [{ alwaysIf: 'owner' }],
      [{ alwaysIf: { policy: 'resource-owner-policy' } }],
      withPolicy('resource-owner-policy', owner()),
    ],
    ['a change to other policies', [apart], [apart], withPolicy('admin-role-policy', userAttribute('a', 'b'))],
  ])('is no weakening with %s', async (_, before, after, to) => {
    expect(await compare(before, after, to)).toEqual([]);
  });

  it.each<[string, RegExp, object[], object[], RuleSet?]>([
    ['removed', /no longer denies car:read/, [apart], []],
    ['weakened', /no longer denies car:write/, [apart], [on({ scopes: ['car:read', 'car:manage'] })]],
    [
      'weakened',
      /with the role support/,
      [apart],
      [{ ...apart, onlyIf: { anyOf: [apart.onlyIf, { role: 'support' }] } }],
    ],
    ['weakened', /no longer ensures/, [{ alwaysIf: 'owner' }], [{ onlyIf: 'owner' }]],
    [
      'weakened',
      /from 17:00 to 17:59/,
      [inHours],
      [inHours],
      withPolicy('business-hours-policy', during({ from: 9, until: 18 })),
    ],
    [
      'weakened',
      /without a tenant \(where the car's tenant is acme/,
      [apart],
      [apart],
      withPolicy('same-tenant-policy', sameAttribute('tenant', { fallback: 'acme', firstOnly: true })),
    ],
    ['weakened', /cannot be compared/, [inHours], [{ ...inHours, onlyIf: { policy: 'gone' } }]],
  ])('is %s: %s', async (change, reason, before, after, to) => {
    expect(await compare(before, after, to)).toEqual([{ name: 'i0', change, reason: expect.stringMatching(reason) }]);
  });
});
