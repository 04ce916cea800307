/** The service's own codes, with their statuses. Clients switch on them, so none may change. */
const STATUSES = {
  invalid_request: 400,
  invalid_cursor: 400,
  no_tenant: 403,
  not_offered: 403,
  no_such_route: 404,
  method_not_allowed: 405,
  request_timeout: 408,
  not_shareable: 409,
  other_tenant: 409,
  already_owner: 409,
  stale_version: 412,
  body_too_large: 413,
  unsupported_media_type: 415,
  idempotency_key_reused: 422,
  too_many_requests: 429,
  too_many_writes: 429,
  headers_too_large: 431,
  internal_error: 500,
  unavailable: 503,
} as const;

/** A request that is refused. The message is the answer's `detail`. */
export class RequestError extends Error {
  override readonly name = 'RequestError';
  readonly statusCode: number;

  constructor(
    readonly code: keyof typeof STATUSES,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
    this.statusCode = STATUSES[code];
  }
}

/** Something that whoever runs the service must put right. */
export class SetupError extends Error {
  override readonly name: string = 'SetupError';
}

/** One line for an operator. */
export function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A host with several addresses fails with an AggregateError that has only a code.
  return (error.message || String((error as NodeJS.ErrnoException).code)).replace(/\s+/g, ' ');
}
