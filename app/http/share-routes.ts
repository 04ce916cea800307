import type { FastifyPluginCallbackTypebox } from '@fastify/type-provider-typebox';
import type { Static } from 'typebox';
import { MANAGE } from '../../access/names';
import type { ShareEntry } from '../../enforcer';
import { readAudit } from '../cars/audit';
import { noSuchCar } from '../cars/caller';
import { isCarId } from '../cars/car';
import { currentShares, requestAccess, revokeShare, setShare } from '../cars/sharing';
import { revokeTeamShare, setTeamShare } from '../cars/teams';
import type { Context } from '../context';
import { cursorsOf } from './cursors';
import { callerOf, guardsOf } from './guards';
import * as schemas from './schemas';
import { readNumbers } from './validation';

const { CarParams, problems, ScopesBody, ShareAnswer, ShareParams, WRITE_PROBLEMS } = schemas;
const tags = ['sharing'];
const NOT_IN_CONSOLE = "Keycloak's Account Console does not show such a share. GET the car's shares to see it.";

const teamAnswerOf = ({ name, scopes, until }: ShareEntry): Static<typeof schemas.TeamAnswer> => ({
  team: name,
  scopes: [...scopes],
  until,
});

export const shareRoutes: FastifyPluginCallbackTypebox<{ context: Context }> = (app, { context }, done) => {
  const { may, requireCar, limitWrites } = guardsOf(app, context);

  app.get(
    '/car/:id/shares',
    {
      onRequest: may(MANAGE),
      schema: {
        tags,
        operationId: 'listShares',
        summary: "List a car's shares and requests",
        params: CarParams,
        response: { 200: schemas.SharesAnswer, ...problems(403, 404) },
      },
    },
    async (request) => {
      const { users, teams, offer } = await currentShares(context, callerOf(request), request.params.id);
      return { items: users, teams: teams.map(teamAnswerOf), transfer: offer && { to: offer.user } };
    },
  );

  app.put(
    '/car/:id/shares/:username',
    {
      onRequest: [limitWrites, may(MANAGE)],
      schema: {
        tags,
        operationId: 'share',
        summary: 'Give a user exactly these scopes, approving any request',
        description: `With until, the share ends then. ${NOT_IN_CONSOLE}`,
        params: ShareParams,
        body: schemas.ShareBody,
        response: { 200: ShareAnswer, ...problems(403, 404, 409, ...WRITE_PROBLEMS) },
      },
    },
    (request) => {
      const { scopes, until } = request.body;
      return setShare(context, callerOf(request), request.params.id, request.params.username, { scopes, until });
    },
  );

  app.delete(
    '/car/:id/shares/:username',
    {
      onRequest: [limitWrites, app.requireUser, requireCar],
      schema: {
        tags,
        operationId: 'revoke',
        summary: "Revoke a user's share, decline their request, or drop a share of your own",
        description: "Takes a username or a user's id. Any other name, such as an email address, is a 404.",
        params: ShareParams,
        response: {
          204: schemas.noContent('The user has no share or request'),
          ...problems(403, 404, 409, ...WRITE_PROBLEMS),
        },
      },
    },
    async (request, reply) => {
      await revokeShare(context, callerOf(request), request.params.id, request.params.username);
      return reply.code(204).send(undefined);
    },
  );

  app.put(
    '/car/:id/teams/:team',
    {
      onRequest: [limitWrites, may(MANAGE)],
      schema: {
        tags,
        operationId: 'shareWithTeam',
        summary: 'Give one of your teams exactly these scopes',
        description: `A team is a group's path without its first slash. ${NOT_IN_CONSOLE}`,
        params: schemas.TeamParams,
        body: schemas.TeamBody,
        response: { 200: schemas.TeamAnswer, ...problems(403, 404, 409, ...WRITE_PROBLEMS) },
      },
    },
    async (request) => {
      const { id, team } = request.params;
      const { scopes, until } = request.body;
      return teamAnswerOf(await setTeamShare(context, callerOf(request), id, team, { scopes, until }));
    },
  );

  app.delete(
    '/car/:id/teams/:team',
    {
      onRequest: [limitWrites, may(MANAGE)],
      schema: {
        tags,
        operationId: 'revokeTeam',
        summary: "Revoke a team's share",
        params: schemas.TeamParams,
        response: { 204: schemas.noContent('The team has no share'), ...problems(403, 404, ...WRITE_PROBLEMS) },
      },
    },
    async (request, reply) => {
      await revokeTeamShare(context, callerOf(request), request.params.id, request.params.team);
      return reply.code(204).send(undefined);
    },
  );

  app.post(
    '/car/:id/requests',
    {
      onRequest: [limitWrites, app.requireUser],
      schema: {
        tags,
        operationId: 'requestAccess',
        summary: 'Ask the owner for access',
        params: CarParams,
        body: ScopesBody,
        response: { 202: schemas.statusAnswer('requested'), ...problems(404, 409, ...WRITE_PROBLEMS) },
      },
    },
    async (request, reply) => {
      if (!isCarId(request.params.id)) throw noSuchCar();
      await requestAccess(context, callerOf(request), request.params.id, [...new Set(request.body.scopes)]);
      return reply.code(202).send({ status: 'requested' });
    },
  );

  app.get(
    '/car/:id/audit',
    {
      onRequest: may(MANAGE),
      preValidation: readNumbers,
      schema: {
        tags: ['audit'],
        operationId: 'readAudit',
        summary: "Read a car's changes and denials, newest first",
        params: CarParams,
        querystring: schemas.PageQuery,
        response: { 200: schemas.pageOf(schemas.AuditAnswer), ...problems(403, 404) },
      },
    },
    async (request) => {
      const { params, query } = request;
      const { id } = params;
      const cursors = cursorsOf(context.config.clientSecret, `audit ${id}`);
      const before = cursors.read(query.cursor);
      // The first page includes what was done in the Account Console a moment ago.
      if (!before) await currentShares(context, callerOf(request), id);
      const { items, next } = await readAudit(context.db, id, before, query.limit as number);
      return { items, nextCursor: cursors.write(next) };
    },
  );
  done();
};
