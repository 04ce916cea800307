/** A rule that trusts a claim which users can set for themselves is open to all of them. */
import { claimsOf, userAttributesOf } from '../decide/claims';
import { editableAttributes, editableClaims } from '../decide/editable';
import type { Rules } from '../rules/rules';
import { warning, type Finding } from '../rules/finding';

export function editableClaimTraps({ policies, realm }: Rules): Finding[] {
  return [...policies.values()].flatMap((policy) => {
    const found = (what: string, declare: string) => (name: string) =>
      warning(
        'user-editable-claim',
        `${policy.name}: ${name}`,
        `"${policy.name}" trusts the ${what} "${name}", which users can edit themselves. In the realm's user profile, ` +
          `declare ${declare} and let only admins edit it.`,
      );
    return [
      ...editableClaims(realm, [...new Set(claimsOf(policy))]).map(found('claim', 'its attribute')),
      ...editableAttributes(realm, userAttributesOf(policy)).map(found('user attribute', 'it')),
    ];
  });
}
