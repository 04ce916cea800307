import * as keycloak from '@pulumi/keycloak';
import { expect, it } from 'vitest';
import { unfollowedChanges } from '../../../model/keycloak/unfollowed';
import { declare } from '../../support/mocks';

const { Execution, ExecutionConfig, Flow, Subflow } = keycloak.authentication;

/** Only holders of `ops` get into `portal`. */
async function shop({
  bobIsOps = false,
  requirement = 'CONDITIONAL',
  description = '',
  verifies = true,
  strict = true,
}) {
  const { translated } = await declare((options) => {
    const realmId = new keycloak.Realm('shop', { realm: 'shop', verifyEmail: true }, options).id;
    const ops = new keycloak.Role('ops', { realmId, name: 'ops' }, options);
    const bob = new keycloak.User('bob', { realmId, username: 'bob' }, options);
    new keycloak.UserRoles('bob', { realmId, userId: bob.id, roleIds: bobIsOps ? [ops.id] : [] }, options);

    const flow = new Flow('ops only', { realmId, alias: 'ops only', description }, options);
    const others = new Subflow(
      'others',
      { realmId, alias: 'others', parentFlowAlias: flow.alias, requirement, priority: 2 },
      options,
    );
    const step = (authenticator: string, parentFlowAlias: any, priority: number) =>
      new Execution(
        authenticator,
        { realmId, parentFlowAlias, authenticator, requirement: 'REQUIRED', priority },
        options,
      );
    step('auth-username-password-form', flow.alias, 1);
    step('deny-access-authenticator', others.alias, 2);
    const executionId = step('conditional-user-role', others.alias, 1).id;
    new ExecutionConfig(
      'not ops',
      { realmId, executionId, alias: 'c', config: { condUserRole: 'ops', negate: 'true' } },
      options,
    );
    const client = { realmId, clientId: 'portal', accessType: 'PUBLIC', standardFlowEnabled: true };
    new keycloak.openid.Client(
      'portal',
      { ...client, authenticationFlowBindingOverrides: { browserId: flow.id } },
      options,
    );

    new keycloak.RequiredAction('verify', { realmId, alias: 'VERIFY_EMAIL', enabled: verifies }, options);
    new keycloak.RealmClientPolicyProfile(
      'p',
      { realmId, name: 'p', executors: [{ name: 'reject-ropc-grant' }] },
      options,
    );
    const conditions = [{ name: 'client-access-type', configuration: { type: '["public"]' } }];
    new keycloak.RealmClientPolicyProfilePolicy(
      'q',
      { realmId, name: 'q', enabled: strict, profiles: ['p'], conditions },
      options,
    );
  });
  const { wholeRealms, unread } = translated();
  expect(unread).toEqual([]);
  return wholeRealms[0]!;
}

it.each([
  [{ description: 'For the night shift' }, /^$/],
  [{ bobIsOps: true }, /The user bob was without the role ops.* in the flow "ops only"/],
  [
    { requirement: 'DISABLED' },
    /client portal was .*deny-access.* is now the flow "ops only" \(username, then password\)/,
  ],
  [{ verifies: false }, /The required action VERIFY_EMAIL was true, and is now false/],
  [{ strict: false }, /"q" was reject-ropc-grant if client-access-type \{"type":\["public"\]\}/],
])("reads a program's flows, required actions and client policies: %o", async (edit, words) => {
  const changes = unfollowedChanges(await shop({}), await shop(edit), true);
  expect(changes.map(({ reason }) => reason).join('\n')).toMatch(words);
});
