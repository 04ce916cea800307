import { check, checkString, isName } from './arguments';
import { SERVICE } from './connection';
import { ConflictError, InvalidArgumentError, NotFoundError } from './errors';
import { readPlan } from './lists/plan';
import type { Protection } from './protection';
import type { User } from './user';

/** Keycloak's columns hold no longer id or name. */
const LONGEST_NAME = 255;

export interface Team {
  id: string;
  /** Such as `/staff/ops`. That of an organization's group does not name the organization. */
  path: string;
  organizationId?: string;
}

export interface Organization {
  id: string;
  alias: string;
  name: string;
}

export interface Member {
  id: string;
  username: string;
  enabled: boolean;
  /** The groups that the user is directly in, of the realm and of `organizations`. */
  teams: Team[];
  /** Those that are enabled. */
  organizations: Organization[];
  /** Those that a `sameAttribute` of the rules compares. As in a token, a user who has none takes a group's. */
  attributes: Record<string, string[]>;
}

/**
 * Users' teams and organizations as they are now. Where the rules read those, `ResourceServer` has Keycloak add them to
 * its answer to the client's own login. So this takes no admin right, and does not depend on what a token says.
 */
export class Directory {
  readonly #api: Protection;

  constructor(api: Protection) {
    this.#api = api;
  }

  /** Whether there is one. Where there is none, the other methods reject with a `ConflictError`. Cached. */
  available(): Promise<boolean> {
    const { cache, issuer } = this.#api.realm;
    return cache.remember(issuer, 'directory', async () => (await this.#ask({})) !== undefined);
  }

  /** Whether the rules use `shared()` on a resource type, so that shares with a team or an end count. Cached. */
  async readsEntries(): Promise<boolean> {
    const { realm } = this.#api;
    const plan = await readPlan(realm, realm.cache);
    return plan ? plan.reads.some(({ entries }) => entries) : this.available();
  }

  /** Cached like a decision, unless `fresh`. */
  async membershipsOf(user: Pick<User, 'id'>, { fresh = false } = {}): Promise<Member> {
    checkString('user.id', user?.id);
    const { cache, issuer } = this.#api.realm;
    const ask = (): Promise<Member | undefined> => this.findUserById(user.id);
    const question = `${issuer} memberships`;
    const member = await (fresh ? cache.set(user.id, question, ask()) : cache.remember(user.id, question, ask));
    if (!member) throw new NotFoundError(`There is no user ${user.id}.`);
    return member;
  }

  async findUser(username: string): Promise<Member | undefined> {
    checkString('username', username);
    return this.#find('uma_username', username);
  }

  async findUserById(id: string): Promise<Member | undefined> {
    checkString('id', id);
    return this.#find('uma_user_id', id);
  }

  /** The organization for a new resource of this user's: the one that they name by alias or id, or their only one. */
  async organizationFor(user: Pick<User, 'id'>, named?: string): Promise<Organization> {
    check(named === undefined || typeof named === 'string', 'organization', 'an alias or an id');
    const { organizations } = await this.membershipsOf(user, { fresh: true });
    const aliases = organizations
      .map(({ alias }) => alias)
      .sort()
      .join(', ');
    if (organizations.length === 0) throw new NotFoundError('You are not a member of any organization.');
    if (named === undefined && organizations.length > 1) {
      throw new InvalidArgumentError(`You are in several organizations. Set organization to one of: ${aliases}.`);
    }
    const found =
      organizations.find(({ id }) => named === undefined || id === named) ??
      organizations.find(({ alias }) => alias === named);
    if (!found) throw new NotFoundError(`You are not a member of that organization. Yours are: ${aliases}.`);
    return found;
  }

  async #find(field: string, value: string): Promise<Member | undefined> {
    if (!isName(value) || value.length > LONGEST_NAME || value.includes('\0')) return undefined;
    const answer = await this.#ask({ [field]: value });
    if (answer) return answer.member ?? undefined;
    const message = 'Teams, end dates and organizations are not turned on: the rules in Keycloak read none of them.';
    throw new ConflictError('no_directory', message);
  }

  async #ask(fields: Record<string, string>): Promise<{ member: Member | null } | undefined> {
    const { realm, user } = this.#api;
    const call = { operation: 'read directory', party: user?.id ?? SERVICE, path: 'token' };
    const answer = await realm.asClient(call, { grant_type: 'client_credentials', ...fields });
    if (answer.status !== 200 || !answer.body) throw realm.connection.unexpected(answer);
    return (answer.body as { uma_directory?: { member: Member | null } }).uma_directory;
  }
}
