/** One resource server's review, as the page's script takes it. Nothing else of a source gets into that script. */
import type { Account } from '../../model/decide/accounts';
import { graphOf } from '../../model/check/graph';
import type { Access, Entry } from '../../model/check/review';
import { kindProfiles } from '../../model/check/review/kind-profiles';
import type { Profile } from '../../model/check/review/people';
import type { ServerReview } from '../../model/check/review/server';
import { stepsOf } from '../../model/check/review/steps';
import { NO_SCOPE } from '../../model/decide/decision';
import { memo } from '../../model/text/memo';
import type { Answer, Column, PageServer, Row } from './page-data';
import { describeWay } from './who-report';

export function pageServer(name: string, server: ServerReview, entries: Entry[], accounts: Account[]): PageServer {
  const { steps, roots } = stepsOf(server.encoder.to, server.topics);
  const answers: Answer[] = [];
  const places = new Map<string, number>();
  const placeOf = memo(({ verdict, ways, doubts }: Access): number => {
    const answer = {
      verdict,
      ways: ways.map((way) => describeWay(way)),
      briefs: [...new Set(ways.flatMap(({ brief }) => brief ?? []))],
      doubts,
    };
    const key = JSON.stringify(answer);
    if (!places.has(key)) places.set(key, answers.push(answer) - 1);
    return places.get(key) as number;
  });
  const rowOf = ({ access, ...profile }: Profile): Row => ({ ...profile, cells: access.map(placeOf) });

  const columns = entries.map(({ title, resource, resourceType, only, scopes, remarks, doubts }, index): Column => {
    const uris = server.topics[index]?.plan.resource.uris ?? [];
    return {
      ...{ title, remarks, doubts, steps: roots[index] ?? [] },
      place: resource ?? resourceType ?? 'any other type',
      aside: resource === undefined ? `resources ${only ?? 'of this type'}` : uris.join(' '),
      scopes: scopes[0] === NO_SCOPE ? 'access' : scopes.join(', '),
    };
  });
  return {
    ...{ name, columns, answers },
    people: server.profiles(accounts, steps).map(rowOf),
    kinds: kindProfiles(server, steps).map(rowOf),
    steps: steps.map(({ rule, detail, parts }) => ({ name: rule.name, detail, parts })),
    graph: graphOf(server.rules),
  };
}
