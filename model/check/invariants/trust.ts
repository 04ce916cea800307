/** Where what a policy reads may not be the truth about a person. A proof that rests on it proves nothing. */
import { claimsOf, userAttributesOf } from '../../decide/claims';
import { editableAttributes, editableClaims } from '../../decide/editable';
import { userClientsOf, userGrantsOf } from '../../decide/grants';
import { mayWriteAnything } from '../../decide/mappers';
import { fullestToken, issuesTokens, mappersFor, type TokenMapper, type TokenShape } from '../../decide/tokens';
import { completeRealm } from '../../keycloak/built-in';
import { isBuiltInClient } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import { canBePushed } from '../../decide/inputs';
import type { LeafPolicy, Rules } from '../../rules/rules';
import { memo } from '../../text/memo';

/** Mappers whose value the token model does not work out, and that only pass on what Keycloak knows. */
const FAITHFUL = /^oidc-(usermodel|group|organization|full-name|address|sub|audience|allowed|acr|amr|session-state)/;

/** Why a person could make this policy pass, or fail, whoever they are. */
export function whyForgeable(policy: LeafPolicy, { realm }: Rules): string | undefined {
  if (policy.kind === 'regex' && policy.fromContext && (canBePushed(policy.claim) || /user_agent/.test(policy.claim))) {
    return `It rests on the request's "${policy.claim}", which a caller can push.`;
  }
  const [editable] = editableClaims(realm, claimsOf(policy));
  if (editable !== undefined) return `It rests on the claim "${editable}", which users can edit themselves.`;
  const [own] = editableAttributes(realm, userAttributesOf(policy));
  if (own !== undefined) return `It rests on the attribute "${own}", which users can edit themselves.`;

  const posing = realm && mapperPosingAs(policy, completeRealm(realm));
  if (posing)
    return `It rests on the claim "${posing.source.config?.['claim.name']}", which ${posing.label} can make up.`;

  const makesUp = ({ kind, source: { protocolMapper: type } }: TokenMapper): boolean =>
    type !== '' && (kind === 'fixed' || (kind === 'other' && !FAITHFUL.test(type)));
  for (const claim of claimsOf(policy)) {
    const mappers = (realm ? tokensOfPeople(realm) : []).flatMap((token) => [
      ...mappersFor(token, claim),
      ...token.mappers.filter((mapper) => mayWriteAnything(mapper) && mapper.impersonates),
    ]);
    const mapper = mappers.find(makesUp);
    if (mapper) return `It rests on the claim "${claim}", which ${mapper.label} can make up.`;
  }
  return undefined;
}

/** Keycloak takes the client from `azp`. It takes the user from `sub` only where there is no session, as for machines. */
function mapperPosingAs({ kind }: LeafPolicy, realm: RealmRepresentation): TokenMapper | undefined {
  if (kind !== 'client' && kind !== 'user') return undefined;
  return (realm.clients ?? [])
    .filter((client) => issuesTokens(client) && (kind === 'client' || client.serviceAccountsEnabled))
    .flatMap((client) => fullestToken(realm, client).mappers)
    .find(({ source }) => source.config?.['claim.name']?.trim() === (kind === 'client' ? 'azp' : 'sub'));
}

/** How people can pass this policy though their record, or their access token, says otherwise. */
export function loopholesIn(policy: LeafPolicy, rules: Rules): string[] {
  const tokens = rules.realm ? tokensOfPeople(rules.realm) : [];
  const roles = policy.kind === 'role' && !policy.fetchRoles ? policy.roles : [];
  const added = roles.map(({ name }) => tokens.map((token) => whyRoleIsAdded(name, token)).find(Boolean));
  const onlyInIdToken = claimsOf(policy).map((claim) => {
    const keysIn = (token: TokenShape): string[] => mappersFor(token, claim).map(({ key }) => key);
    const ofAccess = new Set(tokens.flatMap((token) => (token.format === 'id' ? [] : keysIn(token))));
    const mapper = tokens
      .flatMap((token) => (token.format === 'id' && !isBuiltInClient(token.client) ? mappersFor(token, claim) : []))
      .find(({ key }) => !ofAccess.has(key));
    return mapper && `Keycloak also decides on ID tokens, where the claim "${claim}" comes from ${mapper.label}.`;
  });
  return [whyForgeable(policy, rules), ...added, ...onlyInIdToken].filter((reason) => reason !== undefined);
}

export function whyRoleIsAdded(role: string, { mappers }: TokenShape): string | undefined {
  const adding = mappers.find((mapper) => mayWriteAnything(mapper) || (mapper.kind === 'role' && mapper.role === role));
  return (
    adding &&
    `The rules read the role ${role} from the token, and ${adding.label} can put it there for those who lack it.`
  );
}

/** With every optional scope. The claims that a machine client gives itself are its administrator's word. */
const tokensOfPeople = memo((source: RealmRepresentation): TokenShape[] => {
  const realm = completeRealm(source);
  const grants = userClientsOf(realm).flatMap((client) => userGrantsOf(realm)(client));
  return [...new Set(grants.map(({ client, format }) => fullestToken(realm, client, format)))];
});
