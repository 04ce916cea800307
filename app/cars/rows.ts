import { CAR, ORGANIZATION, SENSITIVE_CAR, TENANT } from '../../access/names';
import { type Table, UnavailableError } from '../../enforcer';
import { queryOne, type Sql } from '../db/database';
import type { Car } from './car';

const COLUMNS = 'id, resource_id, owner, tenant, manufacturer, category, year, model, sensitive, version, organization';
const SELECTED = COLUMNS.replace('resource_id', 'resource_id AS "resourceId"');
const PLACEHOLDERS = '$1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11';
const ENTRY = `jsonb_strip_nulls(jsonb_build_object('holder', holder, 'name', name, 'scopes', scopes,
  'until', to_char(until AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')))`;
const SELECT_CARS = `SELECT ${SELECTED},
  (SELECT coalesce(jsonb_agg(${ENTRY} ORDER BY name), '[]') FROM share_entries WHERE car_id = id) AS entries FROM cars`;
const FILTERS = ['manufacturer', 'category', 'year'] as const;

export type Filters = Partial<Pick<Car, (typeof FILTERS)[number]>>;
/** With its place in the order of creation. */
export type ListedCar = Omit<Car, 'entries'> & { position: string };

export async function findCar(sql: Sql, id: string): Promise<Car | undefined> {
  return (await sql.query<Car>(`${SELECT_CARS} WHERE id = $1`, [id]))[0];
}

export function findByResourceIds(sql: Sql, resourceIds: string[]): Promise<Car[]> {
  return sql.query(`${SELECT_CARS} WHERE resource_id = ANY($1)`, [resourceIds]);
}

/** Exact for a small table. Counting a large one could outlast the time limit, so there it is PostgreSQL's estimate. */
export async function estimateRows(sql: Sql): Promise<number> {
  const estimate = `SELECT (CASE WHEN reltuples > 100000 THEN reltuples ELSE (SELECT count(*) FROM cars) END)::integer AS rows
    FROM pg_class WHERE oid = 'cars'::regclass`;
  return (await queryOne<{ rows: number }>(sql, estimate)).rows;
}

/** All cars, a stretch at a time, in the order of their ids. */
export function carsAfter(sql: Sql, id: string, limit: number): Promise<Car[]> {
  return sql.query(`${SELECT_CARS} WHERE id > $1 ORDER BY id LIMIT $2`, [id, limit]);
}

/** The cars that fit the filters, `within` a tenant or some organizations, and how a row tells what is registered. */
export function carTable(sql: Sql, filters: Filters, within?: string | string[]): Table {
  const [tenant, organizations] = Array.isArray(within) ? [undefined, within] : [within, []];
  const fixed = { ...filters, tenant, organization: organizations.length === 1 ? organizations[0] : undefined };
  const values: unknown[] = [];
  const conditions = ['true'];
  const attributes: Record<string, string> = {};
  for (const name of [TENANT, ORGANIZATION, ...FILTERS] as const) {
    // A fixed value stands in for its column, so that PostgreSQL sees at once which cases no row can meet.
    attributes[name] = fixed[name] === undefined ? name : `$${values.push(fixed[name])}`;
    if (fixed[name] !== undefined) conditions.push(`${name} = ${attributes[name]}`);
  }
  if (organizations.length > 1) conditions.push(`organization = ANY($${values.push(organizations)})`);
  return {
    query: (text, values) => sql.query(text, values),
    select: `SELECT ${SELECTED}, position FROM cars WHERE ${conditions.join(' AND ')}`,
    values,
    types: { [CAR]: 'NOT sensitive', [SENSITIVE_CAR]: 'sensitive' },
    attributes,
    granted: `SELECT resource_id AS "resourceId", holder, scopes, until FROM share_entries JOIN cars ON id = car_id`,
  };
}

export async function insertRow(sql: Sql, car: Car): Promise<void> {
  await sql.query(`INSERT INTO cars (${COLUMNS}) VALUES (${PLACEHOLDERS})`, valuesOf(car));
}

/** Stores the version that follows the stored one. */
export async function updateRow(sql: Sql, car: Car): Promise<void> {
  const update = `UPDATE cars SET (${COLUMNS}) = (${PLACEHOLDERS}) WHERE id = $1 AND version = $10::integer - 1 RETURNING id`;
  expectOne(await sql.query(update, valuesOf(car)));
}

export async function deleteRow(sql: Sql, { id, version }: Car): Promise<void> {
  expectOne(await sql.query('DELETE FROM cars WHERE id = $1 AND version = $2 RETURNING id', [id, version]));
}

/** A lock ends unnoticed with its connection. So each write also checks that nobody else has come in between. */
export function expectOne(rows: unknown[]): void {
  if (rows.length !== 1) throw new UnavailableError('The change was interrupted, and has not been made.');
}

function valuesOf(car: Car): unknown[] {
  const { id, resourceId, owner, tenant, manufacturer, category, year, model, sensitive, version } = car;
  return [id, resourceId, owner, tenant, manufacturer, category, year, model, sensitive, version, car.organization];
}
