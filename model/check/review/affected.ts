/** The listed users whom a change of access affects. The prover describes them, and this puts names to that. */
import type { Account } from '../../decide/accounts';
import type { Match } from '../../keycloak/match';
import type { AccessDiff, Change, Target } from '../../prove';
import type { Access } from './answers';
import { heldBy } from './leaves';
import { accountsIn } from './realm';
import { ServerReview } from './server';
import type { Pair } from './pairs';

type Direction = 'gained' | 'lost';
const DIRECTIONS = ['gained', 'lost'] as const;

/** Whether the first allows something that the second does not. Where either is not known, neither is this. */
export function allowsMore(access?: Access, other?: Access): boolean {
  if (!access || access.verdict === 'unknown' || other?.verdict === 'unknown' || other?.verdict === 'allowed')
    return false;
  return access.ways.some(({ only }) => !other?.ways.some((way) => way.only === only));
}

export function isAbout({ target, scopes }: Pair, { resource, resourceType }: Target, scope: string): boolean {
  return (
    target.resource === resource &&
    (resource !== undefined || target.resourceType === resourceType) &&
    scopes.includes(scope)
  );
}

/** Fills in `users` where a change describes people, and the source lists some who fit. */
export async function withAffectedUsers<Diff extends AccessDiff>(diff: Diff, matches: Match[]): Promise<Diff> {
  const named = new Map<Change, string[]>();
  for (const { realms, servers, partial } of matches) {
    for (const server of realms ? servers : []) {
      const open = DIRECTIONS.flatMap((direction) =>
        diff[direction]
          .filter((change) => change.server === server.name && !change.users && !change.brief.newcomers)
          .map((change) => ({ change, direction })),
      );
      if (!realms || open.length === 0) continue;
      const [from, to] = [realms.from, realms.to].map(
        (realm) => new Map(accountsIn(realm, 'live').map((account) => [account.username, account])),
      ) as [Map<string, Account>, Map<string, Account>];
      const candidates = open.map(({ change, direction }) =>
        [...to.keys()].filter((name) => fits(change, direction, from.get(name), to.get(name))),
      );
      const names = [...new Set(candidates.flat())];
      if (names.length === 0) continue;

      const changes = open.map(({ change }) => change);
      const [before, after] = await Promise.all(
        (['from', 'to'] as const).map(async (side) => {
          const review = await ServerReview.of({ ...server[side], realm: realms[side], partial }, {}, new Date());
          return accessIn(
            review,
            changes,
            names.flatMap((name) => (side === 'from' ? from : to).get(name) ?? []),
          );
        }),
      );
      for (const [index, { change, direction }] of open.entries()) {
        const [more, less] = direction === 'gained' ? [after, before] : [before, after];
        const differs = (name: string): boolean =>
          change.scopes.some((scope) => allowsMore(more?.(change, scope)(name), less?.(change, scope)(name)));
        named.set(change, candidates[index]?.filter(differs) ?? []);
      }
    }
  }
  const filled = (change: Change): Change => (named.has(change) ? { ...change, users: named.get(change) } : change);
  return { ...diff, gained: diff.gained.map(filled), lost: diff.lost.map(filled) };
}

/** A role that the change itself gives is lacking on one side, and held on the other. */
function fits({ conditions }: Change, direction: Direction, before?: Account, after?: Account): boolean {
  const [more, less] = direction === 'gained' ? [after, before] : [before, after];
  if (!more || !less) return false;
  return conditions.every(({ atom, holds }) => {
    // The members of a group that was moved, renamed or deleted.
    if (atom.kind === 'origin' && atom.paths?.from) return before?.groups.includes(atom.paths.from) === holds;
    return !['role', 'group', 'user'].includes(atom.kind) || heldBy(holds ? more : less, atom) === holds;
  });
}

function accessIn(
  review: ServerReview,
  changes: Change[],
  accounts: Account[],
): (change: Change, scope: string) => (name: string) => Access | undefined {
  const pairs = review.pairs.filter((pair) =>
    changes.some((change) => change.scopes.some((scope) => isAbout(pair, change, scope))),
  );
  const profiles = review.profiles(accounts, [], pairs);
  const byName = new Map(profiles.flatMap(({ names, access }) => names.map((name) => [name, access])));
  const places = new Map(
    changes.map((change) => [
      change,
      new Map(change.scopes.map((scope) => [scope, pairs.findIndex((pair) => isAbout(pair, change, scope))])),
    ]),
  );
  return (change, scope) => (name) => byName.get(name)?.[places.get(change)?.get(scope) ?? -1];
}
