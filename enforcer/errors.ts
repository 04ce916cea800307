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

  constructor(message: string, options?: ErrorOptions & { missing?: boolean; challenge?: string }) {
    super(message, options);
    // RFC 6750, 3.1: a request that carries no credentials gets no error code.
    this.headers['www-authenticate'] =
      options?.challenge ?? (options?.missing ? 'Bearer' : 'Bearer error="invalid_token"');
  }
}

export const missingToken = (): InvalidTokenError =>
  new InvalidTokenError('Send an access token: "Authorization: Bearer TOKEN".', { missing: true });
export const expiredToken = (): InvalidTokenError => new InvalidTokenError('The token has expired.');
export const endedSession = (): InvalidTokenError =>
  new InvalidTokenError('Keycloak no longer accepts this token. Log in again.');

/** Keycloak said no. */
export class AccessDeniedError extends EnforcerError {
  override readonly name = 'AccessDeniedError';
  readonly code = 'access_denied';
  readonly statusCode = 403;

  constructor(
    readonly resourceId: string,
    /** Empty for a resource without scopes. */
    readonly scope: string,
  ) {
    super(scope ? `You do not have ${scope} on this resource.` : 'You do not have access to this resource.');
  }
}

/** Keycloak said no, and the header has a ticket with which the client can ask Keycloak, and through it the owner. */
export class UmaChallengeError extends EnforcerError {
  override readonly name = 'UmaChallengeError';
  readonly code = 'uma_ticket';
  readonly statusCode = 401;

  constructor(denial: AccessDeniedError, issuer: string, ticket: string) {
    super(denial.message, { cause: denial });
    this.headers['www-authenticate'] = `UMA realm="${issuer.split('/').pop()}", as_uri="${issuer}", ticket="${ticket}"`;
  }
}

/** There is no such resource, or no such user to share with. */
export class NotFoundError extends EnforcerError {
  override readonly name = 'NotFoundError';
  readonly code = 'not_found';
  readonly statusCode = 404;
}

export const noSuchResource = (id: string): NotFoundError => new NotFoundError(`There is no resource ${id}.`);

export const noSuchUser = (username: string): NotFoundError => new NotFoundError(`There is no user "${username}".`);

/** A share that would outlast the rights that its maker holds now. */
export class SelfShareError extends EnforcerError {
  override readonly name = 'SelfShareError';
  readonly code = 'self_share';
  readonly statusCode = 400;

  constructor(message = 'You cannot share with yourself.') {
    super(message);
  }
}

export type ConflictCode =
  | 'duplicate_id'
  | 'duplicate_name'
  | 'scope_in_use'
  | 'not_shareable'
  | 'ambiguous_user'
  | 'concurrent_change'
  | 'no_directory'
  | 'too_many_entries';

/** The call is well formed, and does not fit what Keycloak holds. */
export class ConflictError extends EnforcerError {
  override readonly name = 'ConflictError';
  readonly statusCode = 409;

  constructor(
    readonly code: ConflictCode,
    message: string,
  ) {
    super(message);
  }
}

/** One user has too many calls to Keycloak waiting. Other users are still served. */
export class TooManyRequestsError extends EnforcerError {
  override readonly name = 'TooManyRequestsError';
  readonly code = 'too_many_requests';
  readonly statusCode = 429;
  override readonly headers = { 'retry-after': '1' };

  constructor() {
    super('Too many of your requests are under way.');
  }
}

/**
 * No usable answer came: an outage, a timeout, overload, or a Keycloak that is set up wrongly. Never a denial. What
 * Keycloak said is in the `cause`, since frameworks show the message to the caller.
 */
export class UnavailableError extends EnforcerError {
  override readonly name = 'UnavailableError';
  readonly code = 'unavailable';
  readonly statusCode = 503;
  override readonly headers = { 'retry-after': '2' };
}

/** An argument that cannot be meant. It is a `TypeError`, and has the fields of an `EnforcerError`. */
export class InvalidArgumentError extends TypeError {
  readonly code = 'invalid_argument';
  readonly statusCode = 400;
  readonly headers: Record<string, string> = {};
}

export const noSuchScope = (): InvalidArgumentError =>
  new InvalidArgumentError('scopes must be ones that the resource has.');

export type Refusal = EnforcerError | InvalidArgumentError;

/** Whether the enforcer threw it, so that its `statusCode`, `code`, `headers` and `message` are fit for the caller. */
export function isRefusal(error: unknown): error is Refusal {
  return error instanceof EnforcerError || error instanceof InvalidArgumentError;
}
