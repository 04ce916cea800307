/** Times `uma diff`, start-up included, on 200 policies and 200 permissions, and on a large realm. Run: npx tsx tests/bench/diff.ts */
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import type { AccessDiff } from '../../model/prove';
import type {
  AuthorizationSettings,
  DecisionStrategy,
  PolicyRepresentation,
  UserRepresentation,
} from '../../model/keycloak/representation';

const STRATEGIES: DecisionStrategy[] = ['UNANIMOUS', 'UNANIMOUS', 'AFFIRMATIVE', 'CONSENSUS'];
const SCOPES = ['read', 'write', 'delete', 'share', 'audit'];
const json = JSON.stringify;

type Rules = AuthorizationSettings & { policies: PolicyRepresentation[] };

function rules(seed: string, types: number, decisionStrategy: DecisionStrategy = 'AFFIRMATIVE', size = 200): Rules {
  let draws = 0;
  const below = (limit: number): number =>
    createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() % limit;
  const members = (count: number, among: number): string =>
    json(Array.from({ length: count }, () => `policy-${below(among)}`));
  const leaves = size * 0.9;
  const kinds: ((n: number) => [string, Record<string, string>])[] = [
    (n) => ['role', { roles: json([{ id: `role-${n}` }]) }],
    (n) => ['role', { roles: json([n, below(size)].map((id) => ({ id: `role-${id}`, required: true }))) }],
    (n) => ['group', { groups: json([{ path: `/unit-${n % 7}/team-${n}`, extendChildren: n % 2 === 0 }]) }],
    (n) => ['user', { users: json([`user-${n}`]) }],
    (n) => ['client', { clients: json([`client-${n % 8}`]) }],
    (n) => ['regex', { targetClaim: `claim-${n % 4}`, pattern: `value-${below(30)}.*` }],
    () => ['time', { hour: String(below(12)), hourEnd: String(12 + below(12)) }],
  ];
  const policies = Array.from({ length: size }, (_, n): PolicyRepresentation => {
    const [type, config] = kinds[n < leaves ? n % kinds.length : -1]?.(n) ?? [
      'aggregate',
      { applyPolicies: members(3, leaves) },
    ];
    return {
      name: `policy-${n}`,
      type,
      config,
      logic: below(20) === 0 ? 'NEGATIVE' : 'POSITIVE',
      decisionStrategy: STRATEGIES[below(4)],
    };
  });
  const permissions = Array.from({ length: size }, (_, n) => ({
    name: `permission-${n}`,
    type: 'scope',
    decisionStrategy: STRATEGIES[below(4)],
    config: {
      defaultResourceType: `urn:bench:type-${n % types}`,
      scopes: json([SCOPES[below(5)], SCOPES[below(5)]]),
      applyPolicies: members(2 + below(2), size),
    },
  }));
  return { decisionStrategy, scopes: SCOPES.map((name) => ({ name })), policies: [...policies, ...permissions] };
}

const without = (base: Rules, count: number): Rules => ({ ...base, policies: base.policies.slice(0, -count) });
const renamed = (base: Rules): Rules =>
  JSON.parse(json({ ...base, policies: base.policies.toReversed() }).replaceAll('policy-', 'rule-')) as Rules;

/** 20 resource servers of 20 policies and 20 permissions, 10 login clients, and 5,000 users with three roles each. */
function realm(
  edit: (user: UserRepresentation, index: number) => unknown = () => {},
  claim = 'claim-0',
  composites = 0,
): object {
  const roles = Array.from({ length: 40 }, (_, n) => ({
    name: `role-${n}`,
    ...(n < composites && { composites: { realm: [`role-${n + 7}`] } }),
  }));
  const users = Array.from({ length: 5000 }, (_, n): UserRepresentation => {
    const realmRoles = [n, n >> 2, n >> 5].map((each) => `role-${each % 40}`);
    return {
      username: `user-${n}`,
      enabled: true,
      realmRoles,
      attributes: { [`claim-${n % 4}`]: [`value-${n % 30}`] },
    };
  });
  users.forEach(edit);
  const config = { 'claim.name': 'claim-0', 'user.attribute': claim, 'access.token.claim': 'true' };
  const protocolMappers = [{ name: 'claim', protocolMapper: 'oidc-usermodel-attribute-mapper', config }];
  const logins = Array.from({ length: 10 }, (_, n) => ({ clientId: `client-${n}`, protocolMappers }));
  const servers = Array.from({ length: 20 }, (_, n) => ({
    ...{ clientId: `api-${n}`, standardFlowEnabled: false, authorizationServicesEnabled: true },
    authorizationSettings: rules(`server ${n}`, 2, 'AFFIRMATIVE', 20),
  }));
  return { realm: 'bench', roles: { realm: roles }, users, clients: [...logins, ...servers] };
}

/** 500 clients, each with a role, an audience and a service account, one resource server, and the same users. */
function manyClients(edit: (rules: Rules) => Rules = (same) => same): object {
  const base = realm(undefined, undefined, 20) as { roles: object };
  const claims = ['claim-0', 'claim-1', 'claim-2', 'claim-3'].map((name) => ({
    name,
    protocolMapper: 'oidc-usermodel-attribute-mapper',
    config: { 'claim.name': name, 'user.attribute': name, 'access.token.claim': 'true' },
  }));
  const clients = Array.from({ length: 500 }, (_, n) => {
    const config = { 'included.client.audience': `client-${(n + 1) % 500}`, 'access.token.claim': 'true' };
    const audience = { name: 'audience', protocolMapper: 'oidc-audience-mapper', config };
    return {
      ...{ clientId: `client-${n}`, redirectUris: ['/*'], fullScopeAllowed: n % 2 === 0 },
      ...{ publicClient: n % 3 === 0, serviceAccountsEnabled: n % 3 !== 0 },
      protocolMappers: [...claims, audience],
    };
  });
  const server = { clientId: 'api', standardFlowEnabled: false, authorizationServicesEnabled: true };
  return {
    ...base,
    roles: { ...base.roles, client: Object.fromEntries(clients.map(({ clientId }) => [clientId, [{ name: 'use' }]])) },
    clients: [...clients, { ...server, authorizationSettings: edit(rules('server', 4, 'AFFIRMATIVE', 40)) }],
  };
}

const withOtherRole = (base: Rules): Rules => JSON.parse(json(base).replace('role-0', 'role-30')) as Rules;

const [spread, dense] = [rules('a', 20), rules('a', 1)];
const CASES: [string, object, object][] = [
  ['20 types, renamed and reordered', spread, renamed(spread)],
  ['20 types, 10 permissions added', without(spread, 10), spread],
  ['20 types, strategy changed', spread, rules('a', 20, 'UNANIMOUS')],
  ['20 types, unrelated rules', spread, rules('b', 20)],
  ['1 type, 10 permissions added', without(dense, 10), dense],
  ['1 type, strategy changed', dense, rules('a', 1, 'UNANIMOUS')],
  ['1 type, unrelated rules', dense, rules('b', 1)],
  ['realm, unchanged', realm(), realm()],
  ['realm, one user gains a role', realm(), realm((user, n) => n === 7 && user.realmRoles?.push('role-14'))],
  ['realm, a mapper reads another attribute', realm(), realm(undefined, 'claim-1')],
  ['realm, every user gains a role that no rule reads', realm(), realm((user) => user.realmRoles?.push('idle'))],
  ['realm, every user loses a role', realm(), realm((user) => user.realmRoles?.pop())],
  ['realm with composites, unchanged', realm(undefined, undefined, 7), realm(undefined, undefined, 7)],
  ['realm with composites, one more', realm(undefined, undefined, 7), realm(undefined, undefined, 8)],
  ['realm with 500 clients, one policy edited', manyClients(), manyClients(withOtherRole)],
];

function timed(...command: string[]): [output: string, seconds: number] {
  const start = performance.now();
  const args = [path.join(__dirname, '../../bin/uma.js'), ...command, '--format', 'json'];
  const { stdout } = spawnSync(process.execPath, args, { encoding: 'utf8', maxBuffer: Infinity });
  return [stdout, Number(((performance.now() - start) / 1000).toFixed(2))];
}

const folder = mkdtempSync(path.join(tmpdir(), 'uma-bench-'));
const [from, to] = [path.join(folder, 'from.json'), path.join(folder, 'to.json')];
try {
  const rows = CASES.filter(([change]) => change.includes(process.argv[2] ?? '')).map(([change, before, after]) => {
    writeFileSync(from, json(before));
    writeFileSync(to, json(after));
    const [output, seconds] = timed('diff', '--from', from, '--to', to);
    const { verdict, gained, lost } = JSON.parse(output) as AccessDiff;
    const timesTest = Number((seconds / timed('test', '--rules', to)[1]).toFixed(1));
    return { change, verdict, gained: gained.length, lost: lost.length, seconds, timesTest };
  });
  console.table(rows);
  console.log(`Slowest: ${Math.max(...rows.map(({ seconds }) => seconds))} s.`);
} finally {
  rmSync(folder, { recursive: true });
}
