/** Traps in the server's settings, and in one permission by itself. */
import { isAdminServer } from '../decide/admin-permissions';
import type { Permission, Resource, Rules } from '../rules/rules';
import { quoted } from '../text/words';
import { warning, type Finding } from '../rules/finding';
import { makeScopePermissions, remove, trap, type Remedy, type Trap } from './remedies';

/** ENFORCING only takes a default grant away, so this advice needs no proof. */
export function serverTraps({ mode }: Partial<Pick<Rules, 'mode'>>): Finding[] {
  const traps: Finding[] = [];
  const add = (code: string, message: string): number => traps.push(warning(code, undefined, message));
  if (mode === 'PERMISSIVE') {
    add('permissive-mode', 'The server is PERMISSIVE: what no permission covers is open to everyone. Use ENFORCING.');
  }
  if (mode === 'DISABLED') {
    add('disabled-mode', 'Enforcement is DISABLED: everything is open to everyone. Use ENFORCING.');
  }
  return traps;
}

/** @param others Resources that exist beside the declared ones. */
export function permissionTrapsIn(rules: Rules, others: Resource[]): Trap[] {
  const offered = scopesByResource([...rules.resources, ...others]);
  return rules.permissions.flatMap((permission) => {
    const named = permission.resources.filter((name) => offered.has(name));
    // A service may register a resource of a type with any scope.
    if (named.length === 0 || permission.resourceType !== undefined) return permissionTraps(permission, rules.scopes);
    const reached = new Set(named.flatMap((name) => [...(offered.get(name) ?? [])]));
    const missing = isAdminServer(rules) ? [] : missingScopes(permission, named, offered);
    return [...permissionTraps(permission, [...new Set([...permission.scopes, ...reached])]), ...missing];
  });
}

/** The scopes that a permission reaches by naming a resource: users' resources of a type share them with the server's. */
function scopesByResource(resources: Resource[]): Map<string, Set<string>> {
  const keyOf = (type: string | undefined, isUsers: boolean): string => JSON.stringify([type, isUsers]);
  const [ofType, byName] = [new Map<string, Set<string>>(), new Map<string, Set<string>>()];
  const add = (map: typeof byName, key: string, scopes: Iterable<string>): unknown =>
    map.set(key, new Set([...(map.get(key) ?? []), ...scopes]));
  for (const { type, owner, scopes } of resources) if (type) add(ofType, keyOf(type, owner !== undefined), scopes);
  for (const { name, type, owner, scopes } of resources) {
    add(byName, name, [...scopes, ...(ofType.get(keyOf(type, owner === undefined)) ?? [])]);
  }
  return byName;
}

function missingScopes({ name, kind, scopes }: Permission, named: string[], offered: Map<string, Set<string>>): Trap[] {
  if (kind !== 'scope' || scopes.length === 0) return [];
  const has = (resource: string, scope: string): boolean => offered.get(resource)?.has(scope) ?? false;
  const nowhere = scopes.filter((scope) => !named.some((resource) => has(resource, scope)));
  const without = named.filter((resource) => !scopes.some((scope) => has(resource, scope)));
  if (nowhere.length + without.length === 0) return [];
  const [lacking, lacked] = nowhere.length > 0 ? [named, nowhere] : [without, scopes];
  const message =
    `"${name}" is for ${quoted(lacked)}, which ${quoted(lacking)} ${lacking.length > 1 ? 'lack' : 'lacks'}, so Keycloak ` +
    'denies that to everyone. Give the resource the scope and review that with uma diff, or take it out of the permission.';
  return [warning('scope-not-on-resource', name, message)];
}

/** Only the lengths of the permission's lists matter, unless `allScopes` is given, so unknown ids can stand in them. */
export function permissionTraps(permission: Omit<Permission, 'strategy'>, allScopes: string[] = []): Trap[] {
  const { name, kind, scopes, resources, resourceType, policies } = permission;
  const traps: Trap[] = [];
  const add = (code: string, problem: string, remedy: Remedy, lead?: string): number =>
    traps.push(trap(code, name, problem, [remedy], lead));

  const unlisted = allScopes.filter((scope) => !scopes.includes(scope));
  if (kind === 'resource' && scopes.length > 0 && (allScopes.length === 0 || unlisted.length > 0)) {
    const also = unlisted.length > 0 ? `, ${quoted(unlisted)} included` : '';
    add(
      'resource-permission-with-scopes',
      `"${name}" lists only some scopes, but it is a resource permission, so it grants every scope${also}.`,
      makeScopePermissions('make it a scope permission', [name], true),
    );
  }
  if (policies.length === 0) {
    add(
      'permission-without-policies',
      `"${name}" has no policy, so it grants nothing.`,
      remove(name),
      'give it one, or ',
    );
  }
  if (kind === 'scope' ? scopes.length === 0 : resources.length === 0 && resourceType === undefined) {
    const missing = kind === 'scope' ? 'scope' : 'resource or type';
    add(
      'permission-without-target',
      `"${name}" names no ${missing}, so it grants none.`,
      remove(name),
      'name one, or ',
    );
  }
  if (permission.negated) {
    const message = `Keycloak ignores the NEGATIVE logic of the permission "${name}". Only a policy can be negated.`;
    traps.push(warning('negated-permission', name, message));
  }
  return traps;
}
