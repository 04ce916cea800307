import { DatabaseError } from 'pg';
import { UnavailableError } from '../../enforcer';

/** Throws what the pg driver threw as an outage, unless the statement itself is at fault (classes 22 and 42). */
export function asOutage(cause: unknown): never {
  if (cause instanceof DatabaseError && /^(22|42)/.test(cause.code ?? '')) throw cause;
  throw new UnavailableError('The database cannot answer.', { cause });
}
