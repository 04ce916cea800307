/** Why a request cannot go on. Fastify and Express both answer with `statusCode` and `headers` as they are. */
export abstract class EnforcerError extends Error {
  abstract readonly code: string;
  abstract readonly statusCode: number;
  readonly headers: Record<string, string> = {};
}

/** The token is missing, malformed, expired, logged out, or meant for someone else. */
export class InvalidTokenError extends EnforcerError {
  override readonly name = 'InvalidTokenError';
  readonly code = 'invalid_token';
  readonly statusCode = 401;

  constructor(message: string, options?: ErrorOptions & { missing?: boolean }) {
    super(message, options);
    // RFC 6750, 3.1: a request that carries no credentials gets no error code.
    this.headers['www-authenticate'] = options?.missing ? 'Bearer' : 'Bearer error="invalid_token"';
  }
}

/** Keycloak said no. */
export class AccessDeniedError extends EnforcerError {
  override readonly name = 'AccessDeniedError';
  readonly code = 'access_denied';
  readonly statusCode = 403;

  constructor(
    readonly resourceId: string,
    readonly scope: string,
  ) {
    super(`You do not have ${scope} on this resource.`);
  }
}

/** There is no such resource, or no such user to share with. */
export class NotFoundError extends EnforcerError {
  override readonly name = 'NotFoundError';
  readonly code = 'not_found';
  readonly statusCode = 404;
}

/** No usable answer came: an outage, a timeout, overload, or a Keycloak that is set up wrongly. Never a denial. */
export class UnavailableError extends EnforcerError {
  override readonly name = 'UnavailableError';
  readonly code = 'unavailable';
  readonly statusCode = 503;
  override readonly headers = { 'retry-after': '2' };
}
