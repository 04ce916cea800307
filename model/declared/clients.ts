import { DEFAULT_SCOPES, OPTIONAL_SCOPES } from '../keycloak/built-in';
import { isBuiltInClient } from '../keycloak/realm';
import type { AuthorizationSettings, ClientRepresentation } from '../keycloak/representation';
import { serviceAccountId } from './declared';
import { overrideFlows } from './logins';
import { newUser } from './people';
import { append, type Context, mapValues, pick, type RealmBuilder, type Translators } from './realm-builder';

type Inputs = Record<string, unknown>;

interface ClientInputs extends Inputs {
  clientId: string;
  accessType?: string;
  authorization?: Inputs;
  extraConfig?: Record<string, string>;
  validPostLogoutRedirectUris?: string[];
}

interface MapperInputs extends Inputs {
  name: string;
  clientId?: string;
  clientScopeId?: string;
}

const CLIENT_SETTINGS: (string | [string, string])[] = [
  ...['name', 'description', 'enabled', 'rootUrl', 'baseUrl', 'adminUrl', 'webOrigins', 'fullScopeAllowed'],
  ...['standardFlowEnabled', 'implicitFlowEnabled', 'directAccessGrantsEnabled', 'serviceAccountsEnabled'],
  ...['consentRequired', 'clientAuthenticatorType'],
  ['clientSecret', 'secret'],
  ['validRedirectUris', 'redirectUris'],
  ['frontchannelLogoutEnabled', 'frontchannelLogout'],
];
const CLIENT_ATTRIBUTES: [string, string][] = [
  ['pkceCodeChallengeMethod', 'pkce.code.challenge.method'],
  ['standardTokenExchangeEnabled', 'standard.token.exchange.enabled'],
  ['accessTokenLifespan', 'access.token.lifespan'],
  ['useRefreshTokens', 'use.refresh.tokens'],
  ['oauth2DeviceAuthorizationGrantEnabled', 'oauth2.device.authorization.grant.enabled'],
  ['loginTheme', 'login_theme'],
];
/** The provider's defaults, where Keycloak's own differ or an update would otherwise keep an old value. */
const CLIENT_DEFAULTS = {
  protocol: 'openid-connect',
  enabled: true,
  standardFlowEnabled: false,
  implicitFlowEnabled: false,
  directAccessGrantsEnabled: false,
  serviceAccountsEnabled: false,
  fullScopeAllowed: true,
};
const MAPPER_CONFIG: [string, string][] = [
  ['addToIdToken', 'id.token.claim'],
  ['addToAccessToken', 'access.token.claim'],
  ['addToUserinfo', 'userinfo.token.claim'],
  ['addToTokenIntrospection', 'introspection.token.claim'],
  ['claimName', 'claim.name'],
  ['claimValue', 'claim.value'],
  ['claimValueType', 'jsonType.label'],
  ['userAttribute', 'user.attribute'],
  ['userProperty', 'user.attribute'],
  ['multivalued', 'multivalued'],
  ['aggregateAttributes', 'aggregate.attrs'],
  ['fullPath', 'full.path'],
  ['includedClientAudience', 'included.client.audience'],
  ['includedCustomAudience', 'included.custom.audience'],
  ['realmRolePrefix', 'usermodel.realmRoleMapping.rolePrefix'],
  ['clientRolePrefix', 'usermodel.clientRoleMapping.rolePrefix'],
  ['clientIdForRoleMappings', 'usermodel.clientRoleMapping.clientId'],
  ['sessionNote', 'user.session.note'],
];
const IN_TOKENS = { 'id.token.claim': true, 'access.token.claim': true, 'introspection.token.claim': true };
const A_CLAIM = { ...IN_TOKENS, 'userinfo.token.claim': true, 'jsonType.label': 'String' };

export const clientTranslators: Translators = {
  Client(inputs: ClientInputs, { builder, id, existing }) {
    const { clientId } = inputs;
    const known = [builder.realm, builder.additions]
      .flatMap(({ clients = [] }) => clients)
      .find((client) => client.clientId === clientId);
    const client = builder.remember('client', id, known ?? { clientId });
    if (!known) append(existing && isBuiltInClient(clientId) ? builder.additions : builder.realm, 'clients', client);
    if (!existing) Object.assign(client, clientSettings(inputs));
    if (!existing) overrideFlows(inputs, builder);

    const serviceAccount = { ...newUser(builder, `service-account-${clientId}`), serviceAccountClientId: clientId };
    const listed = builder.realm.users?.find(({ username }) => username === serviceAccount.username);
    builder.remember('user', serviceAccountId(id), listed ?? serviceAccount);
  },

  ClientScope(inputs: Inputs & { name: string }, { builder, id, existing }) {
    if (existing) {
      const known = builder.realm.clientScopes?.find(({ name }) => name === inputs.name);
      const scope = builder.remember('client scope', id, known ?? { name: inputs.name });
      return known ? undefined : append(builder.additions, 'clientScopes', scope);
    }
    const shown = { 'include.in.token.scope': String(inputs.includeInTokenScope !== false) };
    const scope = builder.remember('client scope', id, {
      name: inputs.name,
      description: inputs.description,
      protocol: 'openid-connect',
      attributes: { ...shown, ...(inputs.extraConfig as object) },
    });
    append(builder.realm, 'clientScopes', scope);
    // An import that lists any client scope would otherwise go without Keycloak's own.
    builder.atEnd(() => {
      builder.realm.attributes = { ...builder.realm.attributes, CreateDefaultClientScopes: 'true' };
    });
  },

  // An import that lists one kind of a client's scopes would leave it without the other.
  ClientDefaultScopes({ clientId, defaultScopes }: { clientId: string; defaultScopes: string[] }, { builder }) {
    const client = builder.get('client', clientId);
    client.defaultClientScopes = [...defaultScopes];
    client.optionalClientScopes ??= OPTIONAL_SCOPES;
  },

  ClientOptionalScopes({ clientId, optionalScopes }: { clientId: string; optionalScopes: string[] }, { builder }) {
    const client = builder.get('client', clientId);
    client.optionalClientScopes = [...optionalScopes];
    client.defaultClientScopes ??= DEFAULT_SCOPES;
  },

  // An import adds these to Keycloak's own choice, and the provider puts them in its place.
  RealmDefaultClientScopes({ defaultScopes }: { defaultScopes: string[] }, { builder }) {
    builder.realm.defaultDefaultClientScopes = builder.additions.defaultDefaultClientScopes = [...defaultScopes];
  },

  RealmOptionalClientScopes({ optionalScopes }: { optionalScopes: string[] }, { builder }) {
    builder.realm.defaultOptionalClientScopes = builder.additions.defaultOptionalClientScopes = [...optionalScopes];
  },

  GenericRoleMapper: scopeMapping,
  GenericClientRoleMapper: scopeMapping,
  GenericProtocolMapper: genericMapper,
  GenericClientProtocolMapper: genericMapper,
  AudienceProtocolMapper: mapper('oidc-audience-mapper', IN_TOKENS),
  AudienceResolveProtocolMapper: mapper('oidc-audience-resolve-mapper', {}),
  FullNameProtocolMapper: mapper('oidc-full-name-mapper', A_CLAIM),
  GroupMembershipProtocolMapper: mapper('oidc-group-membership-mapper', { ...A_CLAIM, 'full.path': true }),
  HardcodedClaimProtocolMapper: mapper('oidc-hardcoded-claim-mapper', A_CLAIM),
  SubProtocolMapper: mapper('oidc-sub-mapper', IN_TOKENS),
  UserAttributeProtocolMapper: mapper('oidc-usermodel-attribute-mapper', A_CLAIM),
  UserClientRoleProtocolMapper: mapper('oidc-usermodel-client-role-mapper', A_CLAIM),
  UserPropertyProtocolMapper: mapper('oidc-usermodel-property-mapper', A_CLAIM),
  UserRealmRoleProtocolMapper: mapper('oidc-usermodel-realm-role-mapper', A_CLAIM),
  UserSessionNoteProtocolMapper: mapper('oidc-usersessionmodel-note-mapper', A_CLAIM),

  HardcodedRoleProtocolMapper(inputs: MapperInputs & { roleId: string }, context) {
    const { name, clientId } = context.builder.get('role', inputs.roleId);
    addMapper(inputs, context, 'oidc-hardcoded-role-mapper', { role: clientId ? `${clientId}.${name}` : name });
  },
};

/** What a `ResourceServer` has Keycloak hold with no resource of the provider's: see its input `server`. */
export function addServerInputs(
  builder: RealmBuilder,
  { clientId, resources = [], policies = [], ...rest }: Inputs,
): void {
  builder.atEnd(() => {
    const clients = [builder.realm, builder.additions].flatMap((realm) => realm.clients ?? []);
    const client = clients.find((each) => each.clientId === clientId);
    if (!client) return;
    const settings = { ...serverSettings(rest), ...client.authorizationSettings };
    append(settings, 'resources', ...(resources as unknown[]));
    append(settings, 'policies', ...(policies as unknown[]));
    const flags = isBuiltInClient(client.clientId) ? {} : { serviceAccountsEnabled: true };
    Object.assign(client, { ...flags, authorizationServicesEnabled: true, authorizationSettings: settings });
  });
}

function clientSettings(inputs: ClientInputs): Partial<ClientRepresentation> {
  const { accessType, authorization, extraConfig, validPostLogoutRedirectUris } = inputs;
  return {
    ...CLIENT_DEFAULTS,
    ...pick(inputs, CLIENT_SETTINGS),
    publicClient: accessType === 'PUBLIC',
    bearerOnly: accessType === 'BEARER-ONLY',
    attributes: {
      ...mapValues(pick(inputs, CLIENT_ATTRIBUTES), String),
      ...(validPostLogoutRedirectUris && { 'post.logout.redirect.uris': validPostLogoutRedirectUris.join('##') }),
      ...extraConfig,
    },
    authorizationServicesEnabled: authorization !== undefined,
    authorizationSettings: authorization && serverSettings(authorization),
  };
}

function serverSettings(authorization: Inputs): AuthorizationSettings {
  return {
    decisionStrategy: 'UNANIMOUS',
    allowRemoteResourceManagement: false,
    ...pick(authorization, ['policyEnforcementMode', 'decisionStrategy', 'allowRemoteResourceManagement']),
    scopes: [],
    resources: [],
    policies: [],
  };
}

function scopeMapping(inputs: MapperInputs & { roleId: string }, { builder }: Context): void {
  const { name, clientId: owner } = builder.get('role', inputs.roleId);
  const to = inputs.clientId
    ? { client: builder.get('client', inputs.clientId).clientId }
    : { clientScope: builder.get('client scope', inputs.clientScopeId ?? '').name };
  if (owner) append((builder.realm.clientScopeMappings ??= {}), owner, { ...to, roles: [name] });
  else append(builder.realm, 'scopeMappings', { ...to, roles: [name] });
}

function mapper(protocolMapper: string, defaults: Inputs): (inputs: MapperInputs, context: Context) => void {
  return (inputs, context) =>
    addMapper(inputs, context, protocolMapper, { ...defaults, ...pick(inputs, MAPPER_CONFIG) });
}

function genericMapper(
  inputs: MapperInputs & { protocol: string; protocolMapper: string; config: Inputs },
  context: Context,
): void {
  addMapper(inputs, context, inputs.protocolMapper, inputs.config, inputs.protocol);
}

function addMapper(
  { name, clientId, clientScopeId = '' }: MapperInputs,
  { builder }: Context,
  protocolMapper: string,
  config: Inputs,
  protocol = 'openid-connect',
): void {
  const owner = clientId ? builder.get('client', clientId) : builder.get('client scope', clientScopeId);
  append(owner, 'protocolMappers', { name, protocol, protocolMapper, config: mapValues(config, String) });
}
