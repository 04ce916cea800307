import { LRUCache } from 'lru-cache';

interface Entry {
  generation: number;
  answer: Promise<unknown>;
}

/**
 * Recent answers, each about one subject: the id of a resource or of a user. An answer is stored when it is asked
 * for, not when it arrives. So concurrent askers share one call, its age counts from the question, and `forget`
 * also reaches an answer that is still on its way.
 */
export class AnswerCache {
  readonly #entries?: LRUCache<string, Entry>;
  /** An entry counts while its subject keeps the generation it had. Losing a generation only causes a miss. */
  readonly #generations: LRUCache<string, number>;
  #lastGeneration = 0;
  #suspended = false;

  constructor(lifetimeMs: number, max: number) {
    this.#generations = new LRUCache({ max });
    if (lifetimeMs > 0) this.#entries = new LRUCache({ max, ttl: lifetimeMs, ttlResolution: 0, ttlAutopurge: true });
  }

  get<T>(subject: string, question: string): Promise<T> | undefined {
    const entry = this.#entries?.get(`${subject} ${question}`);
    return entry && entry.generation === this.#generations.get(subject) ? (entry.answer as Promise<T>) : undefined;
  }

  set<T>(subject: string, question: string, answer: Promise<T>): Promise<T> {
    const entries = this.#entries;
    if (!entries || this.#suspended) return answer;

    const generation = this.#generations.get(subject) ?? ++this.#lastGeneration;
    const key = `${subject} ${question}`;
    this.#generations.set(subject, generation);
    entries.set(key, { generation, answer });
    answer.catch(() => entries.peek(key)?.answer === answer && entries.delete(key));
    return answer;
  }

  remember<T>(subject: string, question: string, ask: () => Promise<T>): Promise<T> {
    return this.get<T>(subject, question) ?? this.set(subject, question, ask());
  }

  /** Drops every answer about a resource or user. */
  forget(subject: string): void {
    this.#generations.delete(subject);
  }

  /** Drops everything and keeps nothing until `resume`: for while this process cannot hear of others' changes. */
  suspend(): void {
    this.#suspended = true;
    this.#generations.clear();
  }

  resume(): void {
    this.#suspended = false;
  }
}
