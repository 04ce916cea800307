import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { COMPONENT } from '../../model/declared/components';
import { declareRules, type RuleIds } from './declare-rules';
import { declareEnforcerMappers } from './list-plan';
import { type Problem, refuse, unknownNames } from '../problems';
import { RealmDirectory, type RealmRef } from './realm-directory';
import { Adoption, type Child } from '../rollout/adoption';
import { Rollout } from '../rollout/rollout';
import { Run } from '../rollout/run';
import { importingUnrecorded } from '../rollout/unrecorded';
import type { Rules } from '../rules/rules';
import { policyScripts } from '../rules/scripts';
import { deployedRules, serverSettingsOf } from '../rules/settings';
import { placeOf, trapsOf } from '../rules/validate';
import { givenOrGenerated } from '../secrets';

export interface ResourceServerArgs {
  /** An `UmaRealm`, or `{ id: 'name' }` for any other realm. */
  realm: RealmRef;
  /** From `defineRules`. A deployment also undoes what was changed in them by hand. */
  rules: Rules;
  /** Default: the component's name. */
  clientId?: string;
  /** Default: generated. */
  clientSecret?: pulumi.Input<string>;
  /** Roles of this client, with their descriptions. Rules name them `clientId/role`. Default: none. */
  roles?: Readonly<Record<string, string>>;
  /**
   * Lets the service register resources that a user owns and can share, by exchanging that user's token. It needs no
   * admin right for that. Default: false.
   */
  userOwnedResources?: boolean;
  /** Protects the client, whose deletion would take every registered resource and share with it. Default: false. */
  protectData?: boolean;
  /**
   * Takes over the rules of a client that is there already, with authorization on. Each declared rule that Keycloak has
   * under that name is imported, and keeps its id. The client itself is read and never written or deleted, so its
   * secret, flows and mappers stay as they are. Decide before the first `up`. Default: false.
   */
  adopt?: boolean;
  /** Tells the enforcer's lists what the rules read, through a mapper on the client. Default: true, but with `adopt`. */
  listPlan?: boolean;
}

/** One confidential client with its scopes, resources, policies and permissions. It enforces, and never logs users in. */
export class ResourceServer extends pulumi.ComponentResource {
  readonly client: keycloak.openid.Client;
  readonly clientId: pulumi.Output<string>;
  readonly clientSecret: pulumi.Output<string>;
  /** Export them as `ruleIds`: `uma drift --fix` then restores a deleted rule under the id that Pulumi knows. */
  readonly ruleIds: RuleIds;
  /** The ids of the realm's roles, groups, users, clients and client scopes, for resources of your own. */
  readonly directory: RealmDirectory;

  constructor(name: string, args: ResourceServerArgs, opts?: pulumi.ComponentResourceOptions) {
    const scripts = policyScripts(args.rules);
    refuse('The rules name what the realm lacks', undeclaredNames(args));
    refuse('An adopted client is never written', conflicts(args));
    const { realm, clientId = name, adopt = false, listPlan = !adopt } = args;
    const rules = deployedRules(args.rules);
    const run = Run.current();
    const adoption = adopt && run ? new Adoption(run, { name, realm: realm.id, clientId }) : undefined;
    const children = new Set<string>();
    const note = (child: Child): undefined => {
      children.add(`${child.type}::${child.name}`);
      adoption?.expect(child);
    };
    // What no resource of the provider holds is an input, so that a preview shows a change to it and `uma` finds it.
    const { verbatim } = rules;
    const server = (adopt || verbatim) && { realmId: realm.id, clientId, ...serverSettingsOf(rules), ...verbatim };
    const ours = { transformations: [note], transforms: adoption && [adoption.transform] };
    super(COMPONENT.resourceServer, name, { scripts, ...(server && { server }) }, pulumi.mergeOptions(opts, ours));
    for (const { problem } of trapsOf(args.rules)) void pulumi.log.warn(problem.join(': '), this);

    const roles = Object.keys(args.roles ?? {});
    const groups = realm.complete ? Object.keys(realm.declared?.groups ?? {}) : undefined;
    const adopted = adoption?.find(this);
    const rollout = run && new Rollout(run, { name, parent: this, children, rules, scripts, roles, groups, adopted });

    if (adopt) {
      this.client = this.readClient(name, clientId, realm, rollout);
      this.clientSecret = this.client.clientSecret;
    } else {
      this.clientSecret = givenOrGenerated(`${name}-secret`, args.clientSecret, this);
      this.client = this.declareClient(name, clientId, args, rollout);
    }
    this.clientId = this.client.clientId;
    this.declareMappers(name, args);
    declareEnforcerMappers(name, { rules, listPlan, directory: !adopt || listPlan }, this.client, this);
    const directory = (this.directory = this.declareRoles(name, clientId, args));
    this.ruleIds = declareRules(name, rules, { parent: this, client: this.client, directory, rollout });

    this.registerOutputs({ clientId: this.clientId, clientSecret: this.clientSecret });
  }

  /** An update by the provider would write its own default for each setting that Keycloak has left unsaid. */
  private readClient(name: string, clientId: string, realm: RealmRef, rollout?: Rollout): keycloak.openid.Client {
    const id = pulumi.all([rollout?.surveyed, realm.id]).apply(([, realmId]) => {
      return keycloak.openid.getClientOutput({ realmId, clientId }, { parent: this }).id;
    });
    return keycloak.openid.Client.get(name, id, { realmId: realm.id }, { parent: this });
  }

  private declareClient(
    name: string,
    clientId: string,
    args: ResourceServerArgs,
    rollout?: Rollout,
  ): keycloak.openid.Client {
    // So that it is deleted before the realm's users and clients. Their deletions would all rewrite its shares and
    // policies at once, and fail on each other's locks.
    const realm = pulumi.Resource.isInstance(args.realm) ? [args.realm] : [];
    const options = { parent: this, protect: args.protectData, dependsOn: realm };
    return new keycloak.openid.Client(
      name,
      {
        realmId: args.realm.id,
        clientId,
        name: clientId,
        accessType: 'CONFIDENTIAL',
        clientSecret: this.clientSecret,
        serviceAccountsEnabled: true,
        standardFlowEnabled: false,
        directAccessGrantsEnabled: false,
        standardTokenExchangeEnabled: args.userOwnedResources ?? false,
        authorization: serverSettingsOf(args.rules),
      },
      pulumi.mergeOptions(options, { dependsOn: rollout?.surveyed.then<pulumi.Resource[]>(() => []) }),
    );
  }

  private declareMappers(name: string, { realm, userOwnedResources }: ResourceServerArgs): void {
    const { realmId } = this.client;
    for (const [loginClient, clientId] of Object.entries(realm.loginClients ?? {})) {
      new keycloak.openid.AudienceProtocolMapper(
        `${name}-audience-of-${loginClient}`,
        {
          realmId,
          clientId,
          name: pulumi.interpolate`audience-${this.clientId}`,
          includedClientAudience: this.clientId,
          addToIdToken: false,
        },
        { parent: this },
      );
    }
    if (!userOwnedResources) return;

    // The Protection API makes the token's user the owner, and wants this role in the token.
    new keycloak.GenericProtocolMapper(
      `${name}-uma-protection`,
      {
        realmId,
        clientId: this.client.id,
        name: 'uma-protection',
        protocol: 'openid-connect',
        protocolMapper: 'oidc-hardcoded-role-mapper',
        config: { role: pulumi.interpolate`${this.clientId}.uma_protection` },
      },
      { parent: this, deletedWith: this.client },
    );
  }

  /** Returns the realm's directory with this client and its roles added. */
  private declareRoles(name: string, clientId: string, { realm, roles = {} }: ResourceServerArgs): RealmDirectory {
    const options = { parent: this, ...importingUnrecorded(this) };
    const own = Object.entries(roles).map(([role, description]) => {
      const args = { realmId: this.client.realmId, clientId: this.client.id, name: role, description };
      return [`${clientId}/${role}`, new keycloak.Role(`${name}-${role}`, args, options).id] as const;
    });
    const declared = {
      ...realm.declared,
      roles: { ...realm.declared?.roles, ...Object.fromEntries(own) },
      clients: { ...realm.declared?.clients, [clientId]: this.client.id },
    };
    return new RealmDirectory({ id: realm.id, declared }, this);
  }
}

function* conflicts(args: ResourceServerArgs): Generator<Problem, void> {
  for (const key of ['clientSecret', 'userOwnedResources'] as const) {
    if (args.adopt && args[key]) yield [key, 'it cannot go with `adopt`. Set it where the client is managed.'];
  }
}

function* undeclaredNames({ realm, rules }: ResourceServerArgs): Generator<Problem, void> {
  if (!realm.complete) return;
  for (const [name, policy] of Object.entries(rules.policies)) {
    const place = placeOf('policies', name);
    if (policy.kind === 'role') {
      const realmRoles = policy.roles.filter((role) => !role.includes('/'));
      yield* unknownNames(place, 'realm role', realmRoles, Object.keys(realm.declared?.roles ?? {}));
    } else if (policy.kind === 'group') {
      yield* unknownNames(place, 'group', policy.groups, Object.keys(realm.declared?.groups ?? {}));
    }
  }
}
