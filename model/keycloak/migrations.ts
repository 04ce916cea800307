/** What Keycloak changes in a realm of an earlier version, as far as it bears on tokens and on what users can edit. */
import { profileComponents, profileOf } from './profile';
import {
  type ClientRepresentation,
  type ProtocolMapperRepresentation,
  type RealmRepresentation,
  USER_PROFILE_COMPONENT,
} from './representation';
import { isAtLeast } from './version';

type Kind = 'default' | 'optional';

/** The client scopes that each version added to every realm, and which clients got them. */
const ADDED_SCOPES: [version: string, name: string, kind?: Kind, onlyIfMissing?: boolean][] = [
  ['4.6.0', 'roles', 'default'],
  ['4.6.0', 'web-origins', 'default'],
  ['6.0.0', 'microprofile-jwt', 'optional'],
  ['18.0.0', 'acr', 'default', true],
  // Until then, every token had `sub` without a mapper.
  ['25.0.0', 'basic', 'default', true],
  ['26.1.0', 'service_account'],
];
/** The Keycloak behind Red Hat's versions 7.0 to 7.4. */
const RED_HAT = ['1.9.8', '2.5.5', '3.4.3', '4.8.3', '9.0.3'];

/** As in Keycloak, a realm that states no version is taken to be of the present one. */
export function predates({ keycloakVersion }: RealmRepresentation, release: string): boolean {
  const stated = String(keycloakVersion);
  const version = RED_HAT[Number(/^7\.(\d)\.\d+\.GA$/.exec(stated)?.[1])] ?? stated.replace(/^\d+(\.\d+)?$/, '$&.0.0');
  return isAtLeast(version, release) === false;
}

/** @param builtIn The mappers of Keycloak's own client scopes. */
export function withAddedScopes(
  source: RealmRepresentation,
  builtIn: Record<string, ProtocolMapperRepresentation[]>,
): RealmRepresentation {
  const hasOwnOnly = source.clientScopes && source.attributes?.CreateDefaultClientScopes !== 'true';
  const realm = { ...source };
  for (const [release, name, kind, onlyIfMissing] of ADDED_SCOPES) {
    if (!predates(realm, release)) continue;
    const isMissing = hasOwnOnly && !realm.clientScopes?.some((scope) => scope.name === name);
    const attributes = { 'include.in.token.scope': String(kind === 'optional') };
    const scope = { name, protocol: 'openid-connect', attributes, protocolMappers: builtIn[name] };
    if (isMissing) realm.clientScopes = [...(realm.clientScopes ?? []), scope];
    if (!kind || (onlyIfMissing && !isMissing)) continue;

    const forNewClients = kind === 'default' ? 'defaultDefaultClientScopes' : 'defaultOptionalClientScopes';
    if (isMissing) realm[forNewClients] = [...(realm[forNewClients] ?? []), name];
    realm.clients &&= realm.clients.map((client) => {
      const has = [client.defaultClientScopes, client.optionalClientScopes];
      // A client without lists of its own gets the realm's.
      if (!takesScopes(client) || !has.some(Boolean) || has.flat().includes(name)) return client;
      return { ...client, [`${kind}ClientScopes`]: [...(client[`${kind}ClientScopes`] ?? []), name] };
    });
  }
  return realm;
}

function takesScopes({ bearerOnly, protocol = 'openid-connect' }: ClientRepresentation): boolean {
  return !bearerOnly && protocol === 'openid-connect';
}

/**
 * Before version 24 the user profile was optional, and before 23 it was stored in pieces. Where it was off, users could
 * set any attribute. Changes the realm in place.
 */
export function migrateProfile(realm: RealmRepresentation): void {
  const config = realm.components?.[USER_PROFILE_COMPONENT]?.[0]?.config;
  if (!config || !predates(realm, '24.0.0')) return;
  if (realm.attributes?.userProfileEnabled === 'true') {
    const pieces: string[] = [];
    while (config[`config-piece-${pieces.length}`]) pieces.push(config[`config-piece-${pieces.length}`]?.[0] ?? '');
    if (pieces.length > 0) config['kc.user.profile.config'] ??= [pieces.join('')];
  } else if (config['kc.user.profile.config']) {
    const profile = { ...profileOf({ ...realm }), unmanagedAttributePolicy: 'ENABLED' };
    realm.components = { ...realm.components, ...profileComponents(profile) };
  }
}
