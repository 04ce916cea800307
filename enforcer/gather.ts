import { setImmediate as nextTurn } from 'node:timers/promises';

/**
 * Joins what is asked under one key within a turn of the event loop, so that one call answers it. Nobody waits for
 * company: a turn ends as soon as the requests that have already arrived are read.
 */
export class Gatherer<Item, Answer> {
  readonly #open = new Map<string, { items: Item[]; answer: Promise<Answer> }>();

  constructor(private readonly groupSize: number) {}

  /** Resolves to the answer for the item's whole group, which the `send` of its first member gets. */
  join(key: string, item: Item, send: (items: Item[]) => Promise<Answer>): Promise<Answer> {
    let group = this.#open.get(key);
    if (!group || group.items.length >= this.groupSize) {
      const items: Item[] = [];
      const answer = nextTurn().then(() => {
        this.#open.delete(key);
        return send(items);
      });
      this.#open.set(key, (group = { items, answer }));
    }
    group.items.push(item);
    return group.answer;
  }
}
