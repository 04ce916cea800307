/** `uma who` for one resource that was registered at run time: everyone who can reach it now, and why. */
import { entriesOf } from '../../model/conditions/shared';
import { requestFor } from '../../model/decide/conditions';
import type { AccessRequest, Person } from '../../model/decide/request';
import { rolesByName } from '../../model/keycloak/realm';
import type { UserRepresentation } from '../../model/keycloak/representation';
import { conditionOf } from '../../model/rules/condition-script';
import { policiesUnder, type Rules } from '../../model/rules/rules';
import type { SourceOptions } from '../sources';
import { isUsual } from './logins';
import { type Scene, sceneOf, scopesAsked, userIn } from './scene';
import { findOne, LiveServer } from './server';

export interface WhoReaches {
  /** Nothing is in doubt, here or about any user. */
  exact: boolean;
  at: Date;
  server: string;
  resource: Scene['resource'];
  /** All but those who are denied. */
  scopes: { scope: string; users: Reach[] }[];
  doubts: string[];
  /** What was not looked at. */
  limits: string[];
}

export interface Reach {
  name: string;
  verdict: 'allowed' | 'unknown';
  owner: boolean;
  /** The shares of this scope that they hold, their teams' included. */
  shares: Share[];
  /** The permissions that grant it. */
  permissions: string[];
  /** Each way to log in that is allowed, with the optional client scopes that it asks for. */
  logins: { client: string; asking: string[] }[];
  /** Every login client of the realm's own will do. */
  usually: boolean;
  doubts: string[];
}

export interface Share {
  team?: string;
  until?: Date;
}

export interface LiveQuestion extends SourceOptions {
  rules: string;
  about: string;
  scope?: string;
  user?: string;
  /** Default: 1,000. */
  maxUsers?: number;
}

/** Undefined if the question is not about such a resource. */
export async function whoReaches({
  about,
  user,
  maxUsers = 1000,
  ...options
}: LiveQuestion): Promise<WhoReaches | undefined> {
  const found = await findOne(await LiveServer.allAt(options.rules, options.client), about);
  if (!found) return undefined;
  const { owner, shares } = found.resource;
  // One more than is wanted tells whether there are more.
  const everyone = { users: maxUsers + 1, alsoUsers: [...Object.keys(shares), ...(owner ? [owner] : [])] };
  const scene = await sceneOf(found, user === undefined ? everyone : { users: [user] }, options);
  if (about !== scene.resource.id && isDeclared(about, scene.rules)) return undefined;

  const users = user === undefined ? scene.users : [userIn(scene, user)];
  const at = new Date();
  const enabled = users.filter((each) => each.enabled !== false).sort((a, b) => (a.username < b.username ? -1 : 1));
  const asked = scopesAsked(scene, options.scope);
  const reaches = await Promise.all(enabled.map((each) => reachesOf(scene, each, asked, at)));
  const scopes = asked.map((scope, index) => ({ scope, users: reaches.flatMap((own) => own[index] ?? []) }));

  const people = users.filter((each) => !each.serviceAccountClientId).length;
  const cut = user === undefined && people > maxUsers ? [`Only ${people} users were read. Raise --max-users.`] : [];
  const doubts = [...scene.doubts, ...scene.logins.gaps, ...cut];
  const disabled = users.length - enabled.length;
  return {
    exact: doubts.length === 0 && scopes.every((each) => each.users.every(({ verdict }) => verdict === 'allowed')),
    ...{ at, server: scene.server.clientId, resource: scene.resource, scopes, doubts },
    limits: [
      'This is for a new login, and whether a login flow lets each user through was not looked at. A token keeps the roles and claims that it was issued with until it expires.',
      'Administrators can change the rules or act as a user. "uma who" without a resource names them.',
      ...(disabled > 0
        ? [`${disabled === 1 ? 'One disabled user is' : `${disabled} disabled users are`} left out.`]
        : []),
    ],
  };
}

/** A user must not take over a question about a scope, a type or a role, by giving a resource that name. */
function isDeclared(name: string, { scopes, resources, permissions, realm }: Rules): boolean {
  const declared = resources.filter(({ owner }) => owner === undefined).flatMap((each) => [each.name, each.type]);
  return [
    ...scopes,
    ...declared,
    ...permissions.map(({ resourceType }) => resourceType),
    ...rolesByName(realm).keys(),
  ].includes(name);
}

/** For each scope. Undefined where the user is denied, however they log in. */
async function reachesOf(
  scene: Scene,
  user: UserRepresentation,
  scopes: string[],
  at: Date,
): Promise<(Reach | undefined)[]> {
  const { resource, evaluator } = scene;
  const logins = scene.logins.of(user);
  const people = await Promise.all(logins.map((login) => scene.personOf(user, login)));
  return scopes.map((scope) => {
    const tries = logins.map((login, index) => ({
      login: { client: login.client.clientId, asking: login.asking },
      usual: isUsual(user, login),
      ...evaluator.outcomeOf({ person: people[index] as Person, resource, scope, at }),
    }));
    const allowed = tries.filter(({ verdict }) => verdict === 'allowed');
    if (tries.every(({ verdict }) => verdict === 'denied')) return undefined;
    const usual = tries.filter((each) => each.usual);
    const usually = usual.length > 0 && usual.every(({ verdict }) => verdict === 'allowed');
    const permissions = [...new Set((usually ? usual : allowed).flatMap((each) => each.permissions))].sort();
    return {
      name: user.username,
      verdict: allowed.length > 0 ? 'allowed' : 'unknown',
      owner: user.username === resource.owner,
      shares:
        allowed.length > 0 ? sharesHeld(scene, { person: people[0] as Person, resource, scope, at }, permissions) : [],
      permissions,
      logins: allowed.map(({ login }) => login),
      usually,
      doubts: usually ? [] : [...new Set(tries.flatMap(({ doubts }) => doubts))],
    };
  });
}

/** Keycloak's own share, and those in the resource's attributes if a permission that reads them has passed. */
function sharesHeld(
  { resource, rules, evaluator, teamNames }: Scene,
  request: AccessRequest,
  passed: string[],
): Share[] {
  const { person, scope, at } = request;
  if (!resource.shareable) return [];
  const isShared = Object.hasOwn(resource.shares, person.name) && resource.shares[person.name]?.includes(scope);
  const permissions = rules.permissions.filter(({ name }) => passed.includes(name));
  const readsEntries = policiesUnder(rules, permissions).some((policy) => conditionOf(policy)?.kind === 'shared');
  const seen = readsEntries ? requestFor(request, evaluator.identity(person), rules) : undefined;
  const holders = seen ? [`u:${seen.user.id}`, ...seen.teams().map((id) => `g:${id}`)] : [];
  const entries = entriesOf(resource.attributes, scope)
    .filter(({ holder, until }) => holders.includes(holder) && +at < until)
    .map(({ holder, until }) => ({
      ...(holder.startsWith('g:') && { team: teamNames.get(holder.slice(2)) }),
      ...(until < Infinity && { until: new Date(until) }),
    }));
  return [...(isShared ? [{}] : []), ...entries];
}
