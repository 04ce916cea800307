import type { Access } from '../access';
import { check, checkScope } from '../arguments';
import type { AnswerCache } from '../cache';
import { Directory, type Member } from '../directory';
import type { Protection } from '../protection';
import { Resources } from '../resources';
import { Shares } from '../shares';
import { narrow, ownAndShared } from './narrow';
import { readPlan } from './plan';
import { checkTable, type Condition, type ListedRow, Rest, type Sql, type Table } from './table';

const MAX_LIMIT = 1000;
/** A page ends early after this many denied rows. */
const MAX_DENIED = 400;
/** Asked about first, so that one who may see few rows does not pay for a whole page of denials. */
const TRIAL_SIZE = 4;
/** About as many ids as fit into one call to Keycloak. */
const FOLLOW_UP_SIZE = 80;

export interface PageOptions {
  /** 1 to 1,000. */
  limit: number;
  /** The `next` of the page before. */
  after?: ListedRow['position'];
  /** Looks only at rows that the user owns or that are shared with them. Default: false. */
  ownAndShared?: boolean;
}

export interface Page<Row extends ListedRow> {
  items: Row[];
  /** Undefined on the last page. It can be the position of a row that the user may not see. */
  next?: Row['position'];
  /** Why some rows had to be asked about one by one. Such a list is slow, and its pages may be short or empty. */
  fallback?: string;
}

/** The database proposes rows, and Keycloak decides on each. Once it denies one, the proposals are narrowed. */
export async function listPage<Row extends ListedRow>(
  { api, cache, access }: { api: Protection; cache: AnswerCache; access: Access },
  scope: string,
  table: Table,
  options: PageOptions,
): Promise<Page<Row>> {
  checkScope(scope);
  checkTable(table);
  checkPage(options);
  const directory = new Directory(api);
  let known: Promise<Member | undefined> | undefined;
  const member = (): Promise<Member | undefined> =>
    (known ??= directory.available().then((is) => (is ? directory.membershipsOf(access.user) : undefined)));
  const asking = { access, scope, resources: new Resources(api), shares: new Shares(api), member };
  let among: Condition[] | undefined;
  if (options.ownAndShared) among = (await ownAndShared(asking, table)).conditions;

  let fallback: string | undefined;
  const page = (next?: Row['position']): Page<Row> => ({
    items,
    ...(next !== undefined && { next }),
    ...(fallback !== undefined && { fallback }),
  });
  const items: Row[] = [];
  let { after, limit: size } = options;
  for (let denied = 0, first = true; denied < MAX_DENIED; first = false) {
    // One row more than is needed tells whether there is a next page.
    const rows = await new Rest(table, after).first<Row>(among ?? [everything], size + 1);
    const candidates = rows.slice(0, first && !among && rows.length > size ? Math.min(size, TRIAL_SIZE) : size);
    const allowed = new Set(
      await access.filter(
        candidates.map((row) => row.resourceId),
        scope,
      ),
    );
    for (const row of candidates) {
      if (allowed.has(row.resourceId)) items.push(row);
      else denied++;
      after = row.position;
      if (items.length === options.limit) return page(row === rows.at(-1) ? undefined : after);
    }
    if (rows.length === candidates.length) return page();

    if (denied > 0 && !among) {
      const plan = await readPlan(api.realm, cache);
      ({ among, fallback } = plan ? await narrow(asking, new Rest(table, after), plan) : WITHOUT_PLAN);
      if (plan) denied = 0;
    }
    size = denied === 0 ? options.limit - items.length : Math.min(FOLLOW_UP_SIZE, MAX_DENIED - denied);
  }
  return page(after);
}

const everything: Sql = () => 'true';
const WITHOUT_PLAN = { among: [everything], fallback: 'Keycloak has no list plan for these rules.' };

function checkPage(options: PageOptions): void {
  const { limit, after = 0, ownAndShared = false } = options ?? {};
  check(Number.isInteger(limit) && limit >= 1 && limit <= MAX_LIMIT, 'limit', `a whole number from 1 to ${MAX_LIMIT}`);
  check(typeof after === 'string' || Number.isFinite(after), 'after', 'the `next` of the page before');
  check(typeof ownAndShared === 'boolean', 'ownAndShared', 'true or false');
}
