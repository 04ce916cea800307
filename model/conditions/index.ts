/**
 * Conditions are the policies that Keycloak has no type for. Each kind is one module here, which parses, evaluates,
 * encodes and describes it. A new kind takes such a module, a line in `KINDS`, a helper, and a script that reads it.
 */
import { plainCode } from '../keycloak/script-code';
import type { Fact, Kind, Reads } from './kind';
import { type InOrganization, organization } from './organization';
import { type Owner, owner } from './owner';
import { type SameAttribute, sameAttribute } from './same-attribute';
import { type OnSchedule, schedule } from './schedule';
import { CONDITION_FILE, CONDITION_SCRIPT } from './scripts/conditions';
import { MEMBERSHIP_FILE, MEMBERSHIP_SCRIPT } from './scripts/memberships';
import { type Shared, shared } from './shared';
import { type HasValue, type UserAttribute, userAttribute } from './user-attribute';

export type PolicyCondition = Owner | SameAttribute | UserAttribute | OnSchedule | Shared | InOrganization;

const KINDS: { [C in PolicyCondition as C['kind']]: Kind<C, Atom> } = {
  owner,
  same: sameAttribute,
  'user-attribute': userAttribute,
  schedule,
  shared,
  organization,
};

/** The variables of the formulas that conditions come to. */
export type Atom =
  Owner | { kind: 'user'; name: string } | SameAttribute | HasValue | Required<OnSchedule> | Fact<PolicyCondition>;

/** The code by file. Servers are checked for a file by its name, so other code must come under another name. */
export const CONDITION_SCRIPTS: ReadonlyMap<string, string> = new Map([
  [CONDITION_FILE, CONDITION_SCRIPT],
  [MEMBERSHIP_FILE, MEMBERSHIP_SCRIPT],
]);

/** All that Keycloak's column holds. One more character gives a bare 500. */
export const LONGEST_DESCRIPTION = 255;

export function kindOf(condition: PolicyCondition): Kind<PolicyCondition, Atom> {
  return KINDS[condition.kind];
}

export function readsOf(condition?: PolicyCondition): Reads {
  return condition ? kindOf(condition).reads(condition) : {};
}

/** The description that makes the script test this condition. */
export function sentenceOf(condition: PolicyCondition, negated = false): string {
  return `${negated ? 'Not: ' : ''}${kindOf(condition).write(condition)}.`;
}

/** Undefined for a description that this script cannot read, and on which it does not grant. */
export function parseSentence(
  description: string,
  file = CONDITION_FILE,
): { condition: PolicyCondition; negated: boolean } | undefined {
  const [condition] = Object.values(KINDS).flatMap((kind): PolicyCondition | [] =>
    kind.script === file ? (kind.parse(description.replace(/^Not: /, '')) ?? []) : [],
  );
  return condition && { condition, negated: description.startsWith('Not: ') };
}

/** Whether a deployed script is one of those. A source that lacks the code is taken at the file's name. */
export function isConditionScript(file: string, source?: string): boolean {
  const ours = CONDITION_SCRIPTS.get(file);
  return ours !== undefined && (source === undefined || plainCode(source) === plainCode(ours));
}
