/** Seeded random realms, each made by a few edits of a small one. */
import { type Random, seeded } from '../faults/random';
import { condition, fromAttribute, hardcoded, hardcodedRole, mapper, profile, sameAttribute } from './realms';
import { claim, client, group, not, permission, policy, role, scopes } from './settings';

export const PASSWORD = 'password';
export const ATTRIBUTES = ['tenant', 'plan', 'hobby'];
const VALUES: Record<string, string[]> = {
  tenant: ['acme', 'globex'],
  plan: ['gold', 'basic'],
  hobby: ['gold', 'acme'],
};
const ROLES = ['admin', 'clerk', 'trainee', 'idle'];
const GROUPS = ['/office', '/office/night', '/club'];
const SCOPES = ['read', 'write'];
const DEFAULT_SCOPES = ['roles', 'basic', 'profile'];

const live = (one: any) => ({ ...one, config: { ...one.config, fetchRoles: 'true' } });
const POLICIES = [
  live(role('admins', 'admin')),
  role('clerks', 'clerk'),
  not(role('trained', 'trainee')),
  policy('seniors', 'role', { roles: JSON.stringify(['admin', 'clerk'].map((id) => ({ id, required: true }))) }),
  group('office', '/office', true),
  claim('gold', 'plan', 'gold'),
  not(claim('paying', 'plan', 'basic')),
  sameAttribute('tenant', 'default'),
  condition('gold now', { kind: 'user-attribute', name: 'plan', values: ['gold'] }),
  client('through web', 'web'),
  policy('with extra', 'client-scope', { clientScopes: '[{"id":"extra","required":true}]' }),
];

const toggle = (list: any[], item: unknown) =>
  list.includes(item) ? list.splice(list.indexOf(item), 1) : list.push(item);
const person = (username: string) => ({
  ...{ username, enabled: true, email: `${username}@example.test`, firstName: username, lastName: 'Test' },
  ...{ realmRoles: ['everyone'], clientRoles: {}, groups: [], attributes: {} },
  credentials: [{ type: 'password', value: PASSWORD }],
});
const loginClient = (clientId: string, protocolMappers: object[] = []) => ({
  ...{ clientId, publicClient: true, directAccessGrantsEnabled: true, redirectUris: ['*'], protocolMappers },
  ...{ defaultClientScopes: [...DEFAULT_SCOPES], optionalClientScopes: [] },
});

export class RealmMaker {
  private readonly random: Random;

  /** @param provider The settings of an identity provider that works. */
  constructor(
    seed: number,
    private readonly provider: object,
  ) {
    this.random = seeded(String(seed));
  }

  realm() {
    const realm: any = {
      realm: 'random',
      attributes: { CreateDefaultClientScopes: 'true' },
      defaultRole: { name: 'everyone' },
      roles: { realm: [...ROLES, 'everyone'].map((name) => ({ name, composites: { realm: [] } })) },
      groups: [{ name: 'office', subGroups: [{ name: 'night' }] }, { name: 'club' }],
      defaultGroups: [],
      components: profile(ATTRIBUTES),
      clientScopes: [{ name: 'extra', protocol: 'openid-connect', protocolMappers: [] }],
      scopeMappings: [],
      identityProviderMappers: [],
      users: ['ann', 'ben'].map(person),
      clients: [loginClient('web', [fromAttribute('tenant'), fromAttribute('plan')]), this.server('api')],
    };
    const { userRole, userGroup, userAttribute, groupRole, clientScope } = this.edits;
    for (const edit of [
      userRole,
      userRole,
      userRole,
      userGroup,
      userAttribute,
      userAttribute,
      userAttribute,
      groupRole,
      clientScope,
    ])
      edit(realm);
    for (let count = 0; count < 8; count++) this.edits[this.pick(Object.keys(this.edits) as never[])](realm);
    return realm;
  }

  private pick = <T>(items: T[]) => this.random.pick(items);
  private coin = () => this.pick([true, false]);
  private human = (realm: any) => this.pick<any>(realm.users.filter((user: any) => !user.serviceAccountClientId));
  private door = (realm: any) => this.pick<any>(realm.clients.filter((each: any) => each.publicClient));
  private group = (realm: any) => this.pick<any>([...realm.groups, ...realm.groups[0].subGroups]);
  private rules = (realm: any) => realm.clients.find((each: any) => each.clientId === 'api').authorizationSettings;
  private role = (realm: any) => this.pick<any>(realm.roles.realm.filter(({ name }: any) => name !== 'everyone')).name;

  private setAttribute(holder: any) {
    const name = this.pick(ATTRIBUTES);
    holder.attributes = { ...holder.attributes, [name]: this.pick([[], ...VALUES[name]!.map((value) => [value])]) };
  }

  private permission(name: string, resource: string) {
    const policies = new Set([this.pick(POLICIES).name, this.pick([this.pick(POLICIES).name, 'same tenant'])]);
    return permission(name, { resources: [resource], scopes: [this.pick(SCOPES)] }, [...policies]);
  }

  private server(clientId: string) {
    const tenants = ['acme', 'globex', 'default'];
    const permissions = [...tenants, ...tenants].map((name, index) => this.permission(`permission ${index}`, name));
    return {
      ...{ clientId, secret: PASSWORD, standardFlowEnabled: false, serviceAccountsEnabled: true },
      ...{ defaultClientScopes: [...DEFAULT_SCOPES], optionalClientScopes: [], authorizationServicesEnabled: true },
      authorizationSettings: {
        decisionStrategy: 'AFFIRMATIVE',
        scopes: scopes(...SCOPES),
        resources: tenants.map((name) => ({ name, scopes: scopes(...SCOPES), attributes: { tenant: [name] } })),
        policies: [...POLICIES, ...permissions],
      },
    };
  }

  /** Takes the place of any other mapper of its claim: of two, which one counts differs from import to import. */
  private setMapper(realm: any, holder: any) {
    const name = this.pick(['tenant', 'plan', 'colour']);
    const made = this.pick<any>([
      undefined,
      fromAttribute(name),
      fromAttribute(name, this.pick(ATTRIBUTES)),
      hardcoded(name, this.pick(['acme', 'gold', 'basic'])),
      mapper(name, 'hardcoded-claim', { 'claim.name': name, 'claim.value': 'gold', 'access.token.claim': 'false' }),
      hardcodedRole(this.pick([this.role(realm), this.role(realm), 'api.uma_protection'])),
    ]);
    const claimOf = (each: any) => each?.config['claim.name'] ?? each?.name ?? name;
    holder.protocolMappers = [
      ...holder.protocolMappers.filter((each: any) => claimOf(each) !== claimOf(made)),
      ...(made ? [made] : []),
    ];
  }

  private readonly edits: Record<string, (realm: any) => unknown> &
    Record<'userRole' | 'userGroup' | 'userAttribute' | 'groupRole' | 'clientScope', (realm: any) => unknown> = {
    userRole: (realm) => toggle(this.pick<any>(realm.users).realmRoles, this.role(realm)),
    userGroup: (realm) => toggle(this.pick<any>(realm.users).groups, this.pick(GROUPS)),
    userAttribute: (realm) => this.setAttribute(this.pick(realm.users)),
    userEnabled: (realm) => ((user) => (user.enabled = !user.enabled))(this.human(realm)),
    userAdded: (realm) =>
      realm.users.some(({ username }: any) => username === 'cleo') ||
      realm.users.push({ ...person('cleo'), realmRoles: [this.role(realm)] }),
    adminRole: (realm) => {
      const holder = this.coin() ? this.human(realm) : this.group(realm);
      toggle(
        ((holder.clientRoles ??= {})['realm-management'] ??= []),
        this.pick(['manage-users', 'view-users', 'realm-admin']),
      );
    },
    machine: (realm) => {
      const username = 'service-account-robot';
      if (realm.users.some((user: any) => user.username === username)) return;
      realm.clients.push({
        clientId: 'robot',
        secret: PASSWORD,
        standardFlowEnabled: false,
        serviceAccountsEnabled: true,
      });
      realm.users.push({
        ...person(username),
        credentials: [],
        realmRoles: [this.role(realm)],
        serviceAccountClientId: 'robot',
      });
    },
    groupRole: (realm) => toggle((this.group(realm).realmRoles ??= []), this.role(realm)),
    groupAttribute: (realm) => this.setAttribute(this.group(realm)),
    composite: (realm) => {
      const holder = this.pick<any>(realm.roles.realm.filter(({ name }: any) => ['idle', 'everyone'].includes(name)));
      toggle(holder.composites.realm, this.pick(['admin', 'clerk', 'trainee']));
    },
    defaultGroup: (realm) => toggle(realm.defaultGroups, this.pick(GROUPS)),
    clientMapper: (realm) => this.setMapper(realm, this.door(realm)),
    scopeMapper: (realm) => this.setMapper(realm, realm.clientScopes[0]),
    clientScope: (realm) => {
      const [door, name] = [this.door(realm), this.pick(['extra', 'extra', 'roles'])];
      const [list, other] = this.coin() ? ['default', 'optional'] : ['optional', 'default'];
      door[`${other}ClientScopes`] = door[`${other}ClientScopes`].filter((each: string) => each !== name);
      toggle(door[`${list}ClientScopes`], name);
    },
    fullScope: (realm) => ((door) => (door.fullScopeAllowed = door.fullScopeAllowed === false))(this.door(realm)),
    roleScope: (realm) => {
      const to = this.coin() ? { client: this.door(realm).clientId } : { clientScope: 'extra' };
      realm.scopeMappings =
        realm.scopeMappings.length > 0 && this.coin()
          ? []
          : [...realm.scopeMappings, { ...to, roles: [this.role(realm)] }];
    },
    lightweight: (realm) =>
      ((door) =>
        (door.attributes = door.attributes ? undefined : { 'client.use.lightweight.access.token.enabled': 'true' }))(
        this.door(realm),
      ),
    clientAdded: (realm) => {
      if (realm.clients.some(({ clientId }: any) => clientId === 'app')) return;
      realm.clients.push(loginClient('app'));
      this.setMapper(realm, realm.clients.at(-1));
    },
    editable: (realm) => (realm.components = profile(ATTRIBUTES, this.coin() ? [this.pick(ATTRIBUTES)] : [])),
    registration: (realm) => (realm.registrationAllowed = !realm.registrationAllowed),
    provider: (realm) => {
      realm.identityProviders = realm.identityProviders?.length ? [] : [this.provider];
      realm.identityProviderMappers = [];
    },
    providerMapper: (realm) => {
      realm.identityProviders = [this.provider];
      const [identityProviderMapper, config] = this.pick<[string, object]>([
        ['oidc-hardcoded-role-idp-mapper', { role: this.role(realm) }],
        ['oidc-hardcoded-group-idp-mapper', { group: this.pick(GROUPS) }],
        ['hardcoded-attribute-idp-mapper', { attribute: 'plan', 'attribute.value': this.pick(VALUES.plan!) }],
        ['oidc-role-idp-mapper', { claim: 'family_name', 'claim.value': 'gold', role: this.role(realm) }],
        ['oidc-user-attribute-idp-mapper', { claim: 'family_name', 'user.attribute': this.pick(ATTRIBUTES) }],
      ]);
      const made = { name: 'm', identityProviderAlias: 'social', identityProviderMapper, config };
      realm.identityProviderMappers = realm.identityProviderMappers.length > 0 && this.coin() ? [] : [made];
    },
    permission: (realm) => {
      const { policies, resources } = this.rules(realm);
      const name = `permission ${this.pick([0, 1, 2, 3, 4, 5, 6])}`;
      const made = this.coin() ? [] : [this.permission(name, this.pick<any>(resources).name)];
      this.rules(realm).policies = [...policies.filter((each: any) => each.name !== name), ...made];
    },
    serverAdded: (realm) =>
      realm.clients.some(({ clientId }: any) => clientId === 'shop') || realm.clients.push(this.server('shop')),
  };
}

/** Whether two mappers of a client and the scope that it gets write one claim. */
export function hasRivalMappers(realm: any) {
  const claims = (holder: any) =>
    (holder.protocolMappers ?? []).flatMap(({ config }: any) => config['claim.name'] ?? []);
  return realm.clients.some(
    (each: any) =>
      [each.defaultClientScopes, each.optionalClientScopes].flat().includes('extra') &&
      claims(each).some((name: string) => claims(realm.clientScopes[0]).includes(name)),
  );
}
