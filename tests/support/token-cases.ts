import { fromAttribute, hardcoded, hardcodedRole, mapper, profile } from './realms';
import { claim, group, not, permission, policy, role, scopes } from './settings';

/** Edits of who gets which token, and of what things are called, in a realm whose rules stay the same. */

type Edit = (realm: any) => unknown;

const ID = '$evaluation.getContext().getIdentity().getId()';

export interface Scenario {
  name: string;
  /** All of these must pass, to read the book. */
  policies: any[];
  setUp?: Edit;
  edit: Edit;
}

export const SCRIPTS = {
  'first-tier.js': `if ($evaluation.getRealm().getUserAttributes(${ID}).get('tier').get(0) == 'gold') $evaluation.grant();`,
  'live-role.js': `if ($evaluation.getRealm().isUserInRealmRole(${ID}, 'staff')) $evaluation.grant();`,
  'token-role.js': `if ($evaluation.getContext().getIdentity().hasRealmRole('staff')) $evaluation.grant();`,
  'session.js': `if (isFit($evaluation.getAuthorizationProvider().getKeycloakSession())) $evaluation.grant();`,
  'icon.js': `if ($evaluation.getPermission().getResource().getIconUri() == 'open') $evaluation.grant();`,
};

const id = (n: number) => `00000000-0000-4000-8000-${String(n).padStart(12, '0')}`;
const json = JSON.stringify;

export const library = (policies: any[]): any => ({
  realm: 'library',
  enabled: true,
  attributes: { CreateDefaultClientScopes: 'true' },
  components: profile(['tier']),
  roles: {
    realm: [
      { id: id(1), name: 'staff' },
      { id: id(2), name: 'reader' },
    ],
    client: { api: [{ id: id(3), name: 'use' }] },
  },
  groups: [
    { id: id(4), name: 'staff', realmRoles: ['staff'], subGroups: [{ id: id(5), name: 'night' }] },
    { id: id(6), name: 'guests' },
  ],
  clientScopes: [{ id: id(7), name: 'books', protocol: 'openid-connect' }],
  scopeMappings: [],
  clients: [
    { id: id(8), clientId: 'web', secret: 's', standardFlowEnabled: false, directAccessGrantsEnabled: true },
    {
      id: id(9),
      clientId: 'api',
      standardFlowEnabled: false,
      serviceAccountsEnabled: true,
      authorizationServicesEnabled: true,
      authorizationSettings: {
        decisionStrategy: 'AFFIRMATIVE',
        resources: [{ _id: id(10), name: 'book', scopes: scopes('read', 'burn') }],
        policies: [
          ...policies,
          permission(
            'read',
            { resources: ['book'], scopes: ['read'] },
            policies.map(({ name }) => name),
          ),
        ],
      },
    },
  ],
});

export function realmsOf({ policies, setUp = () => {}, edit }: Scenario): [any, any] {
  const from = structuredClone(library(policies));
  setUp(from);
  const to = structuredClone(from);
  edit(to);
  return [from, to];
}

const web = (realm: any) => realm.clients[0];
const rules = (realm: any) => realm.clients[1].authorizationSettings;
const viaClient = (name: string) => policy(`via ${name}`, 'client', { clients: json([name]) });
const withScopes = (...names: string[]) =>
  policy('scoped', 'client-scope', { clientScopes: json(names.map((name) => ({ id: name, required: true }))) });
const script = (file: keyof typeof SCRIPTS) => policy('p', `script-${file}`);
const staff = role('p', 'staff');
const gold = claim('p', 'tier', 'gold');
const tier = (flags: object) => {
  const { config, ...rest } = fromAttribute('tier');
  return { ...rest, config: { ...config, ...flags } };
};
const exchanger = (realm: any, clientId = 'backend', more = {}) =>
  realm.clients.push({
    clientId,
    standardFlowEnabled: false,
    attributes: { 'standard.token.exchange.enabled': 'true' },
    ...more,
  });
const audience = (name: string) => mapper(`for ${name}`, 'audience', { 'included.client.audience': name });
const bob = (holds: object) => (realm: any) =>
  (realm.users = [{ id: id(11), username: 'bob', enabled: true, ...holds }]);
const moveGuests: Edit = (realm) => realm.groups[0].subGroups.push(realm.groups.pop());
const withoutIds: Edit = (realm) => Object.assign(realm, JSON.parse(json(realm).replaceAll(/"id":"0[^"]*",/g, '')));
/** As Keycloak exports it after a rename: whatever refers to the thing follows. */
const rename =
  (...pairs: [RegExp, string][]): Edit =>
  (realm) =>
    Object.assign(realm, JSON.parse(pairs.reduce((text, [old, next]) => text.replace(old, next), json(realm))));

const byTeams = (path: string, extendChildren = false) =>
  policy('p', 'group', { groups: json([{ path, extendChildren }]), groupsClaim: 'teams' });
const teams = (inFull: boolean) => (realm: any) =>
  (web(realm).protocolMappers = [
    mapper('teams', 'group-membership', { 'claim.name': 'teams', 'full.path': `${inFull}` }),
  ]);
const noPasswords = (name: string) => (realm: any) =>
  Object.assign(realm, {
    clientProfiles: { profiles: [{ name: 'p', executors: [{ executor: 'reject-ropc-grant' }] }] },
    clientPolicies: { policies: [{ name, enabled: true, profiles: ['p'], conditions: [{ condition: 'any-client' }] }] },
  });

export const GAINS: (Scenario & { says: RegExp })[] = [
  {
    name: 'bare names of groups, where two groups have one name',
    says: /the groups that the mapper "teams"/,
    policies: [byTeams('/guests')],
    setUp: (r) => [teams(true)(r), r.groups[0].subGroups.push({ name: 'guests' })],
    edit: teams(false),
  },
  {
    name: "bare names of groups, which hide a subgroup's parent",
    says: /the groups that the mapper "teams"/,
    policies: [not(byTeams('/staff', true))],
    setUp: teams(true),
    edit: teams(false),
  },
  {
    name: 'a mapper that claims a second factor',
    says: /through the client web gain read/,
    policies: [claim('p', 'acr', 'gold')],
    edit: (r) => (web(r).protocolMappers = [hardcoded('acr', 'gold')]),
  },
  {
    name: 'another name for a realm whose issuer is read',
    says: /the name of the realm, which changed from "library" to "prod"/,
    policies: [claim('p', 'iss', '.*/prod')],
    edit: (r) => (r.realm = 'prod'),
  },
  {
    name: 'a web origin that is read',
    says: /the webOrigins of the client web/,
    policies: [claim('p', 'allowed-origins', 'https://inside')],
    edit: (r) => (web(r).webOrigins = ['https://inside']),
  },
  {
    name: 'a user who takes an id that is read',
    says: /the user with the id u-1/,
    policies: [claim('p', 'sub', 'u-1')],
    setUp: bob({}),
    edit: bob({ id: 'u-1' }),
  },
  {
    name: 'another time of creation, which a mapper passes on',
    says: /the createdTimestamp of the user bob/,
    policies: [claim('p', 'since', '1')],
    setUp: (r) => {
      const config = { 'claim.name': 'since', 'user.attribute': 'createdTimestamp' };
      web(r).protocolMappers = [mapper('since', 'usermodel-property', config)];
      bob({ createdTimestamp: 2 })(r);
    },
    edit: bob({ createdTimestamp: 1 }),
  },
  {
    name: 'email addresses that become usernames',
    says: /their username/,
    policies: [claim('p', 'preferred_username', '.*@corp')],
    edit: (r) => (r.registrationEmailAsUsername = true),
  },
  {
    name: 'a provider that lets its users read stored tokens',
    says: /log in through social gain read/,
    policies: [role('p', 'broker/read-token')],
    setUp: (r) => (r.identityProviders = [{ alias: 'social', providerId: 'oidc' }]),
    edit: (r) => (r.identityProviders[0].addReadTokenRoleOnCreate = true),
  },
  {
    name: 'another first value of an attribute that a script reads',
    says: /may read what has changed/,
    policies: [script('first-tier.js')],
    setUp: bob({ attributes: { tier: ['basic', 'gold'] } }),
    edit: (r) => r.users[0].attributes.tier.reverse(),
  },
  {
    name: 'roles that get into a token which a script reads',
    says: /may read what has changed/,
    policies: [script('token-role.js')],
    setUp: (r) => (web(r).fullScopeAllowed = false),
    edit: (r) => (web(r).fullScopeAllowed = true),
  },
  {
    name: "a user's attribute, where a script has Keycloak's session",
    says: /may read what has changed/,
    policies: [script('session.js')],
    setUp: bob({}),
    edit: bob({ attributes: { tier: ['gold'] } }),
  },
  {
    name: "a role's attribute, where a script has Keycloak's session",
    says: /the attributes of the role staff/,
    policies: [script('session.js')],
    edit: (r) => (r.roles.realm[0].attributes = { open: ['yes'] }),
  },
  {
    name: 'an icon that a script reads',
    says: /the icon_uri of "book"/,
    policies: [script('icon.js')],
    edit: (r) => (rules(r).resources[0].icon_uri = 'open'),
  },
  {
    name: 'two roles that trade names under a flow',
    says: /The role reader was the role that is now called writer/,
    policies: [viaClient('web')],
    setUp: (r) => {
      const step = (authenticator: string) => ({ authenticator, authenticatorConfig: 'c', requirement: 'REQUIRED' });
      const barring = [step('conditional-user-role'), step('deny-access-authenticator')];
      r.authenticationFlows = [
        { alias: 'direct grant', authenticationExecutions: [{ flowAlias: 'bar', requirement: 'CONDITIONAL' }] },
        { alias: 'bar', authenticationExecutions: barring },
      ];
      r.authenticatorConfig = [{ alias: 'c', config: { condUserRole: 'reader' } }];
      r.roles.realm.push({ id: id(12), name: 'writer' });
    },
    edit: (r) => ([r.roles.realm[1].name, r.roles.realm[2].name] = ['writer', 'reader']),
  },
  {
    name: 'a claim that gets into the ID token',
    says: /web \(with its ID token\) gain read/,
    policies: [gold],
    setUp: (r) => (web(r).protocolMappers = [tier({ 'access.token.claim': 'false' })]),
    edit: (r) => (web(r).protocolMappers[0].config['id.token.claim'] = 'true'),
  },
  {
    name: 'a claim that gets from the ID token into the access token',
    says: /through the client web gain read/,
    policies: [gold],
    setUp: (r) => (web(r).protocolMappers = [tier({ 'access.token.claim': 'false', 'id.token.claim': 'true' })]),
    edit: (r) => (web(r).protocolMappers[0].config['access.token.claim'] = 'true'),
  },
  {
    name: 'a property mapper that becomes an attribute mapper',
    says: /the mapper "tier"/,
    policies: [gold],
    setUp: (r) => (web(r).protocolMappers = [{ ...tier({}), protocolMapper: 'oidc-usermodel-property-mapper' }]),
    edit: (r) => (web(r).protocolMappers = [tier({})]),
  },
  {
    name: 'a client that can now push claims',
    says: /can push claims/,
    policies: [
      viaClient('web'),
      policy('p', 'regex', { targetClaim: 'ok', pattern: 'yes', targetContextAttributes: 'true' }),
    ],
    setUp: (r) => (web(r).publicClient = true),
    edit: (r) => (web(r).publicClient = false),
  },
  {
    name: 'an audience that lets a token be exchanged',
    says: /backend \(by token exchange\) gain read/,
    policies: [viaClient('backend')],
    setUp: exchanger,
    edit: (r) => (web(r).protocolMappers = [audience('backend')]),
  },
  {
    name: 'a custom audience that a client audience no longer hides',
    says: /backend \(by token exchange\) gain read/,
    policies: [viaClient('backend')],
    setUp: (r) => [
      exchanger(r),
      (web(r).protocolMappers = [audience('api')]),
      (web(r).protocolMappers[0].config['included.custom.audience'] = 'backend'),
    ],
    edit: (r) => delete web(r).protocolMappers[0].config['included.client.audience'],
  },
  {
    name: 'a role that lets a token be exchanged',
    says: /bob gains read/,
    policies: [viaClient('backend')],
    setUp: (r) => [exchanger(r), (r.roles.client.backend = [{ name: 'call' }]), bob({})(r)],
    edit: bob({ clientRoles: { backend: ['call'] } }),
  },
  {
    name: "an audience that lets a machine's token be exchanged",
    says: /service-account-api gains read/,
    policies: [viaClient('backend')],
    setUp: exchanger,
    edit: (r) => (r.clients[1].protocolMappers = [audience('backend')]),
  },
  {
    name: 'an audience that starts a chain of exchanges',
    says: /in several steps/,
    policies: [viaClient('backend')],
    setUp: (r) => [
      exchanger(r),
      exchanger(r, 'relay', { protocolMappers: [audience('backend')] }),
      exchanger(r, 'other'),
      (web(r).protocolMappers = [audience('other')]),
    ],
    edit: (r) => (web(r).protocolMappers = [audience('relay')]),
  },
  {
    name: 'a first redirect URI',
    says: /no redirect URI/,
    policies: [viaClient('web')],
    setUp: (r) => Object.assign(web(r), { standardFlowEnabled: true, directAccessGrantsEnabled: false }),
    edit: (r) => (web(r).redirectUris = ['https://app.example.com/*']),
  },
  {
    name: 'a composite that opens a client scope',
    says: /with the role staff.* gain read/,
    policies: [withScopes('books')],
    setUp: (r) => [
      (web(r).defaultClientScopes = ['books']),
      r.scopeMappings.push({ clientScope: 'books', roles: ['reader'] }),
    ],
    edit: (r) => (r.roles.realm[0].composites = { realm: ['reader'] }),
  },
  {
    name: "a group's role that reaches the audience",
    says: /the mapper "audience resolve"/,
    policies: [claim('p', 'aud', 'api')],
    edit: (r) => (r.groups[1].clientRoles = { api: ['use'] }),
  },
  {
    name: 'a new role that a group brings into the audience',
    says: /the mapper "audience resolve"/,
    policies: [claim('p', 'aud', 'api')],
    edit: (r) => [r.roles.client.api.push({ name: 'new' }), (r.groups[1].clientRoles = { api: ['new'] })],
  },
  {
    name: 'a client that takes a name which a pattern wants in the audience, without ids',
    says: /reads the claim aud/,
    policies: [claim('p', 'aud', 'shop')],
    setUp: (r) => [r.clients.push({ clientId: 'kiosk', bearerOnly: true }), (r.roles.client.kiosk = [{ name: 'a' }])],
    edit: rename([/kiosk/g, 'shop']),
  },
  {
    name: 'a deleted role that kept its client in the audience',
    says: /the mapper "audience resolve"/,
    policies: [not(claim('p', 'aud', 'api'))],
    setUp: (r) => r.roles.client.api.push({ name: 'old' }),
    edit: (r) => r.roles.client.api.pop(),
  },
  {
    name: "a stricter role that a machine's mapper hands out",
    says: /service-account-api gains read/,
    policies: [role('p', 'reader')],
    setUp: (r) => [
      (r.roles.realm[0].composites = { realm: ['reader'] }),
      (r.clients[1].protocolMappers = [hardcodedRole('staff')]),
    ],
    edit: (r) => (rules(r).policies[0] = staff),
  },
  {
    name: 'a deleted client scope that was required',
    says: /without the client scope books gain read/,
    policies: [withScopes('profile', 'books')],
    edit: (r) => (r.clientScopes = []),
  },
  {
    name: 'a deleted client scope that was all that a policy asked for',
    says: /"scoped" has lost its client scope books/,
    policies: [withScopes('books'), staff],
    edit: (r) => (r.clientScopes = []),
  },
  {
    name: 'another default role',
    says: /who are new to the realm gain read/,
    policies: [staff],
    setUp: (r) => (r.defaultRole = { name: 'reader' }),
    edit: (r) => (r.defaultRole = { name: 'staff' }),
  },
  {
    name: 'a group that moves under one with a role',
    says: /in the group \/staff\/guests \(which was \/guests\) gain read/,
    policies: [staff],
    edit: moveGuests,
  },
  {
    name: 'a group that may have moved, where there are no ids',
    says: /\/guests is gone and \/staff\/guests is new/,
    policies: [group('p', '/staff', true)],
    setUp: withoutIds,
    edit: moveGuests,
  },
  {
    name: 'a deleted subgroup of a group that is barred',
    says: /^all users who are in the group \/staff\/night gain read/,
    policies: [not(group('p', '/staff', true))],
    edit: (r) => (r.groups[0].subGroups = []),
  },
  {
    name: 'a barred group that is made anew',
    says: /who are in the group \/guests gain read/,
    policies: [not(group('p', '/guests'))],
    edit: (r) => (r.groups[1].id = id(12)),
  },
  {
    name: 'two roles that trade names under a policy',
    says: /gain read/,
    policies: [staff],
    setUp: (r) => (r.groups = []),
    edit: (r) => ([r.roles.realm[0].name, r.roles.realm[1].name] = ['reader', 'staff']),
  },
  {
    name: 'a renamed group whose name is in a claim',
    says: /the mapper "teams"/,
    policies: [claim('p', 'teams', 'vips')],
    setUp: (r) => (web(r).protocolMappers = [mapper('teams', 'group-membership', { 'claim.name': 'teams' })]),
    edit: (r) => (r.groups[1].name = 'vips'),
  },
  {
    name: 'a role that takes the name which a mapper hands out',
    says: /through the client web gain read/,
    policies: [role('p', 'reader')],
    setUp: (r) => (web(r).protocolMappers = [hardcodedRole('member')]),
    edit: rename([/\breader\b/g, 'member']),
  },
  {
    name: "another type for a user's resource",
    says: /gain read on the resource "diary"/,
    policies: [staff],
    setUp: (r) => {
      rules(r).resources.push({
        _id: id(13),
        name: 'diary',
        type: 'private',
        owner: { name: 'bob' },
        scopes: scopes('read'),
      });
      rules(r).policies.push(permission('shelf', { type: 'public', scopes: ['read'] }, ['p']));
      bob({})(r);
    },
    edit: (r) => (rules(r).resources[1].type = 'public'),
  },
];

export const HARMLESS: Scenario[] = [
  {
    name: 'roles that get into a token, where a script asks Keycloak for them',
    policies: [script('live-role.js')],
    setUp: (r) => (web(r).fullScopeAllowed = false),
    edit: (r) => (web(r).fullScopeAllowed = true),
  },
  {
    name: 'a name, an origin and an icon that no policy reads',
    policies: [script('live-role.js')],
    edit: (r) => [(r.realm = 'prod'), (web(r).webOrigins = ['+']), (rules(r).resources[0].icon_uri = 'open')],
  },
  {
    name: 'a renamed group, with its subgroups and members',
    policies: [group('p', '/staff', true), role('q', 'staff')],
    setUp: bob({ groups: ['/staff/night'] }),
    edit: (r) => [rename([/\/staff/g, '/crew'])(r), (r.groups[0].name = 'crew')],
  },
  {
    name: 'a renamed role, with its holders',
    policies: [role('p', 'reader')],
    setUp: (r) => [(r.roles.realm[0].composites = { realm: ['reader'] }), bob({ realmRoles: ['reader'] })(r)],
    edit: rename([/\breader\b/g, 'member']),
  },
  { name: 'a renamed client', policies: [viaClient('web')], edit: rename([/\bweb\b/g, 'shop']) },
  { name: 'a renamed resource server', policies: [role('p', 'api/use')], edit: rename([/\bapi\b/g, 'books-api']) },
  {
    name: 'a renamed client scope',
    policies: [withScopes('books')],
    setUp: (r) => (web(r).optionalClientScopes = ['books']),
    edit: rename([/\bbooks\b/g, 'volumes']),
  },
  {
    name: 'a renamed user',
    policies: [policy('p', 'user', { users: json(['bob']) })],
    setUp: bob({}),
    edit: rename([/\bbob\b/g, 'rob']),
  },
  { name: 'a renamed resource', policies: [staff], edit: rename([/\bbook\b/g, 'volume']) },
  {
    name: 'a moved group whose members inherit nothing that is read',
    policies: [group('p', '/guests')],
    edit: (r) => [moveGuests(r), rename([/\/guests/g, '/staff/guests'])(r)],
  },
  {
    name: 'bare names of groups that no other has',
    policies: [byTeams('/guests')],
    setUp: teams(true),
    edit: teams(false),
  },
  { name: 'a renamed client policy', policies: [viaClient('web')], setUp: noPasswords('a'), edit: noPasswords('b') },
  {
    name: 'a new client role that nobody holds',
    policies: [claim('p', 'aud', 'api')],
    edit: (r) => r.roles.client.api.push({ name: 'new' }),
  },
  {
    name: 'an audience that no pattern takes',
    policies: [not(claim('p', 'aud', 'other'))],
    edit: (r) => (r.groups[1].clientRoles = { api: ['use'] }),
  },
  { name: 'a new subgroup', policies: [staff], edit: (r) => r.groups[0].subGroups.push({ name: 'day' }) },
  { name: 'other ids throughout', policies: [not(group('p', '/guests'))], edit: rename([/-4000-/g, '-4001-']) },
  {
    name: 'an exchange that gives what a login does',
    policies: [staff],
    setUp: exchanger,
    edit: (r) => (web(r).protocolMappers = [audience('backend')]),
  },
  {
    name: 'a claim of the access token that gets into the ID token too',
    policies: [gold],
    setUp: (r) => (web(r).protocolMappers = [tier({})]),
    edit: (r) => (web(r).protocolMappers[0].config['id.token.claim'] = 'true'),
  },
  {
    name: 'a realm role beside a rule on the audience',
    policies: [claim('p', 'aud', 'api')],
    edit: (r) => (r.groups[1].realmRoles = ['reader']),
  },
];
