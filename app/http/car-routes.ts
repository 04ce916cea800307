import type { FastifyPluginCallbackTypebox } from '@fastify/type-provider-typebox';
import { MANAGE, READ, WRITE } from '../../access/names';
import type { Car } from '../cars/car';
import { deleteCar, updateCar } from '../cars/change';
import { listCars } from '../cars/read';
import type { Context } from '../context';
import { answerOf, etagOf, fieldsOf, ifMatch, namesVersion } from './car-json';
import { cursorsOf } from './cursors';
import { callerOf, guardsOf } from './guards';
import * as schemas from './schemas';
import { readNumbers } from './validation';

const { CarAnswer, CarParams, ChangeHeaders, problems, WRITE_PROBLEMS } = schemas;
const tags = ['cars'];

export const carRoutes: FastifyPluginCallbackTypebox<{ context: Context }> = (app, { context }, done) => {
  const { config } = context;
  const { may, limitWrites } = guardsOf(app, context);

  app.get(
    '/car',
    {
      onRequest: app.requireUser,
      preValidation: readNumbers,
      schema: {
        tags,
        operationId: 'listCars',
        summary: 'List cars',
        description: 'A page may be short, or empty, while nextCursor goes on.',
        querystring: schemas.ListQuery,
        response: { 200: schemas.CarPage, ...problems(404) },
      },
    },
    async ({ access, query }) => {
      const cursors = cursorsOf(config.clientSecret, `${query.view} ${access.user.id}`);
      const { items, next, fallback } = await listCars(
        context,
        access,
        query as Required<typeof query>,
        cursors.read(query.cursor),
      );
      return { items: items.map((car) => answerOf(car, config)), nextCursor: cursors.write(next), fallback };
    },
  );

  app.get(
    '/car/:id',
    {
      onRequest: may(READ),
      schema: {
        tags,
        operationId: 'readCar',
        summary: 'Read a car',
        params: CarParams,
        response: { 200: CarAnswer, 304: schemas.noContent('Unchanged since If-None-Match'), ...problems(403, 404) },
      },
    },
    (request, reply) => {
      const car = request.car as Car;
      const known = request.headers['if-none-match'];
      void reply.header('etag', etagOf(car));
      void (known && namesVersion(known, car) ? reply.code(304).send(undefined) : reply.send(answerOf(car, config)));
    },
  );

  app.put(
    '/car/:id',
    {
      onRequest: [limitWrites, may(WRITE)],
      schema: {
        tags,
        operationId: 'updateCar',
        summary: 'Replace a car',
        description: 'Left out, sensitive stays as it is. Changing it needs car:manage, and ends every share.',
        params: CarParams,
        headers: ChangeHeaders,
        body: schemas.CarBody,
        response: { 200: schemas.statusAnswer('updated'), ...problems(403, 404, 412, ...WRITE_PROBLEMS) },
      },
    },
    async (request, reply) => {
      const car = await updateCar(
        context,
        callerOf(request),
        request.params.id,
        fieldsOf(request.body),
        ifMatch(request),
      );
      return reply.header('etag', etagOf(car)).send({ status: 'updated' });
    },
  );

  app.delete(
    '/car/:id',
    {
      onRequest: [limitWrites, may(MANAGE)],
      schema: {
        tags,
        operationId: 'deleteCar',
        summary: 'Delete a car, with its resource and shares',
        params: CarParams,
        headers: ChangeHeaders,
        response: { 204: schemas.noContent('Deleted'), ...problems(403, 404, 412, ...WRITE_PROBLEMS) },
      },
    },
    async (request, reply) => {
      await deleteCar(context, callerOf(request), request.params.id, ifMatch(request));
      return reply.code(204).send(undefined);
    },
  );
  done();
};
