/** Who can do what on one resource server. */
import type { Account } from '../../decide/accounts';
import { createEvaluator } from '../../decide/evaluator';
import { completeRealm } from '../../keycloak/built-in';
import type { RuleSet } from '../../keycloak/representation';
import { Covers, Encoder, type Target } from '../../prove';
import { parseRules } from '../../rules/parse';
import type { Rules } from '../../rules/rules';
import { Approximations } from './approximations';
import { type Implicant, implicantsOf, remarksOn } from './implicants';
import { People, type Profile } from './people';
import type { RuleNode } from './steps';
import { placeOf, type Question, titleOf, type Pair, pairsOf } from './pairs';

/** The answer on one resource and scope, for anyone. */
export interface Entry extends Target {
  title: string;
  /** The title without its scopes. */
  place: string;
  scopes: string[];
  /** What sets these resources apart from others of their type. */
  only?: string;
  /** On a resource without shares. Where there is no doubt, they are exactly those who are allowed. */
  kinds: Implicant[];
  remarks: string[];
  doubts: string[];
}

export class ServerReview {
  readonly rules: Rules;
  readonly pairs: Pair[];
  readonly covers: Covers;
  readonly approximations: Approximations;
  /** Why some people may have been missed. */
  readonly gaps = new Set<string>();

  private constructor(
    readonly encoder: Encoder,
    private readonly ruleSet: RuleSet,
    private readonly question: Question,
  ) {
    const { settings, realm, partial } = ruleSet;
    this.rules = encoder.to.rules;
    this.pairs = pairsOf(encoder.circuit, encoder.to, question, settings.allowRemoteResourceManagement === false);
    this.covers = new Covers(encoder);
    this.approximations = new Approximations(encoder, this.covers, partial ? undefined : realm);
  }

  static async of(ruleSet: RuleSet, question: Question, now: Date): Promise<ServerReview> {
    const rules = parseRules({ ...ruleSet, realm: ruleSet.realm && completeRealm(ruleSet.realm) });
    // A program declares its rules in no fixed order, and the answer should not depend on that.
    const byName = <T extends { name: string }>(items: T[]): T[] =>
      items.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const evaluator = await createEvaluator({
      ...rules,
      permissions: byName(rules.permissions),
      resources: byName(rules.resources),
    });
    return new ServerReview(new Encoder(evaluator, evaluator, now, false), ruleSet, question);
  }

  entries(): Entry[] {
    return this.pairs.map((pair) => {
      const { kinds, whole } = implicantsOf(this.encoder, this.covers, pair);
      const doubts = [
        ...(whole ? [] : ['There are too many ways to be allowed to list them all. These are some of them.']),
        ...this.approximations.forAll(pair),
        ...this.approximations.forImplicants(pair),
        ...this.approximations.loopholes(pair),
      ];
      return { ...this.heading(pair), kinds, doubts: [...new Set(doubts)] };
    });
  }

  heading(pair: Pair): Omit<Entry, 'kinds' | 'doubts'> {
    const { target, only, scopes } = pair;
    return {
      title: titleOf(pair),
      place: placeOf(pair),
      ...target,
      only,
      scopes,
      remarks: remarksOn(pair, this.rules, this.question.unshareable),
    };
  }

  profiles(accounts: Account[], steps: RuleNode[] = [], pairs = this.pairs): Profile[] {
    const { realm } = this.rules;
    if (!realm || pairs.length === 0) return [];
    const people = new People(this.encoder, this.covers, this.approximations, realm, Boolean(this.ruleSet.partial));
    const profiles = people.profiles(accounts, pairs, steps);
    for (const gap of people.tokens.gaps) this.gaps.add(gap);
    return profiles;
  }
}
