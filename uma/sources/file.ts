/** Keycloak's exports, read as its import reads them. */
import { resolve } from 'node:path';
import { importClient, importRealm, importSettings } from '../../model/keycloak/imported';
import type {
  AuthorizationSettings,
  ClientRepresentation,
  RealmRepresentation,
  RuleSet,
} from '../../model/keycloak/representation';
import type { Unread } from '../../model/keycloak/source';
import { UserError } from '../../model/text/errors';
import { fingerprint } from '../../model/text/fingerprint';
import { applyInOrder, asConfigCliMakesIt } from './config-cli';
import { documentsAt, refuseTerraformCode } from './documents';
import { CLIENT, conform, type Found, hasSettings, isObject, kindOf, REALM, SETTINGS } from './export-shape';
import { isFolder } from './text';
import { Variables } from './variables';

/** A resource server as a source holds it, before its scripts are found. */
export type Server = Pick<RuleSet, 'settings' | 'clientId' | 'realm'>;

export interface Exported {
  /** Those without a resource server too. */
  realms: RealmRepresentation[];
  servers: Server[];
  warnings: string[];
  unread: Unread[];
  /** The files are keycloak-config-cli's. */
  ofConfigCli: boolean;
}

/** Operators that keep a realm as many resources of their own kinds, by their API group. */
const OPERATORS: [RegExp, string][] = [
  [/keycloak\.(m\.)?crossplane\.io\//, "Crossplane's Keycloak provider"],
  [/edp\.epam\.com\//, 'the EDP Keycloak operator'],
];
const READ_LIVE = 'Give the URL of the realm that it manages instead, such as https://sso.example.com/realms/shop.';

export function serversOf(realm: RealmRepresentation): Server[] {
  return (realm.clients ?? []).flatMap((client) => serverOf(client).map((server) => ({ ...server, realm })));
}

/** Whether a client goes by this `id` or `name`, which a file may give in place of a `clientId`. */
export function isAlsoCalled({ realm, clientId }: Server, wanted: string): boolean {
  const client = realm?.clients?.find((each) => each.clientId === clientId);
  return client?.id === wanted || client?.name === wanted;
}

/** The realms, clients or authorization settings in a file, or in the files of a folder. */
export function readExports(
  source: string,
  config: Record<string, string> = {},
  variables = new Variables(config),
  documents = documentsAt(source, variables),
): Exported {
  const realms: [RealmRepresentation, string][] = [];
  const clients: ClientRepresentation[] = [];
  const bare: Server[] = [];
  const warnings: string[] = [];
  const ofOperators: { what: string; data: unknown }[] = [];

  for (const found of documents) {
    const { data, file, path, optional } = found;
    const kind = kindOf(found);
    if (kind === 'realm') {
      realms.push([{ realm: 'realm', ...(conform(data, REALM, file, path) as object) }, file]);
    } else if (kind === 'client') {
      clients.push(conform(data, CLIENT, file, path) as ClientRepresentation);
    } else if (kind === 'settings') {
      bare.push({ settings: importSettings(conform(data, SETTINGS, file, path) as AuthorizationSettings) });
    } else if (operatorOf(found)) {
      const { kind } = data as { kind: string };
      warnings.push(`${file} is a ${kind} of ${operatorOf(found)}, which uma does not read. ${READ_LIVE}`);
      ofOperators.push({ what: `the resources of ${operatorOf(found)}`, data });
    } else if (!optional) {
      throw noExport(source);
    } else if (/authorizationSettings|applyPolicies/.test(JSON.stringify(data) ?? '')) {
      warnings.push(`${file} holds rules in a place where uma does not read them.`);
    }
  }
  if (realms.length + clients.length + bare.length === 0) {
    throw ofOperators.length > 0 ? new UserError(warnings[0]) : noExport(source);
  }
  for (const [realm, file] of realms) refuseRepeats(realm, file);
  refuseRepeats({ realm: '', clients }, source);

  const applied = partsByRealm(realms).map((parts) => ({ parts, ...applyInOrder(parts, config) }));
  const whole = applied.map(({ realm }) => realm);
  const ofConfigCli =
    variables.ofConfigCli ||
    Object.keys(config).some((key) => key.startsWith('import.')) ||
    applied.some(({ realm, parts }) => realm.userProfile ?? parts.filter((part) => !hasOnlyUsers(part)).length > 1);
  const unread = [
    ...variables.unread([whole, clients, bare]),
    ...applied.flatMap((each) => each.unread),
    ...[...new Set(ofOperators.map(({ what }) => what))].map((what) => ({ what, key: fingerprint(ofOperators) })),
  ];
  const withRules = [...whole.flatMap((realm) => realm.clients ?? []), ...clients].filter(hasSettings);
  const unnamed = withRules.filter((client) => !Object.hasOwn(client, 'clientId') && !clients.includes(client));
  const switchedOff = withRules.filter((client) => client.authorizationServicesEnabled === false);
  whole.forEach(importRealm);
  clients.forEach(importClient);
  if (ofConfigCli) whole.forEach(asConfigCliMakesIt);
  for (const { clientId } of unnamed) {
    warnings.push(
      `Keycloak's import of the realm fails on the rules of "${clientId}", since that client has no clientId.`,
    );
  }
  for (const { clientId } of switchedOff.filter((client) => client.authorizationServicesEnabled)) {
    warnings.push(
      `Keycloak's import applies the rules of "${clientId}", though its authorizationServicesEnabled is false.`,
    );
  }
  const servers = [...whole.flatMap(serversOf), ...clients.flatMap(serverOf), ...bare];
  return { realms: whole, servers, warnings, unread, ofConfigCli };
}

function operatorOf({ data }: Found): string | undefined {
  // `Keycloak` is the server, and not what is in it.
  if (!isObject(data) || typeof data.kind !== 'string' || /^(Cluster)?(Keycloak|ProviderConfig)$/.test(data.kind)) {
    return undefined;
  }
  const group = String(data.apiVersion);
  if (!/keycloak/i.test(group + data.kind)) return undefined;
  return OPERATORS.find(([pattern]) => pattern.test(group))?.[1] ?? 'a Keycloak operator';
}

function noExport(source: string): UserError {
  if (isFolder(source)) refuseTerraformCode(source);
  return new UserError(
    isFolder(source)
      ? `${resolve(source)} holds no Pulumi program (it has neither Pulumi.yaml nor index.ts), and no Keycloak export.`
      : `${source} is not a Keycloak export of a realm, a client or authorization settings.`,
  );
}

function hasOnlyUsers(part: RealmRepresentation): boolean {
  return Object.keys(part).every((key) => ['realm', 'users', 'federatedUsers'].includes(key));
}

/** `kc.sh export --dir` writes a realm's users into files of their own, and keycloak-config-cli takes any part. */
function partsByRealm(all: [RealmRepresentation, string][]): RealmRepresentation[][] {
  return [...new Set(all.map(([{ realm }]) => realm))].map((name) => {
    const parts = all.filter(([{ realm }]) => realm === name);
    // Only Keycloak writes its version, so these are two whole exports.
    const files = parts.flatMap(([{ keycloakVersion }, file]) => (keycloakVersion ? file : []));
    if (files.length < 2) return parts.map(([part]) => part);
    const places = [...new Set(files)].join(', and ');
    throw new UserError(`The realm "${name}" is there twice, in ${places}. Give a source that holds it once.`);
  });
}

/** Keycloak's import answers 409 to each of these, and nothing says which of the two was meant. */
function refuseRepeats(realm: RealmRepresentation, file: string): void {
  const groupsIn = (groups: RealmRepresentation['groups'] = [], parent = ''): string[] =>
    groups.flatMap(({ name, subGroups }) => [`${parent}/${name}`, ...groupsIn(subGroups, `${parent}/${name}`)]);
  const ofClients = Object.entries(realm.roles?.client ?? {});
  const names = {
    client: realm.clients?.map(({ clientId }) => clientId),
    user: realm.users?.map(({ username }) => username.toLowerCase()),
    role: realm.roles?.realm?.map(({ name }) => name),
    'client role': ofClients.flatMap(([client, roles]) => roles.map(({ name }) => `${client}/${name}`)),
    group: groupsIn(realm.groups),
    'client scope': realm.clientScopes?.map(({ name }) => name),
    'identity provider': realm.identityProviders?.map(({ alias }) => alias),
  };
  for (const [kind, all = []] of Object.entries(names)) {
    const seen = new Set<string>();
    const twice = all.find((name) => name !== undefined && (seen.has(name) || !seen.add(name)));
    if (twice === undefined) continue;
    throw new UserError(`${file}: the ${kind} "${twice}" is there twice, which Keycloak's import refuses. Keep one.`);
  }
}

function serverOf({ clientId, authorizationSettings: settings }: ClientRepresentation): Server[] {
  return settings ? [{ clientId, settings }] : [];
}
