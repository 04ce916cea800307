/** The realm that the proof edits: set up here, then exported by Keycloak with all that it adds, ids too. */
import { createHash, pbkdf2Sync, randomBytes } from 'node:crypto';
import type { Random } from '../../faults/random';
import { flow, step } from '../flows';
import { admin, CHEAP_PASSWORDS, deleteRealm, keycloakUrl, uniqueRealmName } from '../keycloak';
import { fromAttribute, hardcoded, hardcodedRole, mapper, profile } from '../realms';
import { aggregate, claim, client, group, not, permission, policy, role, scopes, user } from '../settings';

export const PASSWORD = 'password';
/** Stands for the URL of the realm that plays the identity provider. It leads nowhere until `importRealm` fills it in. */
const PROVIDER = 'provider:';
const UUID = /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;

const json = JSON.stringify;
const live = (one: any) => ({ ...one, config: { ...one.config, fetchRoles: 'true' } });
const POLICIES = [
  role('is staff', 'staff'),
  live(role('is manager', 'manager')),
  role('is editor', 'api/editor'),
  not(role('is trained', 'trainee')),
  policy('is senior', 'role', { roles: json(['staff', 'auditor'].map((id) => ({ id, required: true }))) }),
  group('in office', '/office', true),
  not(group('not blocked', '/blocked', true)),
  policy('in club', 'group', { groups: json([{ path: '/club' }]), groupsClaim: 'teams' }),
  user('is ann', 'ann'),
  client('through portal', 'portal'),
  client('through backend', 'backend'),
  client('through kiosk', 'kiosk'),
  policy('with billing', 'client-scope', { clientScopes: json([{ id: 'billing', required: true }]) }),
  claim('on gold', 'plan', 'gold'),
  not(claim('above basic', 'plan', 'basic')),
  claim('of acme', 'tenant', 'acme'),
  claim('at corp', 'email', '.*@corp\\.example'),
  claim('cleared', 'clearance', 'high'),
  claim('for api', 'aud', 'api'),
  claim('in partners', 'organization', 'partners'),
  policy('approved', 'regex', { targetClaim: 'approved', pattern: 'yes', targetContextAttributes: 'true' }),
];

const salt = Buffer.from('sixteen bytes...');
const hash = pbkdf2Sync(PASSWORD, salt, 1, 32, 'sha256');
const credential = {
  type: 'password',
  secretData: json({ value: hash.toString('base64'), salt: salt.toString('base64') }),
  credentialData: json({ hashIterations: 1, algorithm: 'pbkdf2-sha256' }),
};
const person = (username: string, rest: object = {}) => ({
  ...{ username, enabled: true, email: `${username}@home.example`, emailVerified: true },
  ...{ firstName: username, lastName: 'Test', credentials: [credential], ...rest },
});
const app = (clientId: string, rest: object) => ({
  ...{ clientId, redirectUris: ['http://localhost/done'], standardFlowEnabled: false, directAccessGrantsEnabled: true },
  ...{ defaultClientScopes: ['basic', 'roles', 'email', 'account-data'], optionalClientScopes: [], ...rest },
});
const scope = (name: string, ...protocolMappers: object[]) => ({ name, protocol: 'openid-connect', protocolMappers });
const audience = (to: string) => mapper(`for ${to}`, 'audience', { 'included.client.audience': to });
const provider = (alias: string, rest: object = {}) => ({
  ...{ alias, providerId: 'oidc', enabled: true, trustEmail: true, ...rest },
  config: {
    ...{ authorizationUrl: `${PROVIDER}/auth`, tokenUrl: `${PROVIDER}/token`, syncMode: 'IMPORT' },
    ...{ clientId: 'broker-client', clientSecret: PASSWORD, clientAuthMethod: 'client_secret_post' },
  },
});
const gift = (name: string, type: string, config: object) => ({
  ...{ name, identityProviderAlias: 'social', identityProviderMapper: `${type}-idp-mapper` },
  config: { syncMode: 'INHERIT', ...config },
});
/** Making and using RSA keys would be most of what a realm costs. */
const CHEAP_KEYS = {
  'org.keycloak.keys.KeyProvider': [
    { name: 'hmac', providerId: 'hmac-generated', config: { algorithm: ['HS512'] } },
    { name: 'aes', providerId: 'aes-generated', config: {} },
  ],
};
const CHEAP = { ...CHEAP_PASSWORDS, defaultSignatureAlgorithm: 'HS512', enabled: true };

/** Parts that the realm lacks, for edits to draw on. */
export const SPARE_PARTS = {
  clients: [
    app('newcomer', {
      publicClient: true,
      attributes: {
        'client.use.lightweight.access.token.enabled': 'true',
        'standard.token.exchange.enabled': 'true',
        'pkce.code.challenge.method': 'S256',
      },
      protocolMappers: [
        ...[hardcoded('plan', 'gold'), hardcoded('colour', 'red'), hardcodedRole('staff'), audience('api')],
        ...[fromAttribute('tenant', 'hobby'), hardcodedRole('api.uma_protection'), audience('backend')],
        mapper('renamed', 'role-name', { role: 'trainee', 'new.role.name': 'staff' }),
        mapper('id only', 'hardcoded-claim', {
          ...{ 'claim.name': 'clearance', 'claim.value': 'high' },
          ...{ 'access.token.claim': 'false', 'id.token.claim': 'true' },
        }),
      ],
    }),
  ],
  users: [person('eve', { clientRoles: { 'realm-management': ['manage-users', 'view-users'] } })],
  identityProviders: [provider('partner', { firstBrokerLoginFlowAlias: 'link by email' })],
  identityProviderMappers: [
    gift('all staff', 'oidc-hardcoded-role', { role: 'staff' }),
    gift('plan from name', 'oidc-user-attribute', { claim: 'family_name', 'user.attribute': 'plan' }),
    gift('all acme', 'hardcoded-attribute', { attribute: 'tenant', 'attribute.value': 'acme' }),
  ],
  authenticationExecutions: [step('allow-access-authenticator', 'ALTERNATIVE'), step('idp-auto-link', 'ALTERNATIVE')],
  executors: ['use-lightweight-access-token', 'pkce-enforcer'].map((executor) => ({ executor, configuration: {} })),
};

/** What is added to Keycloak's own defaults. `random` chooses the rules, and what each person holds. */
export function setUp(random: Random) {
  const some = <T>(items: T[], count: number) => random.shuffled(items).slice(0, count);
  const holdings = () => ({
    realmRoles: ['default-roles-proof', ...some(['staff', 'manager', 'auditor', 'trainee', 'ops', 'idle'], 2)],
    groups: some(['/office', '/office/night', '/club', '/contractors', '/blocked/fraud'], 1),
    attributes: Object.fromEntries(
      some([['plan', ['gold']], ['plan', ['basic']], ['tenant', ['acme']], ['hobby', ['acme']]], 2), // prettier-ignore
    ),
  });
  const [ann, ben, dora] = [holdings(), holdings(), holdings()];
  const policies = some(POLICIES, 12);
  const rules = [...policies, aggregate('two of them', 'UNANIMOUS', ...some(policies, 2).map(({ name }) => name))];
  const authorizationSettings = {
    decisionStrategy: random.pick(['AFFIRMATIVE', 'UNANIMOUS']),
    scopes: scopes('read', 'write'),
    resources: [
      ...rules.map((_, index) => ({ name: `doc ${index}`, scopes: scopes('read', 'write') })),
      { name: 'diary', type: 'private', owner: { name: 'ann' }, scopes: scopes('read') },
      { name: 'poster', type: 'public', scopes: scopes('read') },
    ],
    policies: [
      ...rules,
      ...rules.map(({ name }, index) =>
        permission(`if ${name}`, { resources: [`doc ${index}`], scopes: [random.pick(['read', 'write'])] }, [name]),
      ),
      permission('public ones', { type: 'public' }, [random.pick(policies).name]),
    ],
  };
  const confidential = { secret: PASSWORD, serviceAccountsEnabled: true };
  return {
    ...{ ...CHEAP, realm: 'proof', verifyEmail: random.pick([true, false]), organizationsEnabled: true },
    registrationAllowed: random.pick([true, false]),
    attributes: { CreateDefaultClientScopes: 'true', owner: 'platform team' },
    components: { ...CHEAP_KEYS, ...profile(['firstName', 'lastName', 'plan', 'tenant', 'hobby'], ['hobby']) },
    roles: {
      realm: [
        ...['staff', 'auditor', 'trainee', 'ops', 'idle'].map((name) => ({ name, description: `The ${name}` })),
        { name: 'manager', composite: true, composites: { realm: ['staff'], client: { api: ['editor'] } } },
      ],
      client: { api: [{ name: 'editor' }], kiosk: [{ name: 'strict' }] },
    },
    groups: [
      { name: 'office', realmRoles: ['staff'], attributes: { tenant: ['acme'] }, subGroups: [{ name: 'night' }] },
      { name: 'blocked', subGroups: [{ name: 'fraud' }] },
      { name: 'club', attributes: { plan: ['gold'] } },
      { name: 'contractors', realmRoles: ['idle'] },
    ],
    defaultGroups: ['/contractors'],
    users: [
      person('ann', { ...ann, realmRoles: [...new Set([...ann.realmRoles, 'ops', 'auditor'])] }),
      person('ben', ben),
      person('cleo', { realmRoles: ['default-roles-proof'], email: 'cleo@corp.example', emailVerified: false }),
      person('dora', { ...dora, enabled: false }),
    ],
    organizations: [
      { name: 'partners', alias: 'partners', enabled: random.pick([true, false]), members: [{ username: 'ben' }] },
    ],
    clientScopes: [
      scope(
        'account-data',
        ...['plan', 'tenant'].map((name) => fromAttribute(name)),
        mapper('team list', 'group-membership', { 'claim.name': 'teams', 'full.path': 'true' }),
      ),
      scope('billing', audience('backend')),
      scope('audit', hardcoded('clearance', 'high')),
    ],
    scopeMappings: [
      { clientScope: 'audit', roles: ['auditor'] },
      { client: 'portal', roles: ['staff'] },
    ],
    clients: [
      app('web', { publicClient: true, standardFlowEnabled: true, optionalClientScopes: ['audit', 'organization'] }),
      app('portal', {
        ...{ secret: PASSWORD, standardFlowEnabled: true, directAccessGrantsEnabled: false, fullScopeAllowed: false },
        ...{ optionalClientScopes: ['billing'], authenticationFlowBindingOverrides: { browser: 'ops only' } },
      }),
      app('kiosk', { publicClient: true }),
      app('backend', {
        ...{ ...confidential, directAccessGrantsEnabled: false },
        attributes: { 'standard.token.exchange.enabled': 'true' },
      }),
      app('api', {
        ...{ ...confidential, directAccessGrantsEnabled: false },
        ...{ authorizationServicesEnabled: true, authorizationSettings },
      }),
    ],
    identityProviders: [provider('social')],
    identityProviderMappers: [gift('all in club', 'oidc-hardcoded-group', { group: '/club' })],
    authenticationFlows: [
      flow('ops only', step('auth-username-password-form'), step({ flow: 'turn others away' }, 'CONDITIONAL')),
      {
        ...flow('turn others away', step('conditional-user-role', 'REQUIRED', 'not ops'), step('deny-access-authenticator')), // prettier-ignore
        topLevel: false,
      },
      flow('link by email', step('idp-create-user-if-unique', 'ALTERNATIVE'), step('idp-auto-link', 'ALTERNATIVE')),
    ],
    authenticatorConfig: [{ alias: 'not ops', config: { condUserRole: 'ops', negate: 'true' } }],
    clientProfiles: {
      profiles: [{ name: 'no passwords', executors: [{ executor: 'reject-ropc-grant', configuration: {} }] }],
    },
    clientPolicies: {
      policies: [
        {
          ...{ name: 'strict clients', enabled: true, profiles: ['no passwords'] },
          conditions: [{ condition: 'client-roles', configuration: { roles: ['strict'] } }],
        },
      ],
    },
  };
}

/** A realm that plays the identity provider. `twin` has the address of the other realm's `ann`. */
export async function createProvider() {
  const realm = uniqueRealmName();
  const users = [person('guest', { lastName: 'gold' }), person('twin', { email: 'ann@home.example' })];
  const clients = [{ clientId: 'broker-client', secret: PASSWORD, redirectUris: ['*'] }];
  await admin().post('/realms', { ...CHEAP, realm, users, clients, components: CHEAP_KEYS });
  return realm;
}

/** Imports under a new name, and with other ids, since a server holds each id once. Only their last part changes. */
export async function importRealm(exported: object, providerRealm: string) {
  const [realm, suffix] = [uniqueRealmName(), randomBytes(6).toString('hex')];
  const text = json({ ...exported, realm })
    .replace(UUID, (id) => id.slice(0, 24) + suffix)
    .replaceAll('/proof/', `/${realm}/`)
    .replaceAll(PROVIDER, `${keycloakUrl()}/realms/${providerRealm}/protocol/openid-connect`);
  const stored = JSON.parse(text);
  await admin().post('/realms', stored);
  return stored;
}

export const idFor = (text: string) =>
  createHash('sha256').update(text).digest('hex').replace(/(.{8})(.{4})(.{3})(.{3}).*/, '$1-$2-4$3-8$4-000000000000'); // prettier-ignore

/** What `kc.sh export` would write: the Admin API's export, with people, organizations, secrets and ids put back. */
export async function exportOf(realm: ReturnType<typeof setUp>, providerRealm: string) {
  const flowIds = json({ ...realm, defaultRole: { name: 'default-roles-proof' } })
    .replace('"alias":"ops only"', `"id":"${idFor('flow')}",$&`)
    .replace('"browser":"ops only"', `"browser":"${idFor('flow')}"`);
  const { realm: name } = await importRealm(JSON.parse(flowIds), providerRealm);
  try {
    const at = `/realms/${name}`;
    const whole = await admin().post<any>(`${at}/partial-export?exportClients=true&exportGroupsAndRoles=true`);
    for (const { id, username } of await admin().get<any[]>(`${at}/users`)) {
      const { access, userProfileMetadata, ...stored } = await admin().get<any>(`${at}/users/${id}`);
      whole.users.push({ ...stored, clientRoles: {}, ...realm.users.find((each) => each.username === username) });
    }
    whole.organizations = (await admin().get<any[]>(`${at}/organizations`)).map((stored) => ({
      ...stored,
      members: realm.organizations[0]!.members,
    }));
    for (const resource of whole.clients.flatMap((each: any) => each.authorizationSettings?.resources ?? [])) {
      resource._id = idFor(resource.name);
    }
    whole.components['org.keycloak.keys.KeyProvider'] = CHEAP_KEYS['org.keycloak.keys.KeyProvider'];
    const text = json(whole)
      .replaceAll('**********', PASSWORD)
      .replaceAll(`${keycloakUrl()}/realms/${providerRealm}/protocol/openid-connect`, PROVIDER)
      .replaceAll(name, 'proof')
      .replace(/(?<=(Timestamp|creation\.time)":"?)\d+/g, '1700000000');
    return repeatable(text);
  } finally {
    await deleteRealm(name);
  }
}

/** Keycloak draws ids at random and lists things in no fixed order, and a seed must give the same edits each time. */
function repeatable(text: string) {
  const rank = (item: unknown) => json(item).replace(UUID, '');
  const sorted = (key: string, value: any): any => {
    if (typeof value === 'string' && /^\[.*\]$/.test(value)) return json(JSON.parse(value, sorted));
    if (typeof value !== 'object' || value === null || key === 'authenticationExecutions') return value;
    if (Array.isArray(value)) return value.sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
  };
  const ids = new Map<string, string>();
  const renumbered = (id: string) => ids.get(id) ?? ids.set(id, idFor(String(ids.size))).get(id)!;
  return JSON.parse(json(JSON.parse(text, sorted)).replace(UUID, renumbered));
}
