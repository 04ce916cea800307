/** Drift in a whole realm: in each resource server's rules, and in what gives people the things that rules read. */
import { isBuiltInScope } from '../keycloak/built-in';
import type { RealmRepresentation, RuleSet } from '../keycloak/representation';
import { unfollowedChanges } from '../keycloak/unfollowed';
import type { Match } from '../keycloak/match';
import { type AccessDiff, diffMatch, joined, unknownDiff } from '../prove';
import { UserError } from '../text/errors';
import type { Drift } from './drift';
import { type ExplainedDrift, explainDrift } from './drift-effects';
import { findRealmDrift, withParts } from './realm-drift';
import { withRoleChanges } from './review/role-changes';

/** With `countRoles`, a role that someone gains or loses is drift even if no rule reads it. */
export type DriftMatch = Match & { countRoles?: boolean };

type Explained = ExplainedDrift['drift'];
type Side = 'from' | 'to';

/**
 * @param match From the declared to the live.
 * @param compareAll Whether the declaration was read in full, so that any other setting that differs is drift too.
 */
export async function explainAllDrift(match: DriftMatch, compareAll: boolean): Promise<ExplainedDrift> {
  const { realms, servers, partial } = match;
  const drift: Explained = [];
  for (const server of servers) {
    const { name = '', from, to, lacking } = server;
    const inRealm = (rules: RuleSet): RuleSet => ({ ...rules, realm: realms?.from, partial });
    if (lacking) {
      const access = await effectOf({ ...match, realms: undefined, servers: [server] });
      drift.push({ kind: 'server', name, change: lacking === 'from' ? 'added' : 'removed', fields: [], access });
    } else {
      const found = await explainDrift(inRealm(from), inRealm(to));
      drift.push(...found.map((one) => (servers.length > 1 ? { ...one, server: name } : one)));
    }
  }
  if (realms) drift.push(...(await realmDrift(match, realms)));
  const unfollowed = realms && compareAll ? unfollowedChanges(realms.from, realms.to, false) : [];
  for (const { what, before: declared, after: live, readBy, reason } of unfollowed) {
    // What a flow reads belongs to a user, a role or a client, which is listed already.
    if (readBy && drift.some(({ access }) => access.reasons.includes(reason))) continue;
    const fields = [{ field: 'value', declared, live }];
    drift.push({
      kind: 'realm setting',
      name: what.replace(/^the /, ''),
      change: 'changed',
      fields,
      access: unknownDiff(reason),
    });
  }
  if (drift.length === 0) return { drift };
  const open = drift.flatMap(({ access }) => (access.verdict === 'unknown' ? { ...access, gained: [], lost: [] } : []));
  return { drift, access: counting(match, joined([await effectOf(match), ...open])) };
}

/** A difference counts if it changes access by itself, or if undoing it alone would. */
async function realmDrift(match: DriftMatch, { from, to }: NonNullable<Match['realms']>): Promise<Explained> {
  const all = findRealmDrift(from, to);
  const matters = async (side: Side): Promise<boolean> => (await underRules(match, side, from, to)).verdict !== 'equal';
  const anyMatters = all.length > 0 && ((await matters('from')) || (await matters('to')));

  const explained: Explained = [];
  for (const one of all.filter((each) => anyMatters || altersDeclaredMapper(each))) {
    const alone = await underRules(match, 'from', from, withParts(from, to, [one]));
    const access = alone.verdict === 'equal' ? await underRules(match, 'to', withParts(to, from, [one]), to) : alone;
    explained.push({ ...one, access });
  }
  const bears = ({ access }: Explained[number]): boolean => access.verdict !== 'equal';
  // Two ways to the same gain can hide each other.
  if (anyMatters && !explained.some(bears)) return explained;
  return explained.filter((one) => bears(one) || altersDeclaredMapper(one));
}

/** Services lean on such mappers where no rule does, as for the audience. */
function altersDeclaredMapper({ kind, fields }: Drift): boolean {
  return kind === 'client' && fields.some(({ field, declared }) => field.startsWith('mapper "') && declared);
}

/** What going from one realm to another does while the rules stay as on one side. */
export async function underRules(
  match: DriftMatch,
  side: Side,
  from: RealmRepresentation,
  to: RealmRepresentation,
): Promise<AccessDiff> {
  const servers = match.servers.map((server) => ({ name: server.name, from: server[side], to: server[side] }));
  const read = unfollowedChanges(from, to, false).filter(({ readBy }) => readBy);
  const effect = await effectOf({ ...match, realms: { from, to }, servers });
  return read.length === 0 ? effect : joined([effect, ...read.map(({ reason }) => unknownDiff(reason))]);
}

async function effectOf(match: DriftMatch): Promise<AccessDiff> {
  const effect = await diffMatch(match).catch((error: unknown) => {
    if (error instanceof UserError) return unknownDiff(error.message);
    throw error;
  });
  return counting(match, effect);
}

function counting(match: DriftMatch, diff: AccessDiff): AccessDiff {
  return match.countRoles ? withRoleChanges(diff, [match], true) : diff;
}

/**
 * A program's realm without what depends on the order of past deployments: a client or user that was there before a
 * default scope or group was has not got it.
 *
 * @param stated The realm as the program states it, in which such a client lists no scopes.
 */
export function asDeployed(
  declared: RealmRepresentation,
  stated: RealmRepresentation,
  live: RealmRepresentation,
): RealmRepresentation {
  const clients = declared.clients?.map((client) => {
    const [own, actual] = [stated, live].map((realm) =>
      realm.clients?.find(({ clientId }) => clientId === client.clientId),
    );
    const kept = (key: 'defaultClientScopes' | 'optionalClientScopes'): string[] | undefined =>
      client[key]?.filter(
        (name) => actual?.[key]?.includes(name) || (isBuiltInScope(name) && !stated.defaultDefaultClientScopes),
      );
    if (own?.defaultClientScopes || !actual) return client;
    return {
      ...client,
      defaultClientScopes: kept('defaultClientScopes'),
      optionalClientScopes: kept('optionalClientScopes'),
    };
  });
  const users = declared.users?.map((user) => {
    const actual = live.users?.find(({ username }) => username === user.username)?.groups;
    return {
      ...user,
      groups: user.groups?.filter((path) => !declared.defaultGroups?.includes(path) || actual?.includes(path)),
    };
  });
  return { ...declared, clients, users };
}
