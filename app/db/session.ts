import pLimit from 'p-limit';
import { Client, type ClientConfig, type Notification } from 'pg';
import type { Sql } from './database';
import { asOutage } from './outage';

/** One connection, for what PostgreSQL ties to one: LISTEN and advisory locks. Its first failure ends it for good. */
export class Session implements Sql {
  readonly #client: Client;
  readonly #inTurn = pLimit(1);
  readonly #connected: Promise<unknown>;
  readonly #onEnd: () => void;
  #ended?: Promise<void>;

  constructor(config: ClientConfig, onNotification: (message: Notification) => void, onEnd: () => void) {
    this.#onEnd = onEnd;
    this.#client = new Client(config).on('notification', onNotification).on('error', () => void this.end());
    this.#connected = this.#client.connect();
  }

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.#inTurn(async () => {
      try {
        await this.#connected;
        return (await this.#client.query(text, values)).rows as Row[];
      } catch (error) {
        void this.end();
        return asOutage(error);
      }
    });
  }

  end(): Promise<void> {
    if (!this.#ended) {
      this.#ended = this.#client.end().catch(() => undefined);
      this.#onEnd();
    }
    return this.#ended;
  }
}
