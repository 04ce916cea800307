import * as pulumi from '@pulumi/pulumi';
import { canonicalZone } from '../../model/keycloak/clock';
import type { UserProfile } from '../../model/keycloak/representation';
import { isSupportedKeycloak, OLDEST_KEYCLOAK, untestedWarning } from '../../model/keycloak/version';
import { UserError } from '../../model/text/errors';
import { Admin, AdminError, type AdminLogin } from '../admin/admin';
import { type Problem, refuse } from '../problems';

/** Who can edit an attribute that a user profile does not list, by the profile's `unmanagedAttributePolicy`. */
const EDITORS_OF_UNMANAGED: Record<string, string[]> = { ENABLED: ['admin', 'user'], ADMIN_EDIT: ['admin'] };

/** What a stack needs of a Keycloak that it does not run itself. */
export interface Requirements {
  /** From `policyScripts(rules)`. The server must have their JAR, which `uma jar` writes. Default: none. */
  scripts?: Record<string, string>;
  /** The zone in which the rules mean their time policies. The server's JVM must be in it. Default: `UTC`. */
  timeZone?: string;
  /** A realm that the stack uses and does not own. */
  existingRealm?: {
    realm: string;
    /** The user attributes that administrators must be able to set, and users must not. Default: none. */
    claims?: readonly string[];
    /** Those of them that must have no default value, which all users who lack one would share. Default: none. */
    withoutDefault?: readonly string[];
    /** Whether Organizations must be turned on. Default: false. */
    organizations?: boolean;
  };
}

/** What `/admin/serverinfo` tells. Only an administrator of the whole server learns the zone. */
export interface ServerInfo {
  systemInfo?: { version?: string; userTimezone?: string };
  features?: { name: string; enabled: boolean }[];
  providers?: { policy?: { providers: Record<string, unknown> } };
}

type Read = <T>(path: string) => Promise<T | undefined>;

/** Stops the program unless the server meets the requirements. It only reads. */
export async function preflight(login: AdminLogin, requirements: Requirements): Promise<void> {
  const subject = `The Keycloak at ${login.url} is not ready for this stack`;
  const admin = new Admin(login);
  const read: Read = <T>(path: string) => admin.find<T>(path).catch(stop);
  const info = (await read<ServerInfo>('/serverinfo')) ?? {};
  refuse(subject, serverProblems(info, requirements));
  const warning = untestedWarning(info.systemInfo?.version);
  if (warning) await pulumi.log.warn(warning);
  if (requirements.existingRealm) refuse(subject, await realmProblems(read, requirements.existingRealm));
}

export function* serverProblems(
  info: ServerInfo,
  { scripts = {}, timeZone = 'UTC' }: Requirements,
): Generator<Problem, void> {
  const { version, userTimezone } = info.systemInfo ?? {};
  if (!version || !isSupportedKeycloak(version)) {
    const tooOld = `${version} is too old. Upgrade it to ${OLDEST_KEYCLOAK} or later.`;
    yield ['version', version ? tooOld : 'this account may not see it. Give it the manage-realm role.'];
    return;
  }

  const files = Object.keys(scripts);
  const features = ['authorization', 'token-exchange-standard', ...(files.length > 0 ? ['scripts'] : [])];
  const enabled = (info.features ?? []).filter((feature) => feature.enabled).map(({ name }) => featureFlag(name));
  for (const feature of features.filter((each) => !enabled.includes(each))) {
    yield ['features', `"${feature}" is off. Build Keycloak with --features=${feature}, and restart it.`];
  }

  const missing = files.filter((file) => !info.providers?.policy?.providers[`script-${file}`]);
  if (missing.length > 0) {
    const fix = 'Write it with `uma jar`, put it in providers/ on every node, then build and restart Keycloak.';
    yield ['scripts', `it lacks the JAR with ${missing.join(', ')}. ${fix}`];
  }
  const spelt = (zone: string): string => canonicalZone(zone) ?? zone;
  if (userTimezone && spelt(userTimezone) !== spelt(timeZone)) {
    yield ['timeZone', `it reads time policies in ${userTimezone}, not ${timeZone}. Set timeZone to its zone.`];
  }
}

async function realmProblems(
  read: Read,
  { realm, claims = [], withoutDefault = [], organizations }: NonNullable<Requirements['existingRealm']>,
): Promise<Problem[]> {
  const place = `realm "${realm}"`;
  const path = `/realms/${encodeURIComponent(realm)}`;
  const settings = await read<{ userManagedAccessAllowed?: boolean; organizationsEnabled?: boolean }>(path);
  if (!settings) return [[place, 'it does not exist. Correct the name, or let the stack create it.']];

  const profile = (await read<UserProfile>(`${path}/users/profile`)) ?? {};
  const problems = claims.flatMap((claim): Problem[] => {
    const flaw = flawOf(profile, claim, withoutDefault.includes(claim));
    return flaw ? [[place, `its user profile needs the attribute "${claim}", editable by admins only. ${flaw}`]] : [];
  });
  if (!settings.userManagedAccessAllowed) problems.push([place, 'owners cannot share. Turn on User-managed access.']);
  if (organizations && !settings.organizationsEnabled) problems.push([place, 'turn on Organizations in its settings.']);
  return problems;
}

/** Why the profile cannot be trusted with this claim, if it cannot. */
function flawOf(profile: UserProfile, claim: string, withoutDefault: boolean): string | undefined {
  const { attributes = [], unmanagedAttributePolicy: unmanaged = '' } = profile;
  const attribute = attributes.find(({ name }) => name === claim);
  const editors = (attribute ? attribute.permissions?.edit : EDITORS_OF_UNMANAGED[unmanaged]) ?? [];
  if (editors.includes('user')) return 'Now users can edit it.';
  if (!editors.includes('admin')) return 'Now admins cannot set it, so new users would have none.';

  // In a login without one of those scopes, Keycloak treats the attribute as unmanaged.
  const { scopes = [] } = (attribute?.selector ?? {}) as { scopes?: string[] };
  if (scopes.length > 0 && unmanaged === 'ENABLED') {
    return 'Now it is enabled for some scopes only, and users can edit it in other logins. Enable it always.';
  }
  if (withoutDefault && attribute?.defaultValue) {
    return 'Now it has a default value, which all users who lack one would share. Remove that.';
  }
  return undefined;
}

/** Pulumi prints its own kind of error without a stack. */
function stop(error: unknown): never {
  if (!(error instanceof UserError)) throw error;
  const isForbidden = error instanceof AdminError && error.status === 403;
  throw new pulumi.RunError(isForbidden ? `${error.message}. The account needs the realm-admin role.` : error.message);
}

/** `TOKEN_EXCHANGE_STANDARD_V2` is the feature that the command line calls `token-exchange-standard`. */
function featureFlag(name: string): string {
  return name
    .replace(/_V\d+$/, '')
    .replaceAll('_', '-')
    .toLowerCase();
}
