/** Whoever can change the rules, or what they read, can give themselves anything. So that power counts as access. */
import { clientsById, futureClientOf } from './grants';
import { fullestToken, wayIn } from './tokens';
import { counterparts } from '../keycloak/counterparts';
import { rolesByName } from '../keycloak/realm';
import type {
  ClientRepresentation,
  PolicyRepresentation,
  RealmRepresentation,
  RuleSet,
} from '../keycloak/representation';

/** `view-clients` shows every client's secret, and `create-client` lets one make tokens with any claim. */
const POWERS =
  /^(realm-admin|impersonation|create-client|view-clients|manage-(realm|users|clients|authorization|identity-providers|organizations))$/;
const OF_MASTER = ['admin', 'create-realm'];

export const THE_REALM = '\0realm';

/**
 * Rules under which each such role grants a scope of its name. Comparing these finds the new holders in every way
 * that it finds them for a real rule.
 *
 * @param only The resource servers whose Protection API counts. Default: all.
 * @param renamed The client ids under which to name the powers, where they are not this realm's.
 */
export function powersAsRules(
  realm: RealmRepresentation,
  other: RealmRepresentation,
  only?: string[],
  renamed = new Map<string, string>(),
): RuleSet {
  const isPower = (role: string): boolean => {
    const [, owner, name = ''] = /^(.*)\/([^/]*)$/.exec(role) ?? [];
    if (realm.realm !== 'master') return owner === 'realm-management' && POWERS.test(name);
    return OF_MASTER.includes(role) || (Boolean(owner?.endsWith('-realm')) && POWERS.test(name));
  };
  const mentioned = [realm, other].flatMap((each) => [...rolesByName(each).keys(), ...rolesHeldIn(each)]);
  const admin = [...new Set([...OF_MASTER, ...mentioned])].filter(isPower);
  const idNow = (clientId: string): string => renamed.get(clientId) ?? clientId;
  const serversOf = ({ clients = [] }: RealmRepresentation): ClientRepresentation[] =>
    clients.filter(({ authorizationSettings }) => authorizationSettings);
  const own = new Map(serversOf(realm).map((client) => [client.clientId, client.authorizationSettings]));
  // The role of a server that only the other side has is as much a power here, though nobody may hold it.
  const ofOther = serversOf(other).map(({ clientId }) => counterparts(other, realm).clients.get(clientId) ?? clientId);
  const servers = [...new Set([...own.keys(), ...ofOther])].filter((id) => only?.includes(idNow(id)) ?? true);
  const scopes = new Map([
    ...admin.map((role) => [role.replace('realm-management/', ''), role] as const),
    ...servers.flatMap((id) => {
      const isRemote =
        (own.get(id) ?? clientsById(other).get(id)?.authorizationSettings)?.allowRemoteResourceManagement !== false;
      const names = [`${idNow(id)}/uma_protection`, ...(isRemote ? [`remote management of ${idNow(id)}`] : [])];
      return names.map((scope) => [scope, `${id}/uma_protection`] as const);
    }),
  ]);
  const policies = [...scopes].flatMap(([scope, id]): PolicyRepresentation[] => {
    const list = (item: unknown): string => JSON.stringify([item]);
    // The Protection API goes by the token, so a mapper can open it to everyone. The Admin API does not.
    return ['true', ...(id.endsWith('/uma_protection') ? ['false'] : [])].flatMap((fetchRoles) => {
      const name = `${scope} ${fetchRoles}`;
      const config = { resources: list(THE_REALM), scopes: list(scope), applyPolicies: list(`role ${name}`) };
      return [
        { name: `role ${name}`, type: 'role', config: { roles: list({ id }), fetchRoles } },
        { name: `power ${name}`, type: 'scope', config },
      ];
    });
  });
  const resources = [{ name: THE_REALM, scopes: [...scopes.keys()].map((name) => ({ name })) }];
  return { settings: { decisionStrategy: 'AFFIRMATIVE', resources, policies }, scripts: {}, realm };
}

/** The master realm's roles for other realms are made by Keycloak, so a source may only ever mention them. */
function rolesHeldIn({ realm, ...rest }: RealmRepresentation): string[] {
  if (realm !== 'master') return [];
  const found: string[] = [];
  JSON.stringify(rest, (key, value: unknown) => {
    if (key.endsWith('-realm') && Array.isArray(value)) found.push(...value.map((name) => `${key}/${String(name)}`));
    return value;
  });
  return found;
}

/** Why the verdict is open, where the two realms differ in the mappers that can make a token someone else's. */
export function impersonations(...realms: [RealmRepresentation, RealmRepresentation]): string[] {
  const [before = [], after = []] = realms.map(impersonators);
  const isInBoth = (key: string): boolean => [before, after].every((side) => side.some((one) => one.key === key));
  const labels = [...after, ...before].flatMap(({ label, key }) => (isInBoth(key) ? [] : label));
  return [...new Set(labels)].map((label) => `It depends on what comes of ${label}, which can say whose a token is.`);
}

function impersonators(realm: RealmRepresentation): { label: string; key: string }[] {
  return [...(realm.clients ?? []), futureClientOf(realm)].flatMap((client) => {
    const ways = [wayIn(client), client.serviceAccountsEnabled].filter(Boolean);
    const mappers = ways.length > 0 ? fullestToken(realm, client).mappers : [];
    return mappers
      .filter(({ impersonates }) => impersonates)
      .map(({ label, key, onlyWith }) => ({ label, key: [client.clientId, ways, key, onlyWith].join() }));
  });
}
