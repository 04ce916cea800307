/** What Keycloak changes in a realm of an earlier version, as far as it bears on tokens and on what users can edit. */
import { completeRealm, LIGHTWEIGHT } from './built-in';
import { profileComponents, profileOf } from './profile';
import { type ClientRepresentation, type RealmRepresentation, USER_PROFILE_COMPONENT } from './representation';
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

/** Changes the realm in place. As in Keycloak, one that states no version is taken to be of the present one. */
export function migrateRealm(realm: RealmRepresentation): void {
  const stated = String(realm.keycloakVersion);
  const version = RED_HAT[Number(/^7\.(\d)\.\d+\.GA$/.exec(stated)?.[1])] ?? stated.replace(/^\d+(\.\d+)?$/, '$&.0.0');
  const isBefore = (release: string): boolean => isAtLeast(version, release) === false;

  for (const [release, ...scope] of ADDED_SCOPES) if (isBefore(release)) addScope(realm, ...scope);
  if (isBefore('24.0.0')) migrateProfile(realm);
  for (const client of isBefore('26.0.0') ? (realm.clients ?? []) : []) {
    if (!['admin-cli', 'security-admin-console'].includes(client.clientId)) continue;
    Object.assign(client, { fullScopeAllowed: true, attributes: { ...client.attributes, [LIGHTWEIGHT]: 'true' } });
  }
}

function addScope(realm: RealmRepresentation, name: string, kind?: Kind, onlyIfMissing = false): void {
  const hasOwnOnly = realm.clientScopes && realm.attributes?.CreateDefaultClientScopes !== 'true';
  const isMissing = hasOwnOnly && !realm.clientScopes?.some((scope) => scope.name === name);
  const builtIn = isMissing && completeRealm({ realm: '' }).clientScopes?.find((scope) => scope.name === name);
  if (builtIn) realm.clientScopes?.push(structuredClone(builtIn));
  if (!kind || (onlyIfMissing && !isMissing)) return;

  const forNewClients = kind === 'default' ? 'defaultDefaultClientScopes' : 'defaultOptionalClientScopes';
  if (isMissing) realm[forNewClients] = [...new Set([...(realm[forNewClients] ?? []), name])];
  for (const client of realm.clients ?? []) {
    const has = [client.defaultClientScopes, client.optionalClientScopes];
    // A client without lists of its own gets the realm's.
    if (!takesScopes(client) || !has.some(Boolean) || has.flat().includes(name)) continue;
    (client[`${kind}ClientScopes`] ??= []).push(name);
  }
}

function takesScopes({ bearerOnly, protocol = 'openid-connect' }: ClientRepresentation): boolean {
  return !bearerOnly && protocol === 'openid-connect';
}

/** The user profile was optional, and was stored in pieces. Where it was off, users could set any attribute. */
function migrateProfile(realm: RealmRepresentation): void {
  const config = realm.components?.[USER_PROFILE_COMPONENT]?.[0]?.config;
  if (!config) return;
  if (realm.attributes?.userProfileEnabled !== 'true') {
    const profile = { ...profileOf({ ...realm }), unmanagedAttributePolicy: 'ENABLED' };
    realm.components = { ...realm.components, ...profileComponents(profile) };
  } else if (config['config-piece-0']) {
    const pieces: string[] = [];
    while (config[`config-piece-${pieces.length}`]) pieces.push(config[`config-piece-${pieces.length}`]?.[0] ?? '');
    config['kc.user.profile.config'] ??= [pieces.join('')];
  }
}
