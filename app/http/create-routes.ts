import type { FastifyPluginCallbackTypebox } from '@fastify/type-provider-typebox';
import type { Static } from 'typebox';
import { Batches } from '../cars/batch';
import { creating } from '../cars/idempotency';
import type { Context } from '../context';
import { answerOf, etagOf, fieldsOf } from './car-json';
import { callerOf, guardsOf } from './guards';
import { toProblem } from './problems';
import { BatchAnswer, BatchBody, CarAnswer, CarBody, CreateHeaders, problems, WRITE_PROBLEMS } from './schemas';
import { explainInvalid } from './validation';

const BATCH_BODY_LIMIT = 1024 * 1024;

export const createRoutes: FastifyPluginCallbackTypebox<{ context: Context }> = (app, { context }, done) => {
  const onRequest = [guardsOf(app, context).limitWrites, app.requireUser];
  const common = { tags: ['cars'], headers: CreateHeaders };
  const batches = new Batches();

  app.post(
    '/car',
    {
      onRequest,
      schema: {
        ...common,
        operationId: 'createCar',
        summary: 'Create a car',
        description: 'With an Idempotency-Key, a retry returns the same car.',
        body: CarBody,
        response: { 201: CarAnswer, ...problems(403, 404, 422, ...WRITE_PROBLEMS) },
      },
    },
    async (request, reply) => {
      const fields = fieldsOf(request.body);
      const retry = { key: request.headers['idempotency-key'], content: fields };
      const car = await creating(context, callerOf(request), retry, (create) => create(fields, 0));
      return reply
        .code(201)
        .headers({ location: `/car/${car.id}`, etag: etagOf(car) })
        .send(answerOf(car, context.config));
    },
  );

  app.post(
    '/car/batch',
    {
      onRequest,
      bodyLimit: BATCH_BODY_LIMIT,
      schema: {
        ...common,
        operationId: 'createCars',
        summary: 'Create many cars',
        description: 'With an Idempotency-Key, a retry returns the same cars, and creates those that failed.',
        body: BatchBody,
        response: { 200: BatchAnswer, ...problems(403, 422, ...WRITE_PROBLEMS) },
      },
    },
    async (request) => {
      const isCar = request.compileValidationSchema(CarBody);
      const items = request.body.cars.map((item) =>
        isCar(item) ? fieldsOf(item as Static<typeof CarBody>) : explainInvalid(isCar.errors ?? [], 'car'),
      );
      const retry = { key: request.headers['idempotency-key'], content: items };
      const outcomes = await creating(context, callerOf(request), retry, (create) =>
        batches.run(request.access.user.id, items, create),
      );
      const results = outcomes.map((outcome) => {
        if (!(outcome instanceof Error)) return { status: 201, car: answerOf(outcome, context.config) };
        const error = toProblem(outcome, request);
        return { status: error.status, error };
      });
      return { results };
    },
  );
  done();
};
