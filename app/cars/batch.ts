import pLimit from 'p-limit';
import { InvalidTokenError, UnavailableError } from '../../enforcer';
import type { Car, CarFields } from './car';
import type { CreateOnce } from './idempotency';

const CONCURRENCY = 8;
const MAX_BATCHES = 16;
/** After this many outages in a row, the rest of a batch fails at once instead of waiting out a timeout each. */
const MAX_OUTAGES = CONCURRENCY;

/** Creates many cars at a time. All batches share one bound, so that they cannot crowd decisions out of Keycloak. */
export class Batches {
  readonly #limit = pLimit(CONCURRENCY);
  #running = 0;

  /** Resolves to each item's car or error, in order. An item that is an error already stays so. */
  async run(items: (CarFields | Error)[], create: CreateOnce): Promise<(Car | Error)[]> {
    if (this.#running >= MAX_BATCHES) throw new UnavailableError('Too many batches are under way.');
    let outages: Error[] = [];

    const attempt = async (fields: CarFields, index: number): Promise<Car | Error> => {
      if (outages.length >= MAX_OUTAGES) return outages[0] as Error;
      try {
        const car = await create(fields, index);
        outages = [];
        return car;
      } catch (error) {
        if (error instanceof UnavailableError || error instanceof InvalidTokenError) outages.push(error);
        return error as Error;
      }
    };

    this.#running++;
    // A batch queues only a few cars at a time, so a small one does not wait for the end of a large one.
    return pLimit(CONCURRENCY)
      .map(items, (item, index) => (item instanceof Error ? item : this.#limit(attempt, item, index)))
      .finally(() => this.#running--);
  }
}
