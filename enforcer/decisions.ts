import type { Answer } from './connection';
import type { Realm } from './realm';
import { endedSession } from './tokens';
import type { User } from './user';

/** Past 4,000 characters of `permission` values Keycloak drops them all, and answers with whatever the user has. */
const PERMISSION_BUDGET = 3800;

interface Grant {
  rsid?: string;
  scopes?: string[];
}

/**
 * Whether Keycloak would take this for one resource's id. It takes one without a hyphen for a name, `#` and `,` for
 * separators, and `resource-type:` for a selection of many.
 */
export function isResourceId(id: string): boolean {
  return /^[\w-]{1,36}$/.test(id) && id.includes('-');
}

export function checkScope(scope: string): void {
  if (!/^[^#,]{1,255}$/.test(scope)) {
    throw new TypeError(
      `Keycloak cannot be asked about the scope "${scope}": it must be one name, without # or comma.`,
    );
  }
}

/** Splits ids into groups that each fit into one request. */
export function inBatches(resourceIds: readonly string[], scope: string): string[][] {
  const batches: string[][] = [];
  let batch: string[] = [];
  let room = 0;
  for (const id of resourceIds) {
    const length = `${id}#${scope}`.length;
    if (length > room) {
      batches.push((batch = []));
      room = PERMISSION_BUDGET;
    }
    batch.push(id);
    room -= length;
  }
  return batches;
}

/** The resources, of one batch, on which Keycloak grants the scope. One that it does not know is denied. */
export async function askKeycloak(realm: Realm, user: User, batch: string[], scope: string): Promise<Set<string>> {
  // An unknown id fails the whole request if it comes first, and is skipped anywhere else.
  for (let rest = batch; rest.length > 0; rest = rest.slice(1)) {
    const answer = await presentUmaGrant(realm, user, 'decide', [
      ['audience', realm.clientId],
      ['submit_request', 'false'],
      ...rest.map((id): [string, string] => ['permission', `${id}#${scope}`]),
    ]);
    if (answer.status === 400 && answer.error === 'invalid_resource') continue;
    return new Set(
      grantsIn(realm, answer).flatMap(({ rsid, scopes }) => (rsid && scopes?.includes(scope) ? rsid : [])),
    );
  }
  return new Set();
}

export function presentUmaGrant(
  realm: Realm,
  user: User,
  operation: string,
  fields: [string, string][],
): Promise<Answer> {
  const form = new URLSearchParams([
    ['grant_type', 'urn:ietf:params:oauth:grant-type:uma-ticket'],
    // The `decision` mode says true if anything at all was granted.
    ['response_mode', 'permissions'],
    ['response_include_resource_name', 'false'],
    ...fields,
  ]);
  return realm.openId({ operation, method: 'POST', path: 'token', bearer: user.token, form });
}

/** Tells a denial from a dead token and from an outage. A disabled realm also answers 403 `access_denied`. */
export function grantsIn(realm: Realm, answer: Answer): Grant[] {
  if (answer.status === 200 && Array.isArray(answer.body)) return answer.body as Grant[];
  if (answer.status === 403 && ['not_authorized', 'request_submitted'].includes(answer.description)) return [];
  if (answer.status === 400 && answer.error === 'invalid_grant') throw endedSession();
  throw realm.connection.unexpected(answer);
}
