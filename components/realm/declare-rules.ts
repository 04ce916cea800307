import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { declarePolicy } from './declare-policy';
import type { Ids, RealmDirectory } from './realm-directory';
import type { Rollout } from '../rollout/rollout';
import { type Rules, scopesOfPermission, scopesOfResource } from '../rules/rules';
import { iconOf } from '../rules/settings';

/** Keycloak ids by name. Permissions are among the policies, as they are in Keycloak. */
export type RuleIds = Record<'scopes' | 'resources' | 'policies', Ids>;

interface Place {
  parent: pulumi.Resource;
  client: keycloak.openid.Client;
  directory: RealmDirectory;
  /** Absent under mocks. */
  rollout?: Rollout;
}

/** Declares a resource server's scopes, resources, policies and permissions. */
export function declareRules(prefix: string, rules: Rules, { parent, client, directory, rollout }: Place): RuleIds {
  const { openid } = keycloak;
  const server = { realmId: client.realmId, resourceServerId: client.resourceServerId };
  // Keycloak refuses to delete a scope that a registered resource uses, but deletes all of this with the client.
  const options = { parent, deletedWith: client };
  const waiting = rollout?.start(client, directory);

  const scopes = declareAll(rules.scopes, (name, displayName) => {
    const args = { ...server, name, displayName, iconUri: iconOf(rules, name) };
    return new openid.ClientAuthorizationScope(`${prefix}-${name}`, args, { ...options, ...waiting?.scopes });
  });
  const resources = declareAll(rules.resources ?? {}, (name, declared) => {
    const { type, displayName, uris, attributes, iconUri, shareable: ownerManagedAccess } = declared;
    const traits = { type, displayName, attributes, iconUri, ownerManagedAccess };
    const scopeNames = scopesOfResource(rules, declared).map((each) => scopes.get(each).name);
    const args = { ...server, name, ...traits, uris: uris && [...uris], scopes: scopeNames };
    return new openid.ClientAuthorizationResource(`${prefix}-${name}`, args, { ...options, ...waiting?.resources });
  });

  // Deleting a policy or a veto first could open access. The rollout frees the name for the replacement instead.
  const ofPolicies = pulumi.mergeOptions(
    { ...options, ...waiting?.policies, deleteBeforeReplace: false },
    // The rollout completes before the first policy, and needs every resource then. Mocks would only pay for the list.
    { dependsOn: rollout && Object.keys(resources.ids).map(resources.get) },
  );
  // An update would report success, and leave the permission's kind and its former resources as they were.
  const ofPermissions = { ...ofPolicies, replaceOnChanges: ['type', 'resourceType'] };
  const policies = declareAll(rules.policies, (name, declared, policyId) => {
    const context = { args: { ...server, name }, options: ofPolicies, directory, policyId };
    return declarePolicy(`${prefix}-${name}`, declared, context);
  });

  const permissions = declareAll(rules.permissions, (name, permission) => {
    return new openid.ClientAuthorizationPermission(
      `${prefix}-${name}`,
      {
        ...server,
        name,
        description: permission.description,
        type: permission.kind ?? 'scope',
        resourceType: permission.type,
        resources: permission.resources?.map((each) => resources.get(each).id),
        scopes: scopesOfPermission(rules, permission).map((each) => scopes.get(each).id),
        policies: permission.policies.map((each) => policies.get(each).id),
        decisionStrategy: (permission.strategy ?? 'unanimous').toUpperCase(),
      },
      ofPermissions,
    );
  });
  const ids = { scopes: scopes.ids, resources: resources.ids, policies: { ...policies.ids, ...permissions.ids } };
  rollout?.finish(ids);
  return ids;
}

/** Declares each entry once. One whose id another asks for is declared first. */
function declareAll<Spec, Declared extends pulumi.CustomResource>(
  specs: Record<string, Spec>,
  declare: (name: string, spec: Spec, idOf: (name: string) => pulumi.Output<string>) => Declared,
): { get: (name: string) => Declared; ids: Ids } {
  const done = new Map<string, Declared>();
  function get(name: string): Declared {
    const declared = done.get(name) ?? declare(name, specs[name] as Spec, (other) => get(other).id);
    done.set(name, declared);
    return declared;
  }
  return { get, ids: Object.fromEntries(Object.keys(specs).map((name) => [name, get(name).id])) };
}
