/**
 * Evaluates policies symbolically for one user and one client's token. What is not worked out enters the exact formula
 * as an approximation: a free variable, which two sides share only if all that it depends on is the same on both.
 */
import { claimsOf, claimValue, nestedClaims, userAttributesOf } from '../decide/claims';
import { attributesOf } from '../decide/identity';
import { matchesPattern } from '../decide/java-pattern';
import { claimPath } from '../decide/mappers';
import { EvaluationError, type Person } from '../decide/request';
import { missingScript } from '../decide/scripts/source';
import { isIntrinsic, mappersFor, type TokenMapper } from '../decide/tokens';
import { isToldByName } from '../keycloak/realm';
import type { Held, Source } from '../conditions/kind';
import { meets, some } from '../rules/logic';
import type { GroupPolicy, LeafPolicy, Policy, RegexPolicy } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import type { Condition } from './conditions';
import { canBePushed, inputsOf, isUninterpreted } from '../decide/inputs';
import type { Circuit, Formula } from './solver/circuit';
import { type Bearer, type Plain, SymbolicToken, USER_ID } from './symbolic-token';
import { type Approximation, type Cases, UserRecord } from './user-record';

export class SymbolicEvaluator {
  readonly token: SymbolicToken;
  readonly #record: UserRecord;

  constructor(
    private readonly circuit: Circuit<Condition>,
    private readonly bearer: Bearer,
    private readonly plain: Plain,
    private readonly exact: boolean,
  ) {
    this.#record = new UserRecord(circuit, bearer.subject, plain.policy, exact);
    this.token = new SymbolicToken(circuit, bearer, this.#record, plain);
  }

  policy(policy: LeafPolicy): Formula {
    const { circuit, bearer } = this;
    const record = this.#record;
    switch (policy.kind) {
      case 'role':
        return meets(circuit, policy.roles, (name) =>
          policy.fetchRoles ? record.hasRole(name) : this.token.hasRole(name),
        );
      case 'group':
        return this.#inGroups(policy);
      case 'user': {
        const { account } = bearer.subject;
        return account ? record.truth(policy.users.includes(account.username)) : this.plain.policy(policy);
      }
      case 'client':
        return some(
          circuit,
          policy.clients.map((name) =>
            this.token.unlessOverwritten(record.truth(name === bearer.token.client), `client ${name}`),
          ),
        );
      case 'client-scope':
        return meets(circuit, policy.clientScopes, (name) => {
          const scope = bearer.token.scopes.find((each) => each.name === name);
          return this.token.unlessOverwritten(scope ? this.token.applies(scope) : circuit.no, `scope ${name}`);
        });
      case 'regex':
        return this.#matches(policy);
      case 'script':
      case 'opaque': {
        const formula = this.plain.policy(policy);
        if (!isUninterpreted(policy) || formula === circuit.yes) return formula;
        return record.approximate(formula, String(formula), [this.#inputsOf(policy), ...this.token.overwriters()]);
      }
      case 'time':
      case 'condition':
        return this.plain.policy(policy);
    }
  }

  /** Whether a claim or an attribute passes a test. */
  test({ claim, live }: Source, passes: (held: Held) => Formula): Formula {
    return this.#record.test(live ? this.#record.attribute(claim) : this.token.claim(claim), (value) =>
      passes('fixed' in value ? value : { claim: value.variable, live: false }),
    );
  }

  /** The person as the evaluator takes them, from what is their `own` and what is true of them. */
  person(own: Person, policies: Policy[], isTrue: (formula: Formula) => boolean): Person {
    const { subject, token } = this.bearer;
    const variables = attributesOf({ [USER_ID]: 'any-id', ...own.claims });
    const valuesOf = (cases: Cases): string[] => {
      const { value } = cases.find(({ when }) => isTrue(when)) as Cases[number];
      if ('fixed' in value) return value.fixed;
      const isStated = variables.has(claimPath(value.variable)[0] as string);
      return variables.get(value.variable) ?? [(isStated ? claimValue(variables, value.variable) : []) ?? []].flat();
    };
    const asClaim = (values: string[]): string | string[] => (values.length === 1 && values[0]) || values;
    const held = [own, subject.account ?? own, ...this.#record.receives(isTrue)];
    const claims = [...new Set(policies.flatMap(claimsOf))].filter((claim) => !isIntrinsic(claim));
    const roles = policies.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : []));
    const inToken = roles.filter((role) => isTrue(this.token.hasRole(role)));
    return {
      ...own,
      client: token.client,
      context: Object.fromEntries(Object.entries(own.context ?? {}).filter(([name]) => !this.#isWithheld(name))),
      roles: [...new Set(held.flatMap((each) => [...(each.roles ?? [])]))],
      tokenRoles: inToken,
      groups: [...new Set(held.flatMap(({ groups = [] }) => groups))],
      claims: {
        ...nestedClaims(new Map(claims.map((claim) => [claim, asClaim(valuesOf(this.token.claim(claim)))]))),
        scope:
          token.scopes.flatMap((scope) => (isTrue(this.token.applies(scope)) ? scope.name : [])).join(' ') || 'openid',
      },
      attributes: Object.fromEntries(
        policies.flatMap(userAttributesOf).map((name) => [name, valuesOf(this.#record.attribute(name))]),
      ),
    };
  }

  #inGroups({ groups, groupsClaim }: GroupPolicy): Formula {
    const record = this.#record;
    // Without its claim the policy asks for the user's groups, and a claim of their paths says the same.
    const mappers = groupsClaim ? [...mappersFor(this.bearer.token, groupsClaim), ...this.token.wildMappers()] : [];
    const reason = `It depends on the groups that ${mappers.map(({ label }) => label).join(' and ')} names.`;
    const { realm, partial } = this.bearer.subject;
    const doubts = (group: GroupPolicy['groups'][number]): Approximation[] => {
      const isFaithful = (mapper: TokenMapper): boolean =>
        mapper.kind === 'groups' ||
        (mapper.source.protocolMapper === 'oidc-group-membership-mapper' &&
          mapper.claim === groupsClaim &&
          !partial &&
          !group.extendChildren &&
          isToldByName(realm, group.path));
      return mappers.every(isFaithful) ? [] : [{ reason, key: this.token.keyOf(groupsClaim as string) }];
    };
    return some(
      this.circuit,
      groups.map((group) => record.approximate(record.inGroup(group), JSON.stringify(group), doubts(group))),
    );
  }

  #matches(policy: RegexPolicy): Formula {
    const { claim, pattern, fromContext } = policy;
    const ofClient = claim === (fromContext ? 'kc.client.id' : 'azp');
    if (fromContext && !ofClient) return this.#isWithheld(claim) ? this.circuit.no : this.plain.policy(policy);
    const matches = (text?: string): Formula => {
      try {
        return this.#record.truth(text !== undefined && matchesPattern(pattern, text));
      } catch (error) {
        if (error instanceof EvaluationError) return this.plain.policy({ ...policy, claim: `"${text}"` });
        throw error;
      }
    };
    const { yes, no } = this.circuit;
    // Only for proofs: no example could show which audience comes first.
    if (this.exact && claim === 'aud' && this.token.audiences()?.every((one) => matches(one) === no)) return no;
    return this.#record.test(this.token.claim(ofClient ? 'azp' : claim), (value) => {
      if ('fixed' in value) return matches(value.fixed[0]);
      const takesAnyId = value.variable === USER_ID && /^\^?\.[*+]\$?$/.test(pattern);
      return takesAnyId ? yes : this.plain.policy({ ...policy, claim: value.variable });
    });
  }

  #isWithheld(attribute: string): boolean {
    return Boolean(this.bearer.grant?.cannotPush) && canBePushed(attribute);
  }

  /** An uninterpreted policy decides alike as long as all that it may read stays the same. */
  #inputsOf(policy: LeafPolicy): Approximation {
    const { token, grant } = this.bearer;
    const { claims, anyClaim, aspects, tokenRoles, pushed } = inputsOf(policy);
    const read = anyClaim ? ['scope', ...token.mappers.flatMap(({ claim }) => claim ?? [])] : claims;
    const values = [...new Set(read)].map((claim) => ({ claim, key: this.token.keyOf(claim) }));
    const key = fingerprint([values, this.token.digest(aspects, tokenRoles), pushed && !grant?.cannotPush]);
    if (policy.kind === 'script' && policy.source === undefined) {
      return {
        key,
        reason: `The policy "${policy.name}" may read what has changed of users or their tokens, and ${missingScript(policy)}.`,
      };
    }
    const what = [
      ...new Set([...claims, ...aspects.filter((aspect) => aspect !== 'client'), ...(pushed ? ['pushed claims'] : [])]),
    ];
    return {
      key,
      reason: `The policy "${policy.name}" may read what has changed of users or their tokens: ${what.join(', ')}.`,
    };
  }
}
