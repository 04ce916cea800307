/** Sorts rows into classes whose members the rules cannot tell apart, for one user and scope. */
import type { Member } from '../directory';
import type { User } from '../user';
import { type ListPlan, type Read, readsOf } from './plan';
import type { Rest, Sql } from './table';

/** For each type. Each class costs a few decisions, so more would cost more than they save. */
const MAX_CLASSES = 32;
/** Up to this many values get a class each, since an index then gives a class's rows in order. */
const MAX_SEPARATE_VALUES = 8;

export interface RowClass {
  type: string;
  holds: Sql;
  /** The attributes that the rules read, each with SQL for its values as `text[]`. */
  attributes: [name: string, values: string][];
  /** Why the rules may tell the members apart after all. */
  fallback?: string;
}

/** `member` is undefined where the realm has no directory. */
export interface Asker {
  user: User;
  member?: Member;
}

/** The classes cover all rows, and do not overlap. */
export async function classesOf(rest: Rest, plan: ListPlan, asker: Asker, scope: string): Promise<RowClass[]> {
  const classes: RowClass[] = [];
  const arrays = await arraysIn(rest);
  for (const [type, condition] of Object.entries(rest.table.types)) {
    const whole = { type, holds: () => `(${condition})`, attributes: [] };
    const reads = readsOf(plan, type, scope).filter(({ entries }) => !(entries && rest.table.granted && asker.member));
    const parts = await split(rest, whole, reads, asker, arrays);
    classes.push(...(typeof parts === 'string' ? [{ ...whole, fallback: `For ${type}, ${parts}.` }] : parts));
  }
  return classes;
}

/** The classes of one type, or why there are none. */
async function split(
  rest: Rest,
  { type, holds }: RowClass,
  reads: Read[],
  asker: Asker,
  arrays: Set<string>,
): Promise<RowClass[] | string> {
  const columns = new Map(Object.entries(rest.table.attributes ?? {}));
  for (const { attribute, entries, cause = 'a rule' } of reads) {
    if (entries)
      return `the rules read team shares, and ${asker.member ? 'the table lacks `granted`' : 'there is no directory'}`;
    if (attribute === undefined) return `the rules may read anything of a resource: ${cause}`;
    if (!columns.has(attribute)) return `the rules read the attribute "${attribute}", which the table lacks`;
  }

  let parts = [holds];
  const attributes: RowClass['attributes'] = [];
  for (const name of new Set(reads.map(({ attribute }) => attribute as string))) {
    const isArray = arrays.has(name);
    const column = `(${columns.get(name)})::text${isArray ? '[]' : ''}`;
    attributes.push([name, `array_remove(${isArray ? column : `ARRAY[${column}]`}, NULL)`]);

    const own = reads.filter(({ attribute }) => attribute === name);
    const values = own.map((read) => comparedWith(read, asker));
    const known = values.includes(undefined) ? undefined : (values as string[][]);
    const few =
      known && !isArray ? [...new Set([...known.flat(), ...own.flatMap((read) => read.fallback ?? [])])] : undefined;
    const byOutcome = known && own.every(({ match }) => match) && (!few || few.length > MAX_SEPARATE_VALUES);
    const splits = byOutcome
      ? comparisons(column, isArray, own, known).map((test): Sql[] => [test, (bind) => `(${test(bind)}) IS NOT TRUE`])
      : [byValue(`${column}::text`, few ?? (await valuesIn(rest, holds, `${column}::text`)))];
    for (const cases of splits) {
      parts = parts.flatMap((part) =>
        cases.map(
          (each): Sql =>
            (bind) =>
              `${part(bind)} AND ${each(bind)}`,
        ),
      );
      if (parts.length > MAX_CLASSES) return `too many values of the attribute "${name}" can make a difference`;
    }
  }
  return parts.map((part) => ({ type, holds: part, attributes }));
}

/** The user's side of a comparison, if that can be told. Keycloak reads claims from this same token. */
function comparedWith({ claim, userAttribute, organizations }: Read, { user, member }: Asker): string[] | undefined {
  if (organizations) return member?.organizations.map(({ id }) => id);
  if (userAttribute !== undefined) return member?.attributes[userAttribute]?.filter(Boolean);
  if (claim === undefined) return undefined;
  const values = user.claims[claim] === '' ? [] : [user.claims[claim] ?? []].flat();
  // Keycloak has its own spelling for what is not text.
  return values.every((value) => typeof value === 'string') ? values : undefined;
}

/** Conditions on a row, which between them settle how each comparison comes out. */
function comparisons(column: string, isArray: boolean, reads: Read[], known: string[][]): Sql[] {
  const tests = new Map<string, Sql>();
  for (const [index, { match, fallback, claim }] of reads.entries()) {
    const own = (known[index] ?? []).slice(0, match === 'first' ? 1 : undefined);
    // The directory may show a group's value for a user who has none, and to whom the fallback applies.
    const mayLack = own.length === 0 || claim === undefined;
    for (const values of [own, ...(mayLack && fallback !== undefined ? [[fallback]] : [])]) {
      const test: Sql = (bind) =>
        isArray && match === 'any'
          ? `${column} && ${bind(values)}::text[]`
          : `(${column})${isArray ? '[1]' : ''} = ANY(${bind(values)})`;
      if (values.length > 0) tests.set(JSON.stringify([match, values]), test);
    }
  }
  return [...tests.values()];
}

function byValue(column: string, values: string[]): Sql[] {
  const is =
    (value: string): Sql =>
    (bind) =>
      `${column} = ${bind(value)}`;
  return [...values.map(is), (bind) => `(${column} = ANY(${bind(values)})) IS NOT TRUE`];
}

async function valuesIn(rest: Rest, holds: Sql, column: string): Promise<string[]> {
  const present = rest.where((bind) => `${holds(bind)} AND ${column} IS NOT NULL`);
  const select: Sql = (bind) => `SELECT DISTINCT ${column} AS value ${present(bind)} LIMIT ${MAX_CLASSES}`;
  return (await rest.run<{ value: string }>(select)).map(({ value }) => value);
}

/** The attributes whose expressions are arrays. It reads no row. */
async function arraysIn(rest: Rest): Promise<Set<string>> {
  const attributes = Object.entries(rest.table.attributes ?? {});
  if (attributes.length === 0) return new Set();
  const types = attributes.map(([, column]) => `pg_typeof((SELECT ${column} FROM listed WHERE false))::text`);
  const select = `WITH listed AS NOT MATERIALIZED (${rest.table.select}\n) SELECT ARRAY[${types.join()}] AS types`;
  const [row] = await rest.run<{ types: string[] }>(() => select);
  return new Set(attributes.flatMap(([name], index) => (row?.types[index]?.endsWith('[]') ? name : [])));
}
