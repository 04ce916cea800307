import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { COMPONENT } from '../../model/declared/components';
import { lineage } from '../../model/keycloak/realm';
import { declareDemoUsers, demoOrganizations, type DemoUser } from './demo-users';
import { type Problem, refuse, unknownNames } from '../problems';
import type { Ids, RealmRef } from './realm-directory';
import { importingUnrecorded } from '../rollout/unrecorded';
import { givenOrGenerated } from '../secrets';
import { BUILT_IN_ATTRIBUTES, profileAttributes } from './user-profile';

export interface LoginClientArgs {
  /** Example: `car-web`. */
  clientId: string;
  /** Where a browser may return to after logging in. Their origins may call Keycloak from scripts. */
  redirectUris: readonly pulumi.Input<string>[];
}

export interface UmaRealmArgs {
  /** The realm's name. Default: the component's name. A change replaces the realm, and loses all that is in it. */
  realm?: string;
  /**
   * Uses a realm that someone else owns. Its settings, user profile, roles and groups are left alone and must
   * already fit; only the login client and demo users are added. Default: false.
   */
  existing?: boolean;
  /** Realm roles, with their descriptions. Default: none. */
  roles?: Readonly<Record<string, string>>;
  /** Group paths, such as `/staff/ops`. Parents are implied. Default: none. */
  groups?: readonly string[];
  /** User attributes that only an administrator can edit, each a token claim of the same name. Default: none. */
  claims?: readonly string[];
  /**
   * Turns on Keycloak Organizations, for rules such as `sameOrganization()`. The organizations themselves are run-time
   * data, so a new customer takes no deployment. A login then takes two pages. Default: false.
   */
  organizations?: boolean;
  /**
   * The realm's other settings, as `keycloak.Realm` takes them. They win over this component's own: TLS for external
   * requests, access tokens that last 5 minutes, and a lockout after 10 failed logins. Default: none.
   *
   * @example { displayName: 'Cars', resetPasswordAllowed: true }
   */
  settings?: Omit<keycloak.RealmArgs, (typeof RESERVED_SETTINGS)[number]>;
  /** The public client that users log in through, by the code flow with PKCE. */
  loginClient: LoginClientArgs;
  /** Users to try things with, by username. Having any turns on the login client's password grant. Default: none. */
  demoUsers?: Readonly<Record<string, DemoUser>>;
  /** The password that demo users start with. Default: generated. */
  demoPassword?: pulumi.Input<string>;
  /** Protects the realm, whose deletion would take every user, resource and share with it. Default: false. */
  protectData?: boolean;
}

/** Sharing needs the second, and the others have arguments of their own. */
const RESERVED_SETTINGS = ['realm', 'userManagedAccess', 'organizationsEnabled'] as const;

const GROUP_PATH = /^(\/[^/]+)+$/;

/** Decisions and token exchanges are left out: storing them would cost a database write for each request. */
const STORED_EVENTS = ['LOGIN', 'LOGOUT', 'CODE_TO_TOKEN', 'UPDATE_PROFILE', 'UPDATE_CREDENTIAL', 'RESET_PASSWORD']
  .flatMap((event) => [event, `${event}_ERROR`])
  .concat('CLIENT_LOGIN_ERROR', 'TOKEN_EXCHANGE_ERROR', 'USER_DISABLED_BY_TEMPORARY_LOCKOUT');
const EVENT_RETENTION_SECONDS = 30 * 86_400;

/** A realm in which users can share what they own, and cannot edit the claims that rules rely on. */
export class UmaRealm extends pulumi.ComponentResource implements RealmRef {
  readonly id: pulumi.Output<string>;
  readonly loginClientId: pulumi.Output<string>;
  /** Undefined without demo users. */
  readonly demoPassword?: pulumi.Output<string>;
  readonly declared: NonNullable<RealmRef['declared']> = {};
  readonly complete: boolean;
  readonly loginClients: Ids;

  constructor(name: string, args: UmaRealmArgs, opts?: pulumi.ComponentResourceOptions) {
    refuse(`UmaRealm "${name}" cannot be deployed`, problemsOf(args));
    const { realm = name, demoUsers = {} } = args;
    // No resource of the provider holds these, so they are an input, where a preview shows them and `uma` finds them.
    const organizations = demoOrganizations(realm, demoUsers);
    super(COMPONENT.umaRealm, name, organizations.length > 0 ? { realm, organizations } : {}, opts);

    this.complete = !args.existing;
    this.id = args.existing
      ? keycloak.getRealmOutput({ realm }, { parent: this }).realm
      : this.declareRealm(name, args).id;
    const profile = args.existing ? [] : [this.declareProfile(name, args)];
    const recovering = args.existing ? {} : importingUnrecorded(this);
    if (!args.existing) {
      this.declared.roles = this.declareRoles(name, args, { parent: this, ...recovering });
      this.declared.groups = this.declareGroups(name, args, { parent: this, ...recovering });
    }

    const hasDemoUsers = Object.keys(demoUsers).length > 0;
    const loginClient = this.declareLoginClient(name, args, hasDemoUsers);
    this.loginClientId = loginClient.clientId;
    this.loginClients = this.declared.clients = { [args.loginClient.clientId]: loginClient.id };

    if (hasDemoUsers) {
      this.demoPassword = givenOrGenerated(`${name}-demo-password`, args.demoPassword, this);
      this.declared.users = declareDemoUsers(name, demoUsers, {
        realm: this,
        password: this.demoPassword,
        profile,
        organizations: args.organizations,
        ...recovering,
      });
    }
    const { id, loginClientId, demoPassword } = this;
    this.registerOutputs({ id, loginClientId, ...(demoPassword && { demoPassword }) });
  }

  private declareRealm(name: string, args: UmaRealmArgs): keycloak.Realm {
    const { securityDefenses, ...settings } = args.settings ?? {};
    const lockout = { bruteForceDetection: { maxLoginFailures: 10 } };
    const realm = new keycloak.Realm(
      name,
      {
        realm: args.realm ?? name,
        userManagedAccess: true,
        organizationsEnabled: args.organizations || undefined,
        sslRequired: 'external',
        // Claims are read from the token, so this is how long a changed one can go unnoticed.
        accessTokenLifespan: '5m0s',
        ...settings,
        securityDefenses: pulumi.output(securityDefenses).apply((given) => ({ ...lockout, ...given })),
      },
      { parent: this, protect: args.protectData },
    );
    new keycloak.RealmEvents(
      name,
      {
        realmId: realm.id,
        eventsEnabled: true,
        enabledEventTypes: STORED_EVENTS,
        eventsExpiration: EVENT_RETENTION_SECONDS,
        eventsListeners: ['jboss-logging'],
        adminEventsEnabled: true,
      },
      { parent: this, deletedWith: realm },
    );
    return realm;
  }

  private declareProfile(name: string, { claims = [] }: UmaRealmArgs): keycloak.RealmUserProfile {
    const args = { realmId: this.id, attributes: profileAttributes(claims) };
    return new keycloak.RealmUserProfile(name, args, { parent: this });
  }

  private declareRoles(name: string, { roles = {} }: UmaRealmArgs, options: pulumi.CustomResourceOptions): Ids {
    return Object.fromEntries(
      Object.entries(roles).map(([role, description]) => [
        role,
        new keycloak.Role(`${name}-${role}`, { realmId: this.id, name: role, description }, options).id,
      ]),
    );
  }

  private declareGroups(name: string, { groups = [] }: UmaRealmArgs, options: pulumi.CustomResourceOptions): Ids {
    const ids: Record<string, pulumi.Output<string>> = {};
    for (const path of withParents(groups)) {
      const slash = path.lastIndexOf('/');
      const args = { realmId: this.id, name: path.slice(slash + 1), parentId: ids[path.slice(0, slash)] };
      ids[path] = new keycloak.Group(`${name}${path}`, args, options).id;
    }
    return ids;
  }

  private declareLoginClient(name: string, args: UmaRealmArgs, passwordGrant: boolean): keycloak.openid.Client {
    const { clientId, redirectUris } = args.loginClient;
    const client = new keycloak.openid.Client(
      `${name}-login`,
      {
        realmId: this.id,
        clientId,
        name: clientId,
        accessType: 'PUBLIC',
        standardFlowEnabled: true,
        pkceCodeChallengeMethod: 'S256',
        directAccessGrantsEnabled: passwordGrant,
        validRedirectUris: [...redirectUris],
        webOrigins: ['+'],
      },
      { parent: this },
    );
    for (const claim of args.claims ?? []) {
      new keycloak.openid.UserAttributeProtocolMapper(
        `${name}-${claim}`,
        { realmId: this.id, clientId: client.id, name: claim, userAttribute: claim, claimName: claim },
        { parent: this, deletedWith: client },
      );
    }
    return client;
  }
}

function withParents(paths: readonly string[]): string[] {
  return [...new Set(paths.flatMap(lineage))];
}

function* problemsOf(args: UmaRealmArgs): Generator<Problem, void> {
  const { roles = {}, groups = [], claims = [], demoUsers = {} } = args;
  if (args.loginClient.redirectUris.length === 0) yield ['loginClient.redirectUris', 'give at least one.'];
  if (args.existing && args.settings)
    yield ['settings', 'an existing realm keeps its own. Set them where it is managed.'];
  for (const key of RESERVED_SETTINGS.filter((each) => each in (args.settings ?? {}))) {
    yield [`settings.${key}`, 'the component sets it. Use the arguments realm and organizations.'];
  }
  for (const path of groups.filter((path) => !GROUP_PATH.test(path))) {
    yield ['groups', `"${path}" is not a path. Write it like /staff/ops.`];
  }
  for (const claim of claims.filter((claim) => !/^[a-z][\w-]*$/i.test(claim) || BUILT_IN_ATTRIBUTES.includes(claim))) {
    yield [
      'claims',
      `"${claim}" cannot be used. Choose letters, digits, "_" and "-", and none of ${BUILT_IN_ATTRIBUTES.join(', ')}.`,
    ];
  }
  for (const [username, user] of Object.entries(demoUsers)) {
    const place = `demoUsers[${JSON.stringify(username)}]`;
    if (!/^[a-z0-9._-]{3,64}$/.test(username)) yield [place, 'use 3 to 64 small letters, digits, ".", "_" or "-".'];
    yield* unknownNames(`${place}.claims`, 'claim', Object.keys(user.claims ?? {}), claims);
    yield* unknownNames(`${place}.roles`, 'role', user.roles ?? [], Object.keys(roles));
    yield* unknownNames(`${place}.groups`, 'group', user.groups ?? [], withParents(groups));
    for (const [alias, { groups: paths = [] }] of Object.entries(user.organizations ?? {})) {
      if (!args.organizations) yield [`${place}.organizations`, 'the realm has none. Set organizations to true.'];
      if (/^[\w.-]+$/.test(alias) && paths.every((path) => GROUP_PATH.test(path))) continue;
      yield [`${place}.organizations`, `write "${alias}" and its groups like { acme: { groups: ['/admins'] } }.`];
    }
  }
}
