import type { PGlite } from '@electric-sql/pglite';
import express, { type Express, type RequestHandler } from 'express';
import { type Enforcer, expressEnforcer } from '../../enforcer';
import { notes } from './notes';

/** The app says which scope each route needs. Who has it is up to the rules. */
export function createApp(enforcer: Enforcer, db?: PGlite): Express {
  const drafts = new Map<string, string>();
  const published = new Map<string, string | undefined>();
  const guards = expressEnforcer(enforcer);
  const needs = (scope: string): RequestHandler<{ name: string }> =>
    guards.requireScope<{ name: string }>(scope, ({ params, access }) =>
      enforcer.actingFor(access.user).resources.idOf(params.name),
    );

  return express()
    .get('/documents/:name', needs('view'), ({ params: { name } }, response) => {
      response.json({ name, draft: drafts.get(name), published: published.get(name) });
    })
    .put('/documents/:name', needs('edit'), express.text({ type: () => true }), ({ params, body }, response) => {
      drafts.set(params.name, String(body ?? ''));
      response.sendStatus(204);
    })
    .post('/documents/:name/publish', needs('publish'), ({ params: { name } }, response) => {
      published.set(name, drafts.get(name));
      response.sendStatus(204);
    })
    .use('/notes', notes(enforcer, db))
    .use(guards.answerErrors);
}
