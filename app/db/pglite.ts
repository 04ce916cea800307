import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import type { Transaction } from '@electric-sql/pglite';
import type { AnswerCache } from '../../enforcer';
import { lockFolder } from '../folder-lock';
import type { Database, Sql } from './database';
import { asOutage } from './outage';

const VACUUM_EVERY_MS = 3_600_000;
const INT8 = 20;

/** Embedded PostgreSQL in a folder that this process takes for itself. `onVisitor` is as for `lockFolder`. */
export async function openPglite(
  folder: string,
  cache: AnswerCache,
  onVisitor?: (socket: Socket) => void,
): Promise<Database> {
  const lock = await lockFolder(folder, onVisitor);
  // Loaded only here: it would take most of the memory of a service on PostgreSQL.
  const { PGlite } = await import('@electric-sql/pglite');

  const data = join(folder, 'pgdata');
  if (!existsSync(data)) {
    // Made aside, so that a first start that is killed leaves no half of a database.
    const draft = `${data}.new`;
    await rm(draft, { recursive: true, force: true });
    await (await PGlite.create(draft)).close();
    await rename(draft, data);
  }
  // The pg driver gives a bigint as a string too.
  const pglite = await PGlite.create(data, { parsers: { [INT8]: String } });
  // PGlite has no background workers, and so no autovacuum.
  const vacuum = setInterval(() => void pglite.exec('VACUUM ANALYZE').catch(() => undefined), VACUUM_EVERY_MS).unref();

  return {
    ...sqlOn(pglite),
    transaction: (work) => pglite.transaction((transaction) => work(sqlOn(transaction))),
    // There is no other process to keep out or to tell.
    tryLock: () => Promise.resolve(() => Promise.resolve()),
    forgetEverywhere(subjects) {
      for (const subject of subjects) cache.forget(subject);
      return Promise.resolve();
    },
    async close() {
      clearInterval(vacuum);
      await pglite.close();
      await lock.release();
    },
  };
}

function sqlOn(target: Pick<Transaction, 'query'>): Sql {
  return {
    query: async <Row>(text: string, values?: unknown[]) =>
      (await target.query<Row>(text, values).catch(asOutage)).rows,
  };
}
