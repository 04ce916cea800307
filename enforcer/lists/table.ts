import { check, isRecord } from '../arguments';

export interface ListedRow {
  resourceId: string;
  /** The owner's user id. */
  owner: string | null;
  /** Unique, and never null. Rows are listed in this order. */
  position: string | number;
}

/** Rows in PostgreSQL that each stand for a resource. Every text here is SQL: what users send belongs in `values`. */
export interface Table {
  /** Runs a statement, and resolves to its rows. */
  query(text: string, values: unknown[]): Promise<unknown[]>;
  /** A SELECT of the rows to choose from, without ORDER BY. It has the columns `"resourceId"`, `owner` and `position`. */
  select: string;
  /** For the placeholders in `select`. */
  values?: readonly unknown[];
  /** For each resource type, a condition on those columns. Every row must meet exactly one. */
  types: Readonly<Record<string, string>>;
  /** For each resource attribute, an expression that gives its value, or an array of its values. */
  attributes?: Readonly<Record<string, string>>;
  /**
   * Where the rules use `shared()`: a SELECT of the shares with teams and the shares that end, without placeholders. It
   * has the columns `"resourceId"`, `holder` (`g:GROUP-ID` or `u:USER-ID`), `scopes` (an array) and `until` (or null).
   */
  granted?: string;
}

/** Writes SQL, with `bind` giving the placeholder for a value. */
export type Sql = (bind: (value: unknown) => string) => string;

/** `byId` marks one that lists its rows. They are then looked up and sorted, and not waited for in the table's order. */
export type Condition = Sql & { byId?: true };

export function checkTable(table: Table): void {
  const isSql = (texts: unknown): boolean =>
    isRecord(texts) && Object.values(texts as object).every((text) => typeof text === 'string' && text !== '');
  check(typeof table?.query === 'function', 'table.query', 'a function');
  check(isSql({ select: table.select }), 'table.select', 'SQL');
  check(Array.isArray(table.values ?? []), 'table.values', 'a list');
  check(isSql(table.types) && Object.keys(table.types).length > 0, 'table.types', 'SQL for each resource type');
  check(isSql(table.attributes ?? {}), 'table.attributes', 'SQL for each attribute');
  check(isSql({ granted: table.granted ?? 'none' }), 'table.granted', 'SQL');
}

/** The rows of a table that come after a position. */
export class Rest {
  constructor(
    readonly table: Table,
    private readonly after?: ListedRow['position'],
  ) {}

  /** `FROM` and `WHERE`, for those that meet a condition. */
  where(condition: Sql): Sql {
    return (bind) => {
      const start = this.after === undefined ? '' : `position > ${bind(this.after)} AND `;
      return `FROM (${this.table.select}\n) AS listed WHERE ${start}(${condition(bind)})`;
    };
  }

  /** `FROM` and `WHERE`, for the first or the last few that meet a condition. */
  few(condition: Condition, limit: number, way: 'ASC' | 'DESC' = 'ASC'): Sql {
    return (bind) => {
      const holds = condition(bind);
      const from = this.where(() => holds)(bind);
      // OFFSET keeps the planner from seeing the order that is wanted.
      const fenced = condition.byId ? `FROM (SELECT * ${from} OFFSET 0) AS listed` : from;
      const inner = `SELECT * ${fenced} ORDER BY position ${way} LIMIT ${limit}`;
      // Said again, for a condition that is plainly false. PostgreSQL 15 would else plan a scan of the whole table for
      // it, and on a large one start workers and compile code for a scan that never runs.
      return `FROM (${inner}) AS listed WHERE ${holds}`;
    };
  }

  /** The first rows that meet one of these conditions, which must not overlap. */
  first<Row>(conditions: Condition[], limit: number): Promise<Row[]> {
    // A select for each, on its own index: with OR, PostgreSQL would walk or sort the whole table for every page.
    return this.run((bind) => {
      const selects = conditions.map((condition) => `SELECT * ${this.few(condition, limit)(bind)}`);
      return `SELECT * FROM (${selects.join(' UNION ALL ')}) AS found ORDER BY position LIMIT ${limit}`;
    });
  }

  run<Row>(sql: Sql): Promise<Row[]> {
    const values = [...(this.table.values ?? [])];
    const text = sql((value) => `$${values.push(value)}`);
    return this.table.query(text, values) as Promise<Row[]>;
  }
}
