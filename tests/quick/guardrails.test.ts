import { type ResourceValidationArgs, unknownCheckingProxy, UnknownValueError } from '@pulumi/policy';
import { unknownArrayValue, unknownBooleanValue, unknownStringValue } from '@pulumi/policy/proxy';
import * as pulumi from '@pulumi/pulumi';
import { afterEach, describe, expect, it } from 'vitest';
import { keycloakPolicies } from '../../guardrails/policies';

const CLIENT = 'keycloak:openid/client:Client';
const PERMISSION = 'keycloak:openid/clientAuthorizationPermission:ClientAuthorizationPermission';
const ID = unknownStringValue;

/** Runs the policies as Pulumi does. `putOff` are those that met an unknown value, and wait for the update. */
async function judge(type: string, inputs: object, { stack = 'dev', config = {} } = {}) {
  const result = { broken: [] as string[], messages: [] as string[], putOff: [] as string[] };
  const args = { type, name: 'it', urn: `urn:pulumi:${stack}::shop::${type}::it`, getConfig: () => config };
  for (const { name, validateResource = [] } of keycloakPolicies) {
    for (const validate of [validateResource].flat()) {
      try {
        await validate({ ...args, props: unknownCheckingProxy(inputs) } as ResourceValidationArgs, (message) => {
          result.broken.push(name);
          result.messages.push(message);
        });
      } catch (error) {
        if (!(error instanceof UnknownValueError)) throw error;
        result.putOff.push(name);
      }
    }
  }
  return result;
}

describe('a resource server', () => {
  it.each([
    ['ENFORCING', []],
    ['PERMISSIVE', ['enforcing-mode']],
    ['DISABLED', ['enforcing-mode']],
  ])('in %s mode breaks %j', async (policyEnforcementMode, broken) => {
    const inputs = { realmId: ID, authorization: { policyEnforcementMode, decisionStrategy: ID } };
    expect(await judge(CLIENT, inputs)).toMatchObject({ broken, putOff: [] });
  });

  it('whose mode is not known yet is judged during the update', async () => {
    const inputs = { authorization: { policyEnforcementMode: ID } };
    expect(await judge(CLIENT, inputs)).toMatchObject({ broken: [], putOff: ['enforcing-mode'] });
  });
});

describe('a permission with several policies', () => {
  it.each([
    [{ resourceType: 'doc' }, ['one-policy-on-resource-type']],
    [{ resourceType: 'doc', decisionStrategy: 'CONSENSUS' }, ['one-policy-on-resource-type']],
    [{ resourceType: 'doc', decisionStrategy: 'AFFIRMATIVE' }, []],
    [{ resourceType: 'doc', policies: [ID] }, []],
    [{ resources: [ID] }, []],
  ])('and %j breaks %j', async (inputs, broken) => {
    expect(await judge(PERMISSION, { type: 'scope', policies: [ID, ID], ...inputs })).toMatchObject({
      broken,
      putOff: [],
    });
  });
});

describe('a permission whose ids are unknown', () => {
  const SCOPES = 'no-scopes-on-resource-permission';
  const POLICY = 'no-permission-without-policy';

  it.each([
    [{ type: 'scope', scopes: [ID], policies: [ID] }, [], []],
    [{ type: 'scope', scopes: unknownArrayValue, policies: [ID, ID] }, [], []],
    [{ type: 'resource', scopes: [], policies: [ID] }, [], []],
    [{ policies: [ID] }, [], []],
    [{ type: 'resource', scopes: [ID], policies: [ID] }, [SCOPES], []],
    [{ scopes: [ID], policies: [ID] }, [SCOPES], []],
    [{ scopes: unknownArrayValue, policies: unknownArrayValue }, [SCOPES], [POLICY]],
    [{ type: 'scope', scopes: [ID], policies: [] }, [POLICY], []],
    [{ type: ID, scopes: [ID] }, [POLICY], [SCOPES]],
    [{ name: ID, scopes: ['known'] }, [SCOPES, POLICY], []],
  ])('with %j breaks %j and puts off %j', async (inputs, broken, putOff) => {
    const result = await judge(PERMISSION, { resourceServerId: ID, resources: unknownArrayValue, ...inputs });
    expect(result).toMatchObject({ broken, putOff });
  });

  it('is told the fix, in the words of uma test', async () => {
    const { messages } = await judge(PERMISSION, { name: 'readers', scopes: [ID], policies: [ID] });
    expect(messages).toEqual([expect.stringMatching(/^"readers" .* grants every scope.* Make it a scope permission/)]);
  });
});

describe('a client', () => {
  const GRANT = 'no-password-grant-in-production';
  const REDIRECT = 'no-wildcard-redirect-in-production';
  const lax = { directAccessGrantsEnabled: true, validRedirectUris: ['https://shop.example/*'] };
  afterEach(() => pulumi.runtime.setAllConfig({}));

  it.each(['prod', 'production', 'eu-prod2', 'shop.PRD', 'euProd', 'live'])('is in production in %s', async (stack) => {
    expect((await judge(CLIENT, lax, { stack })).broken).toEqual([GRANT, REDIRECT]);
  });

  it.each(['dev', 'staging', 'products', 'oliver'])('is not in production in %s', async (stack) => {
    expect((await judge(CLIENT, lax, { stack })).broken).toEqual([]);
  });

  it("is in production if the stack's config says so, and cannot leave it that way", async () => {
    pulumi.runtime.setAllConfig({ 'shop:production': 'true' });
    expect((await judge(CLIENT, lax, { stack: 'main' })).broken).toEqual([GRANT, REDIRECT]);
    pulumi.runtime.setAllConfig({ 'shop:production': 'false' });
    expect((await judge(CLIENT, lax, { stack: 'prod' })).broken).toEqual([GRANT, REDIRECT]);
  });

  it("follows the policy's own config before all else", async () => {
    expect((await judge(CLIENT, lax, { config: { production: true } })).broken).toEqual([GRANT, REDIRECT]);
    expect((await judge(CLIENT, lax, { stack: 'pre-prod', config: { production: false } })).broken).toEqual([]);
  });

  it.each([
    [{ directAccessGrantsEnabled: false, validRedirectUris: ['https://shop.example/back'] }, [], []],
    [{ validRedirectUris: ['*'], validPostLogoutRedirectUris: ['+', '/*'] }, [REDIRECT, REDIRECT], []],
    [{ validRedirectUris: [ID, '*'] }, [REDIRECT], [REDIRECT]],
    [{ validRedirectUris: unknownArrayValue, validPostLogoutRedirectUris: ['*'] }, [REDIRECT], [REDIRECT]],
    [{ directAccessGrantsEnabled: unknownBooleanValue }, [], [GRANT]],
  ])('in production with %j breaks %j and puts off %j', async (inputs, broken, putOff) => {
    expect(await judge(CLIENT, inputs, { stack: 'prod' })).toMatchObject({ broken, putOff });
  });

  it("is judged for SAML too, and another provider's is left alone", async () => {
    const wild = { validRedirectUris: ['*'] };
    expect((await judge('keycloak:saml/client:Client', wild, { stack: 'prod' })).broken).toEqual([REDIRECT]);
    expect((await judge('auth0:index/client:Client', wild, { stack: 'prod' })).broken).toEqual([]);
  });
});
