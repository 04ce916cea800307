/** One resource server's review as a matrix for the page's script. */
import { graphOf } from '../../model/check/graph';
import type { Access, Entry } from '../../model/check/review';
import { allowsMore, isAbout } from '../../model/check/review/affected';
import { implicantProfiles } from '../../model/check/review/implicant-profiles';
import type { Profile } from '../../model/check/review/people';
import type { ServerReview } from '../../model/check/review/server';
import { type RuleNode, stepsOf } from '../../model/check/review/steps';
import type { Pair } from '../../model/check/review/pairs';
import type { Account } from '../../model/decide/accounts';
import { NO_SCOPE, type Plan } from '../../model/decide/decision';
import { wayIn } from '../../model/decide/tokens';
import { isBuiltInClient } from '../../model/keycloak/realm';
import type { Change } from '../../model/prove';
import { memo } from '../../model/text/memo';
import { quoted } from '../../model/text/words';
import { alike } from './merge';
import type { Answer, CellChange, Column, PageMatrix, PageStep, Row } from './page-data';
import { describeWay } from './who-report';

export interface Reviewable {
  server: ServerReview;
  accounts: Account[];
}

/** The same server in the old source, and what changed since. */
export interface Earlier extends Reviewable {
  changes: Change[];
}

const DENIED: Access = { verdict: 'denied', ways: [], doubts: [] };

/** A list in which equal items have one place. */
export function interned<T>(): { items: T[]; placeOf: (item: T) => number } {
  const [items, places] = [[] as T[], new Map<string, number>()];
  const placeOf = (item: T): number => {
    const key = JSON.stringify(item);
    if (!places.has(key)) places.set(key, items.push(item) - 1);
    return places.get(key) as number;
  };
  return { items, placeOf };
}

export function rulesMatrix(
  name: string,
  { server, accounts }: Reviewable,
  entries: Entry[],
  earlier?: Earlier,
): PageMatrix {
  const { rules, pairs } = server;
  const { steps, roots } = stepsOf(server.encoder.to, pairs);
  const answers = interned<Answer>();
  const exchanging = new Set(
    rules.realm?.clients?.flatMap((client) => (wayIn(client) === 'exchange' ? client.clientId : [])),
  );
  const isUnusual = (client: string): boolean => isBuiltInClient(client) || exchanging.has(client);
  const placeOf = memo((access: Access) => answers.placeOf(answerOf(access, isUnusual)));
  const rowOf = ({ access, ...profile }: Profile): Row => ({ ...profile, cells: access.map(placeOf) });
  const rowsOf = earlier ? withChanges(pairs, earlier, rowOf, placeOf) : rowOf;

  const columns = entries.map(({ title, resource, resourceType, only, scopes, remarks, doubts }, index): Column => {
    const pair = pairs[index] as Pair;
    const changes = earlier?.changes.filter((change) => change.scopes.some((scope) => isAbout(pair, change, scope)));
    return {
      ...{ title, remarks, doubts, steps: roots[index] ?? [], strategy: describeStrategy(pair.plan) },
      place: resource ?? (resourceType === undefined ? 'any other type' : resourceType.trim() || 'a blank type'),
      aside: resource === undefined ? `resources ${only ?? 'of this type'}` : pair.plan.resource.uris.join(' '),
      scopes: scopes[0] === NO_SCOPE ? 'access' : scopes.join(', '),
      changes: changes?.map(({ text }) => text) ?? [],
    };
  });
  return {
    ...{ name, of: 'rules', realm: rules.realm?.realm, columns, answers: answers.items },
    people: server.profiles(accounts, steps).flatMap(rowsOf),
    anyone: implicantProfiles(server, steps).map(rowOf),
    steps: steps.map(pageStep),
    resources: rules.resources
      .filter(
        ({ name: own, owner, uris }) => uris.length > 0 && (!owner || entries.some(({ resource }) => resource === own)),
      )
      .map(({ name: own, uris, owner }) => ({ name: own, uris, owned: owner !== undefined })),
    graph: graphOf(rules),
  };
}

function answerOf({ verdict, ways: all, doubts }: Access, isUnusual: (client: string) => boolean): Answer {
  const isOdd = ({ logins }: Access['ways'][number]): boolean =>
    logins?.every(({ client }) => isUnusual(client)) ?? false;
  const [ways, unusual] = [all.filter((way) => !isOdd(way)), all.filter(isOdd)];
  return {
    verdict: verdict === 'conditional' && ways.length === 0 ? 'denied' : verdict,
    ways: ways.map((way) => describeWay(way)),
    briefs: [...new Set(ways.flatMap(({ brief }) => brief?.replaceAll(', ', ' and ') ?? []))],
    unusualWays: unusual.map((way) => describeWay(way)),
    doubts,
  };
}

/** Accounts that have the same access now get a row each where they had not before. */
function withChanges(
  pairs: Pair[],
  { server, accounts }: Reviewable,
  rowOf: (profile: Profile) => Row,
  placeOf: (access: Access) => number,
): (profile: Profile) => Row[] {
  const profiles = server.profiles(accounts);
  const places = new Map(profiles.flatMap(({ names }, index) => names.map((name) => [name, index])));
  const twins = pairs.map(({ target, only, scopes }) =>
    scopes.map((scope) => {
      const fitting = [...server.pairs.keys()].filter((index) => isAbout(server.pairs[index] as Pair, target, scope));
      return fitting.find((index) => server.pairs[index]?.only === only) ?? fitting[0] ?? -1;
    }),
  );
  return (profile) => {
    const parts = alike(profile.names, (name) => places.get(name)).map((names) => {
      const before = profiles[places.get(names[0]) ?? -1]?.access;
      const changes = profile.access.flatMap((now, column): [number, CellChange][] => {
        const olds = (twins[column] ?? []).map((twin) => before?.[twin] ?? DENIED);
        const [less, more] = [olds.find((old) => allowsMore(now, old)), olds.find((old) => allowsMore(old, now))];
        const was = less ?? more ?? olds.find(({ verdict }) => verdict !== now.verdict);
        const direction = less && !more ? 'gained' : more && !less ? 'lost' : 'changed';
        return was ? [[column, { direction, was: placeOf(was) }]] : [];
      });
      return { names, changes };
    });
    return alike(parts, ({ changes }) => changes).map((same) => ({
      ...rowOf(profile),
      names: same.flatMap(({ names }) => names).sort(),
      changes: same[0].changes.length > 0 ? Object.fromEntries(same[0].changes) : undefined,
    }));
  };
}

function pageStep({ rule, detail, parts }: RuleNode): PageStep {
  return {
    ...{ name: rule.name, detail, parts },
    roles: rule.kind === 'role' ? rule.roles.map(({ name }) => name) : undefined,
    groups:
      rule.kind === 'group'
        ? rule.groups.map(({ path, extendChildren }) => ({ path, orBelow: extendChildren }))
        : undefined,
  };
}

function describeStrategy({ counted, unanimous, scope }: Plan): string | undefined {
  if (counted.length < 2) return undefined;
  if (!unanimous) return 'One passing permission is enough, as the server is AFFIRMATIVE.';
  const since = scope === NO_SCOPE ? 'the resource has no scopes' : 'the server is UNANIMOUS';
  const mild = counted.flatMap(({ permission, vetoes }) => (vetoes === 'always' ? [] : permission.name));
  const exception =
    mild.length > 0 ? ` Keycloak makes an exception for ${quoted(mild)}, which another permission can outweigh.` : '';
  return `Every permission must pass, as ${since}.${exception}`;
}
