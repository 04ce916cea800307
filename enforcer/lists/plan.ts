import { isListOf, isName } from '../arguments';
import type { AnswerCache } from '../cache';
import type { Realm } from '../realm';

/** What a resource server's rules read of a resource, besides its type, its shares, and whether the user owns it. */
export interface ListPlan {
  version: 1;
  /** Whether a share can count against others, or for another scope, as on a unanimous server. */
  sharesInterfere: boolean;
  reads: Read[];
  /** Absent from the plan of an earlier release. */
  token?: TokenReads;
}

/** What the rules read of a token, and of pushed claims. A client role is `client/role`. */
export type TokenReads = Record<'claims' | 'roles' | 'clientScopes' | 'pushed', string[]>;

export interface Read {
  /** The resource type and the scopes that it bears on. Left out, all. */
  type?: string;
  scopes?: string[];
  /** Left out, the rules may read anything. */
  attribute?: string;
  /** The attribute is only compared with this claim's values, or with the fallback. Left out, any value may count. */
  claim?: string;
  /** In place of a claim: this attribute of the user's record, or the ids of the user's organizations. */
  userAttribute?: string;
  organizations?: true;
  fallback?: string;
  /** All that counts is whether the two sides have a value in common, or the same first one. */
  match?: 'any' | 'first';
  /** In place of an attribute: whether the resource is shared with a team of the user's, or with them until a time. */
  entries?: true;
  /** Why the rules may read anything. */
  cause?: string;
}

/**
 * `ResourceServer` has Keycloak add the plan to its answer to the client's own login. So it takes no admin right to
 * read, follows the rules without a restart, and is in no token. Undefined if there is none that this release knows.
 */
export function readPlan(realm: Realm, cache: AnswerCache): Promise<ListPlan | undefined> {
  return cache.remember(realm.issuer, 'list plan', async () => {
    const call = { operation: 'read list plan', path: 'token' };
    const answer = await realm.asClient(call, { grant_type: 'client_credentials' });
    if (answer.status !== 200 || !answer.body) throw realm.connection.unexpected(answer);
    const plan = (answer.body as { uma_list_plan?: ListPlan }).uma_list_plan;
    return plan?.version === 1 && isListOf(plan.reads, isRead) ? plan : undefined;
  });
}

/** What counts for one type and scope. Keycloak matches types with SQL's LIKE, the resource's being the pattern. */
export function readsOf({ reads }: ListPlan, type: string, scope: string): Read[] {
  return reads.filter(
    (read) => ((read.type ?? type) === type || /[_%\\]/.test(type)) && (read.scopes?.includes(scope) ?? true),
  );
}

function isRead(read: Read | null): boolean {
  return read instanceof Object && isListOf(read.scopes ?? [], isName);
}
