/** Which realms and resource servers of two sources go together, and what comparing those leaves out. */
import { fingerprint } from '../text/fingerprint';
import { counterparts } from './counterparts';
import type { RealmRepresentation, RuleSet } from './representation';
import { BUILT_IN_SERVERS, realmBeside, renamedLike, type Source } from './source';
import { unseenOrganizations } from './unfollowed';

/** A realm as each source has it, ready to be compared, or the servers that came without one. */
export interface Match {
  realms?: { from: RealmRepresentation; to: RealmRepresentation };
  /** A side that lacks the server has no rules, and so allows nothing. */
  servers: { name?: string; from: RuleSet; to: RuleSet; lacking?: 'from' | 'to' }[];
  partial: boolean;
  /** Of several resource servers, the only one that was asked for. */
  client?: string;
  /** Whether the sources are of one kind. */
  alike: boolean;
}

/** Realms go together by name and servers by client id, unless each source has only one. */
export function matchSources(from: Source, to: Source): Match[] {
  const alike = from.kind === to.kind;
  if (from.realms.length === 0 || to.realms.length === 0) {
    const realm = (to.servers.find((server) => server.realm) ?? from.servers.find((server) => server.realm))?.realm;
    const realms = realm && { from: realmBeside([to, realm], [to, realm]), to: realmBeside([to, realm], [to, realm]) };
    return [{ realms, servers: matchServers(from.servers, to.servers, new Map(), true), partial: false, alike }];
  }

  const single = from.realms.length === 1 && to.realms.length === 1;
  const names = single ? [undefined] : [...new Set([...from.realms, ...to.realms].map(({ realm }) => realm))];
  const ofRealms = names.map((name): Match => {
    const [old, next] = [from, to].map(
      ({ realms }) => realms.find(({ realm }) => (name ?? realm) === realm) ?? { realm: name as string },
    ) as [RealmRepresentation, RealmRepresentation];
    const formerName = old.realm === next.realm ? undefined : old.realm;
    const renamed = { ...renamedLike(old, old, next), realm: next.realm, formerName };
    // A realm that a program only looks up is there whether or not the other program does.
    const isLookedUp = from.partial.includes(old.realm) || to.partial.includes(next.realm);
    const isPartOf = ({ kind, realms, partial }: Source, realm: RealmRepresentation): boolean =>
      realms.includes(realm) ? partial.includes(realm.realm) : isLookedUp && kind === 'program';
    const [wasPart, isPart] = [isPartOf(from, old), isPartOf(to, next)];
    const source = { ...from, partial: wasPart ? [next.realm] : [] };
    const target = { ...to, partial: isPart ? [next.realm] : [] };
    const realms = {
      from: realmBeside([source, renamed], [target, next]),
      to: realmBeside([target, next], [source, renamed]),
    };

    const before = from.servers.filter(({ realm }) => realm?.realm === old.realm);
    const after = to.servers.filter(({ realm }) => realm?.realm === next.realm);
    // The other servers of someone else's realm are not the program's business.
    const has = (servers: RuleSet[], { clientId }: RuleSet): boolean =>
      servers.some((one) => one.clientId === clientId);
    const servers = matchServers(
      before
        .filter((server) => wasPart || !isPart || has(after, server))
        .map((server) => ({ ...server, settings: renamedLike(server.settings, old, next) })),
      after.filter((server) => isPart || !wasPart || has(before, server)),
      counterparts(realms.from, realms.to).clients,
    );
    const named = single ? servers : servers.map((server) => ({ ...server, name: `${name}/${server.name}` }));
    return { realms, servers: named, partial: wasPart && isPart, alike };
  });
  const loose = matchServers(
    ...([from, to].map(({ servers }) => servers.filter(({ realm }) => !realm)) as [RuleSet[], RuleSet[]]),
  );
  return [...ofRealms, { servers: loose, partial: false, alike }];
}

/** @param bare One source holds servers without their realm, and so says nothing of Keycloak's own. */
function matchServers(
  from: RuleSet[],
  to: RuleSet[],
  renamed = new Map<string, string>(),
  bare = false,
): Match['servers'] {
  const isOwn = ({ clientId = '' }: RuleSet): boolean => !BUILT_IN_SERVERS.includes(clientId);
  const [old, next] = [from, to].map((servers) => (servers.length === 1 ? servers : servers.filter(isOwn))) as [
    RuleSet[],
    RuleSet[],
  ];
  const only = old.length === 1 && next.length === 1 && (bare || [...old, ...next].every(isOwn));
  const nameOf = (server: RuleSet): string | undefined =>
    only && [...old, ...next].includes(server)
      ? (next[0]?.clientId ?? old[0]?.clientId)
      : (from.includes(server) && renamed.get(server.clientId ?? '')) || server.clientId;
  const names = new Set((bare && only ? next : [...to, ...from]).map(nameOf));
  return [...names].map((name) => {
    const [before, after] = [from, to].map((servers) => servers.find((server) => nameOf(server) === name));
    const none = (other?: RuleSet): RuleSet => ({
      ...other,
      scripts: {},
      settings: { decisionStrategy: 'AFFIRMATIVE' },
    });
    return {
      name,
      from: before ?? none(after),
      to: after ?? none(before),
      lacking: before ? (after ? undefined : 'to') : 'from',
    };
  });
}

export const LOGINS_NOT_COMPARED =
  'Whether logins still work is not compared. A new step such as verifying an email address, ' +
  'another secret, or a setting that Keycloak fails on can keep someone out.';

/** Whether the realms differ in more than their rules, roles and groups. */
export function mayBreakLogins({ realms }: Match): boolean {
  const rest = ({ clients = [], ...realm }: RealmRepresentation): string =>
    fingerprint([
      { ...realm, roles: undefined, groups: undefined },
      clients.map((client) => ({ ...client, authorizationSettings: undefined })),
    ]);
  return realms !== undefined && rest(realms.from) !== rest(realms.to);
}

export function unreadChanges(from: Source, to: Source): string[] {
  const [before, after] = [from, to].map(({ unread }) => new Map(unread.map(({ what, key }) => [what, key])));
  return [...new Set([...from.unread, ...to.unread].map(({ what }) => what))].flatMap((what) => {
    const [old, next] = [before?.get(what), after?.get(what)];
    if (old === undefined && next === undefined) return `This could not be read: ${what}.`;
    if (old === next) return [];
    const change = from.kind !== to.kind ? 'cannot be compared' : !old ? 'is new' : !next ? 'is gone' : 'has changed';
    return `This may bear on access, has no translation, and ${change}: ${what}.`;
  });
}

/** What the verdict does not cover, since a source is silent on it. */
export function notesOn(from: Source, to: Source): string[] {
  const sources = [from, to];
  const bare = sources.filter(({ realms }) => realms.length === 0).length;
  const hasPeople = ({ realms }: Source): boolean =>
    realms.some(({ users }) => users?.some((user) => !user.serviceAccountClientId));
  const isMute = (source: Source): boolean => source.kind !== 'program' && !hasPeople(source);
  const parts = from.partial.filter((realm) => to.partial.includes(realm));
  return [
    bare === 1 && 'One source holds only rules. Users, roles, groups and mappers are taken to be unchanged.',
    bare === 0 &&
      from.kind !== to.kind &&
      sources.some(isMute) &&
      sources.some(hasPeople) &&
      'Only one source lists people, so they are taken to be unchanged.',
    ...sources
      .flatMap(({ kind, realms }) => (kind === 'live' ? realms.flatMap(unseenOrganizations) : []))
      .map((text) => `This was not compared: ${text}.`),
    ...parts.map((realm) => `The program only adds to the realm ${realm}. The rest of it is taken to be unchanged.`),
  ].filter((note) => typeof note === 'string');
}
