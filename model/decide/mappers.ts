/** What a protocol mapper puts in a token. One that is not understood may put anything there. */
import { dottedRole } from '../keycloak/realm';
import type { ProtocolMapperRepresentation, RealmRepresentation } from '../keycloak/representation';
import { PROPERTIES } from './accounts';

export const ASPECTS = ['roles', 'groups', 'attributes', 'client'] as const;
/** A part of the user, or the client, that a mapper or a script can read. */
export type Aspect = (typeof ASPECTS)[number];

export type Effect =
  /** `form` is empty where the claim is the attribute's first value, as text. `ofGroups`: a group can supply it. */
  | { kind: 'attribute'; attribute: string; ofGroups: boolean; form: string }
  | { kind: 'fixed'; value: string }
  /** The user's roles, in the place where role policies look for them. */
  | { kind: 'roles'; of: 'realm' | 'client'; client?: string }
  /** One role, for everyone. */
  | { kind: 'role'; role: string }
  /** The paths of the user's groups. */
  | { kind: 'groups' }
  /** A value that is not worked out here. It is the same while the mapper and what it `reads` are. */
  | { kind: 'other'; reads: Aspect[] };

export type Mapper = Effect & {
  /** Undefined for the kind `other` where it may write any claim, or change who the token says that the user is. */
  claim?: string;
  /** Mappers with the same key do the same. */
  key: string;
  source: ProtocolMapperRepresentation;
  /** It writes a list, or adds to the one that is there. */
  many?: boolean;
  /** It can make the token someone else's: where there is no session, Keycloak finds the user by `sub`. */
  impersonates?: boolean;
};

/** The setting that has a mapper write to each kind of token. */
export type TokenFlag = 'access.token.claim' | 'lightweight.claim' | 'id.token.claim';

/** Keycloak's own mappers that choose their claim's name themselves, and what of the user each reads. */
const NAMED: Record<string, [claim: string, ...reads: Aspect[]]> = {
  'oidc-full-name-mapper': ['name', 'attributes'],
  'oidc-address-mapper': ['address', 'attributes'],
  'oidc-audience-mapper': ['aud'],
  'oidc-audience-resolve-mapper': ['aud', 'roles', 'client'],
  'oidc-allowed-origins-mapper': ['allowed-origins', 'client'],
  'oidc-acr-mapper': ['acr'],
  'oidc-amr-mapper': ['amr'],
  'oidc-sub-mapper': ['sub'],
  'oidc-session-state-mapper': ['session_state'],
  'oidc-nonce-backwards-compatible-mapper': ['nonce'],
};
/** These write to access tokens unless told not to, and never to ID tokens. */
const ACCESS_ONLY = /^oidc-(audience-resolve|allowed-origins)-mapper$/;
/** Keycloak's decisions take the client, the scopes and the roles from these claims. */
const TELLS_WHO = /^(azp|scope|sid|realm_access|resource_access|kc\\?\.(realm|client))\b/;
const FLAGS = /^(id\.token|userinfo\.token|introspection\.token|access\.token(Response)?|lightweight)\.claim$/;

/** Undefined where it writes nothing to this kind of token. */
export function readMapper(
  source: ProtocolMapperRepresentation,
  flag: TokenFlag,
  realm: RealmRepresentation,
): Mapper | undefined {
  const { protocolMapper: type, protocol = 'openid-connect', config = {} } = source;
  if (protocol !== 'openid-connect') return undefined;
  const many = config.multivalued === 'true' || type === 'oidc-group-membership-mapper';
  const base = { source, key: JSON.stringify([type, mapperSettings(source)]), many };
  // These two heed no flag.
  if (type === 'oidc-hardcoded-role-mapper')
    return { ...base, kind: 'role', role: dottedRole(realm, config.role ?? '') };
  if (type === 'oidc-role-name-mapper') return { ...base, kind: 'other', reads: ['roles'] };
  if (!writesTo(source, flag)) return undefined;

  const [named, ...reads] = (Object.hasOwn(NAMED, type) && NAMED[type]) || [];
  if (named) return { ...base, kind: 'other', claim: named, reads, many: named === 'aud' };
  const claim = config['claim.name'];
  const effect = effectOf(type, config);
  const anything: Mapper = { ...base, kind: 'other', reads: [...ASPECTS] };
  // Code that is not Keycloak's own can write anything, whichever claim its settings name.
  if (!effect || claim?.trim() === 'sub') return { ...anything, impersonates: true };
  if (effect.kind !== 'roles' && TELLS_WHO.test(claim?.trim() ?? '')) return anything;
  return claim === undefined && effect.kind !== 'other' ? undefined : { ...base, ...effect, claim };
}

function writesTo({ protocolMapper: type, config = {} }: ProtocolMapperRepresentation, flag: TokenFlag): boolean {
  if (type.includes('pairwise')) return true;
  if (ACCESS_ONLY.test(type) && flag !== 'lightweight.claim') {
    return flag === 'access.token.claim' && (config[flag] ?? 'true') === 'true';
  }
  const heedsFlags =
    type.startsWith('oidc-') || flag in config || (flag === 'id.token.claim' && 'access.token.claim' in config);
  return !heedsFlags || config[flag] === 'true';
}

function effectOf(type: string, config: Record<string, string>): Effect | undefined {
  const json = config['jsonType.label'] || 'String';
  const many = config.multivalued === 'true';
  const form = [json !== 'String' && json, many && 'list'].filter(Boolean).join();
  const attribute = config['user.attribute'] ?? '';
  const ofRoles = (of: 'realm' | 'client', claim: string): Effect => {
    const client = config['usermodel.clientRoleMapping.clientId'] || undefined;
    const plain = form === 'list' && config['claim.name'] === claim && !config[`usermodel.${of}RoleMapping.rolePrefix`];
    return plain ? { kind: 'roles', of, client } : { kind: 'other', reads: ['roles'] };
  };
  switch (type) {
    case 'oidc-usermodel-attribute-mapper':
      // The property `emailVerified` is no attribute.
      return aggregates(config) || attribute === 'emailVerified'
        ? { kind: 'other', reads: ['attributes', 'groups'] }
        : { kind: 'attribute', attribute, ofGroups: true, form };
    case 'oidc-usermodel-property-mapper':
      // It calls a getter of the user, and so finds no attribute of the realm's own.
      return PROPERTIES.includes(attribute)
        ? { kind: 'attribute', attribute, ofGroups: false, form }
        : { kind: 'other', reads: ['attributes'] };
    case 'oidc-hardcoded-claim-mapper':
      return json === 'String' ? { kind: 'fixed', value: config['claim.value'] ?? '' } : { kind: 'other', reads: [] };
    case 'oidc-usermodel-realm-role-mapper':
      return ofRoles('realm', 'realm_access.roles');
    case 'oidc-usermodel-client-role-mapper':
      return ofRoles('client', 'resource_access.${client_id}.roles');
    case 'oidc-group-membership-mapper':
      return config['full.path'] === 'true' ? { kind: 'groups' } : { kind: 'other', reads: ['groups'] };
    case 'oidc-usersessionmodel-note-mapper': {
      const note = config['user.session.note'] ?? '';
      if (/^(AUTH_TIME|clientHost|clientAddress)$/.test(note)) return { kind: 'other', reads: [] };
      // An identity provider's mappers set notes as they set attributes.
      return { kind: 'other', reads: [/^client_?id$/i.test(note) ? 'client' : 'attributes'] };
    }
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

/** Whether an attribute mapper joins the values of the user and of all their groups. */
export function aggregates(config: Record<string, string> = {}): boolean {
  return config['aggregate.attrs']?.toLowerCase() === 'true';
}

/** What an audience mapper adds. It takes its custom audience only if it names no client. */
export function audienceOf({ source: { config = {} } }: Mapper): string | undefined {
  return [config['included.client.audience'], config['included.custom.audience']].find(Boolean);
}

export function mayWriteAnything(mapper: Mapper): boolean {
  return mapper.kind === 'other' && mapper.claim === undefined;
}

/** What of the user, or the client, decides what the mapper writes. */
export function aspectsOf(mapper: Mapper): Aspect[] {
  if (mapper.kind === 'other') return mapper.reads;
  if (mapper.kind === 'attribute') return ['attributes', 'groups'];
  return mapper.kind === 'groups' || mapper.kind === 'roles' ? [mapper.kind] : [];
}

const ADDRESS = ['street', 'locality', 'region', 'postal_code', 'country', 'formatted'];

/** The user's attributes that one of Keycloak's own mappers copies into its claim. */
export function attributesCopied({ source: { protocolMapper: type, config = {} } }: Mapper): string[] {
  const { 'user.attribute': name = '' } = config;
  if (type === 'oidc-usermodel-attribute-mapper') return [name];
  if (type === 'oidc-usermodel-property-mapper') {
    return PROPERTIES.filter((property) => property.toLowerCase() === name.toLowerCase());
  }
  if (type === 'oidc-full-name-mapper') return ['firstName', 'lastName'];
  if (type !== 'oidc-address-mapper') return [];
  const chosen = Object.entries(config).flatMap(([key, value]) => (key.startsWith('user.attribute.') ? value : []));
  return [...chosen, ...ADDRESS.filter((part) => !config[`user.attribute.${part}`])];
}

/** A mapper's settings in order, without those that say where its claim goes and those that spell out a default. */
export function mapperSettings({ protocolMapper, config = {} }: ProtocolMapperRepresentation): [string, string][] {
  const isDefault = (key: string, value: string): boolean => {
    if (key === 'claim.value') return false;
    // Keycloak's own mappers spell these out to no purpose.
    if (key === `user.attribute.${value}`) return true;
    // It always writes a list, and Keycloak adds this setting at a login.
    if (key === 'multivalued' && protocolMapper === 'oidc-group-membership-mapper') return true;
    if (key === 'user.attribute') return protocolMapper.endsWith('-role-mapper');
    if (key === 'jsonType.label' && protocolMapper === 'oidc-usersessionmodel-note-mapper') return true;
    return ['', 'false', 'String'].includes(value) || FLAGS.test(key);
  };
  return Object.entries(config)
    .filter(([key, value]) => !isDefault(key, value))
    .sort();
}

/** The steps of a dotted path. A backslash makes the next character plain. */
export function claimPath(claim: string): string[] {
  if (!claim.includes('.')) return [claim];
  const steps = claim.match(/(?:\\.|[^\\.])+/g) ?? [];
  // Keycloak takes a name without a step in it as it is, backslashes and all.
  return /^(?:\\.|[^\\.])+\./.test(claim) ? steps.map((step) => step.replace(/\\(.)/g, '$1')) : [claim];
}
