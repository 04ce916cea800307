import { describe, expect, it } from 'vitest';
import { proveInvariants } from '../../../../model/check/invariants/prove';
import { diffSources } from '../../../../model/prove';
import { parseRules } from '../../../../model/rules/parse';
import { loadInvariants } from '../../../../uma/sources/suite';
import { GAINS, HARMLESS, library, realmsOf, type Scenario, SCRIPTS } from '../../../support/token-cases';
import { mapper, profile, hardcoded, hardcodedRole, sourceOf } from '../../../support/realms';
import { claim, client, not, permission, role, user } from '../../../support/settings';

const diff = (scenario: Scenario) => {
  const [from, to] = realmsOf(scenario);
  return diffSources(sourceOf(from, {}, SCRIPTS), sourceOf(to, {}, SCRIPTS));
};

describe('the gate', () => {
  it.each(GAINS)('stops $name', async (scenario) => {
    const { verdict, gained, reasons } = await diff(scenario);
    expect([...gained.map(({ text }) => text), ...reasons].join('\n')).toMatch(scenario.says);
    expect(verdict).toMatch(/wider|incomparable|unknown/);
  });

  it.each(HARMLESS)('passes $name', async (scenario) => {
    expect(await diff(scenario)).toMatchObject({ verdict: 'equal', reasons: [] });
  });

  it('says that equal does not cover logins, where more than rules, roles and groups changed', async () => {
    const notes = async (edit: Scenario['edit']) =>
      (await diff({ name: '', policies: [role('p', 'staff')], edit })).notes;
    expect(await notes((r) => (r.verifyEmail = true))).toEqual([
      expect.stringContaining('logins still work is not compared'),
    ]);
    expect(await notes((r) => r.groups.push({ name: 'new' }))).toEqual([]);
  });
});

describe('an invariant', () => {
  const prove = async (invariant: object, policies: any[], edit: (realm: any) => unknown = () => {}) => {
    const realm = library(policies);
    edit(realm);
    const invariants = loadInvariants({
      invariants: [{ name: 'i', on: { resources: ['book'], scopes: ['read'] }, ...invariant }],
    });
    return (await proveInvariants(invariants, parseRules(sourceOf(realm).servers[0]!)))[0]!;
  };
  const machine = (more: object) => (realm: any) =>
    realm.clients.push({ clientId: 'job', standardFlowEnabled: false, serviceAccountsEnabled: true, ...more });
  const mapping =
    (one: object, more = {}) =>
    (realm: any) => {
      realm.clients[0].protocolMappers = [one];
      Object.assign(
        realm,
        { components: profile(['country', 'tier', 'firstName'], ['country', 'tier', 'firstName']) },
        more,
      );
    };
  const staff = [role('p', 'staff')];
  const onClaim = (name: string): [object, object[]] => [
    { onlyIf: { claim: { [name]: 'x' } } },
    [claim('p', name, 'x')],
  ];

  it.each<[string, RegExp, object, object[], (realm: any) => unknown]>([
    [
      "a machine's mapper adds the role",
      /client job can put it there/,
      { onlyIf: { role: 'staff' } },
      staff,
      machine({ protocolMappers: [hardcodedRole('staff')] }),
    ],
    [
      'a mapper adds a composite of the role',
      /role staff from the token.* can put it there/,
      { onlyIf: { role: 'reader' } },
      staff,
      (r) => [
        (r.roles.realm[0].composites = { realm: ['reader'] }),
        (r.clients[0].protocolMappers = [hardcodedRole('staff')]),
      ],
    ],
    [
      'only some users get the scope that lists roles',
      /client web can leave it out/,
      { alwaysIf: { role: 'staff' } },
      staff,
      (r) => r.scopeMappings.push({ clientScope: 'roles', roles: ['reader'] }),
    ],
    [
      'a token hides the role that a group brings',
      /can leave it out/,
      { onlyIf: { not: { group: '/staff' } } },
      [not(role('p', 'staff'))],
      () => {},
    ],
    ['users edit a part of their name', /users can edit/, ...onClaim('name'), mapping(mapper('m', 'full-name', {}))],
    [
      'users edit a part of their address',
      /users can edit/,
      ...onClaim('address.country'),
      mapping(mapper('m', 'address', {})),
    ],
    [
      'users edit an attribute that is joined with those of groups',
      /users can edit/,
      ...onClaim('level'),
      mapping(
        mapper('m', 'usermodel-attribute', {
          'claim.name': 'level',
          'user.attribute': 'tier',
          'aggregate.attrs': 'true',
        }),
      ),
    ],
    [
      'users pick their name as they register',
      /users can edit/,
      ...onClaim('preferred_username'),
      (r) => (r.registrationAllowed = true),
    ],
    [
      'a client can pose as another',
      /"azp", which the mapper "fixed azp" of the client job/,
      { onlyIf: { client: 'web' } },
      [client('p', 'web')],
      machine({ protocolMappers: [hardcoded('azp', 'web')] }),
    ],
    [
      'a machine can pose as a user',
      /"sub", which the mapper "fixed sub" of the client job/,
      { onlyIf: { user: 'bob' } },
      [user('p', 'bob')],
      (r) => [machine({ protocolMappers: [hardcoded('sub', 'id-of-bob')] })(r), (r.users = [{ username: 'bob' }])],
    ],
  ])('is not proved where %s', async (_, reason, invariant, policies, edit) => {
    expect(await prove(invariant, policies, edit)).toMatchObject({
      verdict: 'undecided',
      reason: expect.stringMatching(reason),
    });
  });

  it('is proved where every token tells the truth', async () => {
    const invariant = { onlyIf: { role: 'staff' }, alwaysIf: { role: 'staff' } };
    expect((await prove(invariant, staff, machine({}))).verdict).toBe('holds');
  });

  it('gets its example though another scope takes a second factor', async () => {
    const stepUp = (r: any) =>
      r.clients[1].authorizationSettings.policies.push(
        claim('mfa', 'acr', 'gold'),
        permission('burn', { resources: ['book'], scopes: ['burn'] }, ['mfa']),
      );
    const on = (scope: string) => ({ resources: ['book'], scopes: [scope] });
    expect((await prove({ on: on('read'), onlyIf: { role: 'reader' } }, staff, stepUp)).verdict).toBe('broken');
    expect((await prove({ on: on('burn'), onlyIf: { claim: { acr: 'gold' } } }, staff, stepUp)).verdict).toBe('holds');
  });

  it.each([
    ['holds', { role: 'staff' }],
    ['broken', false],
    ['undecided', { policy: 'missing' }],
  ])('states its limits where it is %s', async (expected, onlyIf) => {
    const { verdict, notes } = await prove({ on: { resources: ['book'], shareable: false }, onlyIf }, staff);
    expect([verdict, notes]).toEqual([expected, [expect.stringContaining('leaves out resources that can be shared')]]);
  });

  it('that a share breaks is not mended by leaving out the resources that can be shared', async () => {
    const shareable = (r: any) => (r.clients[1].authorizationSettings.resources[0].ownerManagedAccess = true);
    const { verdict, reason } = await prove(
      { onlyIf: { claim: { acr: 'gold' } } },
      [claim('mfa', 'acr', 'gold')],
      shareable,
    );
    expect([verdict, reason]).toEqual(['broken', expect.stringContaining('A share beats every policy')]);
    expect(reason).not.toContain('shareable: false');
  });
});
