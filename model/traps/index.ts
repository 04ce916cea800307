/** Rules that look right and are not. All checks are pure, and none needs people, scripts to run or a server. */
import type { Resource, Rules } from '../rules/rules';
import { claimListTraps } from './claim-lists';
import { cutShortTraps } from './cut-short';
import { editableClaimTraps } from './editable-claims';
import { interplayTraps } from './interplay';
import { permissionTrapsIn, serverTraps } from './permissions';
import { policyTraps, unusedPolicies } from './policies';
import type { Trap } from './remedies';
import { shareTheftTraps } from './share-theft';
import { uriTraps } from './uris';
import { versionTraps } from './versions';

export type { Finding } from '../rules/finding';
export { permissionTraps, serverTraps } from './permissions';
export { missingFromRealm, policyTraps } from './policies';
export { findRefusals } from '../rules/refusals';

export interface Surroundings {
  /** Resources that exist beside the declared ones. They tell which types can be shared. */
  resources?: Resource[];
  /** Today, to tell a time window that has passed. */
  now?: Date;
}

/** Every trap in the rules. Names that lead nowhere are passed over, so the rules may be partial. */
export function findWarnings(rules: Rules, { resources = [], now }: Surroundings = {}): Trap[] {
  return [
    ...serverTraps(rules),
    ...versionTraps(rules),
    ...cutShortTraps(rules.permissions),
    ...permissionTrapsIn(rules, resources),
    ...[...rules.policies.values()].flatMap((policy) => policyTraps(policy, { realm: rules.realm, now })),
    ...interplayTraps(rules, resources),
    ...editableClaimTraps(rules),
    ...claimListTraps(rules),
    ...shareTheftTraps(rules.realm),
    ...uriTraps(rules),
    ...unusedPolicies(rules),
  ];
}
