/** One user's token as formulas: whether they can get it, and which roles and claims it holds. */
import type { Grant } from '../decide/grants';
import { type Aspect, aspectsOf, audienceOf, claimPath, mayWriteAnything } from '../decide/mappers';
import {
  applies,
  carriesRole,
  hardcodedRoles,
  isIntrinsic,
  mappersFor,
  type TokenMapper,
  type TokenShape,
} from '../decide/tokens';
import { splitRole } from '../keycloak/realm';
import { some } from '../rules/logic';
import type { LeafPolicy } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import { memoByKey } from '../text/memo';
import type { Condition } from './conditions';
import type { Circuit, Formula } from './solver/circuit';
import type { Approximation, Cases, Subject, UserRecord } from './user-record';

/** The variable for the user's id, which is never empty. */
export const USER_ID = 'sub';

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
  /** Only the new realm has this role, and this is its side. */
  isNew: (role: string) => boolean;
}

export class SymbolicToken {
  constructor(
    private readonly circuit: Circuit<Condition>,
    private readonly bearer: Bearer,
    private readonly record: UserRecord,
    private readonly plain: Plain,
  ) {}

  /** Whether they can get the token. */
  obtainable(): Formula {
    const { circuit } = this;
    const ways = this.bearer.grant?.ways.map(({ roles, doubts }) =>
      circuit.all([
        ...roles.map((onlyWith) => applies(circuit, { onlyWith }, (role) => this.record.hasRole(role))),
        ...doubts.map(
          ({ key, reason, reads = [] }) =>
            -this.record.approximation('way', {
              key: key + reads.map((aspect) => this.#ofUser(aspect)).join(),
              reason,
            }),
        ),
      ]),
    );
    return ways ? some(circuit, ways) : circuit.yes;
  }

  hasRole(role: string): Formula {
    const carried = carriesRole(this.circuit, this.bearer.token, role, (each) => this.#counts(each));
    return this.unlessOverwritten(carried, `role ${role}`);
  }

  applies(part: { onlyWith?: string[] }): Formula {
    return applies(this.circuit, part, (role) => this.#counts(role));
  }

  /** Whether they hold a role that counts towards this token. */
  #counts(role: string): Formula {
    const held = this.record.hasRole(role);
    const { client } = splitRole(role);
    if (!this.bearer.grant?.exchanged || client === undefined) return held;
    const reason = `It depends on whether a token exchange leaves out the roles of the client ${client}.`;
    return this.circuit.and(held, -this.record.approximation('audience', { key: client, reason }));
  }

  claim(claim: string): Cases {
    const mappers = mappersFor(this.bearer.token, claim);
    const doubts = this.overwriters().map((doubt) => ({ ...doubt, key: `${claim} ${doubt.key}` }));
    // Mappers of lists add to what the others have written.
    if (new Set(mappers.map(({ key }) => key)).size > 1 && mappers.some(({ many }) => many)) {
      const key = fingerprint(mappers.map((mapper) => [this.#doubtAbout(mapper).key, this.applies(mapper)].join()));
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
    if (claim === 'azp') return this.record.always({ fixed: [client] });
    const key = fingerprint([
      /^(scope|typ)$/.test(claim) && format === 'id',
      claim === 'scope' && scopes.map((scope) => `${scope.name} ${this.applies(scope)}`),
      claim.endsWith('.roles') && this.digest(['roles']),
    ]);
    const reason = `It depends on what the claim ${claim} comes to.`;
    return this.record.always({ variable: claim, doubts: [{ key, reason }] });
  }

  #written(claim: string, unsorted: TokenMapper[]): Cases {
    const { circuit } = this;
    const record = this.record;
    const mappers = unsorted.toSorted((a, b) => (a.key < b.key ? 1 : -1));
    const written = mappers.flatMap((mapper, index) => {
      const cases = this.#writtenBy(mapper, claim);
      const reason = `Several mappers write the claim ${claim}, among them ${mapper.label}. Any of them may be the last.`;
      const yields = index < mappers.length - 1 ? record.approximation(claim, { key: mapper.key, reason }) : circuit.no;
      const writes = mappers.length > 1 ? circuit.and(record.isThere(cases), -yields) : circuit.yes;
      const counts = circuit.and(this.applies(mapper), writes);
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
      claim + this.digest(/role|group|_access/i.test(claim) ? ['attributes', 'roles', 'groups'] : ['attributes']);
    return this.record
      .attribute(claim)
      .map(({ when, value }) => ({ when, value: { ...value, doubts: [{ key, reason }] } }));
  }

  #writtenBy(mapper: TokenMapper, claim: string): Cases {
    const record = this.record;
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

  wildMappers(): TokenMapper[] {
    return this.bearer.token.mappers.filter(mayWriteAnything);
  }

  /** One doubt for each mapper that may write anything. */
  overwriters(): Approximation[] {
    return this.wildMappers().map((mapper) => ({ ...this.#doubtAbout(mapper), when: this.applies(mapper) }));
  }

  unlessOverwritten(formula: Formula, what: string): Formula {
    return this.record.approximate(formula, what, this.overwriters());
  }

  /** The same where a claim has the same value. */
  keyOf(claim: string): string {
    const cases = this.claim(claim).filter(({ when }) => when !== this.circuit.no);
    const reached = cases.slice(0, cases.findIndex(({ when }) => when === this.circuit.yes) + 1);
    return JSON.stringify(reached, (name, value: unknown) => (name === 'reason' ? undefined : value));
  }

  #doubtAbout(mapper: TokenMapper): Approximation {
    const resolves = mapper.source.protocolMapper === 'oidc-audience-resolve-mapper';
    if (resolves)
      return { key: mapper.key + this.#audienceKey(), reason: `${FIRST_AUDIENCE} ${mapper.label} lists first.` };
    return {
      key: mapper.key + this.digest(aspectsOf(mapper)),
      reason: `It depends on what comes of ${mapper.label}.`,
    };
  }

  /** All values that the claim `aud` may have. Undefined where that is not worked out. */
  audiences(): string[] | undefined {
    const { subject, token } = this.bearer;
    if (subject.partial || this.wildMappers().length + hardcodedRoles(token).length > 0) return undefined;
    const values = mappersFor(token, 'aud').flatMap((mapper) => {
      const type = mapper.source.protocolMapper;
      if (type === 'oidc-audience-resolve-mapper') return [...this.#clientsWithRoles().keys()];
      return type === 'oidc-audience-mapper' ? audienceOf(mapper) : undefined;
    });
    return values.includes(undefined) ? undefined : [token.client, ...(values as string[])];
  }

  /** The other clients of which a role may count, each with when none does. */
  readonly #clientsWithRoles = memoByKey((): Map<string, Formula> => {
    const { subject, token } = this.bearer;
    const { circuit } = this;
    const hasNoHolder = (role: string): boolean =>
      !subject.partial &&
      this.plain.isNew(role) &&
      this.record.hasRole(role) === circuit.atom({ kind: 'role', name: role });
    const clients = Object.entries(subject.realm.roles?.client ?? {}).map(([client, roles]) => {
      const admitted = roles
        .map(({ name }) => `${client}/${name}`)
        .filter((role) => (token.admitted?.has(role) ?? true) && !hasNoHolder(role));
      return [client, circuit.all(admitted.map((role) => -this.#counts(role)))] as const;
    });
    return new Map(clients.filter(([client, hasNone]) => client !== token.client && hasNone !== circuit.yes));
  });

  /** The same for two bearers who have roles of the same clients. All of those bear on which audience comes first. */
  readonly #audienceKey = memoByKey((): string => {
    const { subject, token } = this.bearer;
    return fingerprint([
      this.#clientsWithRoles(),
      { hardcoded: hardcodedRoles(token) },
      subject.partial && this.#ofUser('roles'),
    ]);
  });

  /** The same for two bearers whose tokens are made from the same roles, groups, attributes or client. */
  digest(aspects: Aspect[], tokenRoles = true): string {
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
    return this.record.digest(aspect) + (isKnown ? '' : this.plain.version(aspect));
  });
}
