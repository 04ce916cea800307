import type { DecisionStrategy } from '../../model/keycloak/representation';
import { parseSentence, sentenceOf } from '../../model/conditions';

export type Strategy = Lowercase<DecisionStrategy>;

/** Inclusive at both ends, as in Keycloak. */
export type Range = readonly [first: number, last: number];

/** Every part that is given must hold. All are read in the server's time zone. For weekdays, see `during`. */
export interface TimeWindow {
  /** `YYYY-MM-DD hh:mm:ss` */
  notBefore?: string;
  /** `YYYY-MM-DD hh:mm:ss` */
  notOnOrAfter?: string;
  years?: Range;
  months?: Range;
  /** Days of the month. */
  days?: Range;
  /** `[9, 16]` lasts from 09:00:00 to 16:59:59. */
  hours?: Range;
  /** Minutes of every hour. */
  minutes?: Range;
}

type Condition<Name extends string> =
  | { kind: 'role'; roles: readonly string[]; requireAll: boolean; inToken?: boolean }
  | { kind: 'user'; users: readonly string[] }
  | { kind: 'group'; groups: readonly string[]; subgroups: boolean }
  | { kind: 'client'; clients: readonly string[] }
  | { kind: 'attribute'; claim: string; pattern: string }
  | { kind: 'script'; file: string }
  | { kind: 'time'; window: TimeWindow }
  | { kind: 'aggregate'; policies: readonly Name[]; strategy: Strategy };

/** A condition on a request. `Name` is the other policies that it refers to. */
export type Policy<Name extends string = never> = Condition<Name> & { negated?: boolean; description?: string };

/** The user has any of these roles, right now and whatever their token says. A client role is `client/role`. */
export function role(...roles: string[]): Policy {
  return { kind: 'role', roles, requireAll: false };
}

/** The user has all of these roles. */
export function allRoles(...roles: string[]): Policy {
  return { kind: 'role', roles, requireAll: true };
}

/**
 * Reads the roles of a `role` or `allRoles` from the token, as Keycloak does by default. One that is taken away then
 * counts until the token expires, and one that the client leaves out of its tokens does not count.
 */
export function inToken(policy: Policy): Policy {
  if (policy.kind !== 'role') throw new TypeError('inToken() takes role() or allRoles().');
  return { ...policy, inToken: true };
}

/** The user has one of these usernames. */
export function user(...users: string[]): Policy {
  return { kind: 'user', users };
}

/** The user is a direct member of any of these groups, given by path: `/staff/ops`. */
export function group(...groups: string[]): Policy {
  return { kind: 'group', groups, subgroups: false };
}

/** The user is a member of any of these groups, or of a group below one. */
export function groupTree(...groups: string[]): Policy {
  return { kind: 'group', groups, subgroups: true };
}

/** The user logged in through one of these clients. */
export function client(...clients: string[]): Policy {
  return { kind: 'client', clients };
}

/** A claim of the user's token is exactly this value, in this case. Users must not be able to edit its source. */
export function attribute(claim: string, value: string): Policy {
  return attributeMatching(claim, value.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&'));
}

/** The whole of a claim matches this pattern, in Java's syntax. */
export function attributeMatching(claim: string, pattern: string): Policy {
  return { kind: 'attribute', claim, pattern };
}

/** This file of the rules' `scriptsDir` calls `$evaluation.grant()`. */
export function script(file: string): Policy {
  return { kind: 'script', file };
}

/** Every day from `from`:00, ending at `until`:00. For a night, negate the day: `not(hours(6, 22))`. */
export function hours(from: number, until: number): Policy {
  return time({ hours: [from, until - 1] });
}

/** The server's clock is inside this window. */
export function time(window: TimeWindow): Policy {
  return { kind: 'time', window };
}

/** All of these policies pass. */
export function allOf<Name extends string>(...policies: Name[]): Policy<Name> {
  return { kind: 'aggregate', policies, strategy: 'unanimous' };
}

/** At least one of these policies passes. */
export function anyOf<Name extends string>(...policies: Name[]): Policy<Name> {
  return { kind: 'aggregate', policies, strategy: 'affirmative' };
}

/** More of these policies pass than fail. A tie denies. */
export function mostOf<Name extends string>(...policies: Name[]): Policy<Name> {
  return { kind: 'aggregate', policies, strategy: 'consensus' };
}

/** The opposite of a policy. */
export function not<Name extends string = never>(policy: Policy<Name>): Policy<Name> {
  // Keycloak's own negation would grant wherever the script cannot read its condition.
  const sentence = policy.kind === 'script' ? parseSentence(policy.description ?? '', policy.file) : undefined;
  if (sentence) return { ...policy, description: sentenceOf(sentence.condition, !sentence.negated) };
  return { ...policy, negated: !policy.negated };
}
