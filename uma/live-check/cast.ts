/**
 * A realm in which a real Keycloak can take the decisions of a test. Of the source's realm it takes only roles, groups
 * and client scopes, so no secret is copied and no directory or mail server is contacted.
 */
import { randomUUID } from 'node:crypto';
import type { Expectations } from '../../model/check/expectations/parse';
import { ORGANIZATION } from '../../model/conditions/organization';
import { ENTRY_PREFIX } from '../../model/conditions/shared';
import { organizationsEnabled } from '../../model/decide/conditions';
import { organizationsOf } from '../../model/keycloak/organizations';
import { attributesOf, defaultScopes, identityOf } from '../../model/decide/identity';
import { groupsByPath, lineage, roleNames, rolesByName, rolesInScope, splitRole } from '../../model/keycloak/realm';
import type {
  AuthorizationSettings,
  ClientRepresentation,
  GroupRepresentation,
  ProtocolMapperRepresentation,
  RealmRepresentation,
  UserRepresentation,
} from '../../model/keycloak/representation';
import type { Person, SharedResource } from '../../model/decide/request';
import { mentionsIn } from '../../model/rules/rules';

/** A resource server: its rules as the source has them, and what is tested on them. */
export interface Scene extends Pick<Expectations, 'rules' | 'resources'> {
  clientId: string;
  settings: AuthorizationSettings;
}

export interface Cast {
  realm: RealmRepresentation;
  /** The scenes' clients that nothing in `realm` names. They can be added afterwards, which is much quicker. */
  laterClients: ClientRepresentation[];
  /** Of every user and client. */
  password: string;
  resourceIds: Map<SharedResource, string>;
  /** The ids of the organizations and groups that the tests know by name or path. */
  ids: Map<string, string>;
}

/** The realm that the scenes share, still without their rules. */
export function castRealm(name: string, people: Person[], scenes: [Scene, ...Scene[]]): Cast {
  const source = scenes[0].rules.realm;
  const password = randomUUID();
  const resourceIds = new Map(
    scenes.flatMap(({ resources }) => resources.map((each) => [each, each.id ?? randomUUID()] as const)),
  );

  const mentions = scenes.map(({ rules }) => mentionsIn(rules));
  const all = (key: keyof (typeof mentions)[number], more: Iterable<string>): string[] => [
    ...new Set([...mentions.flatMap((each) => each[key]), ...more]),
  ];
  const identities = people.map((person) => identityOf(person, scenes[0].rules));
  const roles = all('roles', [...rolesByName(source).keys(), ...identities.flatMap((each) => [...each.roles])]);
  const groups = all('groups', [...groupsByPath(source).keys(), ...identities.flatMap((each) => each.groups)]);
  const owners = scenes.flatMap(({ rules }) => rules.resources.flatMap((each) => each.owner ?? []));
  const usernames = all('users', [...owners, ...identities.map((each) => each.username)]);
  const clientScopes = all(
    'clientScopes',
    identities.flatMap((each) => each.clientScopes),
  );
  const logins = new Set(identities.map((each) => each.client));
  const clients = all('clients', [...logins, ...roles.flatMap((role) => splitRole(role).client ?? [])]);
  const claims = [...new Set(people.flatMap((person) => Object.keys(person.claims ?? {})))].filter(
    (claim) => claim !== 'scope',
  );
  const sourceScopes = (source?.clientScopes ?? []) as { id?: string; name: string }[];

  const clientOf = (clientId: string): ClientRepresentation => {
    const isServer = scenes.some((scene) => scene.clientId === clientId);
    const original = source?.clients?.find((each) => each.clientId === clientId);
    return {
      id: original?.id ?? randomUUID(),
      clientId,
      secret: password,
      directAccessGrantsEnabled: true,
      fullScopeAllowed: original?.fullScopeAllowed !== false,
      defaultClientScopes: [],
      optionalClientScopes: [],
      protocolMappers: logins.has(clientId) ? mappers(claims) : mappers([]),
      serviceAccountsEnabled: isServer,
      authorizationServicesEnabled: isServer,
      authorizationSettings: isServer ? {} : undefined,
    };
  };
  const userOf = (username: string): UserRepresentation => {
    const person = people.find((each) => each.name.toLowerCase() === username);
    const held = roleNames(person?.roles ?? []);
    return {
      id: source?.users?.find((user) => user.username.toLowerCase() === username)?.id ?? randomUUID(),
      username,
      enabled: true,
      credentials: person && [{ type: 'password', value: password }],
      realmRoles: held.realm,
      clientRoles: held.client,
      groups: person?.groups,
      attributes: userAttributes(person, claims),
    };
  };

  const ids = new Map<string, string>();
  const idOf = (key: string): string => ids.get(key) ?? (ids.set(key, randomUUID()).get(key) as string);
  const members = people.map(({ name: username, organizations }) => ({
    username: username.toLowerCase(),
    organizations,
  }));
  const organizations = organizationsEnabled(scenes[0].rules) ? organizationsOf(members, idOf) : [];

  const realm = {
    realm: name,
    enabled: true,
    passwordPolicy: 'hashAlgorithm(pbkdf2-sha256) and hashIterations(1)',
    // RSA keys are slow to make, and only Keycloak reads these tokens.
    defaultSignatureAlgorithm: 'HS512',
    components: {
      'org.keycloak.keys.KeyProvider': [
        { name: 'hmac', providerId: 'hmac-generated', config: { algorithm: ['HS512'] } },
      ],
    },
    accessTokenLifespan: 3600,
    ssoSessionIdleTimeout: 3600,
    // Nobody has a name or an email, which Keycloak would ask for at login.
    requiredActions: [{ alias: 'VERIFY_PROFILE', providerId: 'VERIFY_PROFILE', enabled: false }],
    roles: rolesOf(roles, source),
    groups: groupsBelow('', [...new Set(groups.flatMap(lineage))], groupsByPath(source), idOf),
    ...(organizations.length > 0 && { organizationsEnabled: true, organizations }),
    clientScopes: clientScopes.map((scope) => ({
      id: sourceScopes.find((each) => each.name === scope)?.id ?? randomUUID(),
      name: scope,
      protocol: 'openid-connect',
    })),
    ...scopeMappingsOf(logins, source),
    clients: clients.map(clientOf),
    users: usernames.map(userOf),
  };
  const later = scenes.map((scene) => scene.clientId).filter((clientId) => !clients.includes(clientId));
  return { realm, laterClients: later.map(clientOf), password, resourceIds, ids };
}

/** The scene's rules with its resources, for Keycloak to import. */
export function settingsOf({ settings, resources }: Scene, { resourceIds, ids }: Cast): AuthorizationSettings {
  const withIds = ([name, values]: [string, string[]]): [string, string[]] => {
    const reference = name === ORGANIZATION ? /.+/s : name.startsWith(ENTRY_PREFIX) && /(?<=^g:).+(?= )/s;
    return [name, reference ? values.map((value) => value.replace(reference, (key) => ids.get(key) ?? key)) : values];
  };
  const tested = resources.map((resource) => ({
    _id: resourceIds.get(resource),
    name: resource.name,
    displayName: resource.displayName,
    type: resource.type,
    uris: resource.uris,
    scopes: resource.scopes.map((scope) => ({ name: scope })),
    attributes: Object.fromEntries(Object.entries(resource.attributes).map(withIds)),
    owner: resource.owner === undefined ? undefined : { name: resource.owner },
    // Shares can be made only while it is on. The stage turns it off afterwards.
    ownerManagedAccess: resource.shareable || Object.keys(resource.shares ?? {}).length > 0,
  }));
  const others = (settings.resources ?? []).filter(({ name }) => !tested.some((each) => each.name === name));
  // Shares come from the expectations alone.
  const policies = settings.policies?.filter(({ type }) => type !== 'uma');
  return { ...settings, policies, resources: [...others, ...tested] };
}

function rolesOf(names: string[], source?: RealmRepresentation): RealmRepresentation['roles'] {
  const known = rolesByName(source);
  const { realm, client } = roleNames(names);
  const roleOf = (prefix: string) => (name: string) => ({ ...known.get(prefix + name), name });
  return {
    realm: realm.map(roleOf('')),
    client: Object.fromEntries(Object.entries(client).map(([id, ofClient]) => [id, ofClient.map(roleOf(`${id}/`))])),
  };
}

/** What a client without "full scope allowed" gets through its default scopes is mapped straight to it here. */
function scopeMappingsOf(logins: Set<string>, source?: RealmRepresentation): object {
  const limited = (source?.clients ?? []).filter(
    (each) => logins.has(each.clientId) && each.fullScopeAllowed === false,
  );
  const scopeMappings: object[] = [];
  const clientScopeMappings: Record<string, object[]> = {};
  for (const login of limited) {
    const { realm, client } = roleNames(
      rolesInScope(source as RealmRepresentation, login.clientId, defaultScopes(login)),
    );
    scopeMappings.push({ client: login.clientId, roles: realm });
    for (const [owner, roles] of Object.entries(client))
      (clientScopeMappings[owner] ??= []).push({ client: login.clientId, roles });
  }
  return { scopeMappings, clientScopeMappings };
}

function groupsBelow(
  parent: string,
  paths: string[],
  known: Map<string, GroupRepresentation>,
  idOf: (path: string) => string,
): GroupRepresentation[] {
  return paths
    .filter((path) => path.slice(0, path.lastIndexOf('/')) === parent)
    .map((path) => ({
      ...known.get(path),
      id: known.get(path)?.id ?? idOf(path),
      name: path.slice(parent.length + 1),
      subGroups: groupsBelow(path, paths, known, idOf),
    }));
}

/** A claim is kept twice: as JSON for its mapper, and as the plain attribute that a script may look up. */
function userAttributes(person: Person | undefined, claims: string[]): Record<string, string[]> {
  const own = Object.entries(person?.claims ?? {}).filter(([claim, value]) => claims.includes(claim) && value !== null);
  const asJson = own.map(([claim, value]): [string, string[]] => [`json.${claim}`, [JSON.stringify(value)]]);
  return Object.fromEntries([...attributesOf({ ...Object.fromEntries(own), ...person?.attributes }), ...asJson]);
}

function mappers(claims: string[]): ProtocolMapperRepresentation[] {
  const mapper = (name: string, type: string, config: Record<string, string> = {}): ProtocolMapperRepresentation => ({
    name,
    protocol: 'openid-connect',
    protocolMapper: `oidc-${type}-mapper`,
    config: { 'access.token.claim': 'true', ...config },
  });
  const attribute = (claim: string, from: string, type: string): ProtocolMapperRepresentation =>
    mapper(`claim ${claim}`, 'usermodel-attribute', {
      'user.attribute': from,
      'claim.name': claim.replace(/[\\.]/g, '\\$&'),
      'jsonType.label': type,
    });
  return [
    mapper('sub', 'sub'),
    mapper('realm roles', 'usermodel-realm-role', { 'claim.name': 'realm_access.roles', multivalued: 'true' }),
    mapper('client roles', 'usermodel-client-role', {
      'claim.name': 'resource_access.${client_id}.roles',
      multivalued: 'true',
    }),
    ...(claims.includes('preferred_username') ? [] : [attribute('preferred_username', 'username', 'String')]),
    ...claims.map((claim) => attribute(claim, `json.${claim}`, 'JSON')),
  ];
}
