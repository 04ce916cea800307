import * as keycloak from '@pulumi/keycloak';
import type * as pulumi from '@pulumi/pulumi';
import { directoryMapper, listPlanMapper } from '../../model/decide/list-plan';
import { parseRules } from '../../model/rules/parse';
import type { Rules } from '../rules/rules';
import { policyScripts } from '../rules/scripts';
import { settingsOf } from '../rules/settings';

/** Declares the mappers through which the enforcer learns what the rules read of a resource, and users' memberships. */
export function declareEnforcerMappers(
  prefix: string,
  { rules, listPlan, directory }: { rules: Rules; listPlan: boolean; directory: boolean },
  client: keycloak.openid.Client,
  parent: pulumi.Resource,
): void {
  if (!listPlan && !directory) return;
  const parsed = parseRules({ settings: settingsOf(rules), scripts: policyScripts(rules) });
  // Without a permission for a type, no two resources are alike.
  const hasTypes = Object.values(rules.permissions).some(({ type }) => type);
  for (const mapper of [listPlan && hasTypes && listPlanMapper(parsed), directory && directoryMapper(parsed)]) {
    if (!mapper) continue;
    const args = { realmId: client.realmId, clientId: client.id, ...mapper };
    new keycloak.GenericProtocolMapper(`${prefix}-${mapper.name}-mapper`, args, { parent, deletedWith: client });
  }
}
