import { describe, expect, it } from 'vitest';
import { completeRealm } from '../../../../model/keycloak/built-in';
import {
  mayForceLightweight,
  unfollowedChanges,
  unseenOrganizations,
  whatMayRefuse,
} from '../../../../model/keycloak/unfollowed';
import { flow, step } from '../../../support/flows';
import { profile } from '../../../support/realms';
import { claim, policy } from '../../../support/settings';

type Edit = (realm: any) => unknown;

const PASSWORD = step('auth-username-password-form');
const subflow = (alias: string, ...steps: object[]) => ({ ...flow(alias, ...steps), topLevel: false });

/** Only holders of `ops` get into `portal`, and `kiosk` may not ask for passwords. */
const base = (): any => ({
  realm: 'shop',
  verifyEmail: true,
  organizationsEnabled: true,
  roles: { realm: ['ops', 'lead', 'idle'].map((name) => ({ name })), client: { kiosk: [{ name: 'strict' }] } },
  groups: [{ name: 'office', subGroups: [{ name: 'night' }] }],
  users: [
    { username: 'ann', enabled: true, email: 'ann@a.example', emailVerified: true, groups: ['/office/night'] },
    { username: 'bob', enabled: true, email: 'bob@a.example', emailVerified: false },
  ],
  clients: [
    { clientId: 'portal', authenticationFlowBindingOverrides: { browser: 'id-1' } },
    { clientId: 'kiosk', directAccessGrantsEnabled: true },
    { clientId: 'api', authorizationSettings: { policies: [] } },
  ],
  authenticationFlows: [
    { id: 'id-1', ...flow('ops only', PASSWORD, step({ flow: 'others' }, 'CONDITIONAL')) },
    subflow('others', step('conditional-user-role', 'REQUIRED', 'not ops'), step('deny-access-authenticator')),
    flow('link', step('idp-create-user-if-unique', 'ALTERNATIVE'), step('idp-auto-link', 'ALTERNATIVE')),
  ],
  authenticatorConfig: [{ alias: 'not ops', config: { condUserRole: 'ops', negate: 'true' } }],
  identityProviders: [{ alias: 'social', providerId: 'oidc', config: { tokenUrl: 'https://a.example/token' } }],
  clientProfiles: { profiles: [{ name: 'p', executors: [{ executor: 'reject-ropc-grant' }] }] },
  clientPolicies: {
    policies: [
      {
        ...{ name: 'no passwords', enabled: true, profiles: ['p'] },
        conditions: [{ condition: 'client-roles', configuration: { roles: ['strict'] } }],
      },
    ],
  },
  organizations: [{ name: 'acme', enabled: false, members: [{ username: 'ann' }] }],
});
const edited = (...edits: Edit[]) => {
  const realm = base();
  for (const edit of edits) edit(realm);
  return realm;
};
const reasons = (edit: Edit, setUp: Edit = () => {}) =>
  unfollowedChanges(edited(setUp), edited(setUp, edit), true).map(({ reason }) => reason);

const set = (settings: object) => (realm: any) => Object.assign(realm, structuredClone(settings));
const steps = (realm: any, index = 0) => realm.authenticationFlows[index].authenticationExecutions;
const social = (realm: any) => realm.identityProviders[0];
const bind =
  (binding: string, ...executions: object[]) =>
  (realm: any) => {
    realm.authenticationFlows.push(flow('mine', ...executions));
    realm[binding] = 'mine';
  };
const byAttribute = (realm: any) => {
  steps(realm, 1)[0].authenticator = 'conditional-user-attribute';
  realm.authenticatorConfig[0].config = { attribute_name: 'desk', include_group_attributes: 'true', not: 'true' };
};
const readsOrganizations = (r: any) =>
  r.clients[2].authorizationSettings.policies.push(claim('org', 'organization', 'acme'));

it('a condition on a role ignores the settings of other conditions, and disabled users', () => {
  expect(reasons((r) => (r.authenticatorConfig[0].config.credentials = 'otp'))).toEqual([]);
  const gone = (r: any) => r.users.push({ username: 'gone', enabled: false });
  expect(reasons((r) => (r.users.at(-1).realmRoles = ['ops']), gone)).toEqual([]);
});

describe('what is not followed', () => {
  it.each<[string, Edit, Edit?]>([
    ['a description', (r) => (r.authenticationFlows[0].description = 'For the night shift')],
    ['a flow that runs nowhere', (r) => r.authenticationFlows.push(flow('open', step('auth-username-form')))],
    ['a flow for a way in that is closed', bind('resetCredentialsFlow', step('reset-credentials-choose-user'))],
    [
      'flows with other ids, names, priorities and order',
      (r) => {
        const text = JSON.stringify(r).replaceAll('id-1', 'id-2').replaceAll('others', 'rest');
        Object.assign(r, JSON.parse(text.replaceAll('not ops', 'c').replaceAll('"priority":20', '"priority":35')));
        [r.authenticationFlows, steps(r)].forEach((list) => list.reverse());
      },
    ],
    ['a step that is disabled', (r) => steps(r).push(step('allow-access-authenticator', 'DISABLED'))],
    ['a second factor beside the password', (r) => steps(r).push({ ...step('auth-otp-form'), priority: 15 })],
    [
      "a copy of Keycloak's flow",
      bind('directGrantFlow', step('direct-grant-validate-username'), step('direct-grant-validate-password')),
    ],
    [
      'a role that only decides who needs a second factor',
      (r) => (r.users[0].realmRoles = ['ops']),
      (r) => (steps(r, 1)[1].authenticator = 'auth-otp-form'),
    ],
    ['a role that no flow reads', (r) => (r.users[0].realmRoles = ['idle'])],
    [
      'a second way to a role that a flow reads',
      (r) => (r.users[0].realmRoles = ['ops']),
      (r) => (r.groups[0].realmRoles = ['ops']),
    ],
    [
      'a new client, and a new provider, with the usual flows',
      (r) => [r.clients.push({ clientId: 'wiki' }), r.identityProviders.push({ alias: 'b' })],
    ],
    ['PKCE at a provider', (r) => Object.assign(social(r).config, { pkceEnabled: 'true', pkceMethod: 'S256' })],
    ['a provider that stays disabled', (r) => (social(r).config.tokenUrl = 'b'), (r) => (social(r).enabled = false)],
    ['trust in addresses where nothing asks for it', (r) => (social(r).trustEmail = true), set({ verifyEmail: false })],
    ['PKCE by client policy', (r) => r.clientProfiles.profiles[0].executors.push({ executor: 'pkce-enforcer' })],
    ['a client policy under another name', (r) => (r.clientPolicies.policies[0].name = 'strict')],
    [
      'a profile that no policy uses',
      (r) => r.clientProfiles.profiles.push({ name: 'q', executors: [{ executor: 'reject-request' }] }),
    ],
    [
      'terms to accept',
      set({
        requiredActions: ['VERIFY_EMAIL', 'TERMS_AND_CONDITIONS'].map((alias) => ({
          alias,
          providerId: alias,
          enabled: true,
        })),
      }),
    ],
    ['an organization that nothing reads', (r) => (r.organizations[0].enabled = true)],
    ['an organization without members', (r) => r.organizations.push({ name: 'globex' }), readsOrganizations],
  ])('leaves out %s', (_, edit, setUp) => {
    expect(reasons(edit, setUp)).toEqual([]);
  });

  it.each<[string | RegExp, Edit, Edit?]>([
    [
      /browserFlow of the client portal was the flow "ops only" \(.*deny-access.*\), and is now the flow "browser"/,
      (r) => delete r.clients[0].authenticationFlowBindingOverrides,
    ],
    ['is now the flow "ops only" (username, then password)', (r) => (steps(r)[1].requirement = 'DISABLED')],
    [
      /"condUserRole":"ops".*is now.*"condUserRole":"idle"/,
      (r) => (r.authenticatorConfig[0].config.condUserRole = 'idle'),
    ],
    [
      'is now the flow "mine" (username, then auth-otp-form)',
      bind('browserFlow', step('auth-username-form'), step('auth-otp-form')),
    ],
    [
      'is now the flow "mine" (auth-otp-form)',
      bind('browserFlow', { ...PASSWORD, requirement: 'ALTERNATIVE' }, step('auth-otp-form')),
    ],
    [
      'resetCredentialsFlow of the realm was not in use',
      set({ resetPasswordAllowed: true }),
      bind('resetCredentialsFlow', step('reset-credentials-choose-user'), step('reset-password')),
    ],
    ['who gets past the flow "ops only"', set({ resetPasswordAllowed: true })],
    [
      'The user bob was without the role ops, and is now a holder of the role ops',
      (r) => (r.users[1].realmRoles = ['ops']),
    ],
    ['The group /office/night was without the role ops', (r) => (r.groups[0].realmRoles = ['ops'])],
    ['The role lead was without the role ops', (r) => (r.roles.realm[1].composites = { realm: ['ops'] })],
    ['The realm was a holder of the role ops', (r) => (r.roles.realm[0].name = 'operations')],
    [
      'Each new user was without the role ops',
      set({ defaultGroups: ['/office'] }),
      (r) => (r.groups[0].realmRoles = ['ops']),
    ],
    [
      'Someone from social was without the role ops',
      set({
        identityProviderMappers: [
          {
            identityProviderAlias: 'social',
            identityProviderMapper: 'oidc-hardcoded-role-idp-mapper',
            config: { role: 'ops' },
          },
        ],
      }),
    ],
    [
      'The attribute desk of the user ann was not set, and is now ["7"]',
      (r) => (r.groups[0].attributes = { desk: ['7'] }),
      byAttribute,
    ],
    ['The attribute desk of any user', set({ components: profile(['desk'], ['desk']) }), byAttribute],
    [
      'who gets past home-made in the flow "ops only"',
      (r) => (r.users[0].realmRoles = ['idle']),
      (r) => steps(r).push(step('home-made')),
    ],
    [
      /identity provider b was not in use, and is now the flow "link" .*idp-auto-link/,
      (r) => r.identityProviders.push({ alias: 'b', firstBrokerLoginFlowAlias: 'link' }),
    ],
    ['first login flow of the identity provider social', set({ firstBrokerLoginFlow: 'link' })],
    [
      'post login flow of the identity provider social',
      (r) => delete social(r).postBrokerLoginFlowAlias,
      (r) => (social(r).postBrokerLoginFlowAlias = 'others'),
    ],
    [
      'The attribute email of the user ann was ["ann@a.example"], and is now ["ann@b.example"]',
      (r) => (r.users[0].email = 'ann@b.example'),
      set({ firstBrokerLoginFlow: 'link' }),
    ],
    [
      'tokenUrl of the identity provider social was "https://a.example/token", and is now "b"',
      (r) => (social(r).config.tokenUrl = 'b'),
    ],
    [
      'can log in as the client api',
      (r) => r.identityProviders.push({ alias: 'b' }),
      (r) => (r.clients[2].attributes = { 'jwt.credential.issuer': 'b' }),
    ],
    [
      /"no passwords" was reject-ropc-grant if client-roles .* is now of no effect/,
      (r) => (r.clientPolicies.policies[0].enabled = false),
    ],
    ['What client-roles finds on the client kiosk was true, and is now false', (r) => r.roles.client.kiosk.pop()],
    ['trustEmail of the identity provider social was false, and is now true', (r) => (social(r).trustEmail = true)],
    [
      'can log in as the user ann',
      (r) => r.identityProviders.push({ alias: 'b' }),
      (r) => (r.users[0].federatedIdentities = [{ identityProvider: 'b' }]),
    ],
    [
      /was .*as a second factor, auth-otp-form\), and is now the flow "mine" \(username, then password\)/,
      (r) => steps(r, 3).pop(),
      bind('browserFlow', PASSWORD, step('auth-otp-form')),
    ],
    ['The required action VERIFY_EMAIL was true, and is now false', set({ requiredActions: [] })],
    ['The user bob was held back by VERIFY_EMAIL', set({ verifyEmail: false })],
    [
      'The required action approval',
      (r) => r.requiredActions.pop(),
      set({ requiredActions: [{ alias: 'approval', providerId: 'approval', enabled: true }] }),
    ],
    ['The attribute owner of the realm was not set, and is now "team"', set({ attributes: { owner: 'team' } })],
    [
      'The state of the organization acme was "disabled", and is now "enabled"',
      (r) => (r.organizations[0].enabled = true),
      readsOrganizations,
    ],
    [
      'The state of the organization acme',
      (r) => (r.organizations[0].enabled = true),
      (r) => (r.organizations[0].members[0].membershipType = 'MANAGED'),
    ],
    [
      'The setting organizationsEnabled of the realm was true',
      set({ organizationsEnabled: false }),
      readsOrganizations,
    ],
  ])('says: %s', (words, edit, setUp) => {
    expect(reasons(edit, setUp).join('\n')).toMatch(words);
  });

  it('shows no secret, and still tells one from another', () => {
    const withKey = (key: string) =>
      edited((r) => {
        r.components = { 'org.keycloak.keys.KeyProvider': [{ providerId: 'rsa', config: { privateKey: [key] } }] };
        Object.assign(social(r).config, { apiKey: key, tokenUrl: `https://me:${key}@a.example` });
      });
    const [one, other] = ['hush-1', 'hush-2'].map((key) => unfollowedChanges(base(), withKey(key), true));
    expect(one).toHaveLength(3);
    expect(JSON.stringify(one)).not.toContain('hush');
    expect(one!.filter(({ key }, index) => key === other![index]!.key)).toEqual([]);
  });

  it('ends on a flow that holds itself', () => {
    expect(reasons((r) => steps(r, 1).push(step({ flow: 'ops only' })))).toHaveLength(1);
  });

  it('says which ways in may turn someone away, and which tokens may be lightweight', () => {
    const realm = completeRealm(base());
    const [portal, kiosk] = realm.clients!;
    expect(
      [portal, kiosk].flatMap((one) =>
        (['browser', 'direct_grant'] as const).map((grant) => whatMayRefuse(realm, one!, grant)?.what),
      ),
    ).toEqual(['the flow "ops only"', undefined, undefined, 'the client policy "no passwords"']);
    const light = edited((r) => (r.clientProfiles.profiles[0].executors[0].executor = 'use-lightweight-access-token'));
    expect([portal, kiosk, undefined].map((one) => mayForceLightweight(light, one))).toEqual([false, true, true]);
  });

  it("names organizations as unseen where a rule reads them, unless it is one of this package's conditions", () => {
    const unseen = (edit: Edit) => unseenOrganizations(completeRealm(edited(edit, (r) => delete r.organizations)));
    expect(unseen(readsOrganizations)).toEqual([expect.stringContaining('which "org" may read')]);
    expect(
      unseen((r) => r.clients[2].authorizationSettings.policies.push(policy('p', 'script-uma-memberships-v1.js'))),
    ).toEqual([]);
  });
});
