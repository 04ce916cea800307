/** The guards, for any framework. An adapter says how to read its request, and turns the outcome into its answer. */
import type { Access, CheckOptions, DecisionLog } from './access';
import { check, checkScope, isRecord } from './arguments';
import type { Certificate } from './binding';
import type { Enforcer } from './enforcer';
import { AccessDeniedError, NotFoundError, type Refusal } from './errors';
import type { Claims } from './question';
import { bringsOtherResource } from './uris';
import type { User } from './user';

const REWRITTEN_LATER =
  "The request's path or method was changed after requirePath had checked it. Mount requirePath after that middleware.";

/** Finds the id of the resource that a request is about; undefined if there is none. */
export type Locate<Request> = (request: Request) => string | undefined | Promise<string | undefined>;

export interface GuardOptions<Request> extends Pick<CheckOptions, 'challenge'> {
  /** The claims to push to policies. They trust these, so take them from nothing that the caller is free to choose. */
  claims?: (request: Request) => Claims | Promise<Claims>;
}

export interface PathOptions<Request> extends GuardOptions<Request> {
  /** The scope that each method needs, such as `{ GET: 'view' }`. Default: the scope named as the method. */
  scopes?: Readonly<Record<string, string>>;
  /**
   * Turns the path that the guard sees into the one that the resources' URIs are written for. It is needed where a
   * prefix was taken off without a trace, as inside Hono's `mount`: ``(path) => `/admin${path}` ``.
   */
  path?: (path: string, request: Request) => string;
}

export interface AdapterOptions<Request> {
  /**
   * Lets CORS preflights go on, unchecked, to later middleware and to any handler of OPTIONS. Anyone can send one.
   * Default: the guard answers them with 204 and the headers that earlier middleware has set.
   */
  passPreflights?: boolean;
  /** The client's certificate, where a proxy ends TLS. Default: that of the connection. */
  certificateOf?: (request: Request) => Certificate | undefined;
}

export interface Guards<Request, Guard> {
  /** Lets in any user who is logged in. */
  requireUser: Guard;
  /** Lets in those whom Keycloak grants `scope` on the resource that `locate` finds. */
  requireScope<Params = Record<string, string>>(
    this: void,
    scope: string,
    locate: Locate<Request & { params: Params; access: Access }>,
    options?: GuardOptions<Request & { params: Params }>,
  ): Guard;
  /** The same for a resource without scopes. */
  requireResource<Params = Record<string, string>>(
    this: void,
    locate: Locate<Request & { params: Params; access: Access }>,
    options?: GuardOptions<Request & { params: Params }>,
  ): Guard;
  /** Finds the resource by its URIs, and the scope by the method. A path that no resource has is a 404. */
  requirePath(this: void, options?: PathOptions<Request>): Guard;
}

export interface Framework<Request> extends AdapterOptions<Request> {
  headerOf(request: Request, name: string): string | undefined;
  /** As the client sent it, as far as the framework tells. */
  pathOf(request: Request): string;
  /** The path that the router serves, where middleware can make that another. */
  routedPathOf?(request: Request): string;
  /** Calls `verify` before each route's handlers, where the router can still be given another path. It may throw. */
  beforeRoute?(request: Request, verify: () => void): void;
  logOf?(request: Request): DecisionLog | undefined;
  /** Makes the checks known to `locate` and to handlers. */
  attach?(request: Request, access: Access): void;
}

/** Rejects with the refusal. Resolves to undefined for a preflight, which has no user. */
export type Admit<Request> = (request: Request) => Promise<Access | undefined>;

type Check<Request> = (access: Access, request: Request) => Promise<void>;

export function createGuards<Request extends { method?: string }, Guard>(
  enforcer: Enforcer,
  framework: Framework<Request>,
  adapt: (admit: Admit<Request>) => Guard,
): Guards<Request, Guard> {
  check(typeof enforcer?.authenticate === 'function', 'enforcer', 'an Enforcer');
  /** A DPoP proof counts once, and a request may meet several guards. */
  const proven = new WeakMap<Request, User>();

  const guardOf = (decide: Check<Request>): Guard =>
    adapt(async (request) => {
      if (isPreflight(framework, request)) return undefined;
      const user =
        proven.get(request) ??
        (await enforcer.authenticate(framework.headerOf(request, 'authorization'), () => ({
          method: request.method,
          path: framework.pathOf(request),
          dpop: framework.headerOf(request, 'dpop'),
          certificate: framework.certificateOf?.(request),
        })));
      if (user.bound) proven.set(request, user);
      const access = enforcer.accessOf(user, framework.logOf?.(request));
      framework.attach?.(request, access);
      await decide(access, request);
      return access;
    });

  /** A dead token gets its 401 here too, though no decision is asked for. */
  const refuse = (access: Access, error: Refusal): Promise<void> =>
    enforcer.confirmSession(access.user).then(() => Promise.reject(error));
  const notFound = (access: Access): Promise<void> => refuse(access, new NotFoundError('There is no such resource.'));

  function onResource<R>(scope: string | undefined, locate: Locate<R>, options: GuardOptions<R> = {}): Guard {
    check(typeof locate === 'function', 'locate', 'a function');
    const { claims, challenge } = checked(options);
    const fixed = challenge ? { challenge } : undefined;
    const decideOn = (access: Access, request: R, id?: string | null): Promise<void> => {
      if (id === undefined || id === null) return notFound(access);
      if (!claims) return access.require(id, scope, fixed);
      return Promise.resolve(claims(request)).then((pushed) => access.require(id, scope, { ...fixed, claims: pushed }));
    };
    // An id that is at hand is not awaited: a cached check is little more than its turns of the microtask queue.
    const decide: Check<R> = (access, request) => {
      const id = locate(request);
      return typeof id === 'string'
        ? decideOn(access, request, id)
        : Promise.resolve(id).then((found) => decideOn(access, request, found));
    };
    // A route's parameters are the route's to know.
    return guardOf(decide as Check<unknown>);
  }

  function requirePath(options: PathOptions<Request> = {}): Guard {
    const { claims, challenge } = checked(options);
    const scopes = options.scopes === undefined ? undefined : scopesByMethod(options.scopes);
    const { path: translate } = options;
    check(['undefined', 'function'].includes(typeof translate), 'path', 'a function of the path');
    const pathOf = (request: Request): string => {
      const routed = framework.routedPathOf?.(request) ?? framework.pathOf(request);
      return translate ? translate(routed, request) : routed;
    };

    return guardOf(async (access, request) => {
      const known = enforcer.actingFor(access.user).resources;
      const [path, method = ''] = [pathOf(request), request.method];
      // URIs may be written for the path before a rewrite, and must not lose their effect.
      const [resources, declared] = await Promise.all([
        known.at(path, translate ? undefined : framework.pathOf(request)),
        framework.beforeRoute ? known.declared() : [],
      ]);
      if (resources.length === 0) return notFound(access);
      const methods = method === 'HEAD' ? [method, 'GET'] : [method];
      const checkOptions = { challenge, claims: await claims?.(request) };
      for (const resource of resources) {
        const scope = methods
          .map((name) => (scopes ? scopes.get(name) : name))
          .find((name) => name && resource.scopes.includes(name));
        if (!scope && resource.scopes.length > 0) return refuse(access, new AccessDeniedError(resource.id, method));
        await access.require(resource.id, scope, checkOptions);
      }
      framework.beforeRoute?.(request, () => {
        const hasOtherScope = request.method !== method && resources.some(({ scopes }) => scopes.length > 0);
        if (hasOtherScope || bringsOtherResource(path, pathOf(request), declared)) throw new Error(REWRITTEN_LATER);
      });
    });
  }

  return {
    requireUser: guardOf((access) => enforcer.confirmSession(access.user)),
    requireScope(scope, locate, options) {
      checkScope(scope);
      return onResource(scope, locate, options);
    },
    requireResource: (locate, options) => onResource(undefined, locate, options),
    requirePath,
  };
}

function isPreflight<Request extends { method?: string }>(framework: Framework<Request>, request: Request): boolean {
  if (request.method !== 'OPTIONS') return false;
  const has = (name: string): boolean => framework.headerOf(request, name) !== undefined;
  return has('origin') && has('access-control-request-method') && !has('authorization');
}

function checked<Request>(options: GuardOptions<Request>): GuardOptions<Request> {
  check(isRecord(options), 'options', 'an object');
  check(['undefined', 'function'].includes(typeof options.claims), 'claims', 'a function of the request');
  return options;
}

function scopesByMethod(scopes: Readonly<Record<string, string>>): Map<string, string> {
  check(isRecord(scopes), 'scopes', 'an object, such as { GET: "view" }');
  Object.values(scopes).forEach(checkScope);
  return new Map(Object.entries(scopes).map(([method, scope]) => [method.toUpperCase(), scope]));
}
