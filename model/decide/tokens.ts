/** How a client's mappers and scopes turn a user into a token. Each function takes a realm from `completeRealm`. */
import { isShownInToken, LIGHTWEIGHT } from '../keycloak/built-in';
import { dottedRole, effectiveRoles, mappedRoles, rolesInScope } from '../keycloak/realm';
import type {
  ClientRepresentation,
  ProtocolMapperRepresentation,
  RealmRepresentation,
} from '../keycloak/representation';
import { claimPath } from './claims';

/** What one mapper puts in an access token. */
export type Effect =
  /** `form` is empty where the claim is the attribute's first value, as text. */
  | { kind: 'attribute'; attribute: string; many: boolean; form: string }
  | { kind: 'fixed'; value: string }
  /** The user's roles, in the place where role policies look for them. */
  | { kind: 'roles'; of: 'realm' | 'client'; client?: string }
  /** One role, for everyone. */
  | { kind: 'role'; role: string }
  /** The paths of the user's groups. */
  | { kind: 'groups' }
  /** A value that is not worked out here. It is the same while the mapper and what it `reads` are. */
  | { kind: 'other'; reads: Aspect[] };

export const ASPECTS = ['roles', 'groups', 'attributes', 'client'] as const;
export type Aspect = (typeof ASPECTS)[number];

export type TokenMapper = Effect & {
  /** Undefined where it may write any claim, or change who the token says that the user is. */
  claim?: string;
  /** The mapper in words. */
  label: string;
  /** Mappers with the same key do the same. */
  key: string;
  /** A client scope that maps roles applies only to users with one of them. */
  onlyWith?: string[];
  /** It can make the token someone else's: where there is no session, Keycloak finds the user by `sub`. */
  impersonates?: boolean;
};

/** The tokens of one client, when these of its optional scopes are asked for. */
export interface TokenShape {
  client: string;
  /** In the `scope` claim. */
  scopes: { name: string; onlyWith?: string[] }[];
  /** The roles that can get in. Undefined with "full scope allowed". */
  admitted?: Set<string>;
  mappers: TokenMapper[];
}

const DEVICE_GRANTS = ['oauth2.device.authorization.grant.enabled', 'oidc.ciba.grant.enabled'];
const EXCHANGES = ['standard.token.exchange.enabled', 'oauth2.jwt.authorization.grant.enabled'];
export const GRANT_ATTRIBUTES = [...DEVICE_GRANTS, ...EXCHANGES];

export function issuesTokens({ enabled, bearerOnly, protocol = 'openid-connect' }: ClientRepresentation): boolean {
  return enabled !== false && !bearerOnly && protocol === 'openid-connect';
}

/** How people get a token of this client: by logging in, or only where the client trades in another token of theirs. */
export function wayIn(client: ClientRepresentation): 'login' | 'exchange' | undefined {
  const { standardFlowEnabled = true, implicitFlowEnabled, directAccessGrantsEnabled, attributes = {} } = client;
  const any = (keys: string[]): boolean => keys.some((key) => attributes[key] === 'true');
  if (!issuesTokens(client)) return undefined;
  if (standardFlowEnabled || implicitFlowEnabled || directAccessGrantsEnabled || any(DEVICE_GRANTS)) return 'login';
  return any(EXCHANGES) ? 'exchange' : undefined;
}

export function tokenShape(realm: RealmRepresentation, client: ClientRepresentation, optional: string[]): TokenShape {
  const names = [...new Set([...(client.defaultClientScopes ?? []), ...optional])];
  const scopes = (realm.clientScopes ?? [])
    .filter(({ name }) => names.includes(name))
    .map((scope) => {
      const mapped = mappedRoles(realm, 'clientScope', scope.name);
      return { scope, onlyWith: mapped.length > 0 ? [...effectiveRoles(realm, mapped, [])].sort() : undefined };
    });
  const flag = client.attributes?.[LIGHTWEIGHT] === 'true' ? 'lightweight.claim' : 'access.token.claim';
  const placed = (mappers: ProtocolMapperRepresentation[] = [], place: string, onlyWith?: string[]): TokenMapper[] =>
    mappers.flatMap((mapper) => {
      const read = readMapper(mapper, flag, realm);
      return read ? { ...read, label: `the mapper "${mapper.name}" of ${place}`, onlyWith } : [];
    });
  return {
    client: client.clientId,
    scopes: scopes.flatMap(({ scope, onlyWith }) => (isShownInToken(scope) ? { name: scope.name, onlyWith } : [])),
    admitted: client.fullScopeAllowed === false ? rolesInScope(realm, client.clientId, names) : undefined,
    mappers: [
      ...placed(client.protocolMappers, `the client ${client.clientId}`),
      ...scopes.flatMap(({ scope, onlyWith }) =>
        placed(scope.protocolMappers, `the client scope ${scope.name}`, onlyWith),
      ),
    ],
  };
}

/** The mappers that may write this claim, or a part of it. */
export function mappersFor({ mappers }: TokenShape, claim: string): TokenMapper[] {
  const top = (name: string): string | undefined => claimPath(name)[0];
  return mappers.filter((mapper) => mapper.claim !== undefined && top(mapper.claim) === top(claim));
}

/** Claims that Keycloak writes without any mapper. */
export function isIntrinsic(claim: string): boolean {
  return /^(exp|iat|jti|sid|iss|typ|azp|scope|cnf|kc\..*)$/.test(claim);
}

/** Keycloak's own mappers that choose their claim's name themselves, and what of the user each reads. */
const NAMED: Record<string, [claim: string, ...reads: Aspect[]]> = {
  'oidc-full-name-mapper': ['name', 'attributes'],
  'oidc-address-mapper': ['address', 'attributes'],
  'oidc-audience-mapper': ['aud'],
  'oidc-audience-resolve-mapper': ['aud', 'roles'],
  'oidc-allowed-origins-mapper': ['allowed-origins', 'client'],
  'oidc-acr-mapper': ['acr'],
  'oidc-amr-mapper': ['amr'],
  'oidc-sub-mapper': ['sub'],
  'oidc-session-state-mapper': ['session_state'],
  'oidc-nonce-backwards-compatible-mapper': ['nonce'],
};
/** Keycloak's decisions take the client, the scopes and the roles from these. */
const TELLS_WHO = /^(azp|scope|sid|realm_access|resource_access|kc\\?\.(realm|client))\b/;
const WITHOUT_EFFECT = /^(id\.token|userinfo\.token|introspection\.token|access\.token(Response)?|lightweight)\.claim$/;

type Unplaced = Effect & Pick<TokenMapper, 'claim' | 'key' | 'impersonates'>;

function readMapper(
  mapper: ProtocolMapperRepresentation,
  flag: string,
  realm: RealmRepresentation,
): Unplaced | undefined {
  const { protocolMapper: type, protocol = 'openid-connect', config = {} } = mapper;
  if (protocol !== 'openid-connect') return undefined;
  const key = JSON.stringify([type, mapperSettings(mapper)]);
  // These two heed no flag.
  if (type === 'oidc-hardcoded-role-mapper') return { kind: 'role', role: dottedRole(realm, config.role ?? ''), key };
  if (type === 'oidc-role-name-mapper') return { kind: 'other', reads: ['roles'], key };
  if (config[flag] !== 'true' && (type.startsWith('oidc-') || flag in config) && !type.includes('pairwise')) {
    return undefined;
  }

  const [named, ...reads] = (Object.hasOwn(NAMED, type) && NAMED[type]) || [];
  if (named) return { kind: 'other', claim: named, reads, key };
  const claim = config['claim.name'];
  const effect = effectOf(type, config);
  // Code that is not Keycloak's own can write anything, whichever claim its settings name.
  if (!effect || claim?.trim() === 'sub') return { kind: 'other', reads: [...ASPECTS], key, impersonates: true };
  if (effect.kind !== 'roles' && TELLS_WHO.test(claim ?? '')) return { kind: 'other', reads: [...ASPECTS], key };
  return claim === undefined && effect.kind !== 'other' ? undefined : { ...effect, claim, key };
}

function effectOf(type: string, config: Record<string, string>): Effect | undefined {
  const json = config['jsonType.label'] || 'String';
  const many = config.multivalued === 'true';
  const ofRoles = (of: 'realm' | 'client', claim: string): Effect => {
    const client = config['usermodel.clientRoleMapping.clientId'] || undefined;
    const plain = many && config['claim.name'] === claim && !config[`usermodel.${of}RoleMapping.rolePrefix`];
    return plain ? { kind: 'roles', of, client } : { kind: 'other', reads: ['roles'] };
  };
  switch (type) {
    case 'oidc-usermodel-attribute-mapper':
    case 'oidc-usermodel-property-mapper': {
      if (config['aggregate.attrs'] === 'true') return { kind: 'other', reads: ['attributes', 'groups'] };
      const form = [json !== 'String' && json, many && 'list'].filter(Boolean).join();
      return { kind: 'attribute', attribute: config['user.attribute'] ?? '', many, form };
    }
    case 'oidc-hardcoded-claim-mapper':
      return json === 'String' ? { kind: 'fixed', value: config['claim.value'] ?? '' } : { kind: 'other', reads: [] };
    case 'oidc-usermodel-realm-role-mapper':
      return ofRoles('realm', 'realm_access.roles');
    case 'oidc-usermodel-client-role-mapper':
      return ofRoles('client', 'resource_access.${client_id}.roles');
    case 'oidc-group-membership-mapper':
      return config['full.path'] === 'true' ? { kind: 'groups' } : { kind: 'other', reads: ['groups'] };
    case 'oidc-usersessionmodel-note-mapper':
      return { kind: 'other', reads: /^client_?id$/i.test(config['user.session.note'] ?? '') ? ['client'] : [] };
    case 'oidc-organization-membership-mapper':
      return { kind: 'other', reads: [] };
    case 'oidc-organization-group-membership-mapper':
    case 'oidc-claims-param-token-mapper':
    case 'oidc-claims-param-value-idtoken-mapper':
    case 'oidc-sha256-pairwise-sub-mapper':
      return { kind: 'other', reads: [...ASPECTS] };
    default:
      return undefined;
  }
}

/** A mapper's settings in order, without those that say where its claim goes and those that spell out a default. */
export function mapperSettings({ protocolMapper, config = {} }: ProtocolMapperRepresentation): [string, string][] {
  const isDefault = (key: string, value: string): boolean => {
    if (key === 'claim.value') return false;
    // Keycloak's own mappers spell these out to no purpose.
    if (key === `user.attribute.${value}`) return true;
    if (key === 'user.attribute') return protocolMapper.endsWith('-role-mapper');
    if (key === 'jsonType.label' && protocolMapper === 'oidc-usersessionmodel-note-mapper') return true;
    return ['', 'false', 'String'].includes(value) || WITHOUT_EFFECT.test(key);
  };
  return Object.entries(config)
    .filter(([key, value]) => !isDefault(key, value))
    .sort();
}
