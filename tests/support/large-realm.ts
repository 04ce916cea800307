/** A seeded realm with many rules and users, for the report's benchmark and its test of paging. */
import { CONDITION_FILE } from '../../model/rules/condition-script';
import { sentenceOf } from '../../model/conditions';
import { seeded } from '../faults/random';
import { claim, group, hours, not, permission, policy, role, scopes } from './settings';

const SCOPES = ['read', 'write', 'delete', 'audit'];
const SAME_TENANT = { kind: 'same', claim: 'tenant', attribute: 'tenant', live: false, firstOnly: false } as const;
const TENANT_MAPPER = {
  ...{ name: 'tenant', protocol: 'openid-connect', protocolMapper: 'oidc-usermodel-attribute-mapper' },
  config: { 'claim.name': 'tenant', 'user.attribute': 'tenant', 'access.token.claim': 'true' },
};

export interface Size {
  permissions: number;
  resources: number;
  users: number;
  /** How many sets of roles, groups and attributes there are among the users. */
  jobs: number;
}

export function largeRealm(size: Size) {
  const random = seeded('large realm');
  const names = (prefix: string, count: number) => Array.from({ length: count }, (_, n) => `${prefix}-${n}`);
  const some = <T>(items: T[], count: number) => [...new Set(Array.from({ length: count }, () => random.pick(items)))];
  const [roles, teams, tenants] = [names('role', 120), names('team', 60), names('tenant', 20)];
  const resources = names('resource', size.resources);

  const policies = [
    ...roles.map((name) => role(`has ${name}`, name)),
    ...teams.map((name) => group(`in ${name}`, `/${name}`)),
    ...tenants.slice(0, 12).map((name) => claim(`of ${name}`, 'tenant', name)),
    ...[6, 8, 9].map((from) => hours(`from ${from}`, from, from + 8)),
    ...roles.slice(0, 4).map((name) => not(group(`not in guests of ${name}`, `/team-${name.slice(5)}`))),
    policy('same tenant', `script-${CONDITION_FILE}`, {}, { description: sentenceOf(SAME_TENANT) }),
  ];
  const permissions = names('permission', size.permissions).map((name, n) => {
    const target = { resources: [resources[n % resources.length]!], scopes: some(SCOPES, 2) };
    const members = some(policies, 2 + (n % 2)).map((member) => member.name);
    return permission(name, target, members, n % 3 === 0 ? 'UNANIMOUS' : 'AFFIRMATIVE');
  });
  const jobs = Array.from({ length: size.jobs }, () => ({
    realmRoles: some(roles, 5),
    groups: some(teams, 2).map((name) => `/${name}`),
    attributes: { tenant: [random.pick(tenants)] },
  }));
  const authorizationSettings = {
    decisionStrategy: 'AFFIRMATIVE',
    scopes: scopes(...SCOPES),
    resources: resources.map((name) => ({
      name,
      scopes: scopes(...SCOPES),
      attributes: { tenant: [random.pick(tenants)] },
    })),
    policies: [...policies, ...permissions],
  };
  return {
    realm: 'large',
    roles: { realm: roles.map((name) => ({ name })) },
    groups: teams.map((name) => ({ name, realmRoles: some(roles, 2) })),
    users: names('user', size.users).map((username, n) => ({ username, enabled: true, ...jobs[n % jobs.length] })),
    clients: [
      ...['web', 'mobile'].map((clientId) => ({ clientId, protocolMappers: [TENANT_MAPPER] })),
      { clientId: 'api', standardFlowEnabled: false, authorizationServicesEnabled: true, authorizationSettings },
    ],
  };
}
