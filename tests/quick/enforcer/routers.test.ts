/** Holds requirePath to real routers: whichever handler a request reaches, that handler's resource was asked about. */
import 'reflect-metadata';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { Controller, Get, HttpException, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import express from 'express';
import fc from 'fast-check';
import fastify from 'fastify';
import { Hono } from 'hono';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { expressEnforcer, fastifyEnforcer, InvalidArgumentError, nestEnforcer, webEnforcer } from '../../../enforcer';
import { match } from '../../../enforcer/uris';

const RUNS = Number(process.env.ROUTER_RUNS ?? 12);
const SEED = Number(process.env.ROUTER_SEED ?? 1);
const WORDS = ['admin', 'bank', 'Bank', 'café', 'a@b', 'x.pdf'];

interface Route {
  /** The URI, which is also the resource's id and the handler's answer. */
  id: string;
  steps: string[];
  end: string;
}

const route = fc
  .record({
    steps: fc.array(fc.constantFrom(...WORDS, '{}', '{}', '{}.pdf'), { maxLength: 3 }),
    end: fc.constantFrom('', '', '/', '/*', '/*', '/*.pdf'),
    spell: fc.constantFrom(String, encodeURI),
  })
  .map(({ steps, end, spell }): Route => {
    const written = steps.map((step, at) => (step.startsWith('{') ? step.replace('{}', `{p${at}}`) : spell(step)));
    return { id: ['', ...written].join('/') + end || '/', steps, end };
  });

/** As a careful author orders them: those without a wildcard first, then the longest, then the most literal. */
function inOrder(routes: Route[]) {
  const weight = ({ steps, end }: Route) =>
    (end.includes('*') ? 1000 : 0) -
    steps.length * 100 +
    (end === '/*' ? 10 : 0) +
    steps.reduce((sum, step) => sum + (step === '{}' ? 2 : step.startsWith('{') ? 1 : 0), 0);
  return routes.toSorted((a, b) => weight(a) - weight(b));
}

const escapeAll = (text: string) => Buffer.from(text).toString('hex').replace(/../g, '%$&');
const DISGUISES: ((word: string) => string)[] = [
  (word) => encodeURI(word.toUpperCase()),
  (word) => encodeURI(word.replace('k', '\u212a')),
  (word) => encodeURI(word.normalize('NFD')),
  (word) => encodeURI(word).toLowerCase(),
  (word) => `${word}\u00a0`,
  (word) => `${encodeURI(word)};a`,
  (word) => `x/../${encodeURI(word)}`,
  (word) => `${encodeURI(word)}%2Fadmin`,
  (word) => encodeURI(encodeURI(word)),
  encodeURIComponent,
  escapeAll,
  () => '',
];
const filler = fc.constantFrom(...WORDS, '7', 'İ', 'y'.repeat(101));
const spelling = fc.oneof({ weight: 4, arbitrary: fc.constant(encodeURI) }, fc.constantFrom(...DISGUISES));

/** A path that aims at a route, perhaps in disguise. */
const pathTo = ({ steps, end }: Route) =>
  fc
    .record({
      fillers: fc.array(filler, { minLength: 5, maxLength: 5 }),
      more: fc.nat(end.includes('*') ? 2 : 0),
      spellings: fc.array(spelling, { minLength: 5, maxLength: 5 }),
      tail: fc.constantFrom('', '', '', '/', '/', '?a=/admin', '#a', '.pdf'),
    })
    .map(({ fillers, more, spellings, tail }) => {
      const words = [...steps, ...Array(more).fill('{}')].map((step, at) => step.replace('{}', fillers[at]));
      return `/${words.map((word, at) => spellings[at]!(word)).join('/')}${tail}`;
    });

/** The plainest path of a route, with a word that no URI has for each wildcard. */
const plainPathOf = ({ steps, end }: Route) =>
  encodeURI(['', ...steps].join('/').replaceAll('{}', '7') + end.replace('*', '7')) || '/';

function syntaxOf({ steps, end }: Route, spell: (word: string) => string, wildcards: Record<string, string[]>) {
  const parameter = (step: string, at: number) => (step === '{}' ? `:p${at}` : `:p${at}${wildcards['{}.pdf']}`);
  const start = ['', ...steps.map((step, at) => (step.startsWith('{') ? parameter(step, at) : spell(step)))].join('/');
  return (wildcards[end] ?? [end]).map((ending) => start + ending || '/');
}
// The URI /a/* includes /a and /a/, so its handler does.
const forExpress = (each: Route) =>
  syntaxOf(each, encodeURI, { '{}.pdf': ['.pdf'], '/*': ['', '/{*rest}'], '/*.pdf': ['/{*rest}.pdf'] });
const forFastify = (each: Route) => syntaxOf(each, String, { '{}.pdf': ['.pdf'], '/*': ['', '/*'] });
const forHono = (each: Route) =>
  syntaxOf(each, String, { '{}.pdf': ['{[^/]+\\.pdf}'], '/*.pdf': ['/:rest{.*\\.pdf}'] });

/** Grants everything, and notes what it was asked. Keycloak's part is tested in live/enforcer/paths.test.ts. */
function recorder(routes: Route[]) {
  const declared = routes.map(({ id }) => ({ id, uris: [id], scopes: [] }));
  const asked: string[] = [];
  const at = async (...urls: (string | undefined)[]) => {
    const found = match(
      urls.filter((url) => url !== undefined),
      declared,
    );
    if (found.mustBe !== undefined) throw new InvalidArgumentError(found.mustBe);
    return found.resources;
  };
  const enforcer: any = {
    authenticate: async () => ({}),
    confirmSession: async () => {},
    accessOf: () => ({ require: async (id: string) => void asked.push(id) }),
    actingFor: () => ({ resources: { at, declared: async () => declared } }),
  };
  return { enforcer, asked };
}

/** Resolves to the id of the handler that answered, if any did. */
type Send = (path: string) => Promise<string | undefined>;
type App = (enforcer: any, routes: Route[]) => Promise<Send>;

let listener: http.RequestListener;
const server = http.createServer((request, response) => listener(request, response));
const agent = new http.Agent({ keepAlive: true });
beforeAll(async () => void (await once(server.listen(0, '127.0.0.1'), 'listening')));
afterAll(() => void server.close().closeAllConnections());

/** Not `fetch`, which would tidy the path. */
function overHttp(app: http.RequestListener, prefix = ''): Send {
  listener = app;
  const { port } = server.address() as AddressInfo;
  return async (path) => {
    const [response] = await once(http.get({ host: '127.0.0.1', port, path: prefix + path, agent }), 'response');
    const body = Buffer.concat(await response.toArray()).toString();
    return response.statusCode === 200 ? body : undefined;
  };
}

const stripV1: express.Handler = (request, _, next) => {
  request.url = request.url.replace(/^\/v1/, '');
  next();
};

const onExpress =
  (order: (guard: any) => any[], options: express.RouterOptions = {}, prefix = ''): App =>
  async (enforcer, routes) => {
    const router = express.Router(options);
    for (const each of routes) router.get(forExpress(each), (_, response) => void response.send(each.id));
    const app = express().set('env', 'test');
    return overHttp(app.use(...order(expressEnforcer(enforcer).requirePath()), router), prefix);
  };

const onFastify =
  (options: object, prefix = ''): App =>
  async (enforcer, routes) => {
    const app = await fastify(options).register(fastifyEnforcer, { enforcer });
    app.addHook('onRequest', app.requirePath());
    for (const each of routes) {
      for (const url of forFastify(each)) {
        try {
          app.get(url, () => each.id);
        } catch (error: any) {
          expect(error.message).toContain('already declared');
        }
      }
    }
    await app.ready();
    return overHttp(app.routing, prefix);
  };

const onHono =
  (options: object): App =>
  async (enforcer, routes) => {
    const guard = webEnforcer(enforcer).requirePath();
    const app = new Hono(options).use((c, next) => guard(c.req.raw, () => next()));
    for (const each of routes) app.on('GET', forHono(each), (c) => c.text(each.id));
    return async (path) => {
      const response = await app.request(`http://localhost${path}`);
      return response.ok ? response.text() : undefined;
    };
  };

const onNest: App = async (enforcer, routes) => {
  // Decorators are called by hand, since the tests are compiled without support for their syntax.
  const controllers = routes.map((each) => {
    class Handler {
      handle() {
        return each.id;
      }
    }
    Get(forExpress(each))(Handler.prototype, 'handle', Object.getOwnPropertyDescriptor(Handler.prototype, 'handle')!);
    Controller()(Handler);
    return Handler;
  });
  const root = function Root() {};
  Module({ controllers })(root);
  const app = await NestFactory.create(root as any, { logger: false });
  await app.use(stripV1).useGlobalGuards(nestEnforcer(enforcer, { HttpException }).requirePath()).init();
  return overHttp(app.getHttpAdapter().getInstance());
};

const LOOSE = { caseSensitive: false, ignoreTrailingSlash: true, ignoreDuplicateSlashes: true };
const APPS: Record<string, App> = {
  Express: onExpress((guard) => [guard]),
  'a strict Express': onExpress((guard) => [guard], { strict: true, caseSensitive: true }),
  'Express, with /v1 stripped before the guard': onExpress((guard) => [stripV1, guard], {}, '/v1'),
  'Express, with /v1 stripped after the guard': onExpress((guard) => [guard, stripV1], {}, '/v1'),
  Fastify: onFastify({}),
  'a loose Fastify': onFastify({ routerOptions: { ...LOOSE, useSemicolonDelimiter: true } }),
  'Fastify, with rewriteUrl': onFastify({ rewriteUrl: ({ url }: any) => url.slice(3) }, '/v1'),
  Hono: onHono({}),
  'a loose Hono': onHono({ strict: false }),
  Nest: onNest,
};

test.each(Object.entries(APPS))('in %s, no handler runs unless its resource was asked', async (name, serve) => {
  const catchAll: Route = { id: '/*', steps: [], end: '/*' };
  // Fastify has no syntax for a suffix at any depth, and a loose Hono never serves a route with a final slash.
  const lacking = name.includes('Fastify') ? '/*.pdf' : name === 'a loose Hono' ? '/' : undefined;
  const site = fc
    .uniqueArray(route, { minLength: 4, maxLength: 10, selector: ({ id }) => id })
    .map((all) => all.filter(({ id, end }) => id !== '/*' && end !== lacking))
    .map((all) => inOrder([...all, catchAll]))
    .chain((routes) => {
      const paths = fc.array(fc.constantFrom(...routes).chain(pathTo), { minLength: 20, maxLength: 20 });
      return fc.tuple(fc.constant(routes), paths);
    });
  let [sent, served] = [0, 0];
  const property = fc.asyncProperty(site, async ([routes, paths]) => {
    const { enforcer, asked } = recorder(routes);
    const send = await serve(enforcer, routes);
    for (const path of [...routes.map(plainPathOf), ...paths]) {
      asked.length = 0;
      const handler = await send(path);
      sent++;
      if (handler === undefined) continue;
      served++;
      expect(asked, `${path} among ${routes.map(({ id }) => id).join(' ')}`).toContain(handler);
    }
  });
  await fc.assert(property, { numRuns: RUNS, seed: SEED, endOnFailure: true });
  // A guard that refused everything would pass too.
  expect(served / sent).toBeGreaterThan(name.includes('after the guard') ? 0.02 : 0.5);
});
