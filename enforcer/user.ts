import { createHash } from 'node:crypto';
import type { JWTPayload } from 'jose';

/** The bearer of a verified access token. Logging or serializing a user does not show the token. */
export class User {
  readonly id: string;
  /** `preferred_username`, or the id where the token lacks it. */
  readonly username: string;
  /** Tells this token from the user's others, whose claims and sessions may differ. */
  readonly tokenId: string;
  readonly #token: string;

  constructor(
    token: string,
    readonly claims: Readonly<JWTPayload & { sub: string; exp: number }>,
  ) {
    this.id = claims.sub;
    this.username = typeof claims.preferred_username === 'string' ? claims.preferred_username : claims.sub;
    this.tokenId = createHash('sha256').update(token).digest().toString('base64url', 0, 16);
    this.#token = token;
  }

  get token(): string {
    return this.#token;
  }

  get expired(): boolean {
    return Date.now() >= this.claims.exp * 1000;
  }
}
