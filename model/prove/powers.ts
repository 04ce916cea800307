/** Whoever can change the rules, or what they read, can give themselves anything. So that power counts as access. */
import { wayIn } from '../decide/tokens';
import { rolesByName } from '../keycloak/realm';
import type { PolicyRepresentation, RealmRepresentation, RuleSet } from '../keycloak/representation';
import { futureClientOf, shapeOf } from './clients';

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
 */
export function powersAsRules(realm: RealmRepresentation, other: RealmRepresentation, only?: string[]): RuleSet {
  const isPower = (role: string): boolean => {
    const [, owner, name = ''] = /^(.*)\/([^/]*)$/.exec(role) ?? [];
    if (realm.realm !== 'master') return owner === 'realm-management' && POWERS.test(name);
    return OF_MASTER.includes(role) || (Boolean(owner?.endsWith('-realm')) && POWERS.test(name));
  };
  const mentioned = [realm, other].flatMap((each) => [...rolesByName(each).keys(), ...rolesHeldIn(each)]);
  const admin = [...new Set([...OF_MASTER, ...mentioned])].filter(isPower);
  const servers = (realm.clients ?? []).filter(
    ({ clientId, authorizationSettings }) => authorizationSettings && (only?.includes(clientId) ?? true),
  );
  const scopes = new Map([
    ...admin.map((role) => [role.replace('realm-management/', ''), role] as const),
    ...servers.flatMap(({ clientId, authorizationSettings: settings }) => {
      const role = `${clientId}/uma_protection`;
      const remote = settings?.allowRemoteResourceManagement === false ? [] : [`remote management of ${clientId}`];
      return [role, ...remote].map((scope) => [scope, role] as const);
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
    const mappers = ways.length > 0 ? shapeOf(realm)(client)(client.optionalClientScopes ?? []).mappers : [];
    return mappers
      .filter(({ impersonates }) => impersonates)
      .map(({ label, key, onlyWith }) => ({ label, key: [client.clientId, ways, key, onlyWith].join() }));
  });
}
