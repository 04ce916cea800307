/** How a user's record comes by its roles, groups and attributes. Each function takes a realm from `completeRealm`. */
import { profileOf } from '../keycloak/profile';
import { dottedRole, effectiveRoles, groupPath, groupsByPath, lineage, rolesOf } from '../keycloak/realm';
import {
  FEDERATION_COMPONENT,
  LDAP_MAPPER_COMPONENT,
  type RealmRepresentation,
  type UserRepresentation,
} from '../keycloak/representation';
import { fingerprint } from '../text/fingerprint';

export interface Holdings {
  /** With composites, and the roles of the groups. */
  roles: Set<string>;
  groups: string[];
  attributes: Map<string, string[]>;
}

/** A user whom the source lists. */
export interface Account extends Holdings {
  username: string;
  /** The client whose service account it is. */
  client?: string;
  /** Others than the source have a say in what it holds. */
  linked: boolean;
}

/** Something that is so of some users. `who` completes "users …". */
export interface Origin {
  who: string;
  /** Tells apart those that read alike. */
  key?: string;
  /** Of the members of a moved, renamed or deleted group: its path before and after. */
  paths?: { from?: string; to?: string };
}

/** What the realm gives to all users of one kind. */
export interface Assignment extends Holdings {
  /** All of these hold of them. */
  to: Origin[];
  /** It may also alter these roles, groups and attributes, or without `only` any, in ways not worked out here. */
  unknown?: { only?: string[]; label: string; key: string };
}

export const NEW_USERS = 'who are new to the realm';
/** What a user brings along, by whichever way they come in. */
export const PROPERTIES = ['username', 'email', 'firstName', 'lastName', 'emailVerified'];

export function accountOf(realm: RealmRepresentation, user: UserRepresentation): Account {
  const username = user.username.toLowerCase();
  const properties = PROPERTIES.flatMap((name): [string, string[]][] => {
    const value = { emailVerified: false, ...user, username }[name] as string | boolean | undefined;
    return value === undefined || value === '' ? [] : [[name, [String(value)]]];
  });
  return {
    ...holdings(realm, rolesOf(user), user.groups),
    attributes: new Map([...filled(user.attributes), ...properties]),
    username,
    client: user.serviceAccountClientId,
    linked: Boolean(
      user.lookedUp ?? user.federationLink ?? (user.federatedIdentities as unknown[] | undefined)?.length,
    ),
  };
}

/** The ways in which people become users without an administrator, each completing "users …". */
export function provisioningSourcesOf(realm: RealmRepresentation): string[] {
  return [
    ...(realm.registrationAllowed ? ['who register themselves'] : []),
    ...providersOf(realm).flatMap(({ who, admits }) => (admits ? who : [])),
  ];
}

/** But for the default role, which is a composite like any other. */
export function assignmentsOf(realm: RealmRepresentation): Assignment[] {
  const defaults = (profileOf(realm).attributes ?? []).flatMap(({ name, defaultValue }): [string, string[]][] =>
    defaultValue ? [[name, [defaultValue]]] : [],
  );
  const ofProviders = providersOf(realm).flatMap(({ who, mappers }) =>
    mappers.flatMap((mapper) => assignmentsBy(realm, who, mapper)),
  );
  return [
    ...ofProviders.sort((a, b) => (fingerprint(a) < fingerprint(b) ? -1 : 1)),
    { to: [{ who: NEW_USERS }], ...holdings(realm, [], realm.defaultGroups), attributes: new Map(defaults) },
  ];
}

/**
 * The value that each group lends to members who have none of their own. A mapper takes it from the first of the
 * user's groups, by name, that has one or inherits one.
 */
export function groupValues(realm: RealmRepresentation, attribute: string): [path: string, values: string[]][] {
  const groups = groupsByPath(realm);
  const own = (path: string): string[] | undefined => new Map(filled(groups.get(path)?.attributes)).get(attribute);
  return [...groups]
    .sort(([, a], [, b]) => (a.name < b.name ? -1 : 1))
    .flatMap(([path]): [string, string[]][] => {
      const values = lineage(path).map(own).findLast(Boolean);
      return values ? [[path, values]] : [];
    });
}

interface Mapper {
  name: string;
  type: string;
  config: Record<string, string | undefined>;
}

/** What a provider's "stored tokens readable" comes to. */
const READS_TOKENS: Mapper = { name: '', type: 'hardcoded-role-idp-mapper', config: { role: 'broker.read-token' } };

/** Identity providers and federations, which differ only in how Keycloak stores them. */
function providersOf(realm: RealmRepresentation): { who: string; admits: boolean; mappers: Mapper[] }[] {
  const brokers = (realm.identityProviders ?? [])
    .filter(({ enabled }) => enabled !== false)
    .map(({ alias, linkOnly, addReadTokenRoleOnCreate, config: { syncMode } = {} }) => ({
      who: `who log in through ${alias}`,
      admits: !linkOnly,
      mappers: (realm.identityProviderMappers ?? [])
        .filter(({ identityProviderAlias }) => identityProviderAlias === alias)
        .map(({ name, identityProviderMapper: type, config = {} }): Mapper => {
          const inherits = (config.syncMode ?? 'INHERIT') === 'INHERIT';
          return { name, type, config: { ...config, syncMode: inherits ? syncMode : config.syncMode } };
        })
        .concat(addReadTokenRoleOnCreate ? READS_TOKENS : []),
    }));
  const stores = (realm.components?.[FEDERATION_COMPONENT] ?? [])
    .filter(({ config }) => config?.enabled?.[0] !== 'false')
    .map(({ name, subComponents }) => ({
      who: `who come from the directory ${name}`,
      admits: true,
      mappers: (subComponents?.[LDAP_MAPPER_COMPONENT] ?? []).map(({ name = '', providerId: type, config = {} }) => ({
        name,
        type,
        config: Object.fromEntries(Object.entries(config).map(([key, values]) => [key, values.join()])),
      })),
    }));
  return [...brokers, ...stores];
}

/** They write to the directory, or only decide whether a login succeeds. */
const GIVES_NOTHING =
  /^(hardcoded-ldap-attribute|msad(-lds)?-user-account-control|kerberos-principal-attribute)-mapper$/;

function assignmentsBy(realm: RealmRepresentation, who: string, { name, type, config }: Mapper): Assignment[] {
  if (GIVES_NOTHING.test(type)) return [];
  const atEachLogin = config.syncMode === 'FORCE';
  const keyOf = (settings: object): string => fingerprint([type, { ...config, syncMode: atEachLogin, ...settings }]);
  const unknown = (only?: string[]): Assignment => ({
    to: [{ who }],
    ...holdings(realm, []),
    unknown: { only, key: keyOf({}), label: `the mapper "${name}", for users ${who}` },
  });
  const given = (assignment: Holdings): Assignment[] => {
    if (type.includes('hardcoded')) {
      const earlier = atEachLogin ? [`${who}, and did so before`] : [];
      return [who, ...earlier].map((each) => ({ to: [{ who: each }], ...assignment }));
    }
    // At each login it also takes what it gives from those whom it does not match.
    const taking = atEachLogin ? [unknown([...assignment.roles, ...assignment.groups])] : [];
    const key = keyOf({ role: undefined, group: undefined });
    return [{ to: [{ who }, { who: `whom its mapper "${name}" matches`, key }], ...assignment }, ...taking];
  };

  const attribute = config['user.attribute'] ?? config.userAttribute ?? config['user.model.attribute'];
  if (/role-idp-mapper$|^hardcoded-ldap-role-mapper$/.test(type) && config.role) {
    return given(holdings(realm, [dottedRole(realm, config.role)]));
  }
  if (/group-idp-mapper$|^hardcoded-ldap-group-mapper$/.test(type) && config.group) {
    return given(holdings(realm, [], [config.group]));
  }
  if (/^hardcoded-attribute(-idp)?-mapper$/.test(type)) {
    const value = config['attribute.value'];
    const attributes = new Map([[attribute ?? config.attribute ?? '', value ? [value] : []]]);
    return given({ ...holdings(realm, []), attributes });
  }
  if (/user-attribute-(idp-|ldap-)?mapper$/.test(type) && attribute) return [unknown([attribute])];
  if (type.endsWith('-username-idp-mapper')) return [unknown(['username'])];
  return [unknown(type === 'full-name-ldap-mapper' ? ['firstName', 'lastName'] : undefined)];
}

export function holdings(realm: RealmRepresentation, roles: string[], groups: string[] = []): Holdings {
  const paths = groups.map(groupPath);
  return { roles: effectiveRoles(realm, roles, paths), groups: paths, attributes: new Map() };
}

function filled(attributes: Record<string, string[] | string> = {}): [string, string[]][] {
  return Object.entries(attributes)
    .map(([name, values]): [string, string[]] => [name, [values].flat().filter(Boolean)])
    .filter(([, values]) => values.length > 0);
}
