import { createHmac, timingSafeEqual } from 'node:crypto';
import { RequestError } from '../errors';

export interface Cursors {
  /** The position in a cursor, or undefined for the first page. Refuses one that this list did not give out. */
  read(cursor: string | undefined): string | undefined;
  write(position: string | undefined): string | null;
}

/** Signed cursors for one list, such as one user's view. Replicas share the secret, and so take each other's. */
export function cursorsOf(secret: string, list: string): Cursors {
  const sign = (position: string): string => {
    const signature = createHmac('sha256', secret).update(`cursor ${list} ${position}`).digest('base64url');
    return Buffer.from(`${position} ${signature.slice(0, 22)}`).toString('base64url');
  };
  return {
    read(cursor) {
      if (!cursor) return undefined;
      const [position = ''] = Buffer.from(cursor, 'base64url').toString().split(' ');
      const [given, genuine] = [Buffer.from(cursor), Buffer.from(sign(position))];
      if (given.length === genuine.length && timingSafeEqual(given, genuine)) return position;
      throw new RequestError(400, 'cursor must be the nextCursor of an earlier page of this same list.');
    },
    write: (position) => (position === undefined ? null : sign(position)),
  };
}
