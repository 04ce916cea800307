/** What rules read of a token. Only that need be worked out for a live answer, and only that is logged with a denial. */
import { plainCode } from '../keycloak/script-code';
import { conditionOf } from '../rules/condition-script';
import { policiesUnder, type Policy, type Rules } from '../rules/rules';
import { topClaimsOf } from './claims';

export interface TokenReads {
  claims: string[];
  /** A client role is `client/role`. */
  roles: string[];
  clientScopes: string[];
  /** The claims that a service may push. */
  pushed: string[];
  /** A script or custom policy may read more, by names that its text does not show. */
  open?: true;
}

export function tokenReadsOf(rules: Rules): TokenReads {
  const all = policiesUnder(rules).map(readsOf);
  const union = (key: Exclude<keyof TokenReads, 'open'>): string[] =>
    [...new Set(all.flatMap((reads) => reads[key] ?? []))].sort();
  const lists = { claims: union('claims'), roles: union('roles'), clientScopes: union('clientScopes') };
  return { ...lists, pushed: union('pushed'), ...(all.some(({ open }) => open) && { open: true }) };
}

function readsOf(policy: Policy): Partial<TokenReads> {
  const claims = topClaimsOf(policy);
  if (policy.kind === 'role') return { roles: policy.fetchRoles ? [] : policy.roles.map(({ name }) => name) };
  if (policy.kind === 'client-scope') return { clientScopes: policy.clientScopes.map(({ name }) => name) };
  if (policy.kind === 'regex' && policy.fromContext) return { pushed: topClaimsOf({ ...policy, fromContext: false }) };
  if (policy.kind === 'opaque') return { open: true };
  if (policy.kind !== 'script' || conditionOf(policy)) return { claims };
  if (policy.source === undefined) return { open: true };

  const code = plainCode(policy.source);
  const lookups = [...code.matchAll(/\.(?:getValue|containsValue|exists)\((?:"([^"]*)"[,)])?/g)].map(
    ([, name]) => name,
  );
  const roles = [...code.matchAll(/\.has(?:Realm|Client)Role\((?:("[^"]*"(?:, "[^"]*")?)\))?/g)].map(([, names]) =>
    names?.slice(1, -1).replace('", "', '/'),
  );
  const isOpen = [...lookups, ...roles].includes(undefined) || /toMap|\]\(|\b(eval|Function)\b/.test(code);
  const known = (names: (string | undefined)[]): string[] => names.filter((name) => name !== undefined);
  return { claims, roles: known(roles), pushed: known(lookups), ...(isOpen && { open: true }) };
}
