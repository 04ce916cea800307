/** Makes one concrete request out of conditions, and has the evaluator decide it under both rule sets. */
import { isDeepStrictEqual } from 'node:util';
import { kindOf } from '../conditions';
import { nestedClaims } from '../decide/claims';
import { ownerOf } from '../decide/conditions';
import { type AccessRequest, EvaluationError, type Person, type SharedResource } from '../decide/request';
import type { Counterparts } from '../keycloak/counterparts';
import { effectiveRoles } from '../keycloak/realm';
import { mentionsIn, type Resource, type Rules } from '../rules/rules';
import type { Formula, Literal } from './solver/circuit';
import type { Condition } from './conditions';
import type { Encoder, Side } from './encoder';
import type { Theory, Facts } from './solver/theory';
import type { Comparison } from './search';
import type { SideName } from './sides';
import { oldName } from './solver/membership';
import { isRegistered } from './targets';

export type Outcome = 'denied' | 'order-dependent' | 'allowed';

/** A person and a resource, with the keys of an expectations file, and `tokenRoles` where the change turns on those. */
export interface Example {
  person: Person;
  resource: Partial<SharedResource>;
  scope: string;
  /** Where the time matters. */
  at?: string;
  /** The evaluator's decisions. Absent where it cannot run a policy. */
  before?: Outcome;
  after?: Outcome;
  /** What the example takes for granted, where the evaluator does not bear it out. */
  assuming?: string[];
}

export const RANK: Record<Outcome, number> = { denied: 0, 'order-dependent': 1, allowed: 2 };

const NAMES = ['sam', 'kim', 'alex', 'robin'];

export function exampleOf(encoder: Encoder, finder: Theory, comparison: Comparison, instance: Formula[]): Example {
  const { variant, scope, cohort } = comparison;
  const model = (variant.to ?? variant.from) as Resource;
  const { shown, on } = requestOf(encoder, finder, model, scope, instance);
  const isTrue = encoder.circuit.truthWith(instance);
  /** The best that they get with any of their tokens. */
  const decide = (name: SideName): { outcome?: Outcome; person?: Person } => {
    const side = encoder[name];
    const own = personOn(name, encoder, shown.person, isTrue);
    const request = variant[name] && on(variant[name], own.name);
    const bearers = comparison.bearers(name)?.filter((bearer) => isTrue(side.on(undefined, bearer).obtainable(false)));
    const people = bearers?.map((bearer) => side.symbolic(bearer).person(own, side.used, isTrue));
    const tried = (people ?? [own]).map((person) => ({
      person,
      outcome: request ? outcomeOf(side, { ...request, person }) : 'denied',
    }));
    const rank = ({ outcome }: { outcome?: Outcome }): number => (outcome ? RANK[outcome] : RANK.allowed - 0.5);
    return tried.sort((a, b) => rank(b) - rank(a))[0] ?? { outcome: 'denied' };
  };
  const [before, after] = [decide('from'), decide('to')];
  const favoured = cohort && (cohort.direction === 'gained' ? after : before).person;
  const person = favoured
    ? inBrief(favoured, encoder, shown.person.roles)
    : personOn('to', encoder, shown.person, isTrue);
  // The change then turns on what the token leaves out, which the person's roles and groups do not show.
  if (cohort?.lastResort && isDeepStrictEqual(before.person?.tokenRoles, after.person?.tokenRoles))
    person.tokenRoles = favoured?.tokenRoles;
  return { ...shown, person, before: before.outcome, after: after.outcome };
}

/** The person under one side's names, and in those of the moved, renamed or deleted groups that they are in. */
function personOn(
  side: SideName,
  { memberships, circuit }: Encoder,
  person: Person,
  isTrue: (formula: Formula) => boolean,
): Person {
  const displaced = memberships.displaced.filter(({ who, paths }) =>
    isTrue(circuit.atom({ kind: 'origin', who, paths })),
  );
  const named = (kind: keyof Counterparts) => (name: string) =>
    (side === 'from' && oldName(memberships.renamed[kind], name)) || name;
  return withoutEmpty({
    ...person,
    name: named('users')(person.name),
    roles: person.roles?.map(named('roles')),
    groups: [...(person.groups ?? []), ...displaced.flatMap(({ paths }) => paths[side] ?? [])],
    client: person.client && named('clients')(person.client),
    clientScopes: person.clientScopes?.map(named('clientScopes')),
  });
}

/** Without the roles that no policy names and the change does not need, and the claims and attributes that are not there. */
function inBrief(
  { roles, tokenRoles, claims, attributes, ...rest }: Person,
  { from, to }: Encoder,
  needed: Person['roles'] = [],
): Person {
  const named = [...needed, ...[from, to].flatMap(({ rules }) => mentionsIn(rules).roles)];
  const brought = [from, to].flatMap(({ rules }) => [...effectiveRoles(rules.realm, needed, rest.groups ?? [])]);
  const byMappers = tokenRoles?.filter((role) => !brought.includes(role)) ?? [];
  return withoutEmpty({
    ...rest,
    roles: [...new Set([...(roles ?? []), ...byMappers])].filter((role) => named.includes(role)),
    claims: withoutEmpty({ ...claims, scope: undefined }),
    attributes: withoutEmpty({ ...attributes }),
  });
}

/** A request on a resource like `model` for which the literals hold: as it is shown, and as an evaluator takes it. */
export function requestOf(
  encoder: Encoder,
  finder: Theory,
  model: Resource,
  scope: string,
  instance: Formula[],
): { shown: Example; on: (resource: Resource, username?: string) => AccessRequest } {
  const literals = instance.map((literal) => encoder.circuit.literal(literal));
  const facts = finder.facts(instance);
  const merged = Object.assign({}, ...facts) as Facts;
  const owns = literals.some(({ atom, holds }) => holds && atom.kind === 'owner');

  const taken = [model.owner, ...literals.flatMap(({ atom }) => (atom.kind === 'user' ? atom.name : []))];
  const [spare = 'user-1', owner = 'user-2', third = 'user-3'] = NAMES.filter((name) => !taken.includes(name));
  const name = merged.user ?? (owns ? ownerIfKnown(model, encoder.to.rules) : undefined) ?? spare;
  const shares = sharesOf(literals, { name, third }, scope, model);
  const attributes = Object.fromEntries(facts.flatMap(({ values }) => Object.entries(values?.resource ?? {})));
  const own = isRegistered(model) && { owner: model.owner && (owns ? name : owner), attributes };

  const person = personOf(name, facts);
  for (const { atom, holds } of literals) {
    if (holds && atom.kind === 'fact') kindOf(atom.condition).arrange?.(atom, { person, attributes, scope });
  }
  const at = merged.at === undefined ? undefined : new Date(merged.at);
  const resource = own
    ? { type: model.type, scopes: model.scopes, shareable: model.shareable, ...own }
    : { name: model.name };
  return {
    shown: {
      person,
      resource: withoutEmpty({ ...resource, shares }),
      scope,
      at: at?.toISOString().replace('.000', ''),
    },
    on(like, username = name) {
      const mine = own && owns && model.owner ? { owner: username } : {};
      const resource = {
        ...like,
        ...own,
        ...mine,
        shares: sharesOf(literals, { name: username, third }, scope, model),
      };
      return { person: { ...person, name: username }, resource, scope, at: at ?? encoder.now };
    },
  };
}

/** Undefined where the evaluator cannot run a policy. */
export function outcomeOf({ evaluator }: Side, request: AccessRequest): Outcome | undefined {
  try {
    const decision = evaluator.decide({ ...request, person: { ...request.person, complete: true } });
    return decision.allowed ? 'allowed' : decision.orderDependent ? 'order-dependent' : 'denied';
  } catch (error) {
    if (error instanceof EvaluationError) return undefined;
    throw error;
  }
}

function ownerIfKnown(resource: Resource, rules: Rules): string | undefined {
  return isRegistered(resource) && resource.owner !== undefined ? undefined : ownerOf(resource, rules);
}

function personOf(name: string, facts: Facts[]): Person {
  const { roles, groups, client, clientScopes } = Object.assign({}, ...facts) as Facts;
  const matched = facts.flatMap(({ claim }) => claim ?? []);
  const claims = nestedClaims(
    new Map(matched.flatMap((claim) => (claim.fromContext ? [] : [[claim.name, claim.value]]))),
  );
  const held = facts.flatMap(({ values }) => values?.person ?? []);
  const inToken = held.filter(({ live, values: all }) => !live && all.length > 0);
  const inRecord = held.filter(({ live }) => live);
  return withoutEmpty({
    name,
    roles,
    groups,
    claims: {
      ...claims,
      ...Object.fromEntries(inToken.map(({ claim, values: all }) => [claim, (all.length === 1 && all[0]) || all])),
    },
    attributes: Object.fromEntries(inRecord.map((source) => [source.claim, source.values])),
    client,
    clientScopes,
    context: Object.fromEntries(matched.flatMap((claim) => (claim.fromContext ? [[claim.name, [claim.value]]] : []))),
  });
}

function sharesOf(
  literals: Literal<Condition>[],
  people: { name: string; third: string },
  scope: string,
  resource: Resource,
): Record<string, string[]> {
  const shares = new Map<string, string[]>();
  for (const { atom, holds } of literals) {
    if (atom.kind !== 'share' || !holds) continue;
    const recipient = atom.mine ? people.name : people.third;
    const shared = atom.ofScope ? [scope] : resource.scopes.filter((other) => other !== scope).slice(0, 1);
    shares.set(recipient, [...(shares.get(recipient) ?? []), ...shared]);
  }
  return Object.fromEntries(shares);
}

function withoutEmpty<T extends object>(object: T): T {
  const isEmpty = (value: unknown): boolean =>
    value === undefined || (value instanceof Object && Object.keys(value).length === 0);
  return Object.fromEntries(Object.entries(object).filter(([, value]) => !isEmpty(value))) as T;
}
