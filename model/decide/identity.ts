/** What Keycloak knows of a person during a decision: their user record, and the attributes of their token. */
import { createHash } from 'node:crypto';
import { completeRealm, isShownInToken } from '../keycloak/built-in';
import { effectiveRoles, groupPath, roleNames } from '../keycloak/realm';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { EvaluationError, type Person } from './request';
import { BOOLEANS } from '../rules/logic';
import type { Rules } from '../rules/rules';
import { clientsById } from './grants';
import { applies, rolesCarried, tokenShape } from './tokens';

/** Keycloak's `Attributes`: every value is a list of texts, and none is empty. */
export type Attributes = Map<string, string[]>;

export interface Identity {
  id: string;
  username: string;
  groups: string[];
  /** With composites and the roles of groups. */
  roles: Set<string>;
  /** Those of `roles` that the client lets into the token, and those that its mappers add. */
  tokenRoles: Set<string>;
  client: string;
  clientScopes: string[];
  token: Attributes;
  /** The request's attributes, but for the time. */
  context: Attributes;
}

/** The client of a person who names none. */
const OTHER_CLIENT = 'other-client';

/** Attributes that every real token or request has, with values that only the running server knows. */
const UNKNOWABLE = /^(exp|iat|jti|sid|iss|aud|acr|kc\.client\.(network\.(ip_address|host)|user_agent))$/;

/** Those of people who lack whatever they do not state. */
const complete = new WeakSet<Attributes>();

export function identityOf(person: Person, { realm }: Rules): Identity {
  const { client = OTHER_CLIENT, claims = {} } = person;
  const username = person.name.toLowerCase();
  const id = userId(username, realm);
  const groups = (person.groups ?? []).map(groupPath);
  const roles = effectiveRoles(realm, person.roles ?? [], groups);

  const login = realm?.clients?.find(({ clientId }) => clientId === client);
  const asked = person.clientScopes ?? [];
  const whole = realm && login && completeRealm(realm);
  const shape = whole && tokenShape(whole, clientsById(whole).get(client) as ClientRepresentation, asked);
  const holds = (role: string): boolean => roles.has(role);
  const withheld = shape?.scopes.flatMap((each) => (applies(BOOLEANS, each, holds) ? [] : each.name));
  const scopes = [...new Set([...defaultScopes(login).filter((name) => !withheld?.includes(name)), ...asked])];
  const tokenRoles = new Set(person.tokenRoles ?? (shape ? rolesCarried(shape, roles) : roles));
  const scope = typeof claims.scope === 'string' ? claims.scope : scopes.filter(shownIn(realm)).join(' ');

  const stated = (values: Record<string, unknown>): Attributes => {
    const attributes = attributesOf(values);
    if (person.complete) complete.add(attributes);
    return attributes;
  };
  const token = { sub: id, typ: 'Bearer', azp: client, preferred_username: username, scope };
  return {
    id,
    username,
    groups,
    roles,
    tokenRoles,
    client,
    clientScopes: scope.split(' ').filter(Boolean),
    token: stated({ ...token, ...roleClaims(tokenRoles), ...claims }),
    context: stated({ 'kc.client.id': client, 'kc.realm.name': realm?.realm, ...person.context }),
  };
}

/** The id that the source gives this user, or a made-up one that is the same on every run. */
export function userId(username: string, realm?: RealmRepresentation): string {
  return realm?.users?.find((user) => user.username.toLowerCase() === username)?.id ?? madeUpId(`user ${username}`);
}

export function madeUpId(seed: string): string {
  const digest = createHash('sha256').update(seed).digest('hex');
  return digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}

export function withAttribute(attributes: Attributes, name: string, value: string): Attributes {
  const extended = new Map(attributes).set(name, [value]);
  if (complete.has(attributes)) complete.add(extended);
  return extended;
}

/** An attribute's values, or undefined where Keycloak would have none. */
export function valuesOf(attributes: Attributes, name: string): string[] | undefined {
  const values = attributes.get(name);
  if (values || complete.has(attributes) || !(UNKNOWABLE.test(name) || name === 'kc.realm.name')) return values;
  const key = name.startsWith('kc.') ? 'context' : 'claims';
  throw new EvaluationError(`it reads ${name}, which only a running server knows. Give it in the person's ${key}`);
}

export function attributesOf(claims: Record<string, unknown>): Attributes {
  const entries = Object.entries(claims).map(([name, value]): [string, string[]] => {
    // Jackson's asText() of a list or an object is empty.
    if (Array.isArray(value)) return [name, value.map((item) => (item instanceof Object ? '' : String(item)))];
    if (value === undefined || value === null || value === '') return [name, []];
    return [name, [typeof value === 'string' ? value : JSON.stringify(value)]];
  });
  return new Map(entries.filter(([, values]) => values.length > 0));
}

export function defaultScopes(client?: ClientRepresentation): string[] {
  return client?.defaultClientScopes ?? ['profile', 'email'];
}

function shownIn(realm?: RealmRepresentation): (scope: string) => boolean {
  return (name) => isShownInToken(realm?.clientScopes?.find((scope) => scope.name === name) ?? { name });
}

function roleClaims(held: Set<string>): Record<string, unknown> {
  const { realm, client } = roleNames(held);
  const clients = Object.entries(client);
  return {
    realm_access: realm.length > 0 ? { roles: realm } : undefined,
    resource_access: clients.length > 0 ? Object.fromEntries(clients.map(([id, roles]) => [id, { roles }])) : undefined,
    'kc.realm.roles': realm,
    ...Object.fromEntries(clients.map(([id, roles]) => [`kc.client.${id}.roles`, roles])),
  };
}
