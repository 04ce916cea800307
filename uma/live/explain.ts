/** `uma explain` for a real user and resource, now or as the enforcer logged it. */
import { text } from 'node:stream/consumers';
import { path } from '../../components/admin/admin';
import { Entry } from '../../model/check/expectations/entry';
import { timeIn } from '../../model/check/expectations/parse';
import { NO_SCOPE } from '../../model/decide/decision';
import { explain, type Explanation } from '../../model/decide/explain';
import type { AccessRequest, Person } from '../../model/decide/request';
import type { UserRepresentation } from '../../model/keycloak/representation';
import { UserError } from '../../model/text/errors';
import { listOf } from '../../model/text/words';
import type { SourceOptions } from '../sources';
import { isUsual, type Login } from './logins';
import { sceneOf, scopesAsked, userIn } from './scene';
import { findOne, LiveServer } from './server';

export interface LiveExplanation {
  request: AccessRequest;
  explanation: Explanation;
  /** What the reader must know to trust it. */
  notes: string[];
}

type Options = SourceOptions & { rules: string; at?: string; through?: string };

/** @param hasExpectations They then have the first say on names, so the answer is undefined for all but an id or a path. */
export async function explainLive(
  { user: name, resource, scope }: Record<'user' | 'resource' | 'scope', string>,
  options: Options,
  hasExpectations = false,
): Promise<LiveExplanation | undefined> {
  const servers = await LiveServer.allAt(options.rules, options.client);
  const live = await findOne(servers, resource);
  if (hasExpectations && (!live || live.resource.name === resource)) return undefined;
  const found = live ?? (await findOne(servers, resource, (server) => server.declared(resource)));
  if (!found) throw new UserError(`The realm has no resource with the id, path or declared name "${resource}".`);

  const scene = await sceneOf(found, { users: [name] }, options);
  const user = userIn(scene, name);
  const at = options.at === undefined ? new Date() : timeIn(new Entry(options.at, () => 'TIME'), scene.rules);
  const requestThrough = async (login: Login): Promise<AccessRequest> => ({
    ...{ person: await scene.personOf(user, login), resource: scene.resource, at },
    scope: scopesAsked(scene, scope)[0] as string,
  });
  const plain = scene.logins.of(user).filter(({ asking }) => asking.length === 0);
  const request = await requestThrough(loginThrough(plain, options.through));
  const explanation = explain(scene.evaluator, { ...request, person: { ...request.person, context: {} } });

  const rivals = plain.filter((login) => options.through === undefined && isUsual(user, login));
  const differing = (await Promise.all(rivals.map(requestThrough)))
    .filter((each) => scene.evaluator.outcomeOf(each).verdict === (explanation.allowed ? 'denied' : 'allowed'))
    .map(({ person }) => String(person.client));
  const notes = [
    user.enabled === false && `${user.username} is disabled, and so gets no token.`,
    differing.length > 0 &&
      `This is through the client ${request.person.client}. With --through ${listOf(differing, 'disjunction')} it differs.`,
    ...scene.evaluator.outcomeOf(request).doubts,
    ...scene.doubts,
  ];
  return { request, explanation, notes: notes.filter((note) => note !== false) };
}

/** Takes the token's part and the time from the log line. The rest is as it is now. */
export async function replay(given: string, options: Options): Promise<LiveExplanation> {
  const { userId, resourceId, scope, logged } = parseLine(given === '-' ? await text(process.stdin) : given);
  const servers = await LiveServer.allAt(options.rules, options.client);
  const found = await findOne(servers, resourceId, async (server) => [(await server.byId(resourceId)) ?? []].flat());
  if (!found)
    throw new UserError(`The realm has no resource ${resourceId}. If it had none then, that is why it was denied.`);
  const { admin, realmPath } = found.server;
  const stored = await admin.find<UserRepresentation>(realmPath + path`/users/${userId}`);
  if (!stored) throw new UserError(`The realm no longer has the user ${userId}.`);

  const scene = await sceneOf(found, { users: [stored.username] }, options);
  const client = scene.rules.realm?.clients?.find(({ clientId }) => clientId === logged.client);
  if (!client) throw new UserError(`The realm no longer has the client "${logged.client}", which the token came from.`);
  const today = await scene.personOf(userIn(scene, stored.username), { client, asking: [] });
  const at = options.at === undefined ? logged.at : timeIn(new Entry(options.at, () => 'TIME'), scene.rules);
  const request = { person: asLogged(today, logged), resource: scene.resource, scope: scope || NO_SCOPE, at };
  const explanation = explain(scene.evaluator, request);

  const { reads } = scene.logins;
  const missing = (['claims', 'roles', 'clientScopes'] as const).flatMap((key) =>
    reads[key].filter((name) => !Object.hasOwn(logged[key], name)),
  );
  const notes = [
    explanation.allowed &&
      "It was denied then. The rules, the resource, its shares or the user's record have changed since.",
    missing.length > 0 && `The line does not hold ${listOf(missing)}, so a token of today was used for that.`,
    reads.open === true && 'A policy may read more of the token than was logged. A token of today was used for that.',
    ...scene.doubts,
  ];
  return { request, explanation, notes: notes.filter((note) => note !== false) };
}

/** enforcer/replay.ts writes it. */
interface Logged {
  at: Date;
  client: string;
  claims: Record<string, unknown>;
  roles: Record<string, unknown>;
  clientScopes: Record<string, unknown>;
  pushed: Record<string, unknown>;
}

function parseLine(line: string): Record<'userId' | 'resourceId' | 'scope', string> & { logged: Logged } {
  const objectIn = (value: unknown): Record<string, unknown> => (value instanceof Object ? { ...value } : {});
  let parsed: unknown;
  try {
    parsed = JSON.parse(line);
  } catch {
    throw new UserError("--replay takes one line of the enforcer's log, as JSON.");
  }
  const { userId, resourceId, scope, replay: rest } = objectIn(parsed);
  const { at, client, claims, roles, clientScopes, pushed } = objectIn(rest);
  const texts = { userId, resourceId, scope, 'replay.at': at, 'replay.client': client };
  const lacking = Object.entries(texts).find(([, value]) => typeof value !== 'string')?.[0];
  if (lacking) throw new UserError(`The line has no ${lacking}, so it is not a denial from the enforcer's log.`);
  if (Number.isNaN(Date.parse(at as string))) throw new UserError("The line's replay.at is not a time.");
  const maps = {
    claims: objectIn(claims),
    roles: objectIn(roles),
    clientScopes: objectIn(clientScopes),
    pushed: objectIn(pushed),
  };
  const logged = { ...maps, at: new Date(at as string), client: client as string };
  return { ...(texts as Record<keyof typeof texts, string>), logged };
}

function asLogged(today: Person, { claims, roles, clientScopes, pushed }: Logged): Person {
  const overlay = (names: string[], held: Record<string, unknown>): string[] =>
    [...new Set([...names, ...Object.keys(held)])].filter((name) => held[name] !== false);
  const scope = overlay(String(today.claims?.scope).split(' '), clientScopes).join(' ').trim();
  const ofToken = Object.entries(claims).filter(([name]) => !name.startsWith('kc.'));
  return {
    ...today,
    tokenRoles: overlay(today.tokenRoles ?? [], roles),
    claims: { ...today.claims, scope, ...Object.fromEntries(ofToken) },
    context: Object.fromEntries(Object.entries(pushed).map(([name, values]) => [name, [values].flat().map(String)])),
  };
}

function loginThrough(logins: Login[], wanted?: string): Login {
  const login = logins.find(({ client }) => (wanted ?? client.clientId) === client.clientId);
  if (login) return login;
  const choices = logins.map(({ client }) => client.clientId).join(', ') || 'none';
  throw new UserError(
    `This user gets no token through ${wanted ?? 'any client'}. The clients that give one: ${choices}.`,
  );
}
