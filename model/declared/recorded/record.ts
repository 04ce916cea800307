/** What the plans and state of Terraform and Pulumi have in common. */
import type { Declared } from '../declared';
import { fingerprint } from '../../text/fingerprint';

/** The resources of one file. Their inputs may hold a `Gap` in the place of any value. */
export interface Recorded {
  /** Only a plan has this side. */
  before?: Declared[];
  after: Declared[];
  /** What was taken for granted in reading `after`. */
  notes: string[];
}

/** A value that is not known until the plan is applied, or that must not be shown. */
export class Gap {
  /** @param key Of a secret: the same while it stays the same. */
  constructor(
    readonly why: 'is not known until it is applied' | 'is secret',
    readonly key?: string,
  ) {}
}

export const UNKNOWN = new Gap('is not known until it is applied');

export const secret = (value: unknown): Gap => new Gap('is secret', fingerprint(value));

/** The id of a resource that is yet to be made. As a UUID, it is never taken for a name. */
export function futureId(address: string): string {
  return fingerprint(address).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Which kind of thing an input names by its id. In a list of blocks, their `id` does. */
const REFERS: Record<string, string[]> = {
  Realm: ['realmId', 'realm'],
  Client: ['resourceServerId', 'clientId', 'clients'],
  ClientScope: ['clientScopeId'],
  Group: ['parentId', 'groupId', 'groupIds', 'groups'],
  Role: ['roleId', 'roleIds', 'compositeRoles', 'roles'],
  User: ['userId', 'users', 'serviceAccountUserId'],
  Policy: ['policies'],
  ClientAuthorizationResource: ['resources'],
  ClientAuthorizationScope: ['scopes'],
  'ldap/UserFederation': ['ldapUserFederationId'],
};

export function kindNamedBy(kind: string, input: string): string | undefined {
  if (input === 'scopes' && kind !== 'ClientAuthorizationPermission')
    return kind === 'ClientAuthorizationClientScopePolicy' ? 'ClientScope' : undefined;
  const named = Object.keys(REFERS).find((each) => REFERS[each]?.includes(input));
  // These two are the resource's own name.
  return named === kind && /^(realm|clientId)$/.test(input) ? undefined : named;
}

/** With `import = true`, the provider leaves a client, a role or a user in Keycloak when it is told to delete it. */
export const isImported = (inputs?: Record<string, unknown> | null): boolean => inputs?.import === true;

export const isPolicyKind = (kind: string): boolean => /^(Generic)?Client\w*Policy$/.test(kind);

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Gap);
}

/** The value with each of its texts, numbers, flags and gaps put through `map`. */
export function mapLeaves(value: unknown, map: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, map));
  if (!isRecord(value)) return map(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item, map)]));
}

export function leavesOf(value: unknown): unknown[] {
  return Array.isArray(value) || isRecord(value) ? Object.values(value).flatMap(leavesOf) : [value];
}
