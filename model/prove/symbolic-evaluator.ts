/**
 * Evaluates policies symbolically for one user and one client's token. What is not worked out enters the exact formula
 * as an approximation: a free variable, which two sides share only if all that it depends on is the same on both.
 */
import { claimsOf, claimValue, nestedClaims, userAttributesOf } from '../decide/claims';
import type { Grant } from '../decide/grants';
import { attributesOf } from '../decide/identity';
import { matchesPattern } from '../decide/java-pattern';
import { type Aspect, aspectsOf, claimPath, mayWriteAnything } from '../decide/mappers';
import { EvaluationError, type Person } from '../decide/request';
import { missingScript } from '../decide/scripts/source';
import {
  applies,
  carriesRole,
  hardcodedRoles,
  isIntrinsic,
  mappersFor,
  type TokenMapper,
  type TokenShape,
} from '../decide/tokens';
import { isToldByName, splitRole } from '../keycloak/realm';
import type { Held, Source } from '../conditions/kind';
import { meets, some } from '../rules/logic';
import type { GroupPolicy, LeafPolicy, Policy, RegexPolicy } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import { memoByKey } from '../text/memo';
import type { Condition } from './conditions';
import { canBePushed, inputsOf, isUninterpreted } from './inputs';
import type { Circuit, Formula } from './solver/circuit';
import { type Approximation, type Cases, type Subject, UserRecord } from './user-record';

/** The variable for the user's id, which is never empty. */
const USER_ID = 'sub';

/** Begins a reason that often only follows from another one. */
export const FIRST_AUDIENCE = 'A policy reads the claim aud, so it depends on which client';

/** Someone with a token. */
export interface Bearer {
  subject: Subject;
  token: TokenShape;
  /** How they come by it. Default: they surely can. */
  grant?: Grant;
}

/** What policies come to when roles, groups and claims may be anything. */
export interface Plain {
  policy: (policy: LeafPolicy) => Formula;
  /** Differs between the sides if someone who was left alone may have other roles, or groups. */
  version: (aspect: 'roles' | 'groups') => string;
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

  /** Whether they can get the token. */
  obtainable(): Formula {
    const { circuit } = this;
    const ways = this.bearer.grant?.ways.map(({ roles, doubts }) =>
      circuit.all([
        ...roles.map((onlyWith) => applies(circuit, { onlyWith }, (role) => this.#record.hasRole(role))),
        ...doubts.map(
          ({ key, reason, reads = [] }) =>
            -this.#record.approximation('way', {
              key: key + reads.map((aspect) => this.#ofUser(aspect)).join(),
              reason,
            }),
        ),
      ]),
    );
    return ways ? some(circuit, ways) : circuit.yes;
  }

  policy(policy: LeafPolicy): Formula {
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
        return some(
          circuit,
          policy.clients.map((name) =>
            this.#unlessOverwritten(record.truth(name === bearer.token.client), `client ${name}`),
          ),
        );
      case 'client-scope':
        return meets(circuit, policy.clientScopes, (name) => {
          const scope = bearer.token.scopes.find((each) => each.name === name);
          return this.#unlessOverwritten(scope ? this.#applies(scope) : circuit.no, `scope ${name}`);
        });
      case 'regex':
        return this.#matches(policy);
      case 'script':
      case 'opaque': {
        const formula = this.plain.policy(policy);
        if (!isUninterpreted(policy) || formula === circuit.yes) return formula;
        return record.approximate(formula, String(formula), [this.#inputsOf(policy), ...this.#overwriters()]);
      }
      case 'time':
      case 'condition':
        return this.plain.policy(policy);
    }
  }

  /** Whether a claim or an attribute passes a test. */
  test({ claim, live }: Source, passes: (held: Held) => Formula): Formula {
    return this.#record.test(live ? this.#record.attribute(claim) : this.#claim(claim), (value) =>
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
    const inToken = roles.filter((role) => isTrue(this.#tokenRole(role)));
    return {
      ...own,
      client: token.client,
      context: Object.fromEntries(Object.entries(own.context ?? {}).filter(([name]) => !this.#isWithheld(name))),
      roles: [...new Set(held.flatMap((each) => [...(each.roles ?? [])]))],
      tokenRoles: inToken,
      groups: [...new Set(held.flatMap(({ groups = [] }) => groups))],
      claims: {
        ...nestedClaims(new Map(claims.map((claim) => [claim, asClaim(valuesOf(this.#claim(claim)))]))),
        scope: token.scopes.flatMap((scope) => (isTrue(this.#applies(scope)) ? scope.name : [])).join(' ') || 'openid',
      },
      attributes: Object.fromEntries(
        policies.flatMap(userAttributesOf).map((name) => [name, valuesOf(this.#record.attribute(name))]),
      ),
    };
  }

  #tokenRole(role: string): Formula {
    const carried = carriesRole(this.circuit, this.bearer.token, role, (each) => this.#counts(each));
    return this.#unlessOverwritten(carried, `role ${role}`);
  }

  #applies(part: { onlyWith?: string[] }): Formula {
    return applies(this.circuit, part, (role) => this.#counts(role));
  }

  /** Whether they hold a role that counts towards this token. */
  #counts(role: string): Formula {
    const held = this.#record.hasRole(role);
    const { client } = splitRole(role);
    if (!this.bearer.grant?.exchanged || client === undefined) return held;
    const reason = `It depends on whether a token exchange leaves out the roles of the client ${client}.`;
    return this.circuit.and(held, -this.#record.approximation('audience', { key: client, reason }));
  }

  #inGroups({ groups, groupsClaim }: GroupPolicy): Formula {
    const record = this.#record;
    // Without its claim the policy asks for the user's groups, and a claim of their paths says the same.
    const mappers = groupsClaim ? [...mappersFor(this.bearer.token, groupsClaim), ...this.#wildMappers()] : [];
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
      return mappers.every(isFaithful) ? [] : [{ reason, key: this.#keyOf(groupsClaim as string) }];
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
    return this.#record.test(this.#claim(ofClient ? 'azp' : claim), (value) => {
      if ('variable' in value) {
        const takesAnyId = value.variable === USER_ID && /^\^?\.[*+]\$?$/.test(pattern);
        return takesAnyId ? this.circuit.yes : this.plain.policy({ ...policy, claim: value.variable });
      }
      try {
        return this.#record.truth(value.fixed[0] !== undefined && matchesPattern(pattern, value.fixed[0]));
      } catch (error) {
        if (error instanceof EvaluationError) return this.plain.policy({ ...policy, claim: `"${value.fixed[0]}"` });
        throw error;
      }
    });
  }

  #isWithheld(attribute: string): boolean {
    return Boolean(this.bearer.grant?.cannotPush) && canBePushed(attribute);
  }

  #claim(claim: string): Cases {
    const mappers = mappersFor(this.bearer.token, claim);
    const doubts = this.#overwriters().map((doubt) => ({ ...doubt, key: `${claim} ${doubt.key}` }));
    // Mappers of lists add to what the others have written.
    if (new Set(mappers.map(({ key }) => key)).size > 1 && mappers.some(({ many }) => many)) {
      const key = fingerprint(mappers.map((mapper) => [this.#doubtAbout(mapper).key, this.#applies(mapper)].join()));
      const labels = mappers.map(({ label }) => label).join(' and ');
      doubts.push({ key, reason: `It depends on what ${labels} make of the claim ${claim} together.` });
    }
    const cases = isIntrinsic(claim) ? this.#intrinsic(claim) : this.#written(claim, mappers);
    if (doubts.length === 0) return cases;
    return cases.map(({ when, value }) => ({
      when,
      value: { ...value, doubts: [...(value.doubts ?? []), ...doubts] },
    }));
  }

  #intrinsic(claim: string): Cases {
    const { client, format, scopes } = this.bearer.token;
    if (claim === 'azp') return this.#record.always({ fixed: [client] });
    const key = fingerprint([
      /^(scope|typ)$/.test(claim) && format === 'id',
      claim === 'scope' && scopes.map((scope) => `${scope.name} ${this.#applies(scope)}`),
      claim.endsWith('.roles') && this.#digest(['roles']),
    ]);
    const reason = `It depends on what the claim ${claim} comes to.`;
    return this.#record.always({ variable: claim, doubts: [{ key, reason }] });
  }

  #written(claim: string, unsorted: TokenMapper[]): Cases {
    const { circuit } = this;
    const record = this.#record;
    const mappers = unsorted.toSorted((a, b) => (a.key < b.key ? 1 : -1));
    const written = mappers.flatMap((mapper, index) => {
      const cases = this.#writtenBy(mapper, claim);
      const reason = `Several mappers write the claim ${claim}, among them ${mapper.label}. Any of them may be the last.`;
      const yields = index < mappers.length - 1 ? record.approximation(claim, { key: mapper.key, reason }) : circuit.no;
      const writes = mappers.length > 1 ? circuit.and(record.isThere(cases), -yields) : circuit.yes;
      const counts = circuit.and(this.#applies(mapper), writes);
      return cases.map(({ when, value }) => ({ when: circuit.and(counts, when), value }));
    });
    return [
      ...written,
      ...(this.bearer.subject.partial ? this.#writtenElsewhere(claim) : record.always({ fixed: [] })),
    ];
  }

  /** Most mappers are named after their attribute, but any may read any. */
  #writtenElsewhere(claim: string): Cases {
    const reason = `The source does not say what the realm's own mappers put in the claim ${claim}.`;
    const key =
      claim + this.#digest(/role|group|_access/i.test(claim) ? ['attributes', 'roles', 'groups'] : ['attributes']);
    return this.#record
      .attribute(claim)
      .map(({ when, value }) => ({ when, value: { ...value, doubts: [{ key, reason }] } }));
  }

  #writtenBy(mapper: TokenMapper, claim: string): Cases {
    const record = this.#record;
    const whole = claimPath(mapper.claim ?? '').join('\0') === claimPath(claim).join('\0');
    if (whole && mapper.source.protocolMapper === 'oidc-sub-mapper') return record.always({ variable: USER_ID });
    if (whole && mapper.kind === 'fixed') return record.always({ fixed: mapper.value ? [mapper.value] : [] });
    if (!whole || mapper.kind !== 'attribute')
      return record.always({ variable: claim, doubts: [this.#doubtAbout(mapper)] });

    const reshaped = mapper.form
      ? [{ key: mapper.form, reason: `It depends on the form that ${mapper.label} gives.` }]
      : [];
    return record[mapper.ofGroups ? 'attributeOrGroups' : 'attribute'](mapper.attribute).map(({ when, value }) => ({
      when,
      value:
        'fixed' in value
          ? { ...value, fixed: mapper.many ? value.fixed : value.fixed.slice(0, 1) }
          : { ...value, doubts: [...(value.doubts ?? []), ...reshaped] },
    }));
  }

  #wildMappers(): TokenMapper[] {
    return this.bearer.token.mappers.filter(mayWriteAnything);
  }

  /** One doubt for each mapper that may write anything. */
  #overwriters(): Approximation[] {
    return this.#wildMappers().map((mapper) => ({ ...this.#doubtAbout(mapper), when: this.#applies(mapper) }));
  }

  #unlessOverwritten(formula: Formula, what: string): Formula {
    return this.#record.approximate(formula, what, this.#overwriters());
  }

  /** An uninterpreted policy decides alike as long as all that it may read stays the same. */
  #inputsOf(policy: LeafPolicy): Approximation {
    const { token, grant } = this.bearer;
    const { claims, anyClaim, aspects, tokenRoles, pushed } = inputsOf(policy);
    const read = anyClaim ? ['scope', ...token.mappers.flatMap(({ claim }) => claim ?? [])] : claims;
    const values = [...new Set(read)].map((claim) => ({ claim, key: this.#keyOf(claim) }));
    const key = fingerprint([values, this.#digest(aspects, tokenRoles), pushed && !grant?.cannotPush]);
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

  /** The same where a claim has the same value. */
  #keyOf(claim: string): string {
    const cases = this.#claim(claim).filter(({ when }) => when !== this.circuit.no);
    const reached = cases.slice(0, cases.findIndex(({ when }) => when === this.circuit.yes) + 1);
    return JSON.stringify(reached, (name, value: unknown) => (name === 'reason' ? undefined : value));
  }

  #doubtAbout(mapper: TokenMapper): Approximation {
    const resolves = mapper.source.protocolMapper === 'oidc-audience-resolve-mapper';
    if (resolves)
      return { key: mapper.key + this.#audiences(), reason: `${FIRST_AUDIENCE} ${mapper.label} lists first.` };
    return {
      key: mapper.key + this.#digest(aspectsOf(mapper)),
      reason: `It depends on what comes of ${mapper.label}.`,
    };
  }

  /** The same for two bearers who have roles of the same clients. All of those bear on which audience comes first. */
  readonly #audiences = memoByKey((): string => {
    const { subject, token } = this.bearer;
    const counted = Object.entries(subject.realm.roles?.client ?? {}).flatMap(([client, roles]) => {
      const admitted = roles.map(({ name }) => `${client}/${name}`).filter((role) => token.admitted?.has(role) ?? true);
      const hasNone = this.circuit.all(admitted.map((role) => -this.#counts(role)));
      return client === token.client || hasNone === this.circuit.yes ? [] : `${client} ${hasNone}`;
    });
    return fingerprint([counted, { hardcoded: hardcodedRoles(token) }, subject.partial && this.#ofUser('roles')]);
  });

  /** The same for two bearers whose tokens are made from the same roles, groups, attributes or client. */
  #digest(aspects: Aspect[], tokenRoles = true): string {
    const { token, grant } = this.bearer;
    const ofRoles = (): string => {
      const mappers = token.mappers.flatMap(({ kind, key, onlyWith }) =>
        kind.startsWith('role') ? { key, onlyWith } : [],
      );
      return fingerprint([{ admitted: token.admitted, exchanged: grant?.exchanged }, mappers]);
    };
    const digestOf = (aspect: Aspect): string =>
      aspect === 'client' ? token.client : this.#ofUser(aspect) + (aspect === 'roles' && tokenRoles ? ofRoles() : '');
    return aspects.map(digestOf).join();
  }

  readonly #ofUser = memoByKey((aspect: Aspect): string => {
    if (aspect === 'client') return '';
    const isKnown = aspect === 'attributes' || this.bearer.subject.account?.linked === false;
    return this.#record.digest(aspect) + (isKnown ? '' : this.plain.version(aspect));
  });
}
