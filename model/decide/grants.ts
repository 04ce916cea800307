/**
 * Who can get which token. There are two bounds: a way to a token that has no doubts is surely open, and one with
 * doubts may be. Each function takes a realm from `completeRealm`.
 */
import { isBuiltInClient } from '../keycloak/realm';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import { mayForceLightweight, whatMayRefuse } from '../keycloak/unfollowed';
import { distinct } from '../text/distinct';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import { type Aspect, aspectsOf, audienceOf, mayWriteAnything } from './mappers';
import {
  accessFormatOf,
  CIBA_GRANT,
  DEVICE_GRANT,
  EXCHANGE_GRANT,
  fullestToken,
  hardcodedRoles,
  issuesTokens,
  JWT_GRANT,
  type TokenFormat,
  wayIn,
} from './tokens';

/** Something that is not worked out. It comes out alike wherever its key, and what it reads, are the same. */
export interface Doubt {
  key: string;
  reason: string;
  reads?: Aspect[];
}

/** One way to a token. It is open to those who hold a role of each list, unless one of the doubts closes it. */
export interface Way {
  roles: string[][];
  doubts: Doubt[];
}

/** One kind of token of a client, and how it is had. */
export interface Grant {
  client: ClientRepresentation;
  format: TokenFormat;
  /** A token exchange can leave out the roles of any client, by naming other audiences. */
  exchanged?: boolean;
  /** The request for a decision cannot push claims. */
  cannotPush?: boolean;
  ways: Way[];
}

/** Stands for every client that is made from now on, and gets the realm's default scopes. */
export const FUTURE_CLIENT = '(any new client)';

export const futureClientOf = memo((realm: RealmRepresentation): ClientRepresentation => ({
  clientId: FUTURE_CLIENT,
  defaultClientScopes: realm.defaultDefaultClientScopes,
  optionalClientScopes: realm.defaultOptionalClientScopes,
}));

/** The clients that people can get a token of, those with the most mappers of their own first. */
export const userClientsOf = memo(({ clients = [] }: RealmRepresentation) => {
  const mappers = (client: ClientRepresentation): number =>
    wayIn(client) === 'login' ? 1 + (client.protocolMappers?.length ?? 0) + Number(client.fullScopeAllowed) : 0;
  const isOwn = ({ clientId }: ClientRepresentation): number => Number(!isBuiltInClient(clientId));
  return clients.filter(wayIn).sort((a, b) => isOwn(b) - isOwn(a) || mappers(b) - mappers(a));
});

/** How people normally come: through the realm's own login clients or, while it has none, a new one. */
export const usualClientsOf = memo((realm: RealmRepresentation) => {
  const own = userClientsOf(realm).filter((client) => wayIn(client) === 'login' && !isBuiltInClient(client.clientId));
  return own.length > 0 ? own : [futureClientOf(realm)];
});

export const clientsById = memo(
  ({ clients = [] }: RealmRepresentation) => new Map(clients.map((one) => [one.clientId, one])),
);

/** The tokens of this client that people can get. */
export const userGrantsOf = memo((realm: RealmRepresentation) =>
  memo((client: ClientRepresentation): Grant[] => {
    const logins = loginWays(realm, client);
    const sources = exchanges(client)
      ? userClientsOf(realm).map((one) => ({ client: one, ways: loginWays(realm, one) }))
      : [];
    const traded = exchangeWays(realm, client, sources);
    const asId = doubting([...logins, ...traded], client.publicClient ? [WITH_TICKET] : []);
    return [
      ...accessGrants(realm, client, logins),
      ...accessGrants(realm, client, traded, true),
      ...(asId.length > 0 ? [{ client, format: 'id', ways: asId } as const] : []),
    ];
  }),
);

/** The tokens that the service account of this client can get: its own, and those that it is exchanged for. */
export const machineGrantsOf = memo((realm: RealmRepresentation) =>
  memo((client: ClientRepresentation): Grant[] => {
    if (!issuesTokens(client)) return [];
    const ways = doubting([OPEN], client.publicClient ? [PUBLIC_MACHINE] : []);
    return [
      ...accessGrants(realm, client, ways),
      ...exchangingClients(realm).flatMap((target) =>
        accessGrants(realm, target, exchangeWays(realm, target, [{ client, ways }]), true),
      ),
    ];
  }),
);

const OPEN: Way = { roles: [], doubts: [] };
const doubt = (reason: string, key = reason): Doubt => ({ key, reason });
const WITH_TICKET = doubt(
  'It depends on whether a public client can push claims or an ID token, which takes a permission ticket.',
);
const PUBLIC_MACHINE = doubt('It depends on whether the service account of a public client gets a token.');
const NO_REDIRECT = doubt('It depends on whether people can log in through a client that has no redirect URI.');

function accessGrants(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  ways: Way[],
  exchanged?: true,
): Grant[] {
  if (ways.length === 0) return [];
  const format = accessFormatOf(client);
  const reason = `It depends on whether a client policy makes the tokens of the client ${client.clientId} lightweight.`;
  const formats: TokenFormat[] =
    format === 'access' && mayForceLightweight(realm, client) ? ['lightweight', format] : [format];
  return formats.flatMap((each): Grant[] => {
    const grant = {
      client,
      format: each,
      exchanged,
      ways: doubting(ways, formats.length > 1 ? [doubt(reason, each)] : []),
    };
    if (!client.publicClient) return [grant];
    return [
      { ...grant, ways: doubting(grant.ways, [WITH_TICKET]) },
      { ...grant, cannotPush: true },
    ];
  });
}

function loginWays(realm: RealmRepresentation, client: ClientRepresentation): Way[] {
  const { clientId, standardFlowEnabled = true, implicitFlowEnabled, directAccessGrantsEnabled, attributes } = client;
  if (!issuesTokens(client)) return [];
  const has = (grant: string): boolean => attributes?.[grant] === 'true';
  const redirects = client.redirectUris?.some(Boolean) || isBuiltInClient(clientId) || clientId === FUTURE_CLIENT;
  const assertions = doubt(`It depends on whose JWTs the client ${clientId} can trade for a token.`);
  const refusals = (grant: 'browser' | 'direct_grant'): Doubt[] => {
    const refusal = whatMayRefuse(realm, client, grant);
    return refusal ? [doubt(`It depends on whom ${refusal.what} turns away.`, refusal.key)] : [];
  };
  const ways = [
    (standardFlowEnabled || implicitFlowEnabled) && [...refusals('browser'), ...(redirects ? [] : [NO_REDIRECT])],
    has(DEVICE_GRANT) && refusals('browser'),
    has(CIBA_GRANT) && [doubt('It depends on whom the server behind backchannel logins turns away.')],
    directAccessGrantsEnabled && refusals('direct_grant'),
    has(JWT_GRANT) && [assertions],
  ];
  return fewestWays(ways.flatMap((doubts) => (Array.isArray(doubts) ? { roles: [], doubts } : [])));
}

function exchanges(client: ClientRepresentation): boolean {
  return issuesTokens(client) && !client.publicClient && client.attributes?.[EXCHANGE_GRANT] === 'true';
}

const exchangingClients = memo(({ clients = [] }: RealmRepresentation) => clients.filter(exchanges));

/** A client can exchange its own tokens, and those that have it in their audience. */
function exchangeWays(
  realm: RealmRepresentation,
  target: ClientRepresentation,
  sources: Pick<Grant, 'client' | 'ways'>[],
): Way[] {
  if (sources.length === 0) return [];
  const direct = sources.flatMap(({ client, ways }) =>
    (client === target ? [OPEN] : audienceWays(realm, client, target)).flatMap((step) =>
      ways.map(({ roles, doubts }) => ({ roles: [...roles, ...step.roles], doubts: [...doubts, ...step.doubts] })),
    ),
  );
  const chained = exchangingClients(realm).flatMap((client) =>
    client === target ? [] : audienceWays(realm, client, target),
  );
  if (chained.length === 0) return fewestWays(direct);

  // Longer chains are not followed. They stay the same while all their possible steps do.
  const steps = sources.flatMap(({ client, ways }) =>
    exchangingClients(realm).flatMap((next) =>
      audienceWays(realm, client, next).map((step) => [next.clientId, { ways, step }]),
    ),
  );
  const key = fingerprint([[...new Set(steps.map(fingerprint))], exchangeGraph(realm)]);
  const reason = `It depends on which tokens can be exchanged, in several steps, for one of the client ${target.clientId}.`;
  return fewestWays([...direct, ...(steps.length > 0 ? doubting(chained, [{ key, reason, reads: ['roles'] }]) : [])]);
}

const exchangeGraph = memo((realm: RealmRepresentation): string =>
  fingerprint(
    exchangingClients(realm).flatMap((from) =>
      exchangingClients(realm).flatMap((to) =>
        audienceWays(realm, from, to).map((way) => ({ from: from.clientId, to: to.clientId, way })),
      ),
    ),
  ),
);

/** How the target gets into the audience of this client's tokens. */
function audienceWays(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  { clientId }: ClientRepresentation,
): Way[] {
  const token = fullestToken(realm, client);
  return token.mappers.flatMap((mapper): Way | Way[] => {
    if (mapper.claim !== 'aud' && !mayWriteAnything(mapper)) return [];
    const type = mapper.source.protocolMapper;
    const roles = mapper.onlyWith ? [mapper.onlyWith] : [];
    if (type === 'oidc-audience-mapper') {
      return audienceOf(mapper) === clientId ? { roles, doubts: [] } : [];
    }
    if (
      type === 'oidc-audience-resolve-mapper' &&
      !hardcodedRoles(token).some((role) => role.startsWith(`${clientId}/`))
    ) {
      const own = (realm.roles?.client?.[clientId] ?? []).map(({ name }) => `${clientId}/${name}`);
      const admitted = own.filter((role) => token.admitted?.has(role) ?? true).sort();
      return admitted.length > 0 ? { roles: [...roles, admitted], doubts: [] } : [];
    }
    const reason = `It depends on whether ${mapper.label} lets the client ${clientId} exchange a token.`;
    return { roles, doubts: [{ key: `${clientId} ${mapper.key}`, reason, reads: aspectsOf(mapper) }] };
  });
}

function doubting(ways: Way[], doubts: Doubt[]): Way[] {
  return fewestWays(ways.map((way) => ({ ...way, doubts: [...way.doubts, ...doubts] })));
}

/** The same for ways that are open to the same people. */
export function keyOfWays(ways: Way[]): string {
  return ways
    .map(({ roles, doubts }) => JSON.stringify([roles, doubts.map(({ key }) => key)]))
    .sort()
    .join();
}

function fewestWays(ways: Way[]): Way[] {
  const isOpen = ways.some(({ roles, doubts }) => roles.length + doubts.length === 0);
  return isOpen ? [OPEN] : distinct(ways, (way) => keyOfWays([way]));
}
