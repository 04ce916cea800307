/** People, resources and times that are gathered one example at a time, with every decision that they come to. */
import { isDeepStrictEqual } from 'node:util';
import type { Evaluator } from '../../decide/evaluator';
import type { Person, SharedResource } from '../../decide/request';
import { effectiveRoles } from '../../keycloak/realm';
import type { Example } from '../../prove';
import { mentionsIn, policiesUnder } from '../../rules/rules';
import { UserError } from '../../text/errors';
import { requestsOf } from './check';
import { Entry } from './entry';
import { parsePerson, parseResource } from './parse';
import { Vocabulary } from './vocabulary';

/** The content of an expectations file. */
export interface Recorded {
  people: Record<string, object>;
  resources: Record<string, object>;
  cases: { name: string; at: string; allow: Record<string, Record<string, string[]>> }[];
}

export type Sample = Pick<Example, 'person'> & Partial<Pick<Example, 'resource' | 'at'>>;

type Described<T> = { entry: object; parsed: T };
type Cast = { people: Described<Person>[]; resources: Described<SharedResource>[]; times: Date[] };
type Grant = { at: Date; resource: string; person: string; scope: string };

export const NOBODY = 'nobody';

/** Everyone on every resource at every time, as `uma test` will try them. */
export class Matrix {
  readonly #cast: Cast;
  readonly #grants: Grant[] = [];
  readonly #seen = new Set<string>();
  readonly #vocabulary: Vocabulary;
  readonly #mentions: ReturnType<typeof mentionsIn>;

  constructor(
    private readonly today: Evaluator,
    private readonly tested: Evaluator,
    start: Date,
  ) {
    this.#vocabulary = new Vocabulary(tested.rules);
    this.#mentions = mentionsIn(today.rules);
    this.#cast = { people: [this.#person(NOBODY, { roles: [] })], resources: [], times: [start] };
  }

  has({ name }: { name: string }, passes: boolean): boolean {
    return this.#seen.has(`${passes} ${name}`);
  }

  /** Returns whether the example is in. */
  add(sample: Sample): boolean {
    try {
      const fresh = this.#newIn(sample);
      return fresh !== undefined && this.#admit(fresh);
    } catch (error) {
      // It cannot be evaluated, or a name in it looks like a slip.
      if (error instanceof UserError) return false;
      throw error;
    }
  }

  recorded(): Recorded {
    const { people, resources, times } = this.#cast;
    const byName = (all: Described<{ name: string }>[]): Record<string, object> =>
      Object.fromEntries(all.map(({ entry, parsed }) => [parsed.name, entry]));
    const cases = times.map((at) => {
      const allow = new Map(resources.map(({ parsed }) => [parsed.name, new Map<string, string[]>()]));
      for (const { resource, person, scope } of this.#grants.filter((grant) => grant.at === at)) {
        allow.get(resource)?.set(person, [...(allow.get(resource)?.get(person) ?? []), scope]);
      }
      const granted = [...allow].flatMap(([name, to]) =>
        to.size > 0 ? [[name, Object.fromEntries(to)] as const] : [],
      );
      const time = at.toISOString().replace('.000', '');
      return { name: times.length > 1 ? `at ${time}` : 'as imported', at: time, allow: Object.fromEntries(granted) };
    });
    return { people: byName(people), resources: byName(resources), cases };
  }

  /** What the example has that the matrix lacks. Undefined if it needs a user whom the matrix has with other traits. */
  #newIn({ person, resource, at }: Sample): Cast | undefined {
    const owns = resource?.owner === person.name;
    const asker = this.#someone(person, owns ? 'owner' : undefined);
    const owner = owns || resource?.owner === undefined ? asker : this.#someone({ name: '' }, 'owner', asker);
    if (!asker || !owner) return undefined;
    const { people, resources, times } = this.#cast;
    const target = resource && this.#resource({ ...resource, owner: resource.owner && owner.parsed.name });
    const time = at === undefined ? undefined : new Date(at);
    return {
      people: [...new Set([asker, owner])].filter((each) => !people.includes(each)),
      resources: target && !resources.includes(target) ? [target] : [],
      times: time && !times.some((each) => +each === +time) ? [time] : [],
    };
  }

  /** Someone with these traits: one who is there if possible, but for `apart` and, as an owner, for nobody. */
  #someone(person: Person, part?: 'owner', apart?: Described<Person>): Described<Person> | undefined {
    const { people } = this.#cast;
    const isNamed = (name: string): boolean =>
      this.#mentions.users.includes(name) || name.startsWith('service-account-');
    const entry = this.#entryOf(person);
    if (isNamed(person.name)) {
      const namesake = people.find(({ parsed }) => parsed.name === person.name);
      if (!namesake) return this.#person(person.name, entry);
      return isDeepStrictEqual(namesake.entry, entry) ? namesake : undefined;
    }
    const free = people.filter((each) => each !== apart && !isNamed(each.parsed.name) && !(part && each === people[0]));
    const taken = [...namesOf(apart ? [...people, apart] : people), ...this.#mentions.users];
    const name = unused(nameFor(person) ?? part ?? NOBODY, taken);
    return free.find((each) => isDeepStrictEqual(each.entry, entry)) ?? this.#person(name, entry);
  }

  /** With the roles that the realm's composites and groups bring, as far as policies name them. */
  #entryOf(person: Person): object {
    const held = effectiveRoles(this.today.rules.realm, person.roles ?? [], person.groups ?? []);
    const roles = [...new Set([...(person.roles ?? []), ...this.#mentions.roles.filter((role) => held.has(role))])];
    const traits = Object.entries(person).filter(([key]) => key !== 'name');
    return { ...Object.fromEntries(traits), ...((roles.length > 0 || traits.length === 0) && { roles }) };
  }

  #person(name: string, entry: object): Described<Person> {
    return { entry, parsed: parsePerson(name, new Entry(entry, () => name), this.#vocabulary) };
  }

  #resource({ name: declared, ...traits }: Example['resource']): Described<SharedResource> {
    const { resources } = this.#cast;
    const entry = declared === undefined ? traits : {};
    const taken = [...namesOf(resources), ...this.today.rules.resources.map(({ name }) => name)];
    const name = declared ?? unused(`a-${slug(traits.type?.split(/[:/]/).at(-1) ?? '') || 'resource'}`, taken);
    const known = resources.find((each) =>
      declared === undefined ? isDeepStrictEqual(each.entry, entry) : each.parsed.name === name,
    );
    return (
      known ?? { entry, parsed: parseResource(name, new Entry(entry, () => name), this.tested.rules, this.#vocabulary) }
    );
  }

  #admit(fresh: Cast): boolean {
    const old = this.#cast;
    const [people, resources] = [
      [...old.people, ...fresh.people],
      [...old.resources, ...fresh.resources],
    ];
    const blocks: Cast[] = [
      { people: fresh.people, resources: old.resources, times: old.times },
      { people, resources: fresh.resources, times: old.times },
      { people, resources, times: fresh.times },
    ];
    const [grants, seen] = [[] as Grant[], new Set<string>()];
    for (const request of blocks.flatMap((block) => this.#requests(block))) {
      const [decision, other] = [this.today.decide(request), this.tested.decide(request)];
      if (decision.orderDependent || other.orderDependent || decision.allowed !== other.allowed) return false;
      const { at, resource, person, scope } = request;
      if (decision.allowed) grants.push({ at, resource: resource.name, person: person.name, scope });
      const permissions = other.plan.counted.flatMap((counted) => (counted.grants ? counted.permission : []));
      for (const each of permissions) seen.add(`${other.outcomes.permission(each)} ${each.name}`);
      for (const { name } of policiesUnder(this.tested.rules, permissions))
        seen.add(`${other.outcomes.policy(name)} ${name}`);
    }
    Object.assign(old, { people, resources, times: [...old.times, ...fresh.times] });
    for (const grant of grants) this.#grants.push(grant);
    for (const outcome of seen) this.#seen.add(outcome);
    return true;
  }

  #requests({ people, resources, times }: Cast): ReturnType<typeof requestsOf> {
    const cast = { people: people.map(({ parsed }) => parsed), resources: resources.map(({ parsed }) => parsed) };
    return times.flatMap((at) => requestsOf({ ...cast, rules: this.tested.rules }, at));
  }
}

/** Such as `admin-acme`. */
function nameFor({
  roles = [],
  groups = [],
  claims,
  attributes,
  client,
  clientScopes = [],
  context,
}: Person): string | undefined {
  const values = (value: unknown): unknown[] =>
    value instanceof Object ? Object.values(value).flatMap(values) : [value ?? ''];
  const traits = [...roles, ...groups, ...values([claims, attributes, context]), client ?? '', ...clientScopes].join(
    ' ',
  );
  return traits.trim() === '' ? undefined : slug(traits) || 'person';
}

function slug(text: string): string {
  return (text.toLowerCase().match(/[a-z0-9]+/g) ?? []).slice(0, 4).join('-').slice(0, 40);
}

function namesOf(all: Described<{ name: string }>[]): string[] {
  return all.map(({ parsed }) => parsed.name);
}

function unused(usual: string, taken: string[]): string {
  let name = usual;
  for (let count = 2; taken.includes(name); count++) name = `${usual}-${count}`;
  return name;
}
