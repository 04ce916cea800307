import { decodeJwt, errors, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import { Bindings, type DpopOptions, type Proof, withDpopChallenge } from './binding';
import { expiredToken, InvalidTokenError, missingToken } from './errors';
import { ALGORITHMS } from './keys';
import type { Realm } from './realm';
import { User } from './user';

const MAX_TOKENS = 10_000;
const TOKEN_RECHECK_MS = 60_000;

/** Verifies access tokens against their realm's keys, and remembers the good ones. */
export class Tokens {
  readonly #realms: ReadonlyMap<string, Realm>;
  readonly #bindings: Bindings;
  readonly #takesDpop: boolean;
  /** At the default resolution, it would set a timer in every busy millisecond. */
  readonly #verified = new LRUCache<string, { header: string; user: User }>({
    max: MAX_TOKENS,
    ttl: TOKEN_RECHECK_MS,
    ttlResolution: 1000,
  });

  constructor(realms: ReadonlyMap<string, Realm>, dpop?: DpopOptions) {
    this.#realms = realms;
    this.#bindings = new Bindings(dpop);
    this.#takesDpop = Boolean(dpop);
  }

  async verify(given: unknown, proof?: Proof | (() => Proof)): Promise<User> {
    const header = typeof given === 'string' ? given : '';
    // Hashing a whole token would be the dearest step of a cached check. Its tail finds it; comparing is cheap.
    const tail = header.slice(-24);
    try {
      let known = this.#verified.get(tail);
      if (known?.header !== header || known.user.expired) {
        this.#verified.set(tail, (known = { header, user: await this.#userOf(header) }));
      }
      const { user } = known;
      if (user.bound) await this.#bindings.verify(user, (typeof proof === 'function' ? proof() : proof) ?? {});
      return user;
    } catch (error) {
      throw this.#takesDpop ? withDpopChallenge(error, /^dpop +\S/i.test(header)) : error;
    }
  }

  async #userOf(header: string): Promise<User> {
    const [, scheme, token] = /^(bearer|dpop) +(\S+)$/i.exec(header) ?? [];
    if (!scheme || !token) throw missingToken();
    const claims = await this.#claimsOf(token).catch((error: unknown) => {
      throw explain(error);
    });
    const type = claims.cnf?.jkt ? 'DPoP' : 'Bearer';
    // ID tokens are signed by the same keys.
    if (claims.typ !== type) throw new InvalidTokenError('The token is not an access token.');
    if (scheme.toLowerCase() !== type.toLowerCase()) {
      throw new InvalidTokenError(`Send this token as "Authorization: ${type} TOKEN".`);
    }
    return new User(token, claims);
  }

  async #claimsOf(token: string): Promise<User['claims']> {
    // What the token says only chooses among the realms that were configured.
    const realm = this.#realms.get(decodeJwt(token).iss ?? '');
    if (!realm) throw wrongClaim('iss');
    const { issuer, clientId, acceptedClients, keys } = realm;
    const { payload } = await jwtVerify<User['claims']>(token, keys, {
      issuer,
      audience: clientId,
      algorithms: ALGORITHMS,
      requiredClaims: ['sub', 'exp'],
    });
    if (acceptedClients && !acceptedClients.includes(payload.azp as string)) {
      throw new InvalidTokenError(`The token must be issued to ${acceptedClients.join(' or ')}.`);
    }
    return payload;
  }
}

const wrongClaim = (claim: string): InvalidTokenError =>
  new InvalidTokenError(`The token's "${claim}" claim is not right for this service.`);

function explain(cause: unknown): unknown {
  if (cause instanceof errors.JWTExpired) return expiredToken();
  // jose's error is not passed on as the cause, since it holds the token's claims.
  if (cause instanceof errors.JWTClaimValidationFailed) return wrongClaim(cause.claim);
  if (cause instanceof errors.JOSEError) {
    return new InvalidTokenError('The token is malformed, or not signed by this realm.', { cause });
  }
  // Such as for an RSA key of under 2,048 bits.
  if (cause instanceof TypeError) return new InvalidTokenError(`The token cannot be verified: ${cause.message}.`);
  return cause;
}
