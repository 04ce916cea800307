/** What a denial is logged with, so that `uma explain --replay` can take the decision again without the token. */
import { isListOf } from './arguments';
import { readPlan, type TokenReads } from './lists/plan';
import type { Question } from './question';
import type { Realm } from './realm';

/** Rules seldom change, and reading them costs a login. */
const READS_MAX_AGE_MS = 60_000;

/** Of the token and the pushed claims, only what the rules read. Without a list plan to tell that, none of them. */
export interface Replay {
  at: string;
  /** The client that the token was issued to. */
  client: string;
  /** Null for one that the token lacks. */
  claims?: Record<string, unknown>;
  /** Whether the token has each. */
  roles?: Record<string, boolean>;
  clientScopes?: Record<string, boolean>;
  pushed?: Record<string, string[]>;
}

const known = new WeakMap<Realm, { reads: Promise<TokenReads | undefined>; renewAt: number }>();

/** Never rejects: a denial stays one, whatever becomes of its log line. */
export async function replayOf(realm: Realm, { user, claims: pushed = {} }: Question): Promise<Replay> {
  const base = { at: new Date().toISOString(), client: String(user.claims.azp) };
  const reads = await readsOf(realm);
  if (!reads) return base;

  type Roles = { roles?: unknown } | null | undefined;
  const token = user.claims as { realm_access?: Roles; resource_access?: Record<string, Roles>; scope?: unknown };
  const namesIn = (holder: Roles, prefix = ''): string[] =>
    [holder?.roles ?? []].flat().map((role: unknown) => prefix + String(role));
  const ofClients = Object.entries(token.resource_access ?? {}).flatMap(([id, holder]) => namesIn(holder, `${id}/`));
  const roles = [...namesIn(token.realm_access), ...ofClients];
  const scopes = typeof token.scope === 'string' ? token.scope.split(' ') : [];
  const each = <T>(names: string[], valueOf: (name: string) => T): Record<string, T> | undefined =>
    names.length > 0 ? Object.fromEntries(names.map((name) => [name, valueOf(name)])) : undefined;
  return {
    ...base,
    claims: each(reads.claims, (name) => (Object.hasOwn(user.claims, name) ? user.claims[name] : null)),
    roles: each(reads.roles, (name) => roles.includes(name)),
    clientScopes: each(reads.clientScopes, (name) => scopes.includes(name)),
    pushed: each(
      reads.pushed.filter((name) => Object.hasOwn(pushed, name)),
      (name) => pushed[name] ?? [],
    ),
  };
}

/** Only the first denial waits for Keycloak. Later ones use the last answer while a new one is fetched. */
function readsOf(realm: Realm): Promise<TokenReads | undefined> {
  const last = known.get(realm);
  if (last && performance.now() < last.renewAt) return last.reads;
  const isNames = (names: unknown): boolean => isListOf(names, (name) => typeof name === 'string');
  const next = readPlan(realm, realm.cache).then(
    (plan) => {
      const { claims, roles, clientScopes, pushed } = plan?.token ?? {};
      return [claims, roles, clientScopes, pushed].every(isNames) ? plan?.token : undefined;
    },
    () => last?.reads,
  );
  const entry = { reads: last?.reads ?? next, renewAt: performance.now() + READS_MAX_AGE_MS };
  known.set(realm, entry);
  void next.then(() => (entry.reads = next));
  return entry.reads;
}
