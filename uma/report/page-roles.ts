/** A realm's accounts and roles for the page's script. Nothing else of a user gets into the page. */
import { describeHolders, type Holder, RoleGraph, roleGraphOf } from '../../model/check/review/role-graph';
import { usersAlike } from '../../model/check/review/roles';
import { tokenRolesOf, whyLeftOut } from '../../model/check/review/token-roles';
import { type Account, PROPERTIES } from '../../model/decide/accounts';
import { claimsOf, userAttributesOf } from '../../model/decide/claims';
import { isBuiltInScope } from '../../model/keycloak/built-in';
import { counterparts } from '../../model/keycloak/counterparts';
import { isBuiltInClient, splitRole } from '../../model/keycloak/realm';
import type { RealmRepresentation } from '../../model/keycloak/representation';
import { policiesUnder, type Rules } from '../../model/rules/rules';
import { listOf } from '../../model/text/words';
import { alike } from './merge';
import {
  type Answer,
  type CellChange,
  emailCode,
  type PageAccount,
  type PageMatrix,
  type PageRealm,
  type Row,
} from './page-data';
import { interned } from './page-rules';
import { describeRoleWays } from './role-report';

/** @param servers The rules of its resource servers. */
export function pageRealm(realm: RealmRepresentation, accounts: Account[], servers: Rules[]): PageRealm {
  const graph = roleGraphOf(realm);
  const roles = graph.all('role').map(({ name }) => name);
  const places = new Map(roles.map((role, index) => [role, index]));
  const [ways, attributes] = [interned<string>(), shownAttributes(realm, servers)];
  const byName = new Map(accounts.map((account) => [account.username, account.attributes]));
  const accountOf = (name: string): PageAccount => {
    const own = byName.get(name);
    const [email] = own?.get('email') ?? [];
    const shown = attributes.flatMap((key) => (own?.has(key) ? `${key}: ${own.get(key)?.join(', ')}` : []));
    return {
      name,
      email: email === undefined ? undefined : emailCode(email),
      attributes: shown.length > 0 ? shown : undefined,
    };
  };
  return {
    ...{ name: realm.realm, roles, attributes, ways: ways.items },
    groups: graph.all('group').map(({ name }) => name),
    leftOut: [...new Set(servers.flatMap(tokenRolesOf))].flatMap((role): [string, string][] => {
      const reason = whyLeftOut(realm, role);
      return reason === undefined ? [] : [[role, reason]];
    }),
    members: [...usersAlike(realm)].map(([user, names]) => ({
      groups: groupsOf(user),
      roles: [...graph.waysOf(user)].map(([role, own]) => [
        places.get(role) as number,
        ways.placeOf(describeRoleWays(own)),
      ]),
      accounts: names.map(accountOf),
    })),
  };
}

/** Those that a rule reads, and those that every client of the realm may already see as claims. Never a name or an address. */
function shownAttributes({ clients = [], clientScopes = [] }: RealmRepresentation, servers: Rules[]): string[] {
  const mappers = [
    ...clients.filter(({ clientId }) => !isBuiltInClient(clientId)),
    ...clientScopes.filter(({ name }) => !isBuiltInScope(name)),
  ].flatMap(({ protocolMappers = [] }) => protocolMappers);
  const mapped = mappers.flatMap(
    ({ config }) => (config?.['access.token.claim'] === 'true' && config['user.attribute']) || [],
  );
  const read = servers
    .flatMap((rules) => policiesUnder(rules))
    .flatMap((policy) => [...claimsOf(policy), ...userAttributesOf(policy)]);
  return [...new Set([...read, ...mapped])].filter((name) => !PROPERTIES.includes(name)).sort();
}

/** @param earlier The same realm in the old source. */
export function rolesMatrix(realm: RealmRepresentation, roles: string[], earlier?: RealmRepresentation): PageMatrix {
  const [graph, old] = [roleGraphOf(realm), earlier && new RoleGraph(earlier).rename(counterparts(earlier, realm))];
  const answers = interned<Answer>();
  const answer = (ways: string[]): number =>
    answers.placeOf({ verdict: ways.length > 0 ? 'allowed' : 'denied', ways, briefs: [], unusualWays: [], doubts: [] });
  const none = answer([]);
  const cellsOf = (within: RoleGraph, holder?: Holder): number[] => {
    const ways = holder && within.waysOf(holder);
    return roles.map((role) => (ways?.has(role) ? answer([describeRoleWays(ways.get(role) ?? [])]) : none));
  };
  const rowOf = (holder: Holder, names: string[], twin?: Holder): Row => {
    const cells = cellsOf(graph, holder);
    const changes = (old ? cellsOf(old, twin) : []).flatMap((was, column): [number, CellChange][] =>
      (was === none) === (cells[column] === none)
        ? []
        : [[column, { direction: was === none ? 'gained' : 'lost', was }]],
    );
    const holds = holder.kind === 'user' ? groupsOf(holder).map((path) => `group ${path}`) : [];
    return { names, holds, cells, marks: '', changes: changes.length > 0 ? Object.fromEntries(changes) : undefined };
  };
  const givenBefore = (name: string): unknown => old?.find('user', name)?.gets.map((given) => [given.kind, given.name]);
  return {
    ...{
      name: `the roles of ${realm.realm}`,
      of: 'roles',
      realm: realm.realm,
      answers: answers.items,
      steps: [],
      resources: [],
    },
    columns: roles.map((role) => {
      const { client, name } = splitRole(role);
      const parts = graph.find('role', role)?.gets.map((part) => part.name) ?? [];
      const remarks = parts.length > 0 ? [`It contains ${listOf(parts)}.`] : [];
      const heading = { title: `the role ${role}`, place: client ?? 'realm roles', aside: '', scopes: name };
      return { ...heading, remarks, doubts: [], steps: [], changes: [] };
    }),
    people: [...usersAlike(realm)].flatMap(([user, all]) =>
      alike(all, givenBefore).map((names) => rowOf(user, names, old?.find('user', names[0]))),
    ),
    anyone: graph
      .all()
      .filter(({ kind }) => kind !== 'user' && kind !== 'role')
      .map((holder) =>
        rowOf(holder, [describeHolders(holder.kind, [holder.name])], old?.find(holder.kind, holder.name)),
      ),
  };
}

function groupsOf({ gets }: Holder): string[] {
  return gets.flatMap(({ kind, name }) => (kind === 'group' ? name : []));
}
