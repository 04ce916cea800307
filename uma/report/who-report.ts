import type { Access, CanDo, Entry, Surroundings, WhoCan } from '../../model/check/review';
import { NO_SCOPE } from '../../model/decide/decision';
import { abridged, count, listOf } from '../../model/text/words';
import type { Block, Item } from './blocks';
import { alike, eitherOf, MORE, names, scopesOnPlaces } from './merge';
import { heldRoleItems, holdersReport } from './role-report';

type Heading = Pick<Entry, 'title' | 'place' | 'resource' | 'scopes'> & { server?: string };

const PERMISSIONS = 3;
/** So many of one user's rights are clearer each by itself. */
const FEW = 6;

/** @param details Each resource by itself, and every name. Otherwise those with the same answer share it. */
export function whoReport({ entries, roles, summaries, ...around }: WhoCan, details = false): Block[] {
  const titleOf = titler(entries);
  const rest = (entry: WhoCan['entries'][number]): Item[] => [
    ...namedItems(entry.users, entry.doubts, details),
    ...cautions(entry),
  ];
  const answers = alike(entries, (entry) =>
    details
      ? entries.indexOf(entry)
      : [entry.server, entry.kinds.map(({ who, orderDependent }) => [who, orderDependent]).sort(), rest(entry)],
  );
  const blocks = answers.map((same) => ({
    heading: titleOf(same),
    items: [
      ...implicantItems(
        same.flatMap(({ kinds }) => kinds),
        details,
      ),
      ...rest(same[0]),
    ],
  }));
  return [
    ...countsOf(entries, answers.length),
    ...(entries.length + roles.length === 0 ? [{ title: 'The rules protect nothing.' }] : blocks),
    ...summaries.map((title) => ({ title })),
    ...holdersReport(roles, details),
    ...surroundingsReport(around, details),
  ];
}

function countsOf(entries: WhoCan['entries'], answers: number): Block[] {
  const places = alike(entries, ({ server, place }) => [server, place]);
  if (places.length < 2) return [];
  const resources = places.filter(([{ resource }]) => resource !== undefined).length;
  const users = new Set(entries.flatMap((entry) => entry.users.flatMap((same) => same.names))).size;
  const unsure = entries.filter(({ doubts }) => doubts.length > 0).length;
  const counts = [
    resources > 0 && count(resources, 'resource'),
    resources < places.length && count(places.length - resources, 'type'),
    users > 0 && `${count(users, 'account')} with some access`,
    unsure > 0 && `${count(unsure, 'answer')} not certain`,
  ];
  return [{ title: `${counts.filter(Boolean).join(', ')}.${answers < entries.length ? ` ${MORE}` : ''}` }];
}

export function userReport({ user, entries, hasRules, roles, remarks, ...around }: CanDo, details = false): Block[] {
  const titleOf = titler(entries);
  const itemsOf = (...verdicts: Access['verdict'][]): Item[] =>
    alike(
      entries.filter(({ verdict }) => verdicts.includes(verdict)),
      (entry) =>
        details || entries.length <= FEW ? entry : [entry.server, entry.ways.map(({ only }) => only), entry.doubts],
    ).map((same) => ({
      text: titleOf(same),
      details: [
        ...alike(
          same.flatMap(({ ways }) => ways),
          ({ only }) => only,
        ).map((ways) =>
          describeWay({ only: ways[0].only, permissions: ways.flatMap(({ permissions }) => permissions) }, details),
        ),
        ...same[0].doubts,
      ],
    }));
  const holds = `${user} holds ${roles.length > 0 ? count(roles.length, 'role') : 'no role'}`;
  return [
    ...(entries.length === 0 && hasRules ? [{ title: `The rules allow ${user} nothing.` }] : []),
    { heading: `${user} is allowed`, items: itemsOf('allowed', 'conditional') },
    { heading: `It is not known whether ${user} is allowed`, items: itemsOf('unknown') },
    roles.length === 0
      ? { paragraph: `${holds}.` }
      : { heading: holds, items: [...heldRoleItems(roles, details), ...cautions({ remarks, doubts: [] })] },
    ...surroundingsReport(around, details),
  ];
}

export function surroundingsReport({ powers, doubts, limits }: Surroundings, details = false): Block[] {
  const severalRealms = new Set(powers.map(({ realm }) => realm)).size > 1;
  const items = powers.map(({ realm, roles, users, kinds, clients }) => {
    const holders = [...users, ...kinds, ...clients.map((client) => `all who come through the client ${client}`)];
    return { text: `${names(holders, details)}, by ${listOf(roles)}${severalRealms ? ` in ${realm}` : ''}` };
  });
  return [
    { heading: 'Can change the rules, or what they read', items },
    { heading: 'Not understood', items: doubts.map((text) => ({ text })) },
    { heading: 'Not shown', items: limits.map((text) => ({ text })) },
  ];
}

export function implicantItems(implicants: Entry['kinds'], details = false): Item[] {
  const distinct = alike(implicants, ({ who, orderDependent }) => [who, orderDependent]).map((same) => ({
    ...same[0],
    permissions: same.flatMap(({ permissions }) => permissions),
  }));
  const groups = alike(distinct, (one) => (details ? one.who : [one.permissions, one.orderDependent]));
  const items = groups.flatMap((same) => {
    const [{ permissions, orderDependent }] = same;
    const luck = orderDependent ? ', if Keycloak happens to meet the permissions in a good order' : '';
    return eitherOf(same.map(({ who }) => who)).map((who) => ({
      text: [who + luck, by(permissions, details)].filter(Boolean).join(', '),
    }));
  });
  return items.length > 0 ? items : [{ text: 'nobody' }];
}

export function cautions({ remarks, doubts }: Pick<Entry, 'remarks' | 'doubts'>): Item[] {
  return [...remarks.map((remark) => `Note: ${remark}`), ...doubts.map((doubt) => `Not certain: ${doubt}`)].map(
    (text) => ({ text }),
  );
}

/** One line for each proviso, whichever permission brings it. @param told Approximations that are said elsewhere. */
function namedItems(users: WhoCan['entries'][number]['users'], told: string[], details: boolean): Item[] {
  const sure = users.flatMap(({ verdict, ways, names: same }) =>
    verdict === 'unknown' ? [] : ways.map(({ only }) => ({ only, same })),
  );
  const lines = alike(sure, ({ only }) => only).map((ways) =>
    [names(ways.flatMap(({ same }) => same).sort(), details), ways[0].only].filter(Boolean).join(', '),
  );
  const unknown = users.filter(({ verdict }) => verdict === 'unknown');
  const reasons = [...new Set(unknown.flatMap(({ doubts }) => doubts))].filter((doubt) => !told.includes(doubt));
  const unsure = unknown.flatMap((each) => each.names).sort();
  return [
    ...lines.map((line) => ({ text: `Named: ${line}` })),
    ...(unsure.length > 0 ? [{ text: `Perhaps: ${names(unsure, details)}`, details: reasons }] : []),
  ];
}

export function describeWay({ only, permissions }: Access['ways'][number], details = true): string {
  return [only, by(permissions, details) || 'with no permission needed'].filter(Boolean).join(', ');
}

function by(permissions: string[], details: boolean): string {
  const quoted = [...new Set(permissions)].map((name) => `"${name}"`);
  return quoted.length > 0 ? `by ${listOf(abridged(quoted, details ? Infinity : PERMISSIONS))}` : '';
}

function titler(entries: Heading[]): (same: [Heading, ...Heading[]]) => string {
  const several = new Set(entries.map(({ server }) => server)).size > 1;
  const word = (scopes: string[]): string => (scopes[0] === NO_SCOPE ? 'access to' : `${listOf(scopes)} on`);
  return (same) => `${several ? `In ${same[0].server}: ` : ''}${scopesOnPlaces(same, word)}`;
}
