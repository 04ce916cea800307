import { SetupError } from '../errors';
import { type Database, queryOne } from './database';

/** The schema's versions, from 1, each a list of statements. Add to the end; never edit one that has shipped. */
const MIGRATIONS: string[][] = [
  [
    `CREATE TABLE cars (
      id text PRIMARY KEY,
      position bigint GENERATED ALWAYS AS IDENTITY,
      resource_id text NOT NULL UNIQUE,
      owner text NOT NULL,
      tenant text NOT NULL,
      manufacturer text NOT NULL,
      category text NOT NULL,
      year integer NOT NULL,
      model text,
      sensitive boolean NOT NULL,
      version integer NOT NULL
    )`,
    'CREATE INDEX ON cars (owner, position)',
    'CREATE INDEX ON cars (tenant, position)',
    'CREATE INDEX ON cars (tenant, manufacturer, position)',
    'CREATE INDEX ON cars (tenant, category, position)',
    'CREATE INDEX ON cars (tenant, year, position)',

    `CREATE TABLE intents (
      id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      car_id text NOT NULL,
      resource_id text NOT NULL,
      end_shares boolean NOT NULL,
      claimed boolean NOT NULL DEFAULT false,
      repaired_at timestamptz,
      due_at timestamptz NOT NULL DEFAULT now()
    )`,
    'CREATE INDEX ON intents (car_id)',

    `CREATE TABLE idempotency_keys (
      user_id text,
      key text,
      item integer,
      fingerprint text NOT NULL,
      car jsonb NOT NULL,
      at timestamptz NOT NULL DEFAULT now(),
      PRIMARY KEY (user_id, key, item)
    )`,
    'CREATE INDEX ON idempotency_keys (at)',

    // No reference to cars: a record outlives its car.
    `CREATE TABLE audit (
      position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
      at timestamptz NOT NULL DEFAULT now(),
      car_id text NOT NULL,
      actor text NOT NULL,
      action text NOT NULL,
      details jsonb NOT NULL
    )`,
    'CREATE INDEX ON audit (car_id, position)',
    'CREATE INDEX ON audit (at)',

    `CREATE TABLE seen_tickets (
      id text COLLATE "C" PRIMARY KEY,
      car_id text NOT NULL REFERENCES cars ON DELETE CASCADE,
      user_id text NOT NULL,
      username text NOT NULL,
      scope text NOT NULL,
      granted boolean NOT NULL
    )`,
    'CREATE INDEX ON seen_tickets (car_id)',

    'CREATE UNLOGGED TABLE write_counts (user_id text PRIMARY KEY, writes integer NOT NULL, until timestamptz NOT NULL)',
  ],
  [
    // Denials with the same car, actor and `fold` share a record.
    'ALTER TABLE audit ADD fold text, ADD count bigint, ADD last_at timestamptz',
    'CREATE UNIQUE INDEX ON audit (car_id, actor, fold) WHERE fold IS NOT NULL',
    'CREATE INDEX ON cars (tenant, sensitive, position)',
  ],
  [
    // Tickets of other resources than cars, and the order in which Keycloak lists all: see cars/share-watch.ts.
    'ALTER TABLE seen_tickets ALTER car_id DROP NOT NULL',
    'CREATE INDEX ON seen_tickets (granted, id)',
  ],
  [
    'ALTER TABLE intents ADD share jsonb',
    'ALTER TABLE cars ADD organization text',
    'CREATE INDEX ON cars (organization, position) WHERE organization IS NOT NULL',
    'CREATE INDEX ON cars (organization, sensitive, position) WHERE organization IS NOT NULL',

    // Shares with a team, and shares that end. A car's resource is written from these.
    `CREATE TABLE share_entries (
      car_id text REFERENCES cars ON DELETE CASCADE,
      holder text,
      name text NOT NULL,
      scopes text[] NOT NULL,
      until timestamptz,
      PRIMARY KEY (car_id, holder)
    )`,
    'CREATE INDEX ON share_entries (holder)',

    `CREATE TABLE offers (
      car_id text PRIMARY KEY REFERENCES cars ON DELETE CASCADE,
      user_id text NOT NULL,
      username text NOT NULL,
      offered_by text NOT NULL,
      through_share boolean NOT NULL
    )`,
  ],
];

/** Brings the schema up to date, all or nothing. Of several processes that start together, one does the work. */
export function migrate(db: Database, target = MIGRATIONS.length): Promise<void> {
  return db.transaction(
    async (sql) => {
      await sql.query(`SELECT pg_advisory_xact_lock(hashtextextended('migrations', 0))`);
      await sql.query(
        'CREATE TABLE IF NOT EXISTS migrations (version integer PRIMARY KEY, at timestamptz NOT NULL DEFAULT now())',
      );
      const { done } = await queryOne<{ done: number }>(
        sql,
        'SELECT coalesce(max(version), 0) AS done FROM migrations',
      );
      if (done > MIGRATIONS.length) {
        throw new SetupError(
          `The database has schema version ${done}; this release knows ${MIGRATIONS.length}. Upgrade it.`,
        );
      }
      for (const [index, statements] of [...MIGRATIONS.entries()].slice(done, target)) {
        for (const statement of statements) await sql.query(statement);
        await sql.query('INSERT INTO migrations (version) VALUES ($1)', [index + 1]);
      }
    },
    { slow: true },
  );
}
