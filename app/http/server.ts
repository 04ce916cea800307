import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import fastify, { type FastifyBaseLogger, type FastifyInstance, type FastifyRequest, LogController } from 'fastify';
import { fastifyEnforcer } from '../../enforcer';
import type { Context } from '../context';
import { decisionLogs } from '../decision-log';
import { RequestError } from '../errors';
import { carRoutes } from './car-routes';
import { allowOrigins } from './cors';
import { createRoutes } from './create-routes';
import { serveDocs } from './docs';
import { healthRoutes } from './health-routes';
import { acceptJson } from './json-body';
import { answerBrokenHttp, sendProblem } from './problems';
import { shareRoutes } from './share-routes';
import { transferRoutes } from './transfer-routes';
import { takeTurns } from './turn-taking';
import { ajv, explainInvalid } from './validation';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'] as const;

/** The HTTP API, not yet listening. */
export async function buildServer(context: Context): Promise<FastifyInstance> {
  const loggerInstance: FastifyBaseLogger = context.log;
  const app = fastify({
    loggerInstance,
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: requestIds(),
    bodyLimit: 64 * 1024,
    requestTimeout: 30_000,
    // As long as Node lets a URL be, so that a schema gets to say what is wrong with a parameter.
    routerOptions: { maxParamLength: 16_384 },
    // A request on an open connection is still served: the database closes only after the server.
    return503OnClosing: false,
    ajv,
    schemaErrorFormatter: explainInvalid,
    frameworkErrors: sendProblem,
    clientErrorHandler: answerBrokenHttp,
  });
  acceptJson(app);
  app.decorateRequest('car');
  allowOrigins(app, context.config.allowedOrigins);
  app.addHook('onRequest', (request, reply, done) => {
    void reply.header('x-request-id', request.id);
    // Here, since a not-found handler would run only after the body has been read and found fault with.
    done(request.is404 ? noSuchRoute(request) : undefined);
  });
  app.setErrorHandler(sendProblem);
  takeTurns(app, context);

  await app.register(fastifyEnforcer, { enforcer: context.enforcer, logOf: decisionLogs(context.log) });
  await serveDocs(app, context.config);
  for (const routes of [createRoutes, carRoutes, shareRoutes, transferRoutes, healthRoutes]) {
    await app.register(routes, { context });
  }
  return app;
}

function noSuchRoute({ server, url }: FastifyRequest): RequestError {
  const allow = METHODS.filter((method) => server.findRoute({ method, url })).join(', ');
  return allow
    ? new RequestError('method_not_allowed', `This path takes only ${allow}.`, { allow })
    : new RequestError('no_such_route', 'There is no such route. /docs lists them.');
}

/** Takes a proxy's `X-Request-Id` if it is plain, and otherwise counts, which is cheaper than a random id each time. */
function requestIds(): (request: IncomingMessage) => string {
  const prefix = randomBytes(6).toString('hex');
  let count = 0;
  return ({ headers: { 'x-request-id': given } }) =>
    typeof given === 'string' && /^[\w.:=-]{1,128}$/.test(given) ? given : `${prefix}-${(++count).toString(36)}`;
}
