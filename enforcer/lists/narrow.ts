/**
 * The plan says only which rows are alike, and Keycloak is asked about a few of each class. So roles, groups, claims
 * and the time count just as in a single check, and a rule on them needs no new plan.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Access } from '../access';
import { isResourceId } from '../arguments';
import type { Member } from '../directory';
import { holdersOf } from '../entries';
import type { Resources } from '../resources';
import type { Shares } from '../shares';
import { classesOf, type RowClass } from './classes';
import type { ListPlan } from './plan';
import type { Condition, Rest, Sql, Table } from './table';

/** From each end of a class: rows whose resources went with a deleted owner tend to lie together. */
const SAMPLES_AN_END = 2;

export interface Asking {
  access: Access;
  scope: string;
  resources: Resources;
  shares: Shares;
  /** The user as the directory has them, if there is one. */
  member: () => Promise<Member | undefined>;
}

interface Sample {
  class: number;
  resourceId: string;
  /** Those of each of the class's attributes. */
  values: string[][];
}

/** The rows that the user owns, and those that are shared with them: for one scope, or for any. They do not overlap. */
export async function ownAndShared(
  { access: { user }, shares, member }: Asking,
  { granted }: Table,
  scope?: string,
): Promise<{ conditions: Condition[]; none: Sql }> {
  const [shared, known] = await Promise.all([shares.sharedWith(user, scope), granted && member()]);
  const holders = known && holdersOf(known);
  const notOwn: Sql = (bind) => `owner IS DISTINCT FROM ${bind(user.id)}`;
  const neither: Sql = (bind) => `${notOwn(bind)} AND "resourceId" <> ALL(${bind(shared)})`;
  // Keycloak's clock decides when a share ends, and the database's may be a little ahead.
  const hasEntry: Sql = (bind) =>
    `EXISTS (SELECT FROM (${granted}\n) AS entry WHERE entry."resourceId" = listed."resourceId"
      AND entry.holder = ANY(${bind(holders)}) AND (entry.until IS NULL OR entry.until > now() - interval '1 minute')
      ${scope === undefined ? '' : `AND ${bind(scope)} = ANY(entry.scopes)`})`;

  const listed: Sql[] = [(bind) => `${notOwn(bind)} AND "resourceId" = ANY(${bind(shared)})`];
  if (holders) listed.push((bind) => `${neither(bind)} AND ${hasEntry(bind)}`);
  return {
    conditions: [
      (bind) => `owner = ${bind(user.id)}`,
      ...listed.map((each) => Object.assign(each, { byId: true as const })),
    ],
    none: holders ? (bind) => `${neither(bind)} AND NOT ${hasEntry(bind)}` : neither,
  };
}

/** Conditions that leave out only classes that Keycloak has been seen to deny, and why any could not be tried. */
export async function narrow(
  asking: Asking,
  rest: Rest,
  plan: ListPlan,
): Promise<{ among: Condition[]; fallback?: string }> {
  const { access, scope } = asking;
  const isLive = plan.reads.some(
    ({ entries, organizations, userAttribute }) => entries ?? organizations ?? userAttribute,
  );
  const [own, member] = await Promise.all([
    ownAndShared(asking, rest.table, plan.sharesInterfere ? undefined : scope),
    isLive ? asking.member() : undefined,
  ]);
  const classes = (await classesOf(rest, plan, { user: access.user, member }, scope)).map((each): RowClass => ({
    ...each,
    holds: (bind) => `${each.holds(bind)} AND ${own.none(bind)}`,
  }));

  const samples = await samplesOf(rest, classes);
  const allowed = new Set(
    await access.filter(
      samples.map(({ resourceId }) => resourceId),
      scope,
    ),
  );
  const open: Sql[] = [];
  let fallback: string | undefined;
  for (const [index, rowClass] of classes.entries()) {
    const tried = samples.filter((sample) => sample.class === index);
    const denied = tried.filter(({ resourceId }) => !allowed.has(resourceId));
    if (denied.length === tried.length && (await someIsTypical(asking, plan, rowClass, tried))) continue;
    open.push(rowClass.holds);
    const differ = `For ${rowClass.type}, some rows differ from their resources.`;
    fallback ??= denied.length > 0 ? differ : rowClass.fallback;
  }
  return { among: [...own.conditions, ...open], fallback };
}

async function samplesOf(rest: Rest, classes: RowClass[]): Promise<Sample[]> {
  const selects = classes.flatMap(({ holds, attributes, fallback }, index) => {
    if (fallback) return [];
    const values = attributes.map(([, column]) => `coalesce(${column}, '{}')`);
    const select = `SELECT ${index} AS class, "resourceId", jsonb_build_array(${values.join()}) AS values`;
    return (['ASC', 'DESC'] as const).map(
      (way): Sql =>
        (bind) =>
          `${select} ${rest.few(holds, SAMPLES_AN_END, way)(bind)}`,
    );
  });
  return selects.length > 0 ? rest.run((bind) => selects.map((select) => select(bind)).join(' UNION ')) : [];
}

/** A denial speaks for a class only if nothing else explains it, such as a resource that is gone or unlike its row. */
async function someIsTypical(
  { access, scope, resources, shares }: Asking,
  { sharesInterfere }: ListPlan,
  { type, attributes }: RowClass,
  samples: Sample[],
): Promise<boolean> {
  for (const { resourceId, values } of samples.filter((sample) => isResourceId(sample.resourceId))) {
    const resource = await resources.find(resourceId);
    if (resource?.type !== type || resource.ownerId === access.user.id || !resource.scopes.includes(scope)) continue;
    const stored = attributes.map(([name]) => new Set(resource.attributes?.[name]));
    if (!stored.every((held, index) => isDeepStrictEqual(held, new Set(values[index])))) continue;
    if (!sharesInterfere || !(await shares.tickets(resourceId)).some(({ granted }) => granted)) return true;
  }
  return false;
}
