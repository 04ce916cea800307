/** What each difference in one resource server's rules would do to access if it were the only one. */
import { type AccessDiff, diffAccess, unknownDiff } from '../prove';
import { type Drift, findDrift, findScriptDrift } from './drift';
import { isRealmPart } from './realm-drift';
import { UserError } from '../text/errors';
import type { AuthorizationSettings, PolicyRepresentation, RuleSet } from '../keycloak/representation';
import { allScopes, isPermission, listed } from '../keycloak/settings';

export interface ExplainedDrift {
  drift: (Drift & { access: AccessDiff })[];
  /** From the declared rules to the live ones. Absent where there is no drift. */
  access?: AccessDiff;
}

type Settings = AuthorizationSettings & Required<Pick<AuthorizationSettings, 'scopes' | 'resources' | 'policies'>>;

function allDrift(declared: RuleSet, live: RuleSet): Drift[] {
  return [...findDrift(declared.settings, live.settings), ...findScriptDrift(declared, live.scripts)];
}

export async function explainDrift(declared: RuleSet, live: RuleSet): Promise<ExplainedDrift['drift']> {
  const drift = allDrift(declared, live);
  if (drift.length === 0) return [];

  // A live permission may lean on policies, scopes and resources that nobody declared. By themselves they do nothing.
  const { resources = [], policies = [] } = live.settings;
  const undeclared = new Set(
    drift.flatMap(({ kind, change, name }) => (kind === 'resource' && change === 'added' ? name : [])),
  );
  const named = new Set(policies.flatMap((policy) => listed(policy, 'resources')));
  const base: Settings = {
    ...declared.settings,
    scopes: withExtras(allScopes(declared.settings), live.settings.scopes ?? []),
    resources: withExtras(
      declared.settings.resources,
      resources.filter(({ name }) => named.has(name) && !undeclared.has(name)),
    ),
    policies: withExtras(
      declared.settings.policies,
      policies.filter((policy) => !isPermission(policy)),
    ),
  };
  const before = { ...declared, settings: base };

  async function effectOf(one: Drift): Promise<AccessDiff> {
    const isScript = one.kind === 'script';
    if (isScript && one.change === 'removed')
      return unknownDiff(`Keycloak answers 500 to every request that needs ${one.name}.`);
    const scripts = { ...before.scripts, ...(isScript && { [one.name]: live.scripts[one.name] ?? '' }) };
    const after = { ...before, settings: applied(base, live.settings, one), scripts };
    return diffAccess(before, after).catch((error: unknown) => {
      if (error instanceof UserError) return unknownDiff(`It cannot be judged by itself. ${error.message}`);
      throw error;
    });
  }

  const explained: ExplainedDrift['drift'] = [];
  for (const one of drift) explained.push({ ...one, access: await effectOf(one) });
  return explained;
}

/** The settings with one thing as it is live, and with what Keycloak changes along with it. */
function applied(
  settings: Settings,
  live: AuthorizationSettings,
  { kind, name }: Pick<Drift, 'kind' | 'name'>,
): Settings {
  if (kind === 'script' || isRealmPart(kind)) return settings;
  if (kind === 'server') {
    return { ...settings, decisionStrategy: live.decisionStrategy, policyEnforcementMode: live.policyEnforcementMode };
  }
  const [key, link] = LISTS[kind];
  const actual = (live[key] ?? []).filter((item) => item.name === name);
  const next = { ...settings, [key]: [...settings[key].filter((item) => item.name !== name), ...actual] };
  if (actual.length === 0) {
    const holders = next.policies.filter((policy) => listed(policy, link).includes(name));
    return holders.reduce((rest, holder) => applied(rest, live, { kind: 'policy', name: holder.name }), next);
  }
  const needed = key === 'policies' ? listed(actual[0] as PolicyRepresentation, 'resources') : [];
  return {
    ...next,
    resources: withExtras(next.resources, live.resources?.filter((one) => needed.includes(one.name)) ?? []),
  };
}

/** Where each kind of rule is kept, and the list in which others refer to it. */
const LISTS = {
  scope: ['scopes', 'scopes'],
  resource: ['resources', 'resources'],
  policy: ['policies', 'applyPolicies'],
  permission: ['policies', 'applyPolicies'],
} as const;

function withExtras<T extends { name: string }>(items: T[] = [], extras: T[]): T[] {
  const names = new Set(items.map(({ name }) => name));
  return [...items, ...extras.filter(({ name }) => !names.has(name))];
}
