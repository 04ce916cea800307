import { repairDue } from './cars/repair';
import { shareWatch } from './cars/share-watch';
import type { Context } from './context';
import { describe } from './errors';
import { every } from './every';

const ROWS_A_ROUND = 10_000;

/** Starts what the service does by itself, and returns what stops it. A job that fails is simply run again. */
export function startBackground(context: Context): () => Promise<void> {
  const jobs: [name: string, pauseMs: number, work: (stopping: AbortSignal) => Promise<void>][] = [
    ['repair', 1000, (stopping) => repairDue(context, stopping)],
    ['watch shares', 3000, shareWatch(context)],
    ['expire', 30_000, () => expire(context)],
  ];
  const stops = jobs.map(([job, pauseMs, work]) => {
    let lastProblem: string | undefined;
    return every(pauseMs, async (stopping) => {
      const problem = await work(stopping).then(() => undefined, describe);
      if (problem && problem !== lastProblem) context.log.warn({ job, problem }, 'background job failed');
      lastProblem = problem;
    });
  });
  return async () => void (await Promise.all(stops.map((stop) => stop())));
}

/** Deletes what has passed its retention, in portions that keep each statement short. */
export async function expire({ db, config }: Context): Promise<void> {
  const tables = [
    ['audit', 'at', config.auditRetentionDays],
    ['idempotency_keys', 'at', 1],
    ['write_counts', 'until', 0],
  ] as const;
  for (const [table, column, days] of tables) {
    const expired = `SELECT ctid FROM ${table} WHERE ${column} < now() - make_interval(days => $1) LIMIT $2`;
    await db.query(`DELETE FROM ${table} WHERE ctid = ANY(ARRAY(${expired}))`, [days, ROWS_A_ROUND]);
  }
}
