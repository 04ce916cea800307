/** Tokens that only their holder can use: bound to a certificate (RFC 8705), or to a key by DPoP (RFC 9449). */
import { createHash, X509Certificate } from 'node:crypto';
import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import { check, isRecord } from './arguments';
import { InvalidTokenError } from './errors';
import { ALGORITHMS } from './keys';
import type { User } from './user';

const PROOF_SECONDS = 60;
const SKEW_SECONDS = 10;
const MAX_PROOFS = 100_000;

type ClientUuids = Readonly<Record<string, string>>;

export interface DpopOptions {
  /** The URL or URLs by which clients reach this service. A proof must name one, followed by the request's path. */
  publicUrl: string | readonly string[];
  /**
   * Keycloak takes no decision on a DPoP token. With this, its Admin API simulates one for the token's user and client:
   * with all of the user's roles, and the client's default scopes. The service account needs `view-authorization`.
   *
   * @experimental
   */
  simulateDecisions?: boolean;
  /**
   * For `simulateDecisions`: Keycloak's internal id of this client and of each login client, by client id. One that is
   * missing is looked up, and that needs `view-clients`, which shows every client's secret. With several realms, give
   * a function of the issuer.
   *
   * @experimental
   */
  clientUuids?: ClientUuids | ((issuer: string) => ClientUuids);
}

/** PEM, DER, or Node's own form. */
export type Certificate = string | Uint8Array | X509Certificate;

/** What else of a request a bound token needs. */
export interface Proof {
  method?: string;
  /** As it came, from the first slash on. */
  path?: string;
  /** The `DPoP` header. */
  dpop?: string;
  /** The one whose key the client proved in the TLS handshake. */
  certificate?: Certificate;
}

const sha256 = (data: string | Uint8Array): string => createHash('sha256').update(data).digest('base64url');

const ALGS = `algs="${ALGORITHMS.join(' ')}"`;

const badProof = (message: string): InvalidTokenError =>
  new InvalidTokenError(message, { challenge: `DPoP error="invalid_dpop_proof", ${ALGS}` });

/**
 * Adds DPoP to a refusal's `Bearer` challenge, in a service that takes DPoP tokens. As RFC 9449, 7.2 has it, the error
 * goes with the scheme that the client used.
 */
export function withDpopChallenge<T>(error: T, usedDpop: boolean): T {
  if (!(error instanceof InvalidTokenError)) return error;
  const challenge = error.headers['www-authenticate'] ?? '';
  if (challenge.includes('DPoP')) return error;
  error.headers['www-authenticate'] = usedDpop ? `DPoP error="invalid_token", ${ALGS}` : `${challenge}, DPoP ${ALGS}`;
  return error;
}

/** The refusal of a token that was verified, with the challenge of its scheme. */
export function refusalFor(user: User, error: InvalidTokenError): InvalidTokenError {
  return user.claims.cnf?.jkt ? withDpopChallenge(error, true) : error;
}

export class Bindings {
  readonly #publicUrls?: string[];
  /** When each proof was issued. One that is dropped for room takes all that are no newer out of use. */
  readonly #seen = new LRUCache<string, number>({
    maxSize: MAX_PROOFS,
    sizeCalculation: () => 1,
    dispose: (issuedAt) => (this.#forgottenUntil = Math.max(this.#forgottenUntil, issuedAt)),
  });
  #forgottenUntil = 0;

  constructor(dpop?: DpopOptions) {
    if (!dpop) return;
    const urls = [dpop.publicUrl].flat();
    const isUrl = (url: string): boolean => /^https?:\/\/[^?#]+$/.test(url) && URL.canParse(url);
    check(urls.length > 0 && urls.every(isUrl), 'dpop.publicUrl', "the service's URL, such as https://api.example.com");
    const { clientUuids = {} } = dpop;
    check(typeof clientUuids === 'function' || isRecord(clientUuids), 'dpop.clientUuids', 'an object or a function');
    this.#publicUrls = urls.map((url) => url.replace(/\/+$/, ''));
  }

  /** Rejects unless the request comes from the holder of all that the token is bound to. */
  async verify(user: User, { certificate, ...request }: Proof): Promise<void> {
    const { jkt, 'x5t#S256': thumbprint } = user.claims.cnf ?? {};
    if (!jkt && !thumbprint) throw new InvalidTokenError('The token is bound in a way that this service cannot check.');
    if (thumbprint && thumbprintOf(certificate) !== thumbprint) {
      throw new InvalidTokenError(
        'The token is bound to a client certificate, and the request did not come with that.',
      );
    }
    if (jkt) await this.#verifyDpop(user.token, jkt, request);
  }

  async #verifyDpop(token: string, jkt: string, { dpop, method, path }: Proof): Promise<void> {
    if (!this.#publicUrls) throw new InvalidTokenError('This service is not set up for DPoP. Send a bearer token.');
    if (!dpop || !method || !path?.startsWith('/'))
      throw badProof('The token is bound to a key. Send a proof in the DPoP header.');
    const { payload, protectedHeader } = await jwtVerify(dpop, EmbeddedJWK, {
      typ: 'dpop+jwt',
      algorithms: ALGORITHMS,
      maxTokenAge: PROOF_SECONDS - SKEW_SECONDS,
      clockTolerance: SKEW_SECONDS,
    }).catch(() => {
      throw badProof(`The DPoP proof is malformed, badly signed, or not from the last ${PROOF_SECONDS} seconds.`);
    });

    const { htm, htu, ath, jti, iat = 0 } = payload;
    const named = withoutQuery(htu);
    if (htm !== method || !named || !this.#publicUrls.some((url) => withoutQuery(url + path) === named)) {
      throw badProof('The DPoP proof is for another method or URL.');
    }
    if (ath !== sha256(token) || (await calculateJwkThumbprint(protectedHeader.jwk ?? {})) !== jkt) {
      throw badProof('The DPoP proof is for another token, or made with another key.');
    }
    const id = sha256(jkt + String(jti));
    if (!jti || this.#seen.has(id) || iat <= this.#forgottenUntil) throw badProof('A DPoP proof needs a new jti.');
    this.#seen.set(id, iat);
  }
}

function thumbprintOf(certificate?: Certificate): string | undefined {
  if (!certificate) return undefined;
  try {
    return sha256((certificate instanceof X509Certificate ? certificate : new X509Certificate(certificate)).raw);
  } catch {
    return undefined;
  }
}

function withoutQuery(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}
