/** What policies come to for one subject with one kind of token, in terms of what is the subject's own. */
import { claimPath, claimsOf, claimValue, nestedClaims, userAttributesOf } from '../decide/claims';
import { attributesOf } from '../decide/identity';
import { matchesPattern } from '../decide/java-pattern';
import { EvaluationError, type Person } from '../decide/request';
import { type Aspect, ASPECTS, isIntrinsic, type TokenShape, type TokenMapper, mappersFor } from '../decide/tokens';
import { splitRole } from '../keycloak/realm';
import { plainCode } from '../keycloak/script-code';
import { conditionOf } from '../rules/condition-script';
import type { Held, Source } from '../conditions/kind';
import { meets, some } from '../rules/logic';
import type { GroupPolicy, LeafPolicy, Policy, RegexPolicy } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import { memo } from '../text/memo';
import type { Circuit, Formula } from './solver/circuit';
import type { Condition } from './conditions';
import { type Cases, type Approximation, type Subject, UserRecord, type Value } from './user-record';

export { NO_VALUE } from '../conditions/same-attribute';

/** Someone with a token. */
export interface Bearer {
  subject: Subject;
  token: TokenShape;
}

/** What policies come to when roles, groups and claims may be anything. */
export interface Plain {
  policy: (policy: LeafPolicy) => Formula;
}

export class SymbolicEvaluator {
  readonly #record: UserRecord;

  constructor(
    private readonly circuit: Circuit<Condition>,
    private readonly bearer: Bearer,
    private readonly plain: Plain,
    exact: boolean,
  ) {
    this.#record = new UserRecord(circuit, bearer.subject, plain.policy, exact);
  }

  policy(policy: LeafPolicy): Formula {
    const formula = this.#policy(policy);
    if (!readsToken(policy)) return formula;
    const wild = this.bearer.token.mappers.filter(({ claim, kind }) => claim === undefined && kind === 'other');
    return this.#record.approximate(
      formula,
      whatOf(policy),
      wild.map((mapper) => this.#doubtAbout(mapper)),
    );
  }

  /** Whether a claim or an attribute passes a test. `what` tells the test from others. */
  test({ claim, live }: Source, what: string, passes: (held: Held) => Formula): Formula {
    return this.#record.test(live ? this.#record.attribute(claim) : this.#claim(claim), what, (value) =>
      passes('fixed' in value ? value : { claim: value.variable, live: false }),
    );
  }

  /** The person as the evaluator takes them, from what is their `own` and what is true of them. */
  person(own: Person, policies: Policy[], isTrue: (formula: Formula) => boolean): Person {
    const { subject, token } = this.bearer;
    const variables = attributesOf(own.claims ?? {});
    const valuesOf = (cases: Cases): string[] => {
      const { value } = cases.find(({ when }) => isTrue(when)) as Cases[number];
      if ('fixed' in value) return value.fixed;
      return variables.get(value.variable) ?? [claimValue(variables, value.variable) ?? []].flat();
    };
    const asClaim = (values: string[]): string | string[] => (values.length === 1 && values[0]) || values;
    const held = [own, subject.account ?? own, ...this.#record.receives(isTrue)];
    const claims = [...new Set(policies.flatMap(claimsOf))].filter((claim) => !isIntrinsic(claim));
    const roles = policies.flatMap((policy) => (policy.kind === 'role' ? policy.roles.map(({ name }) => name) : []));
    const inToken = roles.filter((role) => isTrue(this.#tokenRole(role)));
    return {
      ...own,
      client: token.client,
      roles: [...new Set(held.flatMap((each) => [...(each.roles ?? [])]))],
      tokenRoles: inToken,
      groups: [...new Set(held.flatMap(({ groups = [] }) => groups))],
      claims: {
        ...nestedClaims(new Map(claims.map((claim) => [claim, asClaim(valuesOf(this.#claim(claim)))]))),
        scope:
          token.scopes.flatMap(({ name, onlyWith }) => (isTrue(this.#applies(onlyWith)) ? name : [])).join(' ') ||
          'openid',
      },
      attributes: Object.fromEntries(
        policies.flatMap(userAttributesOf).map((name) => [name, valuesOf(this.#record.attribute(name))]),
      ),
    };
  }

  #policy(policy: LeafPolicy): Formula {
    const { circuit, bearer } = this;
    const record = this.#record;
    switch (policy.kind) {
      case 'role':
        return meets(circuit, policy.roles, (name) =>
          policy.fetchRoles ? record.hasRole(name) : this.#tokenRole(name),
        );
      case 'group':
        return this.#inGroups(policy);
      case 'user': {
        const { account } = bearer.subject;
        return account ? record.truth(policy.users.includes(account.username)) : this.plain.policy(policy);
      }
      case 'client':
        return record.truth(policy.clients.includes(bearer.token.client));
      case 'client-scope':
        return meets(circuit, policy.clientScopes, (name) => {
          const scope = bearer.token.scopes.find((each) => each.name === name);
          return scope ? this.#applies(scope.onlyWith) : circuit.no;
        });
      case 'regex':
        return this.#matches(policy);
      case 'script':
      case 'opaque':
        return record.approximate(this.plain.policy(policy), whatOf(policy), this.#inputsOf(policy));
      case 'time':
      case 'condition':
        return this.plain.policy(policy);
    }
  }

  #tokenRole(role: string): Formula {
    const { circuit } = this;
    const { mappers, admitted } = this.bearer.token;
    const { client } = splitRole(role);
    const anyOf = (fits: (mapper: TokenMapper) => boolean): Formula =>
      some(
        circuit,
        mappers.filter(fits).map(({ onlyWith }) => this.#applies(onlyWith)),
      );
    const listed = anyOf((mapper) =>
      mapper.kind !== 'roles'
        ? false
        : mapper.of === 'realm'
          ? !client
          : !!client && (mapper.client ?? client) === client,
    );
    const held = (admitted?.has(role) ?? true) ? this.#record.hasRole(role) : circuit.no;
    return circuit.and(
      listed,
      circuit.or(
        held,
        anyOf((mapper) => mapper.kind === 'role' && mapper.role === role),
      ),
    );
  }

  #inGroups(policy: GroupPolicy): Formula {
    const record = this.#record;
    const member = some(
      this.circuit,
      policy.groups.map((group) => record.inGroup(group)),
    );
    // Without its claim the policy asks for the user's groups, and a claim of their paths says the same.
    const mappers = policy.groupsClaim ? mappersFor(this.bearer.token, policy.groupsClaim) : [];
    if (mappers.every(({ kind }) => kind === 'groups')) return member;
    const reason = `It depends on the groups that ${mappers.map(({ label }) => label).join(' and ')} names.`;
    return record.approximate(member, whatOf(policy), [{ reason, key: this.#keyOf(policy.groupsClaim as string) }]);
  }

  #matches(policy: RegexPolicy): Formula {
    const { claim, pattern, fromContext } = policy;
    const ofClient = claim === (fromContext ? 'kc.client.id' : 'azp');
    if (fromContext && !ofClient) return this.plain.policy(policy);
    const cases = ofClient ? this.#record.always({ fixed: [this.bearer.token.client] }) : this.#claim(claim);
    return this.#record.test(cases, whatOf(policy), (value) => {
      if ('variable' in value) return this.plain.policy({ ...policy, claim: value.variable });
      try {
        return this.#record.truth(value.fixed[0] !== undefined && matchesPattern(pattern, value.fixed[0]));
      } catch (error) {
        if (error instanceof EvaluationError) return this.plain.policy({ ...policy, claim: `"${value.fixed[0]}"` });
        throw error;
      }
    });
  }

  #claim(claim: string): Cases {
    const { circuit, bearer } = this;
    const record = this.#record;
    if (claim === 'azp') return record.always({ fixed: [bearer.token.client] });
    if (isIntrinsic(claim)) {
      const key = fingerprint(
        claim === 'scope' ? bearer.token.scopes : claim.endsWith('.roles') && this.#digest(['roles']),
      );
      return record.always({
        variable: claim,
        doubts: [{ key, reason: `It depends on what the claim ${claim} comes to.` }],
      });
    }

    const mappers = mappersFor(bearer.token, claim).sort((a, b) => (a.key < b.key ? 1 : -1));
    const written = mappers.flatMap((mapper, index) => {
      const cases = this.#writtenBy(mapper, claim);
      const reason = `Several mappers write the claim ${claim}, among them ${mapper.label}. Any of them may be the last.`;
      const yields = index < mappers.length - 1 ? record.approximation(claim, { key: mapper.key, reason }) : circuit.no;
      const writes = mappers.length > 1 ? circuit.and(record.isThere(cases), -yields) : circuit.yes;
      const applies = circuit.and(this.#applies(mapper.onlyWith), writes);
      return cases.map(({ when, value }) => ({ when: circuit.and(applies, when), value }));
    });
    const otherwise = bearer.subject.partial ? this.#writtenElsewhere(claim) : record.always({ fixed: [] });
    return [...written, ...otherwise];
  }

  /** Most mappers are named after their attribute, but any may read any. */
  #writtenElsewhere(claim: string): Cases {
    const reason = `The source does not say what the realm's own mappers put in the claim ${claim}.`;
    const doubts = [{ key: this.#digest(['attributes']), reason }];
    return this.#record.attribute(claim).map(({ when, value }) => ({ when, value: { ...value, doubts } }));
  }

  #writtenBy(mapper: TokenMapper, claim: string): Cases {
    const record = this.#record;
    const whole = claimPath(mapper.claim ?? '').join('\0') === claimPath(claim).join('\0');
    if (whole && mapper.kind === 'fixed') return record.always({ fixed: mapper.value ? [mapper.value] : [] });
    if (!whole || mapper.kind !== 'attribute')
      return record.always({ variable: claim, doubts: [this.#doubtAbout(mapper)] });

    const reshaped = mapper.form
      ? [{ key: mapper.form, reason: `It depends on the form that ${mapper.label} gives.` }]
      : [];
    return record.attributeOrGroups(mapper.attribute).map(({ when, value }) => ({
      when,
      value:
        'fixed' in value
          ? { ...value, fixed: mapper.many ? value.fixed : value.fixed.slice(0, 1) }
          : { ...value, doubts: [...(value.doubts ?? []), ...reshaped] },
    }));
  }

  #applies(onlyWith?: string[]): Formula {
    const held = onlyWith?.map((role) => this.#record.hasRole(role));
    return held ? some(this.circuit, held) : this.circuit.yes;
  }

  /** A policy that cannot be seen into decides alike as long as all that it may read stays the same. */
  #inputsOf(policy: LeafPolicy): Approximation[] {
    if (conditionOf(policy)) return [];
    const code = policy.kind === 'script' && policy.source !== undefined ? plainCode(policy.source) : undefined;
    const mentions = (pattern: RegExp): boolean => code === undefined || pattern.test(code);
    const anyClaim = mentions(/\b(getValue|containsValue|exists)\((?!"[^"]*"[,)])|toMap|\]\(/);
    const claims = anyClaim ? this.bearer.token.mappers.flatMap(({ claim }) => claim ?? []) : claimsOf(policy);
    const aspects = ASPECTS.filter((aspect) => anyClaim || mentions(MENTIONS[aspect]));
    const key = fingerprint([claims.map((claim) => ({ claim, key: this.#keyOf(claim) })), this.#digest(aspects)]);
    const what = [...new Set([...claimsOf(policy), ...aspects.filter((aspect) => aspect !== 'client')])].join(', ');
    return [
      { key, reason: `The policy "${policy.name}" may read what has changed of users or their tokens: ${what}.` },
    ];
  }

  /** The same where a claim has the same value. */
  #keyOf(claim: string): string {
    const cases = this.#claim(claim).filter(({ when }) => when !== this.circuit.no);
    const reached = cases.slice(0, cases.findIndex(({ when }) => when === this.circuit.yes) + 1);
    return JSON.stringify(reached, (name, value: unknown) => (name === 'reason' ? undefined : value));
  }

  #doubtAbout(mapper: TokenMapper): Approximation {
    const reads: Record<TokenMapper['kind'], Aspect[]> = {
      other: mapper.kind === 'other' ? mapper.reads : [],
      attribute: ['attributes', 'groups'],
      groups: ['groups'],
      roles: ['roles'],
      role: [],
      fixed: [],
    };
    return {
      key: mapper.key + this.#digest(reads[mapper.kind]),
      reason: `It depends on what comes of ${mapper.label}.`,
    };
  }

  #digest(aspects: Aspect[]): string {
    const { client, admitted, mappers } = this.bearer.token;
    const ofRoles = mappers.flatMap(({ kind, key, onlyWith }) => (kind.startsWith('role') ? { key, onlyWith } : []));
    const digestOf = (aspect: Aspect): string =>
      aspect === 'client'
        ? client
        : this.#record.digest(aspect) + (aspect === 'roles' ? fingerprint([{ admitted }, ofRoles]) : '');
    return aspects.map(digestOf).join();
  }
}

/** What a script must mention to be able to read each. */
const MENTIONS: Record<Aspect, RegExp> = {
  roles: /role/i,
  groups: /group/i,
  attributes: /getUserAttributes/,
  client: /kc\.client\.id/,
};

function readsToken(policy: LeafPolicy): boolean {
  if (policy.kind === 'role') return !policy.fetchRoles;
  if (policy.kind === 'script') return !conditionOf(policy);
  return ['client', 'client-scope', 'opaque'].includes(policy.kind) || claimsOf(policy).length > 0;
}

/** The same for policies that test the same, whatever they are called. */
const whatOf = memo((policy: LeafPolicy): string => {
  const source = policy.kind === 'script' ? plainCode(policy.source) : undefined;
  return fingerprint({ ...policy, name: undefined, negated: undefined, description: undefined, source });
});
