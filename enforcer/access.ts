import { check, checkString, isId, isListOf, isRecord } from './arguments';
import { refusalFor } from './binding';
import type { Decisions } from './decisions';
import { AccessDeniedError, expiredToken, InvalidArgumentError, NotFoundError, UmaChallengeError } from './errors';
import { Protection } from './protection';
import { type Claims, type Question, questionOf } from './question';
import type { Realm } from './realm';
import { type Replay, replayOf } from './replay';
import type { User } from './user';

export interface Decision {
  userId: string;
  resourceId: string;
  /** Empty for a resource without scopes. */
  scope: string;
  outcome: 'allow' | 'deny' | 'error';
  source: 'cache' | 'keycloak';
  seconds: number;
  /** Of a denial that is logged: what `uma explain --replay` needs. */
  replay?: Replay;
}

/** The part of pino's interface that decisions are logged through. */
export interface DecisionLog {
  info(decision: Decision, message: string): void;
}

export interface Decider {
  realm: Realm;
  decisions: Decisions;
  onDecision?: (decision: Decision) => void;
}

export interface CheckOptions {
  /** Asks Keycloak even if the answer is cached. */
  fresh?: boolean;
  /** Pushed to policies, which find them among the context's attributes. An answer is cached for the same claims. */
  claims?: Claims;
  /** Has `require` reject with a `UmaChallengeError`, whose header holds a permission ticket. */
  challenge?: boolean;
}

/** What one user may do. Each check rejects with `InvalidTokenError` or `UnavailableError` where it cannot tell. */
export class Access {
  readonly #decider: Decider;
  readonly #log?: DecisionLog;

  constructor(
    decider: Decider,
    readonly user: User,
    log?: DecisionLog,
  ) {
    this.#decider = decider;
    this.#log = log;
  }

  /** Rejects with `AccessDeniedError` unless Keycloak grants the scope. Leave it out for a resource that has none. */
  require(resourceId: string, scope?: string, options?: CheckOptions): Promise<void> {
    return this.allows(resourceId, scope, options).then((allowed) => {
      if (allowed) return undefined;
      const denial = new AccessDeniedError(resourceId, scope ?? '');
      if (options?.challenge && isId(resourceId)) return this.#challenge(denial, this.#question(scope, options));
      throw denial;
    });
  }

  allows(resourceId: string, scope?: string, options?: CheckOptions): Promise<boolean> {
    // Not an async function, which would add three turns of the microtask queue to every guarded request.
    try {
      checkString('resourceId', resourceId);
      const question = this.#question(scope, options);
      const cached = this.#cached(resourceId, question, options);
      return cached ?? this.#ask([resourceId], question).then((allowed) => allowed.length > 0);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Those of the resources on which the scope is granted, in their order, for as few calls to Keycloak as fit. */
  async filter(resourceIds: readonly string[], scope?: string, options?: CheckOptions): Promise<string[]> {
    check(
      isListOf(resourceIds, (id) => typeof id === 'string'),
      'resourceIds',
      'a list of strings',
    );
    const question = this.#question(scope, options);
    const unknown: string[] = [];
    const checks: Promise<string[]>[] = [];
    for (const id of new Set(resourceIds)) {
      const cached = this.#cached(id, question, options);
      if (cached) checks.push(cached.then((allowed) => (allowed ? [id] : [])));
      else unknown.push(id);
    }
    const allowed = new Set((await Promise.all([...checks, this.#ask(unknown, question)])).flat());
    return resourceIds.filter((id) => allowed.has(id));
  }

  #question(scope?: string, options?: CheckOptions): Question {
    check(!options || isRecord(options), 'options', 'an object');
    if (this.user.expired) throw refusalFor(this.user, expiredToken());
    return questionOf(this.user, scope, options?.claims);
  }

  #cached(resourceId: string, question: Question, options?: CheckOptions): Promise<boolean> | undefined {
    const answer = options?.fresh ? undefined : this.#decider.realm.cache.get<boolean>(resourceId, question.key);
    return answer && this.#report(resourceId, question, 'cache', answer);
  }

  async #ask(resourceIds: string[], question: Question): Promise<string[]> {
    const { decisions, realm } = this.#decider;
    const answers = decisions.ask(question, resourceIds.filter(isId)).map(async ([id, answer]) => {
      const allowed = await this.#report(id, question, 'keycloak', realm.cache.set(id, question.key, answer));
      return allowed ? [id] : [];
    });
    return (await Promise.all(answers)).flat();
  }

  async #challenge(denial: AccessDeniedError, { scope, claims }: Question): Promise<never> {
    const { realm } = this.#decider;
    const ticket = await new Protection(realm, this.user)
      .ticket(denial.resourceId, scope ? [scope] : [], claims)
      .catch((error: unknown) => {
        // There is nothing to ask for where the resource, or that scope of it, does not exist.
        throw error instanceof NotFoundError || error instanceof InvalidArgumentError ? denial : error;
      });
    throw new UmaChallengeError(denial, realm.issuer, ticket);
  }

  #report(
    resourceId: string,
    question: Question,
    source: Decision['source'],
    answer: Promise<boolean>,
  ): Promise<boolean> {
    const start = performance.now();
    const report = (outcome: Decision['outcome'], replay?: Replay): void => {
      const seconds = Math.round((performance.now() - start) * 1000) / 1e6;
      const decision = { userId: this.user.id, resourceId, scope: question.scope, outcome, source, seconds };
      this.#log?.info(replay ? { ...decision, replay } : decision, 'decision');
      this.#decider.onDecision?.(decision);
    };
    return answer.then(
      (allowed) => {
        if (!allowed && this.#log) {
          return replayOf(this.#decider.realm, question).then((replay) => (report('deny', replay), false));
        }
        report(allowed ? 'allow' : 'deny');
        return allowed;
      },
      (error: unknown) => {
        report('error');
        throw error;
      },
    );
  }
}
