/** Sets a declaration beside the realm that it was deployed to. */
import type { Admin } from '../../components/admin/admin';
import { LiveRules } from '../../components/admin/live-rules';
import { asDeployed, type DriftMatch } from '../../model/check/realm-effects';
import { BUILT_IN_SERVERS, type Source } from '../../model/keycloak/source';
import { unseenOrganizations } from '../../model/keycloak/unfollowed';
import { type Match, matchSources } from '../../model/keycloak/match';
import { scriptsOf } from '../../model/rules/condition-script';
import { scriptFileOf } from '../../model/rules/parse';
import { declaredPeople, type LoadedRules } from '../sources';
import { serversOf } from '../sources/file';
import { readRealm } from './live-realm';

/**
 * @param client Of the declared realm's resource servers, the only one to compare.
 * @param countRoles Default: where the realm declares no resource server.
 */
export async function matchLive(
  admin: Admin,
  name: string,
  { ruleSet, source }: LoadedRules,
  client?: string,
  countRoles = ruleSet.clientId === undefined,
): Promise<{ match: DriftMatch; unchecked: string[] }> {
  const realms = source.realms.filter(({ realm }) => realm === ruleSet.realm?.realm);
  const only = realms.length === 0 || client !== undefined ? ruleSet.clientId : undefined;
  // Where roles count, the people in a file are as much declared as those in a program.
  const { realm, scripts, unread } = await readRealm(admin, name, {
    client: only,
    users: declaredPeople({ ...source, realms, kind: countRoles ? 'program' : source.kind }),
  });

  // Admin permissions have no translation, so a program with any cannot say what Keycloak's own servers should hold.
  const isCompared = ({ clientId = '' }: { clientId?: string }): boolean =>
    !BUILT_IN_SERVERS.includes(clientId) || !source.unread.some(({ what }) => /Permissions? "/.test(what));
  const actual = serversOf(realm).filter(isCompared);
  const servers = [];
  const unchecked = [...source.unread, ...unread].map(({ what }) => what);
  for (const server of only ? [ruleSet] : source.servers.filter((one) => one.realm === realms[0] && isCompared(one))) {
    const rules =
      actual.some(({ clientId }) => clientId === server.clientId) &&
      (await LiveRules.open(admin, name, server.clientId as string));
    const settings = rules ? (await rules.spell(server.settings)).settings : server.settings;
    const own = scriptsOf(server);
    servers.push({ ...server, settings, scripts: { ...scripts, ...own } });
    const files = new Set(settings.policies?.flatMap(({ type }) => scriptFileOf(type) ?? []));
    const lacking = [...files].filter((file) => !Object.hasOwn(own, file));
    unchecked.push(...lacking.map((file) => `the code of ${file}, which the source lacks: give --scripts`));
  }

  unchecked.push(...unseenOrganizations({ ...realm, organizations: realms[0]?.organizations }));

  const live: Source = {
    kind: 'live',
    realms: [realm],
    servers: actual.map((one) => ({ ...one, scripts })),
    partial: [],
    unread,
  };
  const [match] = matchSources({ ...source, realms, servers }, live) as [Match];
  if (match.realms && source.importable && ruleSet.realm) {
    match.realms.from = asDeployed(match.realms.from, ruleSet.realm, match.realms.to);
  }
  return { match: { ...match, client: only, countRoles }, unchecked };
}
