/** Policies that Keycloak has no type for. A script reads each from its description, so a change restarts nothing. */
import { canonicalZone } from '../../model/keycloak/clock';
import { parseDays } from '../../model/conditions/schedule';
import { kindOf, parseSentence, type PolicyCondition, sentenceOf } from '../../model/conditions';
import { type Problem, refuse } from '../problems';
import type { Policy } from './policies';

export interface SameAttributeOptions {
  /** The value of a user who has none. All such users then share it. Default: they match no resource. */
  fallback?: string;
  /** Reads the user's attribute as it is now, and not the token's claim. Default: false. */
  live?: boolean;
  /** Compares only the first value of each side. Default: false. */
  firstOnly?: boolean;
  /** The resource's attribute, where it has another name. Default: the same name. */
  resourceAttribute?: string;
}

export interface DuringOptions {
  /** Such as `mon-fri`, `sat,sun` or `sun-thu`. Default: every day. */
  days?: string;
  /** The hour at which it begins. Default: 0. */
  from?: number;
  /** The hour at which it ends: 17 is 17:00. Default: 24. */
  until?: number;
  /** Such as `Europe/Stockholm`. Default: the server's. */
  timeZone?: string;
}

/** The user owns the resource. Keycloak itself gives an owner nothing. */
export function owner(): Policy {
  return policyOf({ kind: 'owner' });
}

/**
 * The token's claim and the resource's attribute of this name have a value in common. Either may have several. A
 * resource without one matches nobody. Users must not be able to edit the claim's source.
 *
 * @example sameAttribute('tenant')
 */
export function sameAttribute(name: string, options: SameAttributeOptions = {}): Policy {
  const { fallback, live = false, firstOnly = false, resourceAttribute: attribute = name } = options;
  const texts = { name, ...(fallback !== undefined && { fallback }), resourceAttribute: attribute };
  refuse(`sameAttribute(${JSON.stringify(name)}) will not do`, textProblems(Object.entries(texts)));
  return policyOf({ kind: 'same', claim: name, attribute, live, fallback, firstOnly });
}

/**
 * The user's own attribute has one of these values, right now and whatever their token says. Those of their groups do
 * not count. Users must not be able to edit it.
 *
 * @example userAttribute('subscription', 'premium', 'gold')
 */
export function userAttribute(name: string, ...values: [string, ...string[]]): Policy {
  refuse(`userAttribute(${JSON.stringify(name)}) will not do`, attributeProblems(name, values));
  return policyOf({ kind: 'user-attribute', name, values });
}

/**
 * On these weekdays and between these hours, summer time included. For a night, negate the day.
 *
 * @example during({ days: 'mon-fri', from: 9, until: 17, timeZone: 'Europe/Stockholm' })
 */
export function during(options: DuringOptions): Policy {
  const { days = 'mon-sun', from = 0, until = 24, timeZone } = options;
  const schedule = { kind: 'schedule', days: parseDays(days) ?? [], from, until, timeZone } as const;
  const problems: Problem[] = [];
  if (schedule.days.length === 0) problems.push(['days', 'write them as mon-fri, or as sat,sun.']);
  if (![from, until].every(Number.isInteger) || from < 0 || from >= until || until > 24) {
    problems.push(['from, until', 'use whole hours from 0 to 24, the earlier first. For a night, negate the day.']);
  }
  // JavaScript knows abbreviations and offsets that Java reads otherwise, and that a sentence does not take.
  const inZone = sentenceOf({ kind: 'schedule', days: ['mon'], from: 0, until: 24, timeZone });
  if (timeZone !== undefined && !(canonicalZone(timeZone) && parseSentence(inZone))) {
    problems.push(['timeZone', 'use UTC, or a name such as Europe/Stockholm.']);
  }
  refuse(`during(${JSON.stringify(options)}) will not do`, problems);
  return policyOf(schedule);
}

/**
 * The resource is shared, for the scope that is asked for, with a team that the user is in or with the user until a
 * time. The enforcer writes such shares into the resource's attributes. Give one permission this policy and all scopes.
 *
 * @example permissions: { teams: { type: DOCUMENT, scopes: ALL, policies: ['shared'] } }
 */
export function shared(): Policy {
  return policyOf({ kind: 'shared' });
}

/**
 * The user is a member of the Keycloak organization whose id is the resource's attribute `organization`, right now and
 * whatever their token says. A disabled organization has no members.
 */
export function sameOrganization(): Policy {
  return policyOf({ kind: 'organization' });
}

/**
 * The user is a direct member of this group of the resource's organization. A group of that name in another
 * organization, or in the realm, does not count.
 *
 * @example organizationGroup('/admins')
 */
export function organizationGroup(path: string): Policy {
  const problems = [...textProblems([['path', path]])];
  if (!/^(\/[^/]+)+$/.test(path)) problems.push(['path', 'write it like /admins, without the organization.']);
  refuse(`organizationGroup(${JSON.stringify(path)}) will not do`, problems);
  return policyOf({ kind: 'organization', group: path });
}

/**
 * The user is a member of the resource's organization, and that organization's attribute has one of these values.
 *
 * @example organizationAttribute('plan', 'gold')
 */
export function organizationAttribute(name: string, ...values: [string, ...string[]]): Policy {
  refuse(`organizationAttribute(${JSON.stringify(name)}) will not do`, attributeProblems(name, values));
  return policyOf({ kind: 'organization', attribute: { name, values } });
}

function attributeProblems(name: string, values: string[]): Generator<Problem, void> {
  const given = values.length > 0 ? values : [''];
  return textProblems([['name', name], ...given.map((value) => ['value', value] as const)]);
}

function policyOf(condition: PolicyCondition): Policy {
  return { kind: 'script', file: kindOf(condition).script, description: sentenceOf(condition) };
}

function* textProblems(texts: (readonly [string, unknown])[]): Generator<Problem, void> {
  for (const [place, text] of texts) {
    if (typeof text === 'string' && /^[^"\p{Cc}]+$/u.test(text)) continue;
    yield [place, 'use text that is not empty, and has no double quote or control character.'];
  }
}
