/** Which claims users can set for themselves, through any of the realm's mappers. */
import { completeRealm } from '../keycloak/built-in';
import { usersCanEdit } from '../keycloak/profile';
import type { RealmRepresentation } from '../keycloak/representation';
import { memo } from '../text/memo';
import { attributesCopied, claimPath, type Mapper, readMapper } from './mappers';

/** A mapper counts whichever kind of token it writes to. */
const FLAG = 'access.token.claim';

/** Without a realm, Keycloak's defaults are assumed. */
export function editableClaims(realm: RealmRepresentation | undefined, claims: string[]): string[] {
  return claims.filter((claim) => editableAttributes(realm, attributesBehind(claim, realm)).length > 0);
}

/** Those who register choose their name, even if they cannot change it later. */
export function editableAttributes(realm: RealmRepresentation | undefined, attributes: string[]): string[] {
  const chosen = realm?.registrationAllowed ? ['username', realm.registrationEmailAsUsername && 'email'] : [];
  return attributes.filter((attribute) => usersCanEdit(realm, attribute) || chosen.includes(attribute));
}

function attributesBehind(claim: string, realm: RealmRepresentation = ANY_REALM): string[] {
  const path = claimPath(claim).map((step) => step.replace(/\s*\[.*/, ''));
  const overlaps = (name: string): boolean =>
    name.replaceAll('\\', '') === claim || claimPath(name).every((step, index) => (path[index] ?? step) === step);
  const mappers = mappersIn(realm).filter((mapper) => mapper.claim !== undefined && overlaps(mapper.claim));
  if (mappers.length > 0) return mappers.flatMap(attributesCopied);
  // The mapper may be kept elsewhere. Most are named after their attribute.
  return /^(kc\.|(sub|azp|scope|realm_access|resource_access)\b)/.test(claim) ? [] : path.slice(0, 1);
}

const ANY_REALM = { realm: 'any' };

/** Keycloak's own count where the source has no others for their claims, since it may only leave them out. */
const mappersIn = memo((source: RealmRepresentation): Mapper[] => {
  const realm = completeRealm(source);
  const own = [...(realm.clients ?? []), ...(realm.clientScopes ?? [])]
    .flatMap(({ protocolMappers = [] }) => protocolMappers)
    .flatMap((mapper) => readMapper({ ...mapper, config: { ...mapper.config, [FLAG]: 'true' } }, FLAG, realm) ?? []);
  const claims = new Set(own.map(({ claim }) => claim));
  return source === ANY_REALM ? own : [...own, ...mappersIn(ANY_REALM).filter(({ claim }) => !claims.has(claim))];
});
