import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Access } from './access';
import type { Enforcer } from './enforcer';
import { isRefusal } from './errors';
import { type AdapterOptions, createGuards, type Guards } from './guard';
import { nodeFramework, type NodeRequest, problemOf } from './http';

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's own way to extend its request
  namespace Express {
    interface Request {
      /** The user and their checks, on a route behind a guard. */
      access: Access;
    }
  }
}

type Request = IncomingMessage & NodeRequest;
type Next = (error?: unknown) => void;
type Middleware = (request: Request, response: ServerResponse, next: Next) => void;

export interface ExpressEnforcer extends Guards<Request, Middleware> {
  /** Error middleware that answers an `EnforcerError` thrown by a handler as the guards answer theirs. */
  answerErrors: (error: unknown, request: IncomingMessage, response: ServerResponse, next: Next) => void;
}

/** Middleware for Express 4 and 5. A refusal is answered as `application/problem+json`. */
export function expressEnforcer(enforcer: Enforcer, options: AdapterOptions<Request> = {}): ExpressEnforcer {
  const framework = { ...nodeFramework(options), beforeRoute };
  const guards = createGuards(enforcer, framework, (admit): Middleware => (request, response, next) => {
    admit(request).then(
      (access) => (access || options.passPreflights === true ? next() : response.writeHead(204).end()),
      // Express takes a falsy error, or the word "route", as leave to go on.
      (error: unknown) =>
        answerErrors(error instanceof Error ? error : new Error(String(error)), request, response, next),
    );
  });
  return { ...guards, answerErrors };
}

const verifiers = new WeakMap<Request, (() => void)[]>();

/**
 * Express has no hook for this, but it sets `request.route` twice: on finding a route, and on entering it. What is
 * thrown the second time goes to the error handlers.
 */
function beforeRoute(request: Request & { route?: unknown }, verify: () => void): void {
  if (verifiers.get(request)?.push(verify)) return;
  verifiers.set(request, [verify]);
  let { route } = request;
  let found: unknown;
  Object.defineProperty(request, 'route', {
    configurable: true,
    enumerable: true,
    get: () => route,
    set(next: unknown) {
      const isEntered = next === found;
      [route, found] = [next, isEntered ? undefined : next];
      if (isEntered && next) for (const each of verifiers.get(request) ?? []) each();
    },
  });
}

function answerErrors(error: unknown, _request: IncomingMessage, response: ServerResponse, next: Next): void {
  if (!isRefusal(error) || response.headersSent) return next(error);
  const { status, headers, body } = problemOf(error);
  response.writeHead(status, headers).end(JSON.stringify(body));
}
