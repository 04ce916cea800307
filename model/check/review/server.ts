/** Who can do what on one resource server. */
import type { Account } from '../../decide/accounts';
import { createEvaluator } from '../../decide/evaluator';
import { completeRealm } from '../../keycloak/built-in';
import type { RuleSet } from '../../keycloak/representation';
import { Covers, Encoder, type Target } from '../../prove';
import { parseRules } from '../../rules/parse';
import type { Rules } from '../../rules/rules';
import { Doubts } from './doubts';
import { type Kind, kindsOf, remarksOn } from './kinds';
import { People, type Profile } from './people';
import type { Step } from './steps';
import { placeOf, type Question, titleOf, type Topic, topicsOf } from './topics';

/** The answer on one topic, for anyone. */
export interface Entry extends Target {
  title: string;
  /** The title without its scopes. */
  place: string;
  scopes: string[];
  /** What sets these resources apart from others of their type. */
  only?: string;
  /** On a resource without shares. Where there is no doubt, they are exactly those who are allowed. */
  kinds: Kind[];
  remarks: string[];
  doubts: string[];
}

export class ServerReview {
  readonly rules: Rules;
  readonly topics: Topic[];
  readonly covers: Covers;
  readonly doubts: Doubts;
  /** Why some people may have been missed. */
  readonly gaps = new Set<string>();

  private constructor(
    readonly encoder: Encoder,
    private readonly ruleSet: RuleSet,
    private readonly question: Question,
  ) {
    const { settings, realm, partial } = ruleSet;
    this.rules = encoder.to.rules;
    this.topics = topicsOf(encoder.circuit, encoder.to, question, settings.allowRemoteResourceManagement === false);
    this.covers = new Covers(encoder);
    this.doubts = new Doubts(encoder, this.covers, partial ? undefined : realm);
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
    return this.topics.map((topic) => {
      const { kinds, whole } = kindsOf(this.encoder, this.covers, topic);
      const doubts = [
        ...(whole ? [] : ['There are too many kinds of people to list them all. These are some of them.']),
        ...this.doubts.forAll(topic),
        ...this.doubts.forKinds(topic),
        ...this.doubts.loopholes(topic),
      ];
      return { ...this.heading(topic), kinds, doubts: [...new Set(doubts)] };
    });
  }

  heading(topic: Topic): Omit<Entry, 'kinds' | 'doubts'> {
    const { target, only, scopes } = topic;
    return {
      title: titleOf(topic),
      place: placeOf(topic),
      ...target,
      only,
      scopes,
      remarks: remarksOn(topic, this.rules, this.question.unshareable),
    };
  }

  profiles(accounts: Account[], steps: Step[] = [], topics = this.topics): Profile[] {
    const { realm } = this.rules;
    if (!realm || topics.length === 0) return [];
    const people = new People(this.encoder, this.covers, this.doubts, realm, Boolean(this.ruleSet.partial));
    const profiles = people.profiles(accounts, topics, steps);
    for (const gap of people.doors.gaps) this.gaps.add(gap);
    return profiles;
  }
}
