import { UserError } from '../text/errors';
import { append, type Context, mapValues, pick, type RealmBuilder, type Translators, unpack } from './realm-builder';

interface Inputs extends Record<string, unknown> {
  name: string;
  resourceServerId: string;
}

type Requirement = { id: string; required?: boolean };

const TIME_FIELDS = ['dayMonth', 'month', 'year', 'hour', 'minute'].flatMap((field) => [field, `${field}End`]);

export const authorizationTranslators: Translators = {
  ClientAuthorizationScope(inputs: Inputs, { builder, id, existing }) {
    const scope = builder.remember('scope', id, { name: inputs.name, ...pick(inputs, ['displayName', 'iconUri']) });
    const settings = builder.settingsOf(inputs.resourceServerId);
    if (!existing || !settings.scopes?.some(({ name }) => name === scope.name)) append(settings, 'scopes', scope);
  },

  ClientAuthorizationResource(
    inputs: Inputs & { scopes?: string[]; attributes?: Record<string, string> },
    { builder, id },
  ) {
    const resource = builder.remember('resource', id, { name: inputs.name });
    const settings = builder.settingsOf(inputs.resourceServerId);
    const scopes = (inputs.scopes ?? []).map((name) => ({ name }));
    append(settings, 'resources', {
      ...resource,
      ownerManagedAccess: false,
      ...pick(inputs, ['displayName', 'type', 'uris', 'ownerManagedAccess', ['iconUri', 'icon_uri']]),
      attributes: unpack(inputs.attributes, ','),
      scopes,
    });
    // Keycloak makes a scope that a resource names and nobody declared.
    builder.atEnd(() => {
      append(
        settings,
        'scopes',
        ...scopes.filter((scope) => !settings.scopes?.some(({ name }) => name === scope.name)),
      );
    });
  },

  /** A lookup only: the policy is someone else's, and its content unknown unless the program declares it too. */
  ClientAuthorizationPolicy({ name, resourceServerId }: Inputs, { builder, id }) {
    builder.remember('policy', id, { name });
    builder.atEnd(() => {
      if (builder.settingsOf(resourceServerId).policies?.some((policy) => policy.name === name)) return;
      throw new UserError(`The program looks up the policy "${name}", and does not say what it holds.`);
    });
  },

  ClientAuthorizationPermission(
    inputs: Inputs & { type?: string; policies?: string[]; resources?: string[]; scopes?: string[] },
    context,
  ) {
    const { builder } = context;
    addPolicy(inputs, context, inputs.type ?? 'resource', {
      ...pick(inputs, [['resourceType', 'defaultResourceType']]),
      ...(inputs.resources?.length && { resources: names(builder, 'resource', inputs.resources) }),
      ...(inputs.scopes?.length && { scopes: names(builder, 'scope', inputs.scopes) }),
      applyPolicies: names(builder, 'policy', inputs.policies ?? []),
    });
  },

  ClientAggregatePolicy(inputs: Inputs & { policies: string[] }, context) {
    addPolicy(inputs, context, 'aggregate', { applyPolicies: names(context.builder, 'policy', inputs.policies) });
  },

  ClientRolePolicy(inputs: Inputs & { roles: Requirement[]; type: string }, context) {
    // The provider posts it as a role policy, and Keycloak then sets the type, whatever was given.
    void inputs.type;
    const roles = inputs.roles.map(({ id, required = false }) => ({ id: context.builder.roleName(id), required }));
    addPolicy(inputs, context, 'role', { roles, ...pick(inputs, ['fetchRoles']) });
  },

  ClientUserPolicy(inputs: Inputs & { users: string[] }, context) {
    const users = inputs.users.map((id) => context.builder.nameOf('user', id, (user) => user.username));
    addPolicy(inputs, context, 'user', { users });
  },

  ClientGroupPolicy(inputs: Inputs & { groups: { id: string; path: string; extendChildren: boolean }[] }, context) {
    const groups = inputs.groups.map(({ id, path, extendChildren }) => {
      return { path: context.builder.find('group', id)?.path ?? path, extendChildren };
    });
    addPolicy(inputs, context, 'group', { groups, ...pick(inputs, ['groupsClaim']) });
  },

  ClientPolicy(inputs: Inputs & { clients: string[] }, context) {
    const clients = inputs.clients.map((id) => context.builder.nameOf('client', id, (client) => client.clientId));
    addPolicy(inputs, context, 'client', { clients });
  },

  ClientAuthorizationClientScopePolicy(inputs: Inputs & { scopes: Requirement[] }, context) {
    const clientScopes = inputs.scopes.map(({ id, required = false }) => {
      return { id: context.builder.nameOf('client scope', id, (scope) => scope.name), required };
    });
    addPolicy(inputs, context, 'client-scope', { clientScopes });
  },

  ClientRegexPolicy(inputs: Inputs, context) {
    addPolicy(inputs, context, 'regex', pick(inputs, ['targetClaim', 'pattern', 'targetContextAttributes']));
  },

  ClientTimePolicy(inputs: Inputs, context) {
    addPolicy(inputs, context, 'time', pick(inputs, [['notBefore', 'nbf'], ['notOnOrAfter', 'noa'], ...TIME_FIELDS]));
  },

  /** The provider takes the name of a deployed script in place of code. */
  ClientJsPolicy(inputs: Inputs & { code: string; type?: string }, context) {
    const { code, type = 'js' } = inputs;
    if (/^script-\S+$/.test(code)) addPolicy(inputs, context, code, {});
    else addPolicy(inputs, context, type, type === 'js' ? { code } : {});
  },

  GenericClientAuthorizationPolicy(inputs: Inputs & { type: string }, context) {
    addPolicy(inputs, context, inputs.type, {});
  },
};

function names(builder: RealmBuilder, kind: 'policy' | 'resource' | 'scope', ids: string[]): string[] {
  return [...new Set(ids.map((id) => builder.nameOf(kind, id, ({ name }) => name)))];
}

function addPolicy(inputs: Inputs, { builder, id }: Context, type: string, config: Record<string, unknown>): void {
  const server = builder.settingsOf(inputs.resourceServerId);
  builder.remember('policy', id, { name: inputs.name, server });
  append(server, 'policies', {
    name: inputs.name,
    type,
    logic: 'POSITIVE',
    decisionStrategy: 'UNANIMOUS',
    ...pick(inputs, ['description', 'logic', 'decisionStrategy']),
    config: mapValues(config, (value) => (typeof value === 'string' ? value : JSON.stringify(value))),
  });
}

/**
 * Admin permissions have no translation, and grant something to those who pass a policy that they name. This gives that
 * policy a permission, so that a change in who passes it shows. Another client's rules are left as the program has them.
 */
export function standInPermission(builder: RealmBuilder, policyId: string, user: string): boolean {
  const { name, server } = builder.find('policy', policyId) ?? {};
  const granted = `what ${user} grants through ${name}`;
  const isKeycloaks = builder.additions.clients?.some((client) => client.authorizationSettings === server);
  if (!server || !isKeycloaks) return false;
  if (server.resources?.some((resource) => resource.name === granted)) return true;
  const config = { resources: JSON.stringify([granted]), applyPolicies: JSON.stringify([name]) };
  append(server, 'resources', { name: granted });
  append(server, 'policies', { name: granted, type: 'resource', config });
  return true;
}
