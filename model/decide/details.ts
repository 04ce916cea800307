/** Settings that have no bearing on access, unless a pattern or a script goes out of its way to read them. */
import { rolesByName } from '../keycloak/realm';
import type { RealmRepresentation } from '../keycloak/representation';
import { plainCode } from '../keycloak/script-code';
import { differences, type Settings } from '../keycloak/unfollowed/difference';
import type { Policy } from '../rules/rules';
import { INTERNALS, isUninterpreted } from './inputs';

type Realm = RealmRepresentation;
/** Each holder's settings, by the holder in words. */
type Holders = [string, object | undefined][];

const clients = ({ clients = [] }: Realm): Holders =>
  clients.map((client) => [`the client ${client.clientId}`, { ...client, ...client.attributes }]);
const realm = (own: Realm): Holders => [
  ['the realm', { ...own, ...own.attributes, name: own.formerName ?? own.realm }],
];
const roles = (own: Realm): Holders => [...rolesByName(own)].map(([name, role]) => [`the role ${name}`, role]);
const users = ({ users = [] }: Realm): Holders => users.map((user) => [`the user ${user.username}`, user]);
const resourcesAndScopes = ({ clients = [] }: Realm): Holders =>
  clients.flatMap(({ clientId, authorizationSettings: { resources = [], scopes = [] } = {} }) =>
    [...resources, ...scopes].map((each): Holders[number] => [`"${each.name}" of ${clientId}`, each]),
  );

/** What a policy must mention, and the settings that it may then read. */
const DETAILS: [mention: RegExp, holders: ((realm: Realm) => Holders)[], keys: RegExp][] = [
  [/"(iss|kc\.realm\.name)"/, [realm], /^name$/],
  [/"iss"/, [realm], /^frontendUrl$/],
  [/"allowed-origins/, [clients], /^(webOrigins|redirectUris|rootUrl)$/],
  [/"(cnf|typ)\b/, [clients], /^(dpop|tls\.client)\./],
  [/"exp"/, [realm, clients], /access\.?token\.?lifespan/i],
  [/iconUri|displayName/i, [resourcesAndScopes], /^(icon_?uri|displayName)$/i],
  [/createdTimestamp/i, [users], /^createdTimestamp$/],
  [INTERNALS, [realm, clients, roles], /^attributes$/],
];

export function changedDetails(old: Realm, next: Realm, used: Policy[]): string[] {
  return used.flatMap((policy) => {
    const text = textOf(policy);
    if (text === '') return [];
    const mentions = [text, ...propertiesBehind(text, next)].join(' ');
    const changes = DETAILS.filter(([mention]) => mention.test(mentions)).flatMap(([, kinds, keys]) => {
      const before = new Map(kinds.flatMap((holders) => holders(old)));
      const read = (settings: object = {}): Settings =>
        Object.fromEntries(Object.entries(settings).filter(([key]) => keys.test(key)));
      return kinds
        .flatMap((holders) => holders(next))
        .filter(([holder]) => before.has(holder))
        .flatMap(([holder, own]) =>
          differences(read(before.get(holder)), read(own), (key) => `the ${key} of ${holder}`),
        );
    });
    const owners = ({ users = [] }: Realm): Settings =>
      Object.fromEntries(users.flatMap(({ id, username }) => (id && text.includes(id) ? [[id, username]] : [])));
    return [...changes, ...differences(owners(old), owners(next), (id) => `the user with the id ${id}`)].map(
      ({ what, before = 'none', after = 'none' }) =>
        `The policy "${policy.name}" may read ${what}, which changed from ${before} to ${after}.`,
    );
  });
}

/** The properties of a user that mappers put in the claims which a text names. */
function propertiesBehind(text: string, { clients = [], clientScopes = [] }: Realm): string[] {
  return [...clients, ...clientScopes]
    .flatMap(({ protocolMappers = [] }) => protocolMappers)
    .filter(({ protocolMapper }) => protocolMapper === 'oidc-usermodel-property-mapper')
    .flatMap(({ config = {} }) => (text.includes(`"${config['claim.name']}"`) ? (config['user.attribute'] ?? []) : []));
}

function textOf(policy: Policy): string {
  if (policy.kind === 'regex') return `"${policy.claim}" ${policy.pattern}`;
  return policy.kind === 'script' && isUninterpreted(policy) ? plainCode(policy.source ?? '') : '';
}
