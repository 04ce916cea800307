/** Expectations give people their claims outright, so they would pass for a claim that no real token ever has. */
import { claimsOf } from '../decide/claims';
import { isIntrinsic, issuesTokens, tokenShape, wayIn, mappersFor } from '../decide/tokens';
import { completeRealm } from '../keycloak/built-in';
import type { RealmRepresentation } from '../keycloak/representation';
import type { Finding } from '../rules/finding';
import { type Policy, policiesUnder, type Rules } from '../rules/rules';

/** @param partial The realm is someone else's, and may have mappers that the source does not show. */
export function unsuppliedClaimTraps(rules: Rules, realm: RealmRepresentation, partial = false): Finding[] {
  return unsuppliedClaims(policiesUnder(rules), realm).map(([{ name, kind }, claim]) => ({
    code: 'claim-never-in-token',
    // What a script reads is a guess, and it may do well without.
    severity: partial ? 'note' : kind === 'script' ? 'warning' : 'error',
    subject: `${name}: ${claim}`,
    message:
      `"${name}" reads the claim "${claim}", which no mapper ${partial ? 'of this program ' : ''}puts in an access token. ` +
      (partial
        ? 'See that the realm has one.'
        : 'Add one to the client that people log in through: in a UmaRealm, list it in `claims`.'),
  }));
}

export function unsuppliedClaims(policies: Policy[], source: RealmRepresentation): [Policy, string][] {
  // A group policy that lacks its claim asks for the user's groups.
  const read = policies.flatMap((policy) =>
    policy.kind === 'group' ? [] : [...new Set(claimsOf(policy))].map((claim): [Policy, string] => [policy, claim]),
  );
  if (read.length === 0) return [];
  const realm = completeRealm(source);
  const tokens = (realm.clients ?? [])
    .filter((client) => wayIn(client) ?? (issuesTokens(client) && client.serviceAccountsEnabled))
    .map((client) => tokenShape(realm, client, client.optionalClientScopes ?? []));
  const writesAnything = tokens.some(({ mappers }) => mappers.some(({ kind, claim }) => kind === 'other' && !claim));
  const isSupplied = (claim: string): boolean => tokens.some((token) => mappersFor(token, claim).length > 0);
  return writesAnything ? [] : read.filter(([, claim]) => !isIntrinsic(claim) && !isSupplied(claim));
}
