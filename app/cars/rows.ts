import { UnavailableError } from '../../enforcer';
import type { Sql } from '../db/database';
import type { Car } from './car';

const COLUMNS = 'id, resource_id, owner, tenant, manufacturer, category, year, model, sensitive, version';
const SELECTED = COLUMNS.replace('resource_id', 'resource_id AS "resourceId"');
const PLACEHOLDERS = '$1, $2, $3, $4, $5, $6, $7, $8, $9, $10';
const FILTERS = ['manufacturer', 'category', 'year'] as const;

export type Filters = Partial<Pick<Car, (typeof FILTERS)[number]>>;
/** Whose cars: a tenant's, or an owner's together with some others by resource id. */
export type Among = { tenant: string } | { owner: string; resourceIds: string[] };
/** With its place in the order of creation. */
export type ListedCar = Car & { position: string };

export async function findCar(sql: Sql, id: string): Promise<Car | undefined> {
  return (await sql.query<Car>(`SELECT ${SELECTED} FROM cars WHERE id = $1`, [id]))[0];
}

export function findByResourceIds(sql: Sql, resourceIds: string[]): Promise<Car[]> {
  return sql.query(`SELECT ${SELECTED} FROM cars WHERE resource_id = ANY($1)`, [resourceIds]);
}

/** All cars, a stretch at a time, in the order of their ids. */
export function carsAfter(sql: Sql, id: string, limit: number): Promise<Car[]> {
  return sql.query(`SELECT ${SELECTED} FROM cars WHERE id > $1 ORDER BY id LIMIT $2`, [id, limit]);
}

export function listRows(sql: Sql, among: Among, filters: Filters, after: string, limit: number): Promise<ListedCar[]> {
  const values: unknown[] = [after, limit];
  const value = (given: unknown): string => `$${values.push(given)}`;
  const conditions = FILTERS.flatMap((name) =>
    filters[name] === undefined ? [] : `${name} = ${value(filters[name])}`,
  );
  const select = (condition: string): string => `(
    SELECT ${SELECTED}, position FROM cars WHERE ${['position > $1', condition, ...conditions].join(' AND ')}
    ORDER BY position LIMIT $2)`;

  if ('tenant' in among) return sql.query(select(`tenant = ${value(among.tenant)}`), values);
  // Two selects, each on its own index: with OR, PostgreSQL would sort all of the owner's cars for every page.
  const owner = value(among.owner);
  const owned = select(`owner = ${owner}`);
  const shared = select(`owner <> ${owner} AND resource_id = ANY(${value(among.resourceIds)})`);
  return sql.query(`${owned} UNION ALL ${shared} ORDER BY position LIMIT $2`, values);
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
  return [id, resourceId, owner, tenant, manufacturer, category, year, model, sensitive, version];
}
