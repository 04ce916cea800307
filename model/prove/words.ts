/** Conditions, changes and examples in plain words. */
import { kindOf } from '../conditions';
import { NO_SCOPE } from '../decide/decision';
import { describeDays, describeSchedule, inSchedule, WEEKDAYS, type Weekday } from '../conditions/schedule';
import type { SameAttribute } from '../conditions/same-attribute';
import { describeHours, describeWindow, inWindow, isDaily } from '../rules/window';
import { listOf } from '../text/words';
import type { Literal } from './solver/circuit';
import type { Condition } from './conditions';
import type { Example } from './example';
import type { TimeTest } from './solver/moments';
import { describePattern, plainText } from '../rules/describe';
import type { Target } from './targets';

const MAX_CONDITIONS = 6;
const HOUR = 3_600_000;
const MONDAY = Date.UTC(2024, 0, 1);
const KIND_ORDER = [
  'same',
  'fact',
  'role',
  'group',
  'claim',
  'has',
  'user',
  'owner',
  'client',
  'client-scope',
  'uninterpreted',
  'share',
];

/**
 * A plural noun phrase, such as "premium users of the car's tenant".
 *
 * @param inFull Names every condition, however many, and the claim behind each value.
 */
export function describeWho(
  cause: Literal<Condition>[],
  target: Target,
  people = 'users',
  more: string[] = [],
  inFull = false,
): string {
  const thing = thingOf(target);
  const rank = ({ atom, holds }: Literal<Condition>): number => KIND_ORDER.indexOf(atom.kind) + (holds ? 0 : 100);
  const traits = cause
    .filter(({ atom }) => atom.kind !== 'time' && atom.kind !== 'schedule')
    .sort((a, b) => rank(a) - rank(b));

  const owner = traits.find(({ atom, holds }) => holds && atom.kind === 'owner');
  const claims = traits.filter(({ atom }) => atom.kind === 'claim');
  const adjective = !inFull && claims.length === 1 && claims[0]?.holds ? adjectiveOf(claims[0].atom) : undefined;
  const origins = traits.filter(({ atom }) => atom.kind === 'origin');
  const [gap, unmet] = fallbackAlone(traits);
  const rest = traits.filter(
    (trait) => ![owner, gap, unmet, ...origins].includes(trait) && !(adjective && trait === claims[0]),
  );

  // How values are compared is worth its words only where it tells two such traits apart.
  const compared = rest.flatMap(({ atom }) => (atom.kind === 'same' ? atom.attribute : []));
  const spellOut = new Set(compared).size < compared.length;
  const most = inFull ? Infinity : MAX_CONDITIONS;
  const phrases = rest.slice(0, most).map((trait) => describeTrait(trait, thing, spellOut));
  if (gap)
    phrases.push(`without a ${gap.atom.claim} (where the ${thing}'s ${gap.atom.attribute} is ${gap.atom.fallback})`);
  if (rest.length > most) phrases.push(`who meet ${rest.length - most} more conditions`);
  const everyone = traits.length === origins.length;
  const noun = [everyone && 'all', adjective, owner ? 'owners' : people].filter(Boolean).join(' ');
  const ways = [...origins.map((trait) => describeTrait(trait, thing, spellOut)), ...more];
  return [noun, listOf(phrases), listOf(ways)].filter(Boolean).join(' ');
}

/** "car", for the type urn:car-api:resources:car. */
export function thingOf({ resourceType = '' }: Target): string {
  return /[:/]([a-z][a-z-]*[a-rt-z])$/.exec(resourceType)?.[1]?.replaceAll('-', ' ') ?? 'resource';
}

/** A comparison that holds and its twin that fails. Since they differ only in the fallback, the person has no value. */
function fallbackAlone(traits: Literal<Condition>[]): Literal<SameAttribute>[] {
  const all = traits.filter((trait): trait is Literal<SameAttribute> => trait.atom.kind === 'same');
  const key = ({ atom }: Literal<SameAttribute>): string => JSON.stringify({ ...atom, fallback: undefined });
  return all.flatMap((met) =>
    all.flatMap((unmet) => (met.holds && !unmet.holds && key(met) === key(unmet) ? [met, unmet] : [])),
  );
}

/** "premium", for a claim that must be just that word. */
function adjectiveOf(atom: Condition): string | undefined {
  const text = atom.kind === 'claim' && !atom.fromContext ? plainText(atom.pattern) : undefined;
  return text && /^(?!(true|false|yes|no|none|all|other|some)$)[a-z]{3,}$/.test(text) ? text : undefined;
}

function describeTrait({ atom, holds }: Literal<Condition>, thing: string, spellOut: boolean): string {
  const either = (yes: string, no: string): string => (holds ? yes : no);
  switch (atom.kind) {
    case 'role':
      return `${either('with', 'without')} the role ${atom.name}`;
    case 'group':
      return `${either('in', 'not in')} the group ${atom.path}${atom.orBelow ? ' or below it' : ''}`;
    case 'user':
      return `${either('named', 'other than')} ${atom.name}`;
    case 'client':
      return `who ${either('come', 'do not come')} through the client ${atom.name}`;
    case 'client-scope':
      return `${either('with', 'without')} the client scope ${atom.name}`;
    case 'claim':
      return `whose ${atom.fromContext ? "request's " : ''}${atom.claim} ${describePattern(atom.pattern, holds)}`;
    case 'owner':
      return `who ${either('own', 'do not own')} the ${thing}`;
    case 'same': {
      const { claim, attribute, live, fallback, firstOnly } = atom;
      const how = [firstOnly ? 'by first values' : 'by any value', fallback && `with ${fallback} for none`];
      const detail = spellOut ? ` (${how.filter(Boolean).join(', ')})` : '';
      if (claim === attribute)
        return `${live ? 'now ' : ''}${either('of', 'outside')} the ${thing}'s ${claim}${detail}`;
      return `whose ${live ? 'current ' : ''}${claim} ${either('is', 'is not')} the ${thing}'s ${attribute}${detail}`;
    }
    case 'has': {
      const name = `${atom.live ? 'current ' : ''}${atom.claim}`;
      if (atom.value === undefined) return `${either('with', 'without')} a ${name}`;
      if (atom.firstOnly) return `whose ${name} ${either('is', 'is not')} ${atom.value}`;
      return `whose ${name} ${either('includes', 'does not include')} ${atom.value}`;
    }
    case 'share': {
      const holder = atom.mine
        ? either('who hold a', 'who hold no')
        : either('where someone else holds a', 'where nobody else holds a');
      return `${holder} share of ${atom.ofScope ? 'that' : 'another'} scope`;
    }
    case 'fact':
      return kindOf(atom.condition).phrase?.(atom.condition, holds, thing) ?? '';
    case 'origin':
      return either(atom.who, `other than those ${atom.who}`);
    case 'uninterpreted':
      return `who ${either('meet', 'do not meet')} the condition of "${atom.policy}"`;
    default:
      return '';
  }
}

/** Such as "from 17:00 to 17:59" or "on Sat and Sun". `serverZone` goes without saying. */
export function describeWhen(cause: Literal<Condition>[], serverZone = 'UTC'): string | undefined {
  const tests = cause.filter(({ atom }) => atom.kind === 'time' || atom.kind === 'schedule') as Literal<TimeTest>[];
  const [zone, ...otherZones] = new Set(tests.map(({ atom }) => (atom.kind === 'time' ? serverZone : atom.timeZone)));
  if (zone === undefined) return undefined;
  if (otherZones.length > 0 || tests.some(({ atom }) => atom.kind === 'time' && !isDaily(atom.window))) {
    const words = ({ atom }: Literal<TimeTest>): string =>
      atom.kind === 'time' ? describeWindow(atom.window) : describeSchedule(atom);
    const [inside, outside] = [true, false].map((wanted) =>
      listOf(tests.filter(({ holds }) => holds === wanted).map(words)),
    );
    return outside ? `${inside || 'at any time'} except ${outside}` : inside;
  }

  const daysByHours = new Map<string, Weekday[]>();
  for (const [index, day] of WEEKDAYS.entries()) {
    const hours = openHours(tests, MONDAY + index * 24 * HOUR);
    if (hours !== '') daysByHours.set(hours, [...(daysByHours.get(hours) ?? []), day]);
  }
  const spans = [...daysByHours].map(([hours, days]) =>
    describeDays(days) && hours === describeHours(0, 23) ? describeDays(days) : `${describeDays(days)} ${hours}`.trim(),
  );
  return spans.join(', and ') + (zone === serverZone ? '' : ` (${zone})`);
}

function openHours(tests: Literal<TimeTest>[], midnight: number): string {
  const passes = (test: TimeTest, wall: number): boolean =>
    test.kind === 'time' ? inWindow(test.window, wall) : inSchedule(test, wall);
  const open = (hour: number): boolean =>
    hour >= 0 && hour < 24 && tests.every(({ atom, holds }) => passes(atom, midnight + hour * HOUR) === holds);
  const hours = Array.from({ length: 24 }, (_, hour) => hour).filter(open);
  const ends = hours.filter((hour) => !open(hour + 1));
  return listOf(
    hours.filter((hour) => !open(hour - 1)).map((first, index) => describeHours(first, ends[index] as number)),
  );
}

export function describeTarget({ resource, resourceType, label }: Target, only?: string): string {
  if (label !== undefined) return only ? `${label} ${only}` : label;
  if (resource !== undefined) return `the resource "${resource}"`;
  if (resourceType === undefined) return only ? `other resources ${only}` : 'resources of any other type';
  if (resourceType.trim() === '') return ['resources whose type is blank', only].filter(Boolean).join(' and ');
  return only ? `resources of the type ${resourceType} ${only}` : resourceType;
}

export function describeScopes(scopes: string[]): string {
  return listOf(scopes.map((scope) => (scope === NO_SCOPE ? 'access without a scope' : scope)));
}

/** Such as: sam (subscription: premium) asks for car:write on a resource (owner: kim): denied before, allowed now. */
export function describeExample(example: Example): string {
  const { before, after, assuming } = example;
  return (
    describeRequest(example) + (assuming ? `, assuming that ${listOf(assuming)}` : `: ${before} before, ${after} now`)
  );
}

export function describeRequest({ person, resource, scope, at }: Example): string {
  const { name, claims, attributes = {}, context, ...rest } = person;
  const current = Object.entries(attributes).map(([key, values]) => [`current ${key}`, values] as const);
  const shares = Object.entries(resource.shares ?? {}).map(
    ([user, scopes]) => [`shared with ${user}`, scopes] as const,
  );
  const asker = name + details([...[rest, claims, context].flatMap((part) => Object.entries(part ?? {})), ...current]);
  const thing = resource.name === undefined ? 'a resource' : `"${resource.name}"`;
  const facts = details([['owner', resource.owner], ...Object.entries(resource.attributes ?? {}), ...shares]);
  return `${asker} asks for ${scope === NO_SCOPE ? '' : `${scope} on `}${thing}${facts}${at ? ` at ${at}` : ''}`;
}

function details(entries: (readonly [string, unknown])[]): string {
  const show = (value: unknown): string =>
    [value]
      .flat()
      .map((item) => (typeof item === 'string' && /^\S(.*\S)?$/.test(item) ? item : JSON.stringify(item)))
      .join(', ');
  const known = entries.filter(([, value]) => value !== undefined);
  return known.length === 0 ? '' : ` (${known.map(([key, value]) => `${key}: ${show(value) || 'none'}`).join('; ')})`;
}
