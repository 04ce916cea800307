/** A request that is refused. The message is the answer's `detail`. */
export class RequestError extends Error {
  override readonly name = 'RequestError';

  constructor(
    readonly statusCode: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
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
