/** What is left of a decision once the account is known, in words. */
import { NO_VALUE } from '../../conditions/same-attribute';
import {
  type Case,
  type Condition,
  type Covers,
  describeWhen,
  describeWho,
  type Encoder,
  type Formula,
  type Literal,
  thingOf,
} from '../../prove';
import { memo } from '../../text/memo';
import { listOf } from '../../text/words';
import type { ClientToken, ClientTokens, Login } from './client-tokens';
import type { Approximations } from './approximations';
import { grantedBy, type Grants } from './implicants';
import { granting, type Pair } from './pairs';

export interface Access {
  /** `conditional`: only for some resources, times or clients. `unknown`: it rests on something not understood. */
  verdict: 'allowed' | 'conditional' | 'unknown' | 'denied';
  /** Any one is enough. */
  ways: Way[];
  doubts: string[];
}

export interface Way {
  /** In words, such as "where they own the car". Absent where it always holds. */
  only?: string;
  /** The same in a word or two, such as "owner". */
  brief?: string;
  /** Absent where every client of the realm's own will do. */
  logins?: Login[];
  permissions: string[];
}

/** One account's decision with one kind of token. */
export interface TokenDecision {
  issued: ClientToken;
  surely: Formula;
  possibly: Formula;
  /** `possibly`, with what may depart from it. */
  exactly: Formula;
  /** The outcomes of the permissions that can grant. */
  grants: Formula[];
}

export const BY_ORDER = 'It depends on the order in which Keycloak meets the permissions.';
const TOO_MANY = 'There are too many ways in which it may be allowed to list them all.';

/** Answers that read the same are the same object. */
export class Answers {
  readonly #byContent = new Map<string, Access>();
  readonly #byFormulas = memo<Pair, Map<string, Access>>(() => new Map());
  readonly #forAll = memo((pair: Pair) => this.approximations.forAll(pair));
  readonly #words = memo((found: Case) => memo((pair: Pair) => this.#describe(found, pair)));
  readonly #within = new Map<Formula, string[]>();
  readonly denial = memo((pair: Pair) => this.#access([], this.#forAll(pair)));

  constructor(
    private readonly encoder: Encoder,
    private readonly covers: Covers,
    private readonly approximations: Approximations,
    private readonly tokens: ClientTokens,
  ) {}

  of(pair: Pair, decisions: TokenDecision[], isMachine: boolean): Access {
    const known = this.#byFormulas(pair);
    const parts = decisions.map(
      ({ surely, possibly, exactly, grants }) => `${surely} ${possibly} ${exactly} ${grants.join()}`,
    );
    // Service accounts differ in their tokens, and people do not.
    const key = parts.join(';') + (isMachine ? JSON.stringify(decisions.map(({ issued }) => issued.logins)) : '');
    if (!known.has(key)) known.set(key, this.#answer(pair, decisions, isMachine));
    return known.get(key) as Access;
  }

  #answer(pair: Pair, decisions: TokenDecision[], isMachine: boolean): Access {
    const { circuit } = this.encoder;
    const names = granting(pair.plan).map(({ name }) => name);
    const grantsAt = ({ grants }: TokenDecision): Grants =>
      grants.map((passes, index) => [names[index] as string, passes]);
    const usual = decisions.filter(({ issued }) => issued.usual);
    const everywhere = circuit.all(usual.map(({ possibly }) => possibly));

    const common = this.covers.of(everywhere);
    const ways = common.cases.map((found): Way => ({
      ...this.#words(found)(pair),
      permissions: grantedBy(circuit, found, grantsAt(usual[0] as TokenDecision)),
    }));
    const special = new Map<string, Way & { logins: Login[] }>();
    let { whole } = common;
    for (const decision of decisions) {
      const cover = this.covers.of(decision.possibly, everywhere);
      whole &&= cover.whole;
      for (const found of cover.cases) {
        const way = { ...this.#words(found)(pair), permissions: grantedBy(circuit, found, grantsAt(decision)) };
        const key = JSON.stringify(way);
        special.set(key, { ...way, logins: [...(special.get(key)?.logins ?? []), ...decision.issued.logins] });
      }
    }
    for (const { only, brief, permissions, logins: all } of special.values()) {
      const logins = all.filter((login) => !all.some((other) => asksLess(other, login)));
      const through = this.tokens.describe(logins, isMachine);
      ways.push({ only: joined(only, through), brief: joined(brief, briefly(logins)), logins, permissions });
    }

    const isSure = usual.every(({ surely, exactly }) => surely === circuit.yes && exactly === circuit.yes);
    const doubts = decisions.flatMap(({ surely, possibly, exactly }) => [
      ...this.#reasonsWithin(exactly),
      ...(this.covers.of(possibly, surely).cases.length > 0 ? [BY_ORDER] : []),
    ]);
    return this.#access(ways, [...this.#forAll(pair), ...(isSure ? [] : doubts), ...(whole ? [] : [TOO_MANY])]);
  }

  #reasonsWithin(formula: Formula): string[] {
    if (!this.#within.has(formula)) this.#within.set(formula, this.approximations.within([formula]));
    return this.#within.get(formula) as string[];
  }

  #access(ways: Way[], doubts: string[]): Access {
    const sure = ways.length === 0 ? 'denied' : ways.some(({ only }) => only === undefined) ? 'allowed' : 'conditional';
    const access: Access = { verdict: doubts.length > 0 ? 'unknown' : sure, ways, doubts: [...new Set(doubts)] };
    const key = JSON.stringify(access);
    if (!this.#byContent.has(key)) this.#byContent.set(key, access);
    return this.#byContent.get(key) as Access;
  }

  #describe({ literals }: Case, { target }: Pair): Pick<Way, 'only' | 'brief'> {
    const { circuit, to: side } = this.encoder;
    const all = literals.map((literal) => circuit.literal(literal));
    const thing = thingOf(target);
    const ofResource = ({ atom, holds }: Literal<Condition>): [long: string, short: string][] => {
      if (atom.kind === 'owner')
        return [holds ? [`they own the ${thing}`, 'owner'] : [`they do not own the ${thing}`, 'not owner']];
      if (atom.kind !== 'same' || atom.claim !== NO_VALUE) return [];
      const value = `${holds ? '' : 'not '}${atom.fallback}`;
      return [[`the ${thing}'s ${atom.attribute} is ${value}`, `${atom.attribute} ${value}`]];
    };
    const where = all.flatMap(ofResource);
    const others = all.filter((literal) => ofResource(literal).length === 0);
    const among = describeWho(others, target, 'users', [], true).replace(/^all users$/, '');
    const when = describeWhen(all, side.rules.timeZone);
    return {
      only: joined(
        where.length > 0 && `where ${listOf(where.map(([long]) => long))}`,
        among && `if among the ${among}`,
        when,
      ),
      brief: joined(...where.map(([, short]) => short), among && 'the request fits', when && 'in time'),
    };
  }
}

function briefly(logins: Login[]): string {
  const [client, other] = new Set(logins.map((login) => login.client));
  if (logins.every(({ asking }) => asking.length > 0)) return 'asking for a client scope';
  return other === undefined ? `via ${client}` : 'via some clients';
}

function joined(...parts: (string | false | undefined)[]): string | undefined {
  return parts.filter(Boolean).join(', ') || undefined;
}

function asksLess(one: Login, other: Login): boolean {
  const isPart = one.asking.length < other.asking.length && one.asking.every((scope) => other.asking.includes(scope));
  return one.client === other.client && isPart;
}
