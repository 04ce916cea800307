import * as pulumi from '@pulumi/pulumi';
import { findScriptDrift } from '../../model/check/drift';
import { isInUse, leftScopes } from '../admin/restore';
import { planSwitchOver } from '../admin/switch-over';
import { type Problem, refuse } from '../problems';
import type { Rules } from '../rules/rules';
import { settingsOf } from '../rules/settings';
import { groupProblems } from './departures';
import type { Deployed } from './deployed';
import type { ManagedServer, Snapshot } from './managed-server';

export interface Surveyed {
  /** The `ResourceServer`. */
  parent: pulumi.Resource;
  rules: Rules;
  scripts: Record<string, string>;
  /** The client's own roles. */
  roles: string[];
  /** The realm's groups, if the stack declares them. */
  groups?: string[];
}

export interface Survey {
  /** Whether the live rules differ from the declared ones, whatever the state says. */
  pending: boolean;
  /** The scopes, policies and permissions that were added by hand. */
  strays: { id: string; name: string }[];
}

/** Compares a server with its rules, says what the provider's steps will not show, and refuses what is not safe. */
export async function survey(
  server: ManagedServer,
  found: Snapshot,
  client: Deployed,
  deployed: Deployed[],
  args: Surveyed,
): Promise<Survey> {
  const { parent, rules, scripts, groups } = args;
  const settings = settingsOf(rules);
  // A resource that nobody declares may be a service's data.
  const { change } = await server.changeTo(settings, (kind) => kind !== 'resources', found.live);
  const unused = [];
  for (const scope of leftScopes(change)) if (!(await isInUse(server.rules, scope.name))) unused.push(scope);
  const pending = planSwitchOver(change).length + unused.length > 0;

  const stack = { admin: server.rules.admin, realm: String(client.outputs.realmId), deployed };
  const rulesChange = pending || findScriptDrift({ settings, scripts }, found.scripts).length > 0;
  refuse('This change cannot be made safely in one deployment', [
    ...(groups ? await groupProblems(stack, rules, groups, rulesChange) : []),
    ...roleProblems(client, deployed, args),
  ]);

  const undeclared = change.live.policies.filter(({ name }) => !settings.policies?.some((rule) => rule.name === name));
  const strays = [...undeclared, ...unused].filter((rule) => !server.isOwn(rule));
  if (strays.length > 0) {
    const names = strays.map(({ name }) => JSON.stringify(name)).join(', ');
    await pulumi.log.warn(
      `Keycloak has rules that the stack does not declare, and they will be deleted: ${names}.`,
      parent,
    );
  }
  return { pending, strays };
}

/** A lookup would still find the role, and its deletion would then take it out of the policy. */
function* roleProblems(client: Deployed, deployed: Deployed[], { rules, roles }: Surveyed): Generator<Problem, void> {
  const named = Object.values(rules.policies).flatMap((policy) => (policy.kind === 'role' ? policy.roles : []));
  for (const { type, name, outputs } of deployed) {
    const role = String(outputs.name);
    const isOwn = type.endsWith(':Role') && outputs.clientId === client.id && name === `${client.name}-${role}`;
    if (isOwn && !roles.includes(role) && named.includes(`${String(client.outputs.clientId)}/${role}`)) {
      yield [`role "${role}"`, 'a policy still names it. First take it out of the rules, and then remove it.'];
    }
  }
}
