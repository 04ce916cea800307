import { readdirSync, readFileSync } from 'node:fs';
import * as keycloak from '@pulumi/keycloak';
import { describe, expect, it } from 'vitest';
import { keycloakKind } from '../../../model/declared/declared';
import { HARMLESS_KINDS, UNFOLLOWED_KINDS } from '../../../model/declared/reviewed';
import { TRANSLATORS } from '../../../model/declared/translate';
import { diffSources } from '../../../model/prove/sources';
import { sourceOf } from '../../support/realms';
import { declare } from '../../support/mocks';

const translated = async (program: (realmId: any, options: any) => unknown) =>
  (
    await declare((options) => program(new keycloak.Realm('shop', { realm: 'shop' }, options).id, options))
  ).translated();

describe('translating a program without our components', () => {
  it("applies the provider's defaults, which are not the safe ones", async () => {
    const { realms } = await translated((realmId, options) => {
      const authorization = { policyEnforcementMode: 'ENFORCING' };
      const args = { realmId, clientId: 'api', accessType: 'CONFIDENTIAL', authorization };
      const { resourceServerId } = new keycloak.openid.Client('api', args, options);
      new keycloak.openid.ClientAuthorizationPermission('p', { realmId, resourceServerId }, options);
    });
    expect(realms[0]!.clients![0]!.authorizationSettings).toMatchObject({
      decisionStrategy: 'UNANIMOUS',
      policies: [{ name: 'p', type: 'resource', decisionStrategy: 'UNANIMOUS' }],
    });
  });

  it('names a resource that it cannot translate', async () => {
    const { leftOut, unread } = await translated(
      (realmId, options) => new keycloak.saml.Client('legacy', { realmId, clientId: 'legacy' }, options),
    );
    expect([leftOut, unread]).toEqual([['keycloak:saml/client:Client "legacy" is left out of the realm.'], []]);
  });

  it('names an input that it cannot translate, at any depth', async () => {
    const securityDefenses = { bruteForceDetection: { maxLoginFailures: 3 }, headers: { xFrameOptions: 'DENY' } };
    const { leftOut } = await translated((_id, options) => new keycloak.Realm('other', { securityDefenses }, options));
    expect(leftOut).toEqual([expect.stringMatching(/"other": these inputs are left out: securityDefenses.headers\.$/)]);
  });

  it('refuses a rule with an id that it cannot know', async () => {
    const scope = (realmId: any, options: any) =>
      new keycloak.openid.ClientAuthorizationScope('read', { realmId, resourceServerId: 'theirs' }, options);
    await expect(translated(scope)).rejects.toThrow(/"read" cannot be translated: it refers to the client "theirs"/);
  });

  it('leaves out a mapping with such an id, and is unknown only when that changes', async () => {
    async function granting(userId: string) {
      const { wholeRealms, unread, leftOut } = await translated(
        (realmId, options) => new keycloak.UserRoles('roles', { realmId, userId, roleIds: [] }, options),
      );
      expect(leftOut).toEqual([expect.stringMatching(/"roles" is left out of the realm: it refers to the user/)]);
      return sourceOf(wholeRealms[0], { kind: 'program', unread });
    }
    const before = await granting('someone');
    expect((await diffSources(before, await granting('someone'))).verdict).toBe('equal');
    expect((await diffSources(before, await granting('another'))).verdict).toBe('unknown');
  });
});

it("puts each of the provider's resources in just one class", () => {
  const root = 'node_modules/@pulumi/keycloak';
  const kinds = readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.js') && !file.includes('node_modules'))
    .flatMap((file) => /__pulumiType = '(keycloak:.*)'/.exec(readFileSync(`${root}/${file}`, 'utf8'))?.[1] ?? [])
    .map(keycloakKind);
  const classified = [...TRANSLATORS.keys(), ...HARMLESS_KINDS, ...UNFOLLOWED_KINDS];
  expect(classified.filter((kind) => kind !== 'ClientAuthorizationPolicy').sort()).toEqual(kinds.sort());
});

describe('the gate on two programs', () => {
  type Step = (parts: any, options: any) => unknown;
  const { openid } = keycloak;

  /** Clerks, and those on the gold plan, may use the orders. */
  async function shop(...steps: Step[]) {
    const { wholeRealms, partial, unread } = await translated((realmId, options) => {
      const client = (clientId: string, args: object) =>
        new openid.Client(clientId, { realmId, clientId, accessType: 'CONFIDENTIAL', ...args }, options);
      const web = client('web', { standardFlowEnabled: true, fullScopeAllowed: false });
      const api = client('api', {
        serviceAccountsEnabled: true,
        authorization: { policyEnforcementMode: 'ENFORCING' },
      });
      const server = { realmId, resourceServerId: api.resourceServerId, decisionStrategy: 'AFFIRMATIVE' };
      const [clerk, idle] = ['clerk', 'idle'].map((name) => new keycloak.Role(name, { realmId, name }, options));
      const policies = [
        // The provider takes any type here.
        new openid.ClientRolePolicy(
          'clerks',
          { ...server, type: 'client', roles: [{ id: clerk!.id, required: false }] },
          options,
        ),
        new openid.ClientRegexPolicy('gold', { ...server, targetClaim: 'plan', pattern: 'gold' }, options),
      ].map(({ id }) => id);
      const resources = [
        new openid.ClientAuthorizationResource('orders', { realmId, resourceServerId: api.id }, options).id,
      ];
      new openid.ClientAuthorizationPermission('use', { ...server, policies, resources }, options);
      const parts = { realmId, web, api, clerk, idle, client };
      for (const step of steps) step(parts, options);
    });
    return sourceOf(wholeRealms[0], { kind: 'program', partial, unread });
  }

  const google: Step = (parts, options) => {
    const args = { realm: parts.realmId, clientId: 'id', clientSecret: 'secret' };
    parts.google = new keycloak.oidc.GoogleIdentityProvider('google', args, options);
  };
  const inScope: Step = ({ realmId, web, clerk }, options) =>
    new keycloak.GenericRoleMapper('clerk', { realmId, clientId: web.id, roleId: clerk.id }, options);
  const onProfile =
    (claimName: string): Step =>
    ({ realmId }, options) => {
      const clientScopeId = openid.getClientScopeOutput({ realmId, name: 'profile' }).id;
      new openid.HardcodedClaimProtocolMapper(
        'fixed',
        { realmId, clientScopeId, claimName, claimValue: 'gold' },
        options,
      );
    };
  const impersonators: Step = ({ realmId, idle }, options) => {
    const resourceServerId = openid.getClientOutput({ realmId, clientId: 'realm-management' }).id;
    const roles = [{ id: idle.id, required: false }];
    const { id } = new openid.ClientRolePolicy(
      'idlers',
      { realmId, resourceServerId, type: 'role', roles, fetchRoles: true },
      options,
    );
    new keycloak.UsersPermissions('users', { realmId, impersonateScope: { policies: [id] } }, options);
  };
  const idler: Step = ({ realmId, idle }, options) => {
    const userId = keycloak.getUserOutput({ realmId, username: 'bob' }).id;
    new keycloak.UserRoles('bob', { realmId, userId, roleIds: [idle.id], exhaustive: false }, options);
  };

  it.each<[string, string, Step, Step[]?]>([
    ['wider', 'through the client web gain', inScope],
    ['wider', 'through the client web', onProfile('plan')],
    [
      'wider',
      'who log in through google gain',
      ({ realmId: realm, google: { alias } }, options) =>
        new keycloak.HardcodedRoleIdentityMapper('m', { realm, identityProviderAlias: alias, role: 'clerk' }, options),
      [google, inScope],
    ],
    [
      'wider',
      'service-account-robot gains manage-users',
      ({ realmId, client }, options) => {
        const { serviceAccountUserId } = client('robot', { serviceAccountsEnabled: true });
        const clientId = openid.getClientOutput({ realmId, clientId: 'realm-management' }).id;
        new openid.ClientServiceAccountRole(
          'r',
          { realmId, serviceAccountUserId, clientId, role: 'manage-users' },
          options,
        );
      },
    ],
    ['wider', 'UsersPermissions \\"users\\" grants through idlers', idler, [impersonators]],
    ['unknown', 'UsersPermissions', impersonators],
    ['equal', '', ({ realmId }, options) => new keycloak.authentication.Flow('f', { realmId, alias: 'f' }, options)],
    [
      'unknown',
      'authenticationFlowBindingOverrides',
      ({ client }) => client('x', { authenticationFlowBindingOverrides: { browserId: 'f' } }),
    ],
    ['equal', '', idler],
    ['equal', '', onProfile('colour')],
    [
      'equal',
      '',
      ({ client }) => client('x', { backchannelLogoutUrl: 'https://example.com' }),
      [impersonators, google],
    ],
    [
      'equal',
      '',
      ({ realmId }, options) => new keycloak.saml.Client('legacy', { realmId, clientId: 'legacy' }, options),
    ],
  ])('is %s: %s', async (verdict, words, step, setUp = []) => {
    const diff = await diffSources(await shop(...setUp), await shop(...setUp, step));
    expect([diff.verdict, JSON.stringify(diff)]).toEqual([verdict, expect.stringContaining(words)]);
  });
});
