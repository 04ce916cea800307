/** What Keycloak's import makes of a file: old keys under their new names, and what it creates on the way. */
import { ADMIN_PERMISSIONS, completeAdminSettings } from './admin-schema';
import { migrateProfile } from './migrations';
import { profileComponents } from './profile';
import { groupsByPath, isBuiltInRole } from './realm';
import type {
  AuthorizationSettings,
  ClientRepresentation,
  ClientScopeRepresentation,
  PolicyRepresentation,
  RealmRepresentation,
  RoleNames,
} from './representation';

type Fields = Record<string, unknown>;
type Holder = { realmRoles?: string[]; clientRoles?: Record<string, string[]> };
type ScopeMapping = { roles?: string[]; client?: string; clientScope?: string; clientTemplate?: string };

/** Changes the realm in place. */
export function importRealm(realm: RealmRepresentation): RealmRepresentation {
  convertApplications(realm);
  convertClientTemplates(realm);
  realm.clients?.forEach(importClient);
  const admin = realm.clients?.find(({ clientId }) => clientId === ADMIN_PERMISSIONS)?.authorizationSettings;
  if (admin) completeAdminSettings(admin, realm);
  // An entry that names both a client and a client scope is the client's alone.
  for (const [, mapping] of scopeMappingsOf(realm)) if (mapping.client !== undefined) delete mapping.clientScope;
  convertDefaultRoles(realm);
  createHeldRoles(realm);
  migrateProfile(realm);
  // This key is keycloak-config-cli's.
  const profile = take(realm, 'userProfile');
  if (profile) realm.components = { ...realm.components, ...profileComponents(profile) };
  return realm;
}

/** A client without a `clientId` goes by its `id`. Without that too it gets a random one, so its name stands in. */
export function importClient(client: ClientRepresentation, index: number): ClientRepresentation {
  client.clientId ??= (client.id ?? client.name ?? `client-${index + 1}`) as string;
  if (!client.authorizationSettings) return client;
  importSettings(client.authorizationSettings);
  // To Keycloak, rules switch authorization on, whatever the switch says.
  if (client.authorizationServicesEnabled === false) client.authorizationServicesEnabled = true;
  return client;
}

export function importSettings(settings: AuthorizationSettings): AuthorizationSettings {
  for (const resource of settings.resources ?? []) {
    rename(resource, 'resource_scopes', 'scopes');
    if (resource.type === '') delete resource.type;
  }
  // An import updates by name, so the last of two namesakes stands.
  const byName = new Map(settings.resources?.map((each) => [JSON.stringify([each.name, each.owner]), each]));
  if (settings.resources) settings.resources = [...byName.values()];
  settings.policies?.forEach(moveListsToConfig);
  // A blank type fits no resource. Keycloak keeps it, and it matters only in a permission that names none.
  for (const { config } of settings.policies ?? []) {
    if (config?.defaultResourceType === '' && /"/.test(config.resources ?? '')) delete config.defaultResourceType;
  }
  return settings;
}

/** Keycloak also takes these lists beside `config`, and then prefers them. */
function moveListsToConfig(policy: PolicyRepresentation): void {
  for (const [key, inConfig] of Object.entries({
    policies: 'applyPolicies',
    resources: 'resources',
    scopes: 'scopes',
  })) {
    const list = take(policy, key);
    if (list) policy.config = { ...policy.config, [inConfig]: JSON.stringify(list) };
  }
}

function convertApplications(realm: RealmRepresentation): void {
  const kinds = { applications: {}, oauthClients: { consentRequired: true, fullScopeAllowed: false } };
  for (const [key, settings] of Object.entries(kinds)) {
    for (const { name, ...client } of take<ClientRepresentation[]>(realm, key) ?? []) {
      (realm.clients ??= []).push({ ...client, ...settings, clientId: name as string });
    }
  }
  rename(realm, 'applicationScopeMappings', 'clientScopeMappings');
  rename(realm.roles, 'application', 'client');
  for (const user of realm.users ?? []) rename(user, 'applicationRoles', 'clientRoles');
  for (const role of [realm.roles?.realm ?? [], ...Object.values(realm.roles?.client ?? {})].flat()) {
    rename(role.composites, 'application', 'client');
  }
}

function convertClientTemplates(realm: RealmRepresentation): void {
  const scopeName = (template: string): string => template.replaceAll(' ', '_');
  const templates = take<Fields[]>(realm, 'clientTemplates');
  if (!templates) return;
  if (!realm.clientScopes) realm.attributes = { ...(realm.attributes as object), CreateDefaultClientScopes: 'true' };
  realm.clientScopes = templates.map(({ id, name, description, protocol, attributes, protocolMappers }) => {
    return {
      id,
      name: scopeName(name as string),
      description,
      protocol,
      attributes,
      protocolMappers,
    } as ClientScopeRepresentation;
  });
  for (const client of realm.clients ?? []) {
    const template = take<string>(client, 'clientTemplate');
    // The template comes on top of Keycloak's own scopes, and a client's own lists replace both.
    if (!template || client.defaultClientScopes || client.optionalClientScopes) continue;
    client.defaultClientScopes = ['acr', 'basic', 'email', 'profile', 'roles', 'web-origins', scopeName(template)];
    client.optionalClientScopes = ['address', 'microprofile-jwt', 'offline_access', 'organization', 'phone'];
  }
  for (const [, mapping] of scopeMappingsOf(realm)) {
    const template = take<string>(mapping, 'clientTemplate');
    if (template) mapping.clientScope ??= scopeName(template);
  }
}

/** Up to version 12, the realm and each client listed default roles. Now one composite role holds them all. */
function convertDefaultRoles(realm: RealmRepresentation): void {
  const composites: RoleNames = {};
  for (const owner of [undefined, ...(realm.clients ?? [])]) {
    const names = take<string[]>(owner ?? realm, 'defaultRoles')?.map((name) => name.trim());
    if (!names?.length || realm.defaultRole) continue;
    for (const name of names) declareRole(realm, owner?.clientId, name);
    if (owner) composites.client = { ...composites.client, [owner.clientId]: names };
    else composites.realm = names;
  }
  if (!composites.realm && !composites.client) return;

  const roles = ((realm.roles ??= {}).realm ??= []);
  const usual = `default-roles-${realm.realm.toLowerCase()}`;
  let name = usual;
  for (let count = 1; roles.some((role) => role.name === name); count++) name = `${usual}-${count}`;
  roles.push({ name, composite: true, composites });
  realm.defaultRole = { name };
}

/** Each role that a user, a group or a scope mapping names is there before the policies are read. */
function createHeldRoles(realm: RealmRepresentation): void {
  const seen = new Set<string>();
  const create = (client: string | undefined, names: string[] = []): void => {
    for (const [index, written] of names.entries()) {
      const name = (names[index] = written.trim());
      const role = client === undefined ? name : `${client}/${name}`;
      if (!seen.has(role) && !isBuiltInRole(role)) declareRole(realm, client, name);
      seen.add(role);
    }
  };
  const holders = [realm.users ?? [], realm.federatedUsers ?? [], [...groupsByPath(realm).values()]].flat() as Holder[];
  for (const { realmRoles, clientRoles = {} } of holders) {
    create(undefined, realmRoles);
    for (const [client, names] of Object.entries(clientRoles)) create(client, names);
  }
  for (const [client, { roles }] of scopeMappingsOf(realm)) create(client, roles);
}

function declareRole(realm: RealmRepresentation, client: string | undefined, name: string): void {
  // An import fails on a role of a client that the file lacks.
  if (client !== undefined && !realm.clients?.some(({ clientId }) => clientId === client)) return;
  const all = (realm.roles ??= {});
  if (client !== undefined && !Object.hasOwn(all.client ?? {}, client)) all.client = { ...all.client, [client]: [] };
  const roles = client === undefined ? (all.realm ??= []) : all.client?.[client];
  if (!roles?.some((role) => role.name === name)) roles?.push({ name });
}

/** Each with the client whose roles it maps, if they are not the realm's. */
function scopeMappingsOf(realm: RealmRepresentation): (readonly [string | undefined, ScopeMapping])[] {
  const ofClients = Object.entries((realm.clientScopeMappings ?? {}) as Record<string, ScopeMapping[]>);
  return [[undefined, (realm.scopeMappings ?? []) as ScopeMapping[]] as const, ...ofClients].flatMap(
    ([client, mappings]) => mappings.map((mapping) => [client, mapping] as const),
  );
}

function take<T>(holder: object, key: string): T | undefined {
  const value = (holder as Fields)[key];
  Reflect.deleteProperty(holder, key);
  return value as T | undefined;
}

/** Where both keys are there, the new one counts. */
function rename(holder: object | undefined, old: string, key: string): void {
  const value = holder && take(holder, old);
  if (value) (holder as Fields)[key] ??= value;
}
