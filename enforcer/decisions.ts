import { check, isResourceId } from './arguments';
import type { DpopOptions } from './binding';
import type { Answer, Call } from './connection';
import { endedSession, InvalidTokenError } from './errors';
import { Gatherer } from './gather';
import { Protection } from './protection';
import type { Question } from './question';
import type { Realm } from './realm';
import { Resources } from './resources';
import { simulate } from './simulation';

export { isResourceId };

/** Past 4,000 characters of `permission` values Keycloak drops them all, and answers with whatever the user has. */
const PERMISSION_BUDGET = 3800;
/** Keycloak works through a call on one thread, so larger groups would leave its other cores idle. Eight always fit. */
const SINGLES_A_CALL = 8;

export interface Grant {
  rsid?: string;
  scopes?: string[];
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

/** Asks Keycloak for decisions. Checks of one resource that a token makes at the same moment travel together. */
export class Decisions {
  readonly #singles = new Gatherer<string, Grant[]>(SINGLES_A_CALL);

  constructor(
    private readonly realm: Realm,
    private readonly dpop?: DpopOptions,
  ) {}

  /** Each resource's decision, for as few calls as fit. An unknown resource is denied. */
  ask(question: Question, ids: readonly string[]): [id: string, allowed: Promise<boolean>][] {
    const batches = inBatches(ids.filter(isResourceId), question.scope);
    const calls = [
      ...batches.map((batch) => ({ batch, grants: this.#gathered(question, batch) })),
      ...ids.filter((id) => !isResourceId(id)).map((id) => ({ batch: [id], grants: this.#byName(question, id) })),
    ];
    return calls.flatMap(({ batch, grants }) =>
      batch.map((id): [string, Promise<boolean>] => [id, grants.then((all) => isGranted(all, id, question.scope))]),
    );
  }

  #gathered(question: Question, batch: string[]): Promise<Grant[]> {
    const [only] = batch;
    if (only === undefined || batch.length > 1) return this.#call(question, batch, 1);
    return this.#singles.join(question.key, only, (ids) => this.#call(question, ids, ids.length));
  }

  /** An import can give a resource an id that Keycloak takes for a name. By its name it finds only the server's own. */
  async #byName(question: Question, id: string): Promise<Grant[]> {
    const resources = new Resources(new Protection(this.realm, question.user));
    const resource = await resources.find(id);
    if (!resource) return [];
    if (this.#simulates(question)) return this.#call(question, [id], 1);
    const isFound = !/[#,]|^resource-type/.test(resource.name) && (await resources.idOf(resource.name)) === id;
    check(isFound, "This resource's id", 'letters, digits, _ and -, with a hyphen: Keycloak takes others for names');
    return this.#call(question, [resource.name], 1);
  }

  async #call(question: Question, ids: string[], callers: number): Promise<Grant[]> {
    const { realm } = this;
    if (this.#simulates(question)) return simulate(realm, question, ids, callers, this.dpop?.clientUuids);
    // An unknown id fails the whole request if it comes first, and is skipped anywhere else.
    for (let rest = ids; rest.length > 0; rest = rest.slice(1)) {
      const grants = await presentUmaGrant(realm, question, { operation: 'decide', callers, repeatable: true }, [
        ['audience', realm.clientId],
        ['submit_request', 'false'],
        ...rest.map((id): [string, string] => ['permission', question.scope ? `${id}#${question.scope}` : id]),
      ]);
      if (grants) return grants;
    }
    return [];
  }

  #simulates({ user }: Question): boolean {
    return this.dpop?.simulateDecisions === true && user.claims.cnf?.jkt !== undefined;
  }
}

function isGranted(grants: Grant[], id: string, scope: string): boolean {
  const own = grants.filter(({ rsid }) => rsid === id);
  if (scope) return own.some(({ scopes }) => scopes?.includes(scope));
  // Asked for no scope, Keycloak answers with any that the user has. A forgotten argument must not pass on that.
  check(!own.some(({ scopes }) => scopes?.length), 'A scope', 'named, since this resource has scopes');
  return own.length > 0;
}

/** Resolves to what is granted, or to undefined if Keycloak does not know the first resource. */
export async function presentUmaGrant(
  realm: Realm,
  { user, claims }: Pick<Question, 'user' | 'claims'>,
  about: Pick<Call, 'operation' | 'callers' | 'repeatable'>,
  asked: [string, string][],
): Promise<Grant[] | undefined> {
  if (user.claims.cnf?.jkt) {
    throw new InvalidTokenError('Keycloak takes no decision on a DPoP token. Send a bearer token.');
  }
  const call = { ...about, party: user.id, path: 'token' };
  const fields: [string, string][] = [
    ['grant_type', 'urn:ietf:params:oauth:grant-type:uma-ticket'],
    // The `decision` mode says true if anything at all was granted.
    ['response_mode', 'permissions'],
    ['response_include_resource_name', 'false'],
    ...asked,
  ];
  if (!claims) {
    const form = new URLSearchParams(fields);
    return grantsIn(realm, await realm.openId({ ...call, method: 'POST', bearer: user.token, form }));
  }
  // A public client may push no claims, so the resource server asks in its own name, about the user.
  fields.push(
    ['subject_token', user.token],
    ['claim_token_format', 'urn:ietf:params:oauth:token-type:jwt'],
    ['claim_token', Buffer.from(JSON.stringify(claims)).toString('base64url')],
  );
  return grantsIn(realm, await realm.asClient(call, fields));
}

/** Tells a denial from a dead token and from an outage. A disabled realm also answers 403 `access_denied`. */
function grantsIn(realm: Realm, answer: Answer): Grant[] | undefined {
  const { status, body, error, description } = answer;
  if (status === 200 && Array.isArray(body)) return body as Grant[];
  if (status === 403 && ['not_authorized', 'request_submitted'].includes(description)) return [];
  if (status === 400 && error === 'invalid_resource') return undefined;
  if (status === 400 && (error === 'invalid_grant' || description === 'Invalid identity')) throw endedSession();
  throw realm.connection.unexpected(answer);
}
