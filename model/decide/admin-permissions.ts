/**
 * The client `admin-permissions` has a procedure of its own. A resource is one user, group, client or role, named by
 * its id, or all of a kind, named "Users" and so on. A permission's type only says what kind its resources are.
 */
import { ADMIN_PERMISSIONS } from '../keycloak/admin-schema';
import type { Permission, Resource, Rules } from '../rules/rules';
import { quoted } from '../text/words';
import type { Counted, Plan } from './plan';

/** The scope on a group that stands for each scope on its members. */
const FOR_MEMBERS = new Map([
  ['view', 'view-members'],
  ['manage', 'manage-members'],
  ['impersonate', 'impersonate-members'],
  ['manage-group-membership', 'manage-membership-of-members'],
]);

export function isAdminServer({ clientId, realm }: Rules): boolean {
  return clientId === ADMIN_PERMISSIONS && realm?.adminPermissionsEnabled !== false;
}

export function adminPlan(rules: Rules, empty: Plan): Plan {
  const { resource, scope, unanimous } = empty;
  const permissions = rules.permissions.filter(({ policies }) => policies.length > 0);
  const on = (name?: string): Permission[] =>
    permissions.filter(({ resources, resourceType }) =>
      resources.length === 0 ? name !== undefined && resourceType === name : resources.includes(name as string),
    );
  const user = rules.realm?.users?.find(({ id }) => id === resource.name);
  const kind = resource.type ?? on(resource.name)[0]?.resourceType ?? (user ? 'Users' : kindByScopes(rules, resource));
  const isOne = resource.name !== kind;

  const named = on(resource.name).map((permission): Counted => {
    const grants = permission.scopes.includes(scope);
    const vetoes = unanimous && grants ? 'always' : 'never';
    return { permission, route: 'resource', grants, vetoes, admits: grants, lifts: false };
  });
  // When one on the whole kind fails, it cancels even scopes that it does not list.
  const ofKind = (isOne ? on(kind) : []).map((permission): Counted => {
    const vetoes = unanimous ? 'unless-admitted' : 'never';
    return {
      permission,
      route: 'type',
      grants: permission.scopes.includes(scope),
      vetoes,
      admits: false,
      lifts: false,
    };
  });

  const mayBeMember = kind === 'Users' && isOne && (!user || (user.groups ?? []).length > 0);
  const unplaced = permissions.filter(
    ({ resourceType, scopes }) =>
      mayBeMember && resourceType === 'Groups' && scopes.some((each) => [scope, FOR_MEMBERS.get(scope)].includes(each)),
  );
  return { ...empty, counted: [...named, ...ofKind], ...(unplaced.length > 0 && { unplaced }) };
}

export function unplacedMessage({ unplaced = [] }: Plan): string {
  const names = quoted(unplaced.map(({ name }) => name));
  return `What admin permissions on groups (${names}) mean for a user who may be a member is not understood.`;
}

/** A resource stays when its last permission goes, and then only its scopes tell its kind. */
function kindByScopes({ resources }: Rules, { scopes }: Resource): string | undefined {
  const key = (list: string[]): string => list.toSorted().join();
  return resources.find((other) => other.type === other.name && key(other.scopes) === key(scopes))?.type;
}
