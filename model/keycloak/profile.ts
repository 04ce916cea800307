/** The user profile, which says what users may write into their own records. */
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import { type RealmRepresentation, USER_PROFILE_COMPONENT, type UserProfile } from './representation';
import { verifiesEmails } from './unfollowed/required-actions';

const DEFAULT_PROFILE: UserProfile = {
  attributes: ['username', 'email', 'firstName', 'lastName'].map((name) => ({ name, permissions: { edit: ['user'] } })),
};
/** Before this version there was no user profile by default, and users could set any attribute. */
const FIRST_WITH_PROFILE = 24;

/** The realm's settings that bear on which email, and so which username, a person can claim. */
export const EMAIL_SETTINGS = ['verifyEmail', 'duplicateEmailsAllowed', 'registrationEmailAsUsername'];

export function emailSettingsOf(realm: RealmRepresentation): string[] {
  return EMAIL_SETTINGS.filter((key) => (key === 'verifyEmail' ? verifiesEmails(realm) : realm[key] === true));
}

/** Without a realm, or a profile in it, this is Keycloak's default. */
export function profileOf(realm?: RealmRepresentation): UserProfile {
  return realm ? parsedProfile(realm) : DEFAULT_PROFILE;
}

const parsedProfile = memo((realm: RealmRepresentation): UserProfile => {
  const text = realm.components?.[USER_PROFILE_COMPONENT]?.[0]?.config?.['kc.user.profile.config']?.[0];
  try {
    const profile = JSON.parse(text ?? '') as UserProfile;
    return { ...profile, attributes: [...(profile.attributes ?? [])] };
  } catch {
    const old = parseInt(String(realm.keycloakVersion)) < FIRST_WITH_PROFILE;
    return { ...DEFAULT_PROFILE, unmanagedAttributePolicy: old ? 'ENABLED' : undefined };
  }
});

/** Whether users can set this attribute for themselves. */
export function usersCanEdit(realm: RealmRepresentation | undefined, attribute: string): boolean {
  if (attribute === 'username' && realm?.editUsernameAllowed !== true) return false;
  if (attribute === 'locale' && realm?.internationalizationEnabled === true) return true;
  const { attributes, unmanagedAttributePolicy } = profileOf(realm);
  const declared = attributes?.find(({ name }) => name === attribute);
  const { view = [], edit = [] } = declared?.permissions ?? {};
  // These two are open to all until the profile says anything else.
  if (['username', 'email'].includes(attribute) && view.length + edit.length === 0) return true;
  return declared ? edit.includes('user') : unmanagedAttributePolicy === 'ENABLED' && attribute !== 'emailVerified';
}

/** The same for two realms in which users can edit the same attributes. */
export function editability(realm: RealmRepresentation): string {
  const { attributes = [], unmanagedAttributePolicy } = profileOf(realm);
  const names = new Set(['username', 'email', 'locale', ...attributes.map(({ name }) => name)]);
  return fingerprint([[...names].map((name) => `${name} ${usersCanEdit(realm, name)}`), unmanagedAttributePolicy]);
}

/** What bounds the values that a user can write. For the four that Keycloak bounds itself, what goes beyond that. */
export function limitsOf(realm: RealmRepresentation, attribute: string): Record<string, unknown> {
  const limits = profileOf(realm).attributes?.find(({ name }) => name === attribute)?.validations ?? {};
  const { pattern, options } = limits as Record<string, unknown>;
  const isKeycloaks = DEFAULT_PROFILE.attributes?.some(({ name }) => name === attribute);
  return JSON.parse(JSON.stringify(isKeycloaks ? { pattern, options } : limits)) as Record<string, unknown>;
}

/** The `components` of a realm with this profile. */
export function profileComponents(profile: unknown): NonNullable<RealmRepresentation['components']> {
  const config = { 'kc.user.profile.config': [JSON.stringify(profile)] };
  return { [USER_PROFILE_COMPONENT]: [{ providerId: 'declarative-user-profile', config }] };
}
