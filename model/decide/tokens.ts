/**
 * How a client's mappers and scopes turn a user into a token. The evaluator, with booleans, and the prover, with
 * formulas, both ask here. Each function takes a realm from `completeRealm`.
 */
import { isShownInToken, LIGHTWEIGHT } from '../keycloak/built-in';
import { effectiveRoles, mappedRoles, rolesInScope, splitRole } from '../keycloak/realm';
import type { ClientRepresentation, ClientScopeRepresentation, RealmRepresentation } from '../keycloak/representation';
import { type Algebra, BOOLEANS, some } from '../rules/logic';
import { memo, memoByKey } from '../text/memo';
import { claimPath, type Mapper, mayWriteAnything, readMapper, type TokenFlag } from './mappers';

/** A mapper in its place. */
export type TokenMapper = Mapper & {
  /** The mapper in words. */
  label: string;
  /** A client scope that maps roles applies only to users with one of them. */
  onlyWith?: string[];
};

/** A lightweight token is an access token with fewer claims. Keycloak also decides on an ID token, as `claim_token`. */
export type TokenFormat = 'access' | 'lightweight' | 'id';

/** The tokens of one client, when these of its optional scopes are asked for. */
export interface TokenShape {
  client: string;
  format: TokenFormat;
  /** In the `scope` claim. */
  scopes: { name: string; onlyWith?: string[] }[];
  /** The roles that can get in. Undefined with "full scope allowed". */
  admitted?: Set<string>;
  mappers: TokenMapper[];
}

export const DEVICE_GRANT = 'oauth2.device.authorization.grant.enabled';
export const CIBA_GRANT = 'oidc.ciba.grant.enabled';
export const EXCHANGE_GRANT = 'standard.token.exchange.enabled';
export const JWT_GRANT = 'oauth2.jwt.authorization.grant.enabled';
export const GRANT_ATTRIBUTES = [DEVICE_GRANT, CIBA_GRANT, EXCHANGE_GRANT, JWT_GRANT];

export function issuesTokens({ enabled, bearerOnly, protocol = 'openid-connect' }: ClientRepresentation): boolean {
  return enabled !== false && !bearerOnly && protocol === 'openid-connect';
}

/** How people get a token of this client: by logging in, or only where the client trades in another token of theirs. */
export function wayIn(client: ClientRepresentation): 'login' | 'exchange' | undefined {
  const { standardFlowEnabled = true, implicitFlowEnabled, directAccessGrantsEnabled, attributes = {} } = client;
  const any = (...keys: string[]): boolean => keys.some((key) => attributes[key] === 'true');
  if (!issuesTokens(client)) return undefined;
  if (standardFlowEnabled || implicitFlowEnabled || directAccessGrantsEnabled) return 'login';
  return any(DEVICE_GRANT, CIBA_GRANT) ? 'login' : any(EXCHANGE_GRANT, JWT_GRANT) ? 'exchange' : undefined;
}

export function accessFormatOf({ attributes }: ClientRepresentation): TokenFormat {
  return attributes?.[LIGHTWEIGHT]?.toLowerCase() === 'true' ? 'lightweight' : 'access';
}

export function tokenShape(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  optional: string[],
  format = accessFormatOf(client),
): TokenShape {
  return shapesOf(realm)(client)(optional, format);
}

/** With every optional scope, and so with every mapper that the client can have. */
export function fullestToken(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  format?: TokenFormat,
): TokenShape {
  return tokenShape(realm, client, client.optionalClientScopes ?? [], format);
}

const FLAGS: Record<TokenFormat, TokenFlag> = {
  access: 'access.token.claim',
  lightweight: 'lightweight.claim',
  id: 'id.token.claim',
};

const shapesOf = memo((realm: RealmRepresentation) => {
  const placed = (
    holder: ClientRepresentation | ClientScopeRepresentation,
    place: string,
    onlyWith?: string[],
  ): ((format: TokenFormat) => TokenMapper[]) =>
    memoByKey((format: TokenFormat): TokenMapper[] =>
      (holder.protocolMappers ?? []).flatMap((source) => {
        const mapper = readMapper(source, FLAGS[format], realm);
        return mapper ? { ...mapper, label: `the mapper "${source.name}" of ${place}`, onlyWith } : [];
      }),
    );
  const all = (realm.clientScopes ?? []).map((scope) => {
    const mapped = mappedRoles(realm, 'clientScope', scope.name);
    const onlyWith = mapped.length > 0 ? [...effectiveRoles(realm, mapped, [])].sort() : undefined;
    const mappersIn = placed(scope, `the client scope ${scope.name}`, onlyWith);
    return { name: scope.name, onlyWith, shown: isShownInToken(scope), mappersIn };
  });

  return memo((client: ClientRepresentation) => {
    const own = placed(client, `the client ${client.clientId}`);
    return memoByKey((optional: string[], format: TokenFormat): TokenShape => {
      const names = [...new Set([...(client.defaultClientScopes ?? []), ...optional])];
      const scopes = all.filter(({ name }) => names.includes(name));
      const mappersIn = (one: TokenFormat): TokenMapper[] => [own(one), ...scopes.map((s) => s.mappersIn(one))].flat();
      return {
        client: client.clientId,
        format,
        scopes: scopes.flatMap(({ name, onlyWith, shown }) => (shown ? { name, onlyWith } : [])),
        admitted: client.fullScopeAllowed === false ? rolesInScope(realm, client.clientId, names) : undefined,
        mappers:
          format === 'id' ? ofIdToken(client, mappersIn('id'), mappersIn(accessFormatOf(client))) : mappersIn(format),
      };
    });
  });
});

/** For a decision on an ID token, Keycloak takes the claims from it, and the roles from a new access token. */
function ofIdToken({ clientId }: ClientRepresentation, own: TokenMapper[], ofAccess: TokenMapper[]): TokenMapper[] {
  const source = { name: '', protocol: 'openid-connect', protocolMapper: '', config: {} };
  const label = `the ID token of the client ${clientId}`;
  return [
    { kind: 'fixed', claim: 'aud', value: clientId, key: `aud ${clientId}`, source, label },
    ...own.flatMap((mapper): TokenMapper | [] => {
      if (mapper.kind === 'roles') return { ...mapper, kind: 'other', reads: ['roles'] };
      return mapper.kind === 'role' ? [] : mapper;
    }),
    ...ofAccess.flatMap((mapper) => {
      if (mapper.source.protocolMapper === 'oidc-sub-mapper') return mapper;
      return mapper.kind.startsWith('role') || mayWriteAnything(mapper) ? { ...mapper, claim: undefined } : [];
    }),
  ];
}

/** Whether a client scope, or a mapper of one, applies to a user. */
export function applies<T>(algebra: Algebra<T>, { onlyWith }: { onlyWith?: string[] }, holds: (role: string) => T): T {
  return onlyWith ? some(algebra, onlyWith.map(holds)) : algebra.yes;
}

/** Whether role policies find this role in the token of a user. It leaves out the mappers that may write anything. */
export function carriesRole<T>(algebra: Algebra<T>, token: TokenShape, role: string, holds: (role: string) => T): T {
  const { client } = splitRole(role);
  const anyOf = (fits: (mapper: TokenMapper) => boolean): T =>
    some(
      algebra,
      token.mappers.filter(fits).map((mapper) => applies(algebra, mapper, holds)),
    );
  const isListed = anyOf(
    (mapper) =>
      mapper.kind === 'roles' && (mapper.of === 'realm' ? !client : !!client && (mapper.client ?? client) === client),
  );
  const isHardcoded = anyOf((mapper) => mapper.kind === 'role' && mapper.role === role);
  const isAdmitted = token.admitted?.has(role) ?? true;
  return algebra.and(isListed, algebra.or(isAdmitted ? holds(role) : algebra.no, isHardcoded));
}

/** The roles in the token of a user who holds these. */
export function rolesCarried(token: TokenShape, held: Set<string>): string[] {
  const candidates = new Set([...held, ...hardcodedRoles(token)]);
  return [...candidates].filter((role) => carriesRole(BOOLEANS, token, role, (each) => held.has(each)));
}

export function hardcodedRoles({ mappers }: TokenShape): string[] {
  return mappers.flatMap((mapper) => (mapper.kind === 'role' ? mapper.role : []));
}

/** Whether the mapper names this claim, or a part of it. A script reads a claim `a.b` where a mapper writes `a\.b`. */
export function writes(mapper: Mapper, claim: string): boolean {
  if (mapper.claim === undefined) return false;
  const [top = ''] = claimPath(mapper.claim);
  return top === claimPath(claim)[0] || top.replaceAll('\\', '') === claim;
}

export function mappersFor({ mappers }: TokenShape, claim: string): TokenMapper[] {
  return mappers.filter((mapper) => writes(mapper, claim));
}

/** Claims that Keycloak writes without any mapper. */
export function isIntrinsic(claim: string): boolean {
  return /^(exp|iat|jti|sid|iss|typ|azp|scope|cnf(\..*)?|kc\..*)$/.test(claim);
}
