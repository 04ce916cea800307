/** Shows that the model of who gets which token says what a real Keycloak does. */
import { decodeJwt } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { knownAs } from '../../../model/check/expectations/known-people';
import { clientsById, userGrantsOf } from '../../../model/decide/grants';
import { completeRealm } from '../../../model/keycloak/built-in';
import { createRealm, deleteRealm, keycloakUrl } from '../../support/keycloak';
import { fromAttribute, hardcoded, hardcodedRole, mapper, profile } from '../../support/realms';
import { claim, permission, policy, scopes } from '../../support/settings';

const login = (clientId: string, more = {}) => ({ clientId, secret: 's', directAccessGrantsEnabled: true, ...more });
const exchanger = (clientId: string) => ({
  ...{ clientId, secret: 's', standardFlowEnabled: false },
  attributes: { 'standard.token.exchange.enabled': 'true' },
});
const user = (username: string, more: object) => ({
  ...{ username, enabled: true, email: `${username}@example.test`, credentials: [{ type: 'password', value: 'p' }] },
  ...more,
});
const onlyInId = mapper('secret', 'hardcoded-claim', {
  ...{ 'claim.name': 'secret', 'claim.value': 'yes' },
  ...{ 'access.token.claim': 'false', 'id.token.claim': 'true' },
});
const source: any = {
  realm: 'tokens',
  attributes: { CreateDefaultClientScopes: 'true' },
  components: profile(['tier']),
  roles: {
    realm: [{ name: 'staff', composites: { realm: ['reader'] } }, { name: 'reader' }],
    client: { byRole: [{ name: 'call' }] },
  },
  groups: [
    { name: 'zeta', attributes: { tier: ['gold'] } },
    { name: 'alpha', attributes: { tier: ['basic'] } },
  ],
  clientScopes: [{ name: 'gated', protocol: 'openid-connect', protocolMappers: [hardcoded('tier', 'staff')] }],
  scopeMappings: [
    { clientScope: 'gated', roles: ['reader'] },
    { client: 'narrow', roles: ['reader'] },
  ],
  users: [
    user('ana', { groups: ['/zeta', '/alpha'] }),
    user('bob', { realmRoles: ['staff'], clientRoles: { byRole: ['call'] }, attributes: { tier: ['own'] } }),
  ],
  clients: [
    login('web', {
      protocolMappers: [
        fromAttribute('tier'),
        onlyInId,
        mapper('a', 'audience', { 'included.client.audience': 'named' }),
      ],
    }),
    login('public', { publicClient: true, protocolMappers: [onlyInId] }),
    login('narrow', { fullScopeAllowed: false }),
    login('gated', { defaultClientScopes: ['basic', 'roles', 'gated'] }),
    login('kiosk', {
      protocolMappers: [
        hardcodedRole('staff'),
        { ...fromAttribute('tier'), protocolMapper: 'oidc-usermodel-property-mapper' },
      ],
    }),
    login('mute', { defaultClientScopes: ['basic'], protocolMappers: [hardcodedRole('staff')] }),
    ...['named', 'byRole', 'unnamed'].map(exchanger),
    {
      ...{
        clientId: 'api',
        standardFlowEnabled: false,
        serviceAccountsEnabled: true,
        authorizationServicesEnabled: true,
      },
      authorizationSettings: {
        resources: ['secret', 'pushed', 'scoped'].map((name) => ({ name, scopes: scopes('read') })),
        policies: [
          claim('secret', 'secret', 'yes'),
          policy('pushed', 'regex', { targetClaim: 'ok', pattern: 'yes', targetContextAttributes: 'true' }),
          policy('scoped', 'client-scope', { clientScopes: '[{"id":"profile"}]' }),
          ...['secret', 'pushed', 'scoped'].map((name) => permission(`to ${name}`, { resources: [name] }, [name])),
        ],
      },
    },
  ],
};

let realm: string;
beforeAll(async () => void (realm = await createRealm({ ...source, realm: undefined })));
afterAll(() => deleteRealm(realm));

async function ask(form: Record<string, string>, bearer?: string) {
  const headers = bearer ? { authorization: `Bearer ${bearer}` } : undefined;
  const url = `${keycloakUrl()}/realms/${realm}/protocol/openid-connect/token`;
  const response = await fetch(url, { method: 'POST', headers, body: new URLSearchParams(form) });
  return { status: response.status, ...((await response.json()) as { access_token: string; id_token: string }) };
}
const as = (client_id: string) => ({ client_id, client_secret: 's' });
const logIn = (username: string, client: string) =>
  ask({ ...as(client), grant_type: 'password', username, password: 'p', scope: 'openid' });
const deciding = (resource: string) => ({
  grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
  audience: 'api',
  permission: resource,
});

test.each(['web', 'narrow', 'gated', 'kiosk', 'mute'])(
  'the token of %s has the roles and claims that the model says',
  async (client) => {
    for (const name of ['ana', 'bob']) {
      const token: any = decodeJwt((await logIn(name, client)).access_token);
      const { claims, tokenRoles = name === 'bob' ? ['staff', 'reader'] : [] } = knownAs(name, source, { client });
      expect([name, claims.tier, tokenRoles.filter((role) => !role.includes('/')).sort()]).toEqual([
        name,
        token.tier,
        (token.realm_access?.roles ?? []).sort(),
      ]);
    }
  },
);

test.each(['named', 'byRole', 'unnamed'])('%s can exchange the tokens that the model says', async (client) => {
  const whole = completeRealm(source);
  const ways = userGrantsOf(whole)(clientsById(whole).get(client)!).find(({ exchanged }) => exchanged)?.ways ?? [];
  for (const [name, held] of [
    ['ana', []],
    ['bob', ['byRole/call']],
  ] as [string, string[]][]) {
    const { status } = await ask({
      ...{ ...as(client), grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange' },
      subject_token: (await logIn(name, 'web')).access_token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    });
    const isOpen = ways.some(({ roles }) => roles.every((any) => any.some((role) => held.includes(role))));
    expect([name, isOpen]).toEqual([name, status === 200]);
  }
});

test.each([
  ['web', { bearer: 403, idToken: 200, pushed: 200, scopeOfIdToken: 500 }],
  ['public', { bearer: 403, idToken: 403, pushed: 403, scopeOfIdToken: 403 }],
])('without a ticket, only a confidential client can send an ID token or push claims: %s', async (client, expected) => {
  const { access_token, id_token: claim_token } = await logIn('ana', client);
  const pushing = {
    claim_token: Buffer.from('{"ok":["yes"]}').toString('base64url'),
    claim_token_format: 'urn:ietf:params:oauth:token-type:jwt',
  };
  expect({
    bearer: (await ask(deciding('secret'), access_token)).status,
    idToken: (await ask({ ...deciding('secret'), ...as(client), claim_token })).status,
    pushed: (await ask({ ...deciding('pushed'), ...pushing }, access_token)).status,
    scopeOfIdToken: (await ask({ ...deciding('scoped'), ...as(client), claim_token })).status,
  }).toEqual(expected);
});
