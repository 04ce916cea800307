import type { FastifyPluginCallbackTypebox } from '@fastify/type-provider-typebox';
import { MANAGE } from '../../access/names';
import { acceptCar, cancelOffer, offerCar } from '../cars/transfer';
import type { Context } from '../context';
import { answerOf, etagOf } from './car-json';
import { callerOf, guardsOf } from './guards';
import { CarAnswer, CarParams, noContent, OfferBody, problems, statusAnswer, WRITE_PROBLEMS } from './schemas';

const common = { tags: ['transfers'], params: CarParams };
const refusals = problems(403, 404, 409, ...WRITE_PROBLEMS);

export const transferRoutes: FastifyPluginCallbackTypebox<{ context: Context }> = (app, { context }, done) => {
  const { may, requireCar, limitWrites } = guardsOf(app, context);

  app.post(
    '/car/:id/transfer',
    {
      onRequest: [limitWrites, may(MANAGE)],
      schema: {
        ...common,
        operationId: 'offerCar',
        summary: 'Offer a car to a user of its tenant',
        body: OfferBody,
        response: { 202: statusAnswer('offered'), ...refusals },
      },
    },
    async (request, reply) => {
      await offerCar(context, callerOf(request), request.params.id, request.body.to);
      return reply.code(202).send({ status: 'offered' });
    },
  );

  app.delete(
    '/car/:id/transfer',
    {
      onRequest: [limitWrites, app.requireUser, requireCar],
      schema: {
        ...common,
        operationId: 'cancelOffer',
        summary: 'Withdraw an offer, or decline one that was made to you',
        response: { 204: noContent('The car has no offer'), ...refusals },
      },
    },
    async (request, reply) => {
      await cancelOffer(context, callerOf(request), request.params.id);
      return reply.code(204).send(undefined);
    },
  );

  app.post(
    '/car/:id/transfer/accept',
    {
      onRequest: [limitWrites, app.requireUser, requireCar],
      schema: {
        ...common,
        operationId: 'acceptCar',
        summary: 'Become the owner of a car that was offered to you',
        description: 'The car keeps its id, its shares and its audit trail, and gets a new resourceId.',
        response: { 200: CarAnswer, ...refusals },
      },
    },
    async (request, reply) => {
      const car = await acceptCar(context, callerOf(request), request.params.id);
      return reply.header('etag', etagOf(car)).send(answerOf(car, context.config));
    },
  );
  done();
};
