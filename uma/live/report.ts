import { NO_SCOPE } from '../../model/decide/decision';
import { listOf, quoted } from '../../model/text/words';
import type { Block, Item } from '../report/blocks';
import type { Holdings } from './holdings';
import type { Reach, Share, WhoReaches } from './who';

/** JSON has them all. */
const MAX_NAMES = 50;

const itemsOf = (texts: string[]): Item[] => texts.map((text) => ({ text }));
const timeOf = (at: Date): string => at.toISOString().replace(/\.\d+/, '');

export function reachReport({ resource, at, scopes, doubts, limits }: WhoReaches): Block[] {
  const { name, id, type, owner, shareable, shares } = resource;
  const idle = shareable ? [] : Object.keys(shares);
  const facts = [
    `id ${id}${type ? `, type ${type}` : ''}`,
    `owned by ${owner ?? 'the resource server'}`,
    ...(idle.length > 0 ? [`not shareable, so the shares with ${listOf(idle)} grant nothing`] : []),
  ];
  return [
    { heading: `"${name}", at ${timeOf(at)}`, items: itemsOf(facts) },
    ...scopes.map(({ scope, users }) => ({
      heading: scope === NO_SCOPE ? 'access' : scope,
      items: usersByReason(users),
    })),
    { heading: 'Not understood', items: itemsOf(doubts) },
    { heading: 'Not shown', items: itemsOf(limits) },
  ];
}

function usersByReason(users: Reach[]): Item[] {
  const rank = ({ verdict, owner, shares }: Reach): number =>
    [owner, shares.length > 0, verdict === 'allowed', true].indexOf(true);
  const alike = new Map<string, Reach[]>();
  for (const user of users.toSorted((a, b) => rank(a) - rank(b))) {
    const key = JSON.stringify([reasonOf(user), user.doubts]);
    if (!alike.get(key)?.push(user)) alike.set(key, [user]);
  }
  const items = [...alike.values()].map((all) => {
    const first = all[0] as Reach;
    return { text: `${listOf(abridged(all.map(({ name }) => name)))}: ${reasonOf(first)}`, details: first.doubts };
  });
  return items.length > 0 ? items : [{ text: 'nobody' }];
}

function reasonOf({ verdict, owner, shares, permissions, logins, usually }: Reach): string {
  if (verdict === 'unknown') return owner ? 'owner; perhaps' : 'perhaps';
  const ways = logins.map(
    ({ client, asking }) => client + (asking.length > 0 ? ` with the client scope ${listOf(asking)}` : ''),
  );
  const reasons = [
    ...(owner ? ['owner'] : []),
    ...shares.map(describeShare),
    ...(permissions.length > 0 ? [`by ${quoted(permissions)}`] : []),
  ];
  const proviso = usually ? '' : `; only through ${listOf(ways, 'disjunction')}`;
  return (reasons.join('; ') || 'with no permission needed') + proviso;
}

function describeShare({ team, until }: Share): string {
  return (team === undefined ? 'share' : `team ${team}`) + (until ? ` until ${timeOf(until)}` : '');
}

export function holdingsReport(user: string, all: Holdings[]): Block[] {
  return all.flatMap(({ server, owns, shared }) => {
    const where = all.length > 1 ? ` in ${server}` : '';
    const label = ({ name, id }: Holdings['owns'][number]): string => `"${name}" (${id})`;
    const linesOf = (key: 'scopes' | 'requested'): string[] =>
      (shared ?? [])
        .filter((each) => each[key].length > 0)
        .map(
          (each) =>
            `${label(each)} of ${each.owner}: ${listOf(each[key])}${each.shareable ? '' : '; no effect, since it is not shareable'}`,
        );
    const listed = (lines: string[]): Item[] => itemsOf(lines.length > 0 ? abridged(lines) : ['nothing']);
    return [
      { heading: `${user} owns${where}`, items: listed(owns.map(label)) },
      { heading: `Shared with ${user}${where}`, items: shared ? listed(linesOf('scopes')) : [] },
      { heading: `${user} has asked for${where}`, items: itemsOf(abridged(linesOf('requested'))) },
    ];
  });
}

function abridged(names: string[]): string[] {
  const more = names.length - MAX_NAMES;
  return more > 1 ? [...names.slice(0, MAX_NAMES), `${more} more (see --format json)`] : names;
}
