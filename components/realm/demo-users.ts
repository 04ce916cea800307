import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { type OrganizationRepresentation, organizationsOf } from '../../model/keycloak/organizations';
import { madeUpId } from '../../model/decide/identity';
import { fingerprint } from '../../model/text/fingerprint';
import { type Ids, RealmDirectory, type RealmRef } from './realm-directory';
import { putOrganizations } from '../admin/organizations';
import { adminOf } from '../rollout/login';
import { userHolds } from '../rollout/holds';
import { Run, valueOf } from '../rollout/run';

export interface DemoUser {
  roles?: readonly string[];
  groups?: readonly string[];
  claims?: Readonly<Record<string, string>>;
  /** By alias, with their groups there. Those that the realm lacks are created. Example: `{ acme: { groups: ['/admins'] } }`. */
  organizations?: Readonly<Record<string, { groups?: readonly string[] }>>;
}

interface Place {
  realm: pulumi.Resource & RealmRef;
  password: pulumi.Input<string>;
  /** The realm's user profile, if the stack declares it. */
  profile: pulumi.Resource[];
  /** Whether the realm has them turned on. */
  organizations?: boolean;
  /** For each user's resources. */
  hooks?: pulumi.ResourceHookBinding;
  transforms?: pulumi.ResourceTransform[];
}

/** Declares each user with their roles and groups, and returns their ids by username. */
export function declareDemoUsers(
  name: string,
  demoUsers: Readonly<Record<string, DemoUser>>,
  { realm, password, profile, organizations, hooks: given, transforms }: Place,
): Ids {
  const directory = new RealmDirectory(realm, realm);
  const run = Run.current();
  const holdOf = run && userHolds(run, realm, pulumi.output(realm.id));
  const ids = Object.entries(demoUsers).map(([username, { roles = [], groups = [], claims }]) => {
    const hold = holdOf?.(username);
    const hooks = hold && { beforeCreate: [hold, ...(given?.beforeCreate ?? [])], beforeUpdate: [hold] };
    const user = new keycloak.User(
      `${name}-${username}`,
      {
        realmId: realm.id,
        username,
        email: `${username}@example.test`,
        emailVerified: true,
        firstName: username.charAt(0).toUpperCase() + username.slice(1),
        lastName: 'Demo',
        attributes: claims,
        initialPassword: { value: password, temporary: false },
      },
      // Keycloak drops, without a word, an attribute that the profile does not have yet.
      { parent: realm, dependsOn: profile, hooks, transforms },
    );

    // Not exhaustive, or the user would lose the default roles that the Account Console needs.
    const member = { realmId: realm.id, userId: user.id, exhaustive: false };
    const options = { parent: realm, deletedWith: user, hooks };
    const roleIds = roles.map((role) => directory.role(role));
    const groupIds = groups.map((group) => directory.group(group));
    // A deployment has these even when they are empty: a deletion would come last, when the new rules already count.
    const memberships = [
      ...(run || roles.length > 0
        ? [new keycloak.UserRoles(`${name}-${username}`, { ...member, roleIds }, options)]
        : []),
      ...(run || groups.length > 0
        ? [new keycloak.UserGroups(`${name}-${username}`, { ...member, groupIds }, options)]
        : []),
    ];
    run?.people.push(...memberships.map(({ id }) => id));
    return [username, user.id] as const;
  });
  const users = Object.fromEntries(ids);
  if (run && organizations) declareMemberships(run, name, realm, demoUsers, users);
  return users;
}

/** The organizations that the demo users are in, with ids that are the same on every run. */
export function demoOrganizations(
  realm: string,
  demoUsers: Readonly<Record<string, DemoUser>>,
): OrganizationRepresentation[] {
  const members = Object.entries(demoUsers).map(([username, { organizations }]) => ({ username, organizations }));
  return organizationsOf(members, (key) => madeUpId(`organization ${realm} ${key}`));
}

/** The provider has no resource for a membership, so this is a step of our own. The rules' switch-over waits for it. */
function declareMemberships(
  run: Run,
  name: string,
  realm: Place['realm'],
  demoUsers: Readonly<Record<string, DemoUser>>,
  users: Ids,
): void {
  const [login, organizations] = [adminOf(realm), demoOrganizations(name, demoUsers)];
  // Apart from the ids, so that a plan fixes the memberships even if it does not know a new user's id.
  const input = { memberships: fingerprint(organizations), users };
  const put = async (): Promise<void> => {
    const admin = await login;
    if (!admin) throw new Error("Demo users' organizations need a provider that logs in by password or client secret.");
    await putOrganizations(admin, await valueOf(pulumi.output(realm.id)), organizations, Object.keys(users));
  };
  run.people.push(run.step(`${name}-organizations`, input, put, realm).id);
}
