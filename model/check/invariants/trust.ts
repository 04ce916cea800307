/** Where what a policy reads may not be the truth about a person. A proof that rests on it proves nothing. */
import { claimsOf, userAttributesOf } from '../../decide/claims';
import { type TokenShape, tokenShape, wayIn, type TokenMapper, mappersFor } from '../../decide/tokens';
import { completeRealm } from '../../keycloak/built-in';
import { isBuiltInClient, splitRole } from '../../keycloak/realm';
import type { RealmRepresentation } from '../../keycloak/representation';
import { type LeafPolicy, policiesUnder, type Rules } from '../../rules/rules';
import { memo } from '../../text/memo';
import { editableAttributes, editableClaims } from '../../traps';
import type { Mode } from './parse';

const ANY_REALM = { realm: 'any' };

/** Mappers whose value the token model does not work out, and that only pass on what Keycloak knows. */
const FAITHFUL = /^\["oidc-(usermodel|group|organization|full-name|address|sub|audience|allowed|acr|amr|session-state)/;

/** Why a person could make this policy pass, or fail, whoever they are. */
export function whyForgeable(policy: LeafPolicy, { realm }: Rules): string | undefined {
  if (policy.kind === 'regex' && policy.fromContext && !policy.claim.startsWith('kc.')) {
    return `It rests on the request's "${policy.claim}", which a caller can push.`;
  }
  const [editable] = editableClaims(realm, claimsOf(policy));
  if (editable !== undefined) return `It rests on the claim "${editable}", which users can edit themselves.`;
  const [own] = editableAttributes(realm, userAttributesOf(policy));
  if (own !== undefined) return `It rests on the attribute "${own}", which users can edit themselves.`;

  const makesUp = ({ kind, key }: TokenMapper): boolean =>
    kind === 'fixed' || (kind === 'other' && !FAITHFUL.test(key));
  for (const claim of claimsOf(policy)) {
    const mappers = (realm ? tokensOfPeople(realm) : []).flatMap((shape) => [
      ...mappersFor(shape, claim),
      ...shape.mappers.filter((mapper) => isUnbounded(mapper) && mapper.reads.includes('attributes')),
    ]);
    const mapper = mappers.find(makesUp);
    if (mapper) return `It rests on the claim "${claim}", which ${mapper.label} can make up.`;
  }
  return undefined;
}

/** Why a token may have this role though its user has not, or lack it though they have, if the rules read tokens. */
export function roleDoubts(role: string, rules: Rules, mode: Mode): { added?: string; dropped?: string } {
  const isFromToken = policiesUnder(rules).some(
    (policy) => policy.kind === 'role' && !policy.fetchRoles && policy.roles.some(({ name }) => name === role),
  );
  if (!isFromToken) return {};

  const { client } = splitRole(role);
  const carries = (mapper: TokenMapper): boolean =>
    mapper.kind === 'roles' &&
    (client ? mapper.of === 'client' && (mapper.client ?? client) === client : mapper.of === 'realm');
  const shapes = tokensOfPeople(rules.realm ?? ANY_REALM);
  const adding = shapes
    .flatMap(({ mappers }) => mappers)
    .find((mapper) => isUnbounded(mapper) || (mapper.kind === 'role' && mapper.role === role));
  // Anyone can log in through Keycloak's own clients, but nobody has to.
  const dropping = shapes
    .filter((shape) => mode === 'onlyIf' || !isBuiltInClient(shape.client))
    .find(
      ({ admitted, mappers }) => admitted?.has(role) === false || !mappers.some(carries) || mappers.some(isUnbounded),
    );
  const read = `The rules read the role ${role} from the token, and`;
  return {
    added: adding && `${read} ${adding.label} can put it there for those who lack it.`,
    dropped: dropping && `${read} the client ${dropping.client} can leave it out.`,
  };
}

function isUnbounded(mapper: TokenMapper): mapper is TokenMapper & { kind: 'other' } {
  return mapper.kind === 'other' && mapper.claim === undefined;
}

/** Without and with every optional scope. What a machine client says of itself is its administrator's word. */
const tokensOfPeople = memo((source: RealmRepresentation): TokenShape[] => {
  const realm = completeRealm(source);
  return (realm.clients ?? [])
    .filter(wayIn)
    .flatMap((client) => [[], client.optionalClientScopes ?? []].map((scopes) => tokenShape(realm, client, scopes)));
});
