import { UnavailableError } from '../../enforcer';

/** Throws what a driver threw as an outage, unless the statement itself is at fault (SQLSTATE classes 22 and 42). */
export function asOutage(cause: unknown): never {
  if (/^(22|42)/.test(String((cause as { code?: unknown }).code))) throw cause;
  throw new UnavailableError('The database cannot answer.', { cause });
}
