/** The steps after a login. Anyone can pass Keycloak's own, but for those that ask for proof of an email address. */
import type { RealmRepresentation, UserRepresentation } from '../representation';
import { type Difference, differences, paired, type Settings } from './difference';

type Realm = RealmRepresentation;
type Action = { alias?: string; providerId?: string; enabled?: boolean; defaultAction?: boolean; config?: Settings };

const VERIFY_EMAIL = 'VERIFY_EMAIL';
const ANYONE_PASSES = new RegExp(
  '^(CONFIGURE_.*|UPDATE_(PASSWORD|PROFILE)|VERIFY_PROFILE|TERMS_AND_CONDITIONS|delete_(account|credential)|idp_link|' +
    'update_user_locale|webauthn-register.*|verifiable_credential_offer)$',
  'i',
);

/** Of the actions that a realm has if its source lists none, those that bear on access. */
export const OWN_ACTIONS = [{ alias: VERIFY_EMAIL, providerId: VERIFY_EMAIL, enabled: true }];

function enabledActions({ requiredActions }: Realm): Action[] {
  return ((requiredActions ?? OWN_ACTIONS) as Action[]).filter(({ enabled }) => enabled);
}

const verification = (realm: Realm): Action | undefined =>
  enabledActions(realm).find(({ alias, providerId }) => alias === VERIFY_EMAIL && providerId === VERIFY_EMAIL);

/** The setting `verifyEmail` does nothing without its required action. */
export function verifiesEmails(realm: Realm): boolean {
  return realm.verifyEmail === true && verification(realm) !== undefined;
}

/** Of everyone, or of each new user. */
export function asksForVerification(realm: Realm): boolean {
  return verifiesEmails(realm) || Boolean(verification(realm)?.defaultAction);
}

export function requiredActionChanges(from: Realm, to: Realm): Difference[] {
  const bearing = (realm: Realm): Settings =>
    Object.fromEntries(
      enabledActions(realm).flatMap(({ providerId = '', defaultAction, config }): [string, unknown][] => {
        if (providerId === VERIFY_EMAIL) {
          // A change of the setting `verifyEmail` itself is followed.
          const isSet = from.verifyEmail && to.verifyEmail;
          return [[providerId, isSet ? verifiesEmails(realm) : defaultAction && 'asked of each new user']];
        }
        return ANYONE_PASSES.test(providerId) ? [] : [[providerId, { enabled: true, defaultAction, config }]];
      }),
    );
  const ofRealm = differences(bearing(from), bearing(to), (action) => `the required action ${action}`);

  const ofUsers = paired(from.users, to.users, 'username').flatMap(([old, user]) => {
    const [before, after] = [old ? holdingBack(from, old) : [], holdingBack(to, user)];
    return before
      .filter((action) => !after.includes(action) && user.enabled !== false)
      .map((action) => ({
        what: `the user ${user.username}`,
        before: `held back by ${action}`,
        after: 'free to log in',
        readBy: `the required action ${action}`,
      }));
  });
  return [...ofRealm, ...ofUsers];
}

/** The actions that this user must pass, and may not be able to. */
function holdingBack(realm: Realm, { email, emailVerified, requiredActions = [] }: UserRepresentation): string[] {
  const asked = [...(requiredActions as string[]), ...(realm.verifyEmail ? [VERIFY_EMAIL] : [])];
  return [...new Set(asked)].filter((name) =>
    name === VERIFY_EMAIL
      ? email && !emailVerified && verification(realm)
      : !ANYONE_PASSES.test(name) && enabledActions(realm).some(({ alias }) => alias === name),
  );
}
