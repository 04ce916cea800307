/** Organizations. On a server they are data, like people, so only two exports that list them can be compared. */
import type { PolicyRepresentation, RealmRepresentation } from '../representation';
import { type Difference, differences, paired, type Settings } from './difference';
import { policiesReading } from './readings';

type Realm = RealmRepresentation;
type Organization = Settings & {
  name: string;
  members?: { username?: string; id?: string; membershipType?: string }[];
  identityProviders?: { alias: string }[];
};

const listedIn = ({ organizations = [] }: Realm): Organization[] => organizations as Organization[];

export function organizationChanges(from: Realm, to: Realm, alike: boolean): Difference[] {
  const isRead = [from, to].some((realm) => readersIn(realm).length > 0);
  // Its providers, and the members that it manages, are disabled with it.
  const letsIn = (one?: Organization): unknown =>
    one?.identityProviders?.length ?? one?.members?.some(({ membershipType }) => membershipType === 'MANAGED');
  const bears = (...sides: (Organization | undefined)[]): boolean => isRead || sides.some(letsIn);

  const hasProviders = to.identityProviders?.some(({ organizationId }) => organizationId);
  const switchOf = ({ organizationsEnabled }: Realm): Settings => ({ organizationsEnabled });
  const switched =
    bears(...listedIn(from), ...listedIn(to)) || hasProviders
      ? differences(switchOf(from), switchOf(to), (key) => `the setting ${key} of the realm`)
      : [];
  if (!to.organizationsEnabled || !alike) return switched;

  const pairs = paired(listedIn(from), listedIn(to), 'name');
  const gone = listedIn(from).filter((old) => !pairs.some(([each]) => each === old));
  const changed = [...pairs, ...gone.map((old) => [old, undefined])].flatMap(([old, next]) => {
    const { name } = (next ?? old) as Organization;
    const [before, after] = [settingsOf(old), settingsOf(next)];
    if (!bears(old, next)) return [];
    if (old && next) return differences(before, after, (key) => `the ${key} of the organization ${name}`);
    const hasPeople = (next ?? old)?.members?.length || (next ?? old)?.identityProviders?.length;
    return hasPeople ? differences({ name: before }, { name: after }, () => `the organization ${name}`) : [];
  });
  return [...switched, ...changed];
}

export function belongsToOrganization(realm: Realm, { alias, organizationId }: Settings): boolean {
  const has = ({ identityProviders }: Organization): unknown => identityProviders?.some((one) => one.alias === alias);
  return Boolean(organizationId) || listedIn(realm).some(has);
}

function settingsOf(organization?: Organization): Settings {
  if (!organization) return {};
  const { name, alias = name, enabled = true, members, identityProviders } = organization;
  const others = Object.entries(organization).filter(
    ([key]) => !/^(id|name|description|redirectUrl|enabled)$/.test(key),
  );
  return {
    ...Object.fromEntries(others),
    alias,
    state: enabled ? 'enabled' : 'disabled',
    members: members?.map(({ username, id }) => username ?? id),
    identityProviders: identityProviders?.map((provider) => provider.alias),
  };
}

/**
 * What a comparison leaves out that reads no organizations, if that may bear on access. This package's own conditions
 * are made for customers who come and go, so for them it leaves out no more than it does of people.
 */
export function unseenOrganizations(realm: Realm): string[] {
  const reader = readersIn(realm).find(({ type }) => !/^script-uma-[a-z]+-v\d+\.js$/.test(type));
  if (!realm.organizationsEnabled || (!reader && listedIn(realm).length === 0)) return [];
  return [`the organizations of ${realm.realm} and their members${reader ? `, which "${reader.name}" may read` : ''}`];
}

/** The policies and flows that may read who is in which organization. */
function readersIn(realm: Realm): PolicyRepresentation[] {
  const ofFlows = ((realm.authenticatorConfig ?? []) as { alias: string; config?: Settings }[])
    .filter(({ config }) => config?.requiresUserMembership === 'true')
    .map(({ alias }) => ({ name: alias, type: 'flow' }));
  const policies = policiesReading(realm, /organization/).filter(({ type }) => type !== 'script-uma-conditions-v1.js');
  return [...policies, ...ofFlows];
}
