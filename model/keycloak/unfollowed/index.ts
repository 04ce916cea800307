/**
 * Every setting of a realm is in one of three classes: followed to its effect on access, reviewed and found to have
 * none, or neither. A change in the third makes a verdict `unknown`, and that is where a new setting starts out. So does
 * a change of something that an unchanged flow or client policy reads.
 *
 * "None" takes in how strongly and for how long people prove who they are: passwords, a new second factor, secrets,
 * lifespans, redirect URIs. It does not take in what could keep someone out, or let one person in as another.
 */
import { fingerprint } from '../../text/fingerprint';
import { completeRealm } from '../built-in';
import type { RealmRepresentation } from '../representation';
import { clientPolicyChanges } from './client-policies';
import type { Difference } from './difference';
import { loginChanges } from './logins';
import { organizationChanges } from './organizations';
import { requiredActionChanges } from './required-actions';
import { settingChanges } from './settings';

export { mayForceLightweight } from './client-policies';
export { whatMayRefuse } from './logins';
export { unseenOrganizations } from './organizations';
export { verifiesEmails } from './required-actions';

export interface UnfollowedChange extends Difference {
  /** Differs for any other new value, also where `after` hides or shortens it. */
  key: string;
  /** What changed, from what to what, and what would settle it. */
  reason: string;
}

/** @param alike Whether the sources are of one kind. A program does not spell out what Keycloak fills in for a provider. */
export function unfollowedChanges(
  from: RealmRepresentation,
  to: RealmRepresentation,
  alike: boolean,
): UnfollowedChange[] {
  const finders = [settingChanges, loginChanges, clientPolicyChanges, requiredActionChanges, organizationChanges];
  return finders
    .flatMap((find) => find(completeRealm(from), completeRealm(to), alike))
    .map(({ value, ...change }) => ({ ...change, key: fingerprint([change.after, value]), reason: reasonFor(change) }));
}

function reasonFor({ what, before = 'not set', after = 'not set', readBy }: Difference): string {
  const subject = what.charAt(0).toUpperCase() + what.slice(1);
  return [
    `${subject} was ${before}, and is now ${after}.`,
    readBy ? `That may change who gets past ${readBy}.` : 'What that does to access is not worked out.',
    'Check it yourself. In a pipeline, --approvals then lets it pass.',
  ].join(' ');
}
