/** Realms as keycloak-config-cli applies them: from several files, one after the other, to a realm that is there. */
import { defaultRoleOf } from '../../model/keycloak/built-in';
import type { RealmRepresentation } from '../../model/keycloak/representation';
import type { Unread } from '../../model/keycloak/source';
import { fingerprint } from '../../model/text/fingerprint';
import { isObject } from './export-shape';

/**
 * The lists that several files can add to, by path: the keys that tell their items apart, and the setting below
 * `import.managed` by which a later file's list deletes what it leaves out. Any other list replaces the earlier one.
 */
const LISTS: [path: RegExp, keys: string[], setting?: string][] = [
  [/^(users|federatedUsers)$/, ['username', 'id']],
  [/^clients$/, ['clientId', 'name'], 'client'],
  [/^roles (realm|client [^ ]+)$/, ['name'], 'role'],
  [/^groups( subGroups)*$/, ['name'], 'group'],
  [/^clientScopes$/, ['name']],
  [/^scopeMappings$/, ['client', 'clientScope']],
  [/^clientScopeMappings [^ ]+$/, ['client', 'clientScope'], 'client-scope-mapping'],
  [/^identityProviders$/, ['alias'], 'identity-provider'],
  [/^identityProviderMappers$/, ['identityProviderAlias', 'name'], 'identity-provider-mapper'],
  [/^authenticationFlows$/, ['alias'], 'authentication-flow'],
  [/^authenticatorConfig$/, ['alias']],
  [/^requiredActions$/, ['alias'], 'required-action'],
  [/^components [^ ]+$/, ['name', 'subType'], 'component'],
  [/^clients authorizationSettings resources$/, ['name'], 'client-authorization-resources'],
  [/^clients authorizationSettings policies$/, ['name'], 'client-authorization-policies'],
  [/^clients authorizationSettings scopes$/, ['name'], 'client-authorization-scopes'],
];
/** Objects whose keys are set one by one. Any other replaces the earlier one. */
const PATCHED =
  /^(|attributes|roles( client)?|clientScopeMappings|components|clients (attributes|authorizationSettings))$/;
/** A user who is listed again holds only what is listed then. */
const HELD = ['realmRoles', 'clientRoles', 'groups'];

type Fields = Record<string, unknown>;

/**
 * One realm of its parts. Where the tool's settings would decide whether something is deleted, and `config` does not
 * have them, it is kept and listed as unread.
 */
export function applyInOrder(
  parts: RealmRepresentation[],
  config: Record<string, string> = {},
): { realm: RealmRepresentation; unread: Unread[] } {
  const doubtful = new Map<string, string[]>();

  function merge(values: unknown[], path: string): unknown {
    if (values.length === 1) return values[0];
    const [, keys, setting] = LISTS.find(([pattern]) => pattern.test(path)) ?? [];
    if (keys && values.every(Array.isArray)) return mergeLists(values as Fields[][], path, keys, setting);
    return PATCHED.test(path) && values.every(isObject) ? patch(values, path) : values.at(-1);
  }

  function patch(objects: Fields[], path: string): Fields {
    const entries = [...new Set(objects.flatMap(Object.keys))].flatMap((key) => {
      const from = path === 'users' && HELD.includes(key) ? objects.slice(-1) : objects;
      const values = from.filter((object) => Object.hasOwn(object, key)).map((object) => object[key]);
      return values.length > 0 ? [[key, merge(values, `${path} ${key.replaceAll(' ', '_')}`.trim())]] : [];
    });
    return Object.fromEntries(entries) as Fields;
  }

  function mergeLists(lists: Fields[][], path: string, keys: string[], setting?: string): Fields[] {
    const mode = setting ? config[`import.managed.${setting}`]?.toLowerCase().replace('_', '-') : 'no-delete';
    const versions = new Map<string, Fields[]>();
    for (const list of lists) {
      const names = list.map((item) => nameOf(item, path, keys));
      const listed = new Set(names);
      for (const name of mode === 'no-delete' ? [] : [...versions.keys()].filter((each) => !listed.has(each))) {
        if (mode === 'full') versions.delete(name);
        else doubtful.set(setting as string, [...(doubtful.get(setting as string) ?? []), name]);
      }
      names.forEach((name, index) => versions.set(name, [...(versions.get(name) ?? []), list[index] as Fields]));
    }
    // A policy or a resource is sent whole.
    const isWhole = path.includes('authorizationSettings');
    return [...versions.values()].map((all) =>
      isWhole || all.length === 1 ? (all.at(-1) as Fields) : patch(all, path),
    );
  }

  const realm = merge(parts, '') as RealmRepresentation;
  const unread = [...doubtful].map(([setting, names]) => ({
    what:
      `each ${setting} that a later file of the realm ${realm.realm} leaves out, which is read as kept ` +
      `until you give --config import.managed.${setting}=no-delete, or =full`,
    key: fingerprint([...new Set(names)].sort()),
  }));
  return { realm, unread };
}

function nameOf(item: Fields, path: string, keys: string[]): string {
  const values = keys.flatMap((key) => (item?.[key] as string | undefined) ?? []);
  if (/sers$/.test(path)) return values[0]?.toLowerCase() ?? fingerprint(item);
  return path === 'clients' ? (values[0] ?? fingerprint(item)) : values.join();
}

/**
 * The tool makes an empty realm and then adds to it. So, unlike after Keycloak's own import, Keycloak's client scopes are
 * there beside the file's, and users have the default role. An export of a real realm says all that itself.
 */
export function asConfigCliMakesIt(realm: RealmRepresentation): void {
  if (realm.keycloakVersion !== undefined) return;
  realm.attributes = { ...realm.attributes, CreateDefaultClientScopes: 'true' };
  for (const user of realm.users ?? [])
    user.realmRoles = [...new Set([...(user.realmRoles ?? []), defaultRoleOf(realm)])];
}
