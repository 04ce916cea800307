/** Reads expectations, and holds every name in them against the rules. docs/testing.md has the format. */
import { isDeepStrictEqual } from 'node:util';
import { ENTRY_PREFIX, teamEntry } from '../../conditions/shared';
import { teamId } from '../../decide/conditions';
import { parseTime } from '../../keycloak/clock';
import { scopesOf } from '../../decide/decision';
import { groupPath } from '../../keycloak/realm';
import type { Person, SharedResource } from '../../decide/request';
import type { Resource, Rules } from '../../rules/rules';
import { didYouMean } from '../../text/spelling';
import type { Finding } from '../../traps';
import { type Invariant, parseInvariants } from '../invariants/parse';
import type { Entry } from './entry';
import { knownAs } from './known-people';
import { type Kind, Vocabulary } from './vocabulary';

const TRAITS = [
  'roles',
  'groups',
  'organizations',
  'claims',
  'attributes',
  'client',
  'clientScopes',
  'context',
] as const;

export interface Case {
  name: string;
  /** Absent when the case leaves the time open. */
  at?: Date;
  /** The allowed scopes, by resource and person. All else must be denied. */
  allow: Map<string, Map<string, string[]>>;
  /** File and line. */
  place: string;
}

export interface Expectations {
  /** The rules, with the resources that the expectations give to the server: others may inherit from them. */
  rules: Rules;
  people: Person[];
  resources: SharedResource[];
  cases: Case[];
  invariants: Invariant[];
  findings: Finding[];
}

export function sectionsOf(document: Entry): Record<'people' | 'resources' | 'cases' | 'invariants', Entry> {
  return document.fields('people', 'resources', 'cases', 'invariants', 'description');
}

export function parseExpectations(document: Entry, declared: Rules): Expectations {
  const fields = sectionsOf(document);
  const vocabulary = new Vocabulary(declared);

  const people: Person[] = [];
  for (const [name, entry] of fields.people.entries()) {
    const twin = people.find((person) => person.name.toLowerCase() === name.toLowerCase());
    if (twin) entry.fail(`"${name}" and "${twin.name}" are one user: Keycloak ignores case in usernames.`);
    people.push(parsePerson(name, entry, vocabulary));
  }
  shareAttributes(people);
  const names = people.map((person) => person.name.toLowerCase());
  const resources = fields.resources
    .entries()
    .map(([name, entry]) => parseResource(name, entry, declared, vocabulary, names));
  const added = resources.filter(({ name, owner }) => owner === undefined && !findDeclared(declared, name));
  const rules = { ...declared, resources: [...declared.resources, ...added] };

  const cases = fields.cases.items().map((entry, index) => parseCase(entry, index, { rules, people, resources }));
  return {
    rules,
    people,
    resources,
    cases,
    invariants: parseInvariants(fields.invariants),
    findings: vocabulary.findings,
  };
}

/** One whom the entry does not describe is as the source has them. With `fromSource`, the entry adds to that. */
export function parsePerson(name: string, entry: Entry, vocabulary: Vocabulary): Person {
  const fields = entry.fields(...TRAITS, 'fromSource', 'description');
  const claims = fields.claims
    .entries()
    .map(([claim, value]) => [vocabulary.check('claim', value, claim), value.value]);
  const described = {
    name,
    roles: fields.roles.items().map((role) => vocabulary.check('role', role)),
    groups: fields.groups.items().map((group) => vocabulary.check('group', group, groupPath(group.text()))),
    ...(fields.organizations.given && { organizations: organizationsIn(fields.organizations) }),
    claims: Object.fromEntries(claims) as Person['claims'],
    attributes: attributesIn(fields.attributes, 'claim', vocabulary),
    client: fields.client.given ? vocabulary.check('client', fields.client) : undefined,
    clientScopes: fields.clientScopes.items().map((scope) => vocabulary.check('client scope', scope)),
    context: Object.fromEntries(fields.context.entries().map(([key, value]) => [key, textsOf(value)])),
  };
  const isKnown = fields.fromSource.given ? fields.fromSource.flag() : !TRAITS.some((key) => fields[key].given);
  if (!isKnown) return described;

  const known = knownAs(name, vocabulary.rules.realm, described);
  const stillKnown = Object.entries(known.attributes).filter(
    ([key]) => !fields.claims.entries().some(([claim]) => claim === key),
  );
  return {
    ...described,
    ...known,
    claims: { ...known.claims, ...described.claims },
    attributes: { ...Object.fromEntries(stillKnown), ...described.attributes },
  };
}

/** With `people`, which are usernames, owners and recipients must be among them. */
export function parseResource(
  name: string,
  entry: Entry,
  rules: Rules,
  vocabulary: Vocabulary,
  people?: string[],
): SharedResource {
  const fields = entry.fields(
    'type',
    'owner',
    'scopes',
    'attributes',
    'uris',
    'shareable',
    'shares',
    'teams',
    'description',
  );
  const person = (place: Entry, text = place.text()): string =>
    people ? place.oneOf(text.toLowerCase(), people, 'one of the people') : text.toLowerCase();
  const stated = {
    type: fields.type.given ? vocabulary.check('type', fields.type) : undefined,
    owner: fields.owner.given ? person(fields.owner) : undefined,
    scopes: [...new Set(fields.scopes.items().map((scope) => vocabulary.check('scope', scope)))],
    attributes: attributesIn(fields.attributes, 'attribute', vocabulary),
    uris: textsOf(fields.uris),
    shareable: fields.shareable.flag(),
  };
  const keys = (Object.keys(stated) as (keyof typeof stated)[]).filter((key) => fields[key].given);

  const declared = findDeclared(rules, name);
  if (!declared && keys.length === 0) {
    const hint = didYouMean(
      name,
      rules.resources.map((each) => each.name),
    );
    entry.fail(`the rules declare no resource "${name}".${hint || ' Give it a type, an owner or scopes.'}`);
  }
  const sorted = (value: unknown): unknown => (Array.isArray(value) ? value.toSorted() : value);
  const differing = declared && keys.find((key) => !isDeepStrictEqual(sorted(stated[key]), sorted(declared[key])));
  if (differing)
    fields[differing].fail(`the rules declare "${name}" with another value for ${differing}. Leave it out.`);

  const resource = declared ?? { name, ...stated };
  const shares = fields.shares.entries().map(([recipient, scopes]) => {
    if (resource.owner === undefined) scopes.fail(`"${name}" has no owner who could share it.`);
    return [person(scopes, recipient), scopesIn(scopes, rules, resource)] as const;
  });
  const attributes = { ...resource.attributes };
  for (const [team, scopes] of fields.teams.entries()) {
    if (!team.includes('/')) scopes.fail(`write a team as /${team}, or as ORGANIZATION/${team}.`);
    for (const key of scopesIn(scopes, rules, resource).map((scope) => ENTRY_PREFIX + scope))
      attributes[key] = [...(attributes[key] ?? []), teamEntry(teamId(team, rules))];
  }
  return { ...resource, attributes, shares: Object.fromEntries(shares) };
}

/** A list of names, or by name the person's groups there and the organization's attributes. */
function organizationsIn(entry: Entry): Person['organizations'] {
  if (typeof entry.value === 'string' || Array.isArray(entry.value))
    return Object.fromEntries(textsOf(entry).map((name) => [name, {}]));
  const memberships = entry.entries().map(([name, membership]) => {
    const { groups, attributes } = membership.fields('groups', 'attributes');
    const own = attributes.entries().map(([key, values]) => [key, textsOf(values)] as const);
    return [name, { groups: textsOf(groups).map(groupPath), attributes: Object.fromEntries(own) }] as const;
  });
  return Object.fromEntries(memberships);
}

/** What one person's entry says of an organization's attributes is so for all its members. */
function shareAttributes(people: Person[]): void {
  const byName = new Map<string, Record<string, string[]>>();
  for (const [name, membership] of people.flatMap(({ organizations = {} }) => Object.entries(organizations))) {
    membership.attributes = Object.assign(byName.get(name) ?? {}, membership.attributes);
    byName.set(name, membership.attributes);
  }
}

/** Users may own resources of one name, and the server one more. The server's own comes first. */
function findDeclared({ resources }: Rules, name: string): Resource | undefined {
  const namesakes = resources.filter((resource) => resource.name === name);
  return namesakes.find((resource) => resource.owner === undefined) ?? namesakes[0];
}

function parseCase(
  entry: Entry,
  index: number,
  { rules, people, resources }: Pick<Expectations, 'rules' | 'people' | 'resources'>,
): Case {
  const fields = entry.fields('name', 'at', 'allow', 'description');
  const allow: Case['allow'] = new Map();
  for (const [name, grants] of fields.allow.entries()) {
    const resource = pick(grants, name, resources, 'one of the resources');
    const byPerson = grants.entries().map(([person, scopes]) => {
      return [pick(scopes, person, people, 'one of the people').name, scopesIn(scopes, rules, resource)] as const;
    });
    allow.set(name, new Map(byPerson));
  }
  return {
    name: fields.name.given ? fields.name.text() : `case ${index + 1}`,
    at: fields.at.given ? timeIn(fields.at, rules) : undefined,
    allow,
    place: entry.place,
  };
}

export function pick<T extends { name: string }>(entry: Entry, name: string, among: T[], what: string): T {
  const names = among.map((each) => each.name);
  return among[names.indexOf(entry.oneOf(name, names, what))] as T;
}

export function timeIn(entry: Entry, { timeZone }: Rules): Date {
  const text = entry.text();
  return parseTime(text, timeZone) ?? entry.fail(`"${text}" is not a time. Write it as 2026-03-02T10:00:00Z.`);
}

export function scopesIn(entry: Entry, rules: Rules, resource: Resource): string[] {
  const offered = scopesOf(rules, resource);
  return entry.items().map((scope) => scope.oneOf(scope.text(), offered, `a scope of "${resource.name}"`));
}

function attributesIn(entry: Entry, kind: Kind, vocabulary: Vocabulary): Record<string, string[]> {
  return Object.fromEntries(
    entry.entries().map(([key, value]) => [vocabulary.check(kind, value, key), textsOf(value)]),
  );
}

function textsOf(entry: Entry): string[] {
  return entry.items().map((item) => item.text());
}
