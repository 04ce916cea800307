/** What each account that a source lists may do on each topic, through every client that it can get a token of. */
import type { Account } from '../../decide/accounts';
import { combine, type Verdict } from '../../decide/decision';
import type { RealmRepresentation } from '../../keycloak/representation';
import { type Condition, type Covers, type Encoder, type Formula, literalsIn } from '../../prove';
import type { Outcomes } from '../../rules/logic';
import { memo } from '../../text/memo';
import { type Access, type AtDoor, Answers } from './answers';
import { type Door, Doors } from './doors';
import type { Doubts } from './doubts';
import { Leaves } from './leaves';
import { markOf, type Step } from './steps';
import { granting, type Topic } from './topics';

/** Accounts that the rules cannot tell apart. */
export interface Profile {
  names: string[];
  /** Their roles and groups, of those that the rules ask for. */
  holds: string[];
  /** On each topic. */
  access: Access[];
  /** A mark for each step, as it comes out through the usual clients. */
  marks: string;
}

/** The rules over `Leaves`, for accounts with the same doors. */
interface Compiled {
  /** For each topic, at each door. */
  topics: (Verdict<Formula> & { door: Door; exactly: Formula; grants: Formula[] })[][];
  /** For each step, at each usual door. */
  steps: Formula[][];
  leaves: Formula[];
  last: Formula;
}

export class People {
  readonly doors: Doors;
  readonly #leaves: Leaves;
  readonly #answers: Answers;

  constructor(
    private readonly encoder: Encoder,
    covers: Covers,
    doubts: Doubts,
    realm: RealmRepresentation,
    partial: boolean,
  ) {
    this.#leaves = new Leaves(encoder, realm, partial);
    this.doors = new Doors(realm, this.#leaves.effectOf);
    this.#answers = new Answers(encoder, covers, doubts, this.doors);
  }

  profiles(accounts: Account[], topics: Topic[], steps: Step[]): Profile[] {
    const compiled = new Map<string, Compiled>();
    const keyOf = memo((doors: Door[]) =>
      JSON.stringify(doors.map(({ effect, usual, logins }) => [effect, usual, logins.map(({ asking }) => asking)])),
    );
    const compiledFor = memo((doors: Door[]): Compiled => {
      if (!compiled.has(keyOf(doors))) compiled.set(keyOf(doors), this.#compile(doors, topics, steps));
      return compiled.get(keyOf(doors)) as Compiled;
    });
    const rules = accounts.map((account) => compiledFor(this.doors.of(account)));
    const asked = [...this.#leaves.asked];

    const profiles = memo<Compiled, Map<string, Profile>>(() => new Map());
    const found: Profile[] = [];
    for (const [index, account] of accounts.entries()) {
      const own = rules[index] as Compiled;
      const residual = this.#leaves.residuals(account, own.last);
      const holds = labelsOf(account, asked);
      const isMachine = account.client !== undefined;
      const key = JSON.stringify([isMachine, holds, own.leaves.map(residual)]);
      if (profiles(own).get(key)?.names.push(account.username)) continue;

      const profile = { names: [account.username], holds, ...this.#decide(own, topics, residual, isMachine) };
      profiles(own).set(key, profile);
      found.push(profile);
    }
    return found;
  }

  #decide(
    rules: Compiled,
    topics: Topic[],
    residual: (formula: Formula) => Formula,
    isMachine: boolean,
  ): Pick<Profile, 'access' | 'marks'> {
    const { no } = this.encoder.circuit;
    const access = topics.map((topic, index) => {
      const doors = rules.topics[index] as Compiled['topics'][number];
      if (doors.every(({ exactly, possibly }) => residual(exactly) === no && residual(possibly) === no))
        return this.#answers.denial(topic);
      const atDoors = doors.map(({ door, surely, possibly, exactly, grants }): AtDoor => ({
        door,
        surely: residual(surely),
        possibly: residual(possibly),
        exactly: residual(exactly),
        grants: residual(possibly) === no ? [] : grants.map(residual),
      }));
      return this.#answers.of(topic, atDoors, isMachine);
    });
    const markAt = (formulas: Formula[]): string => {
      const [first = no, ...rest] = formulas.map(residual);
      return markOf(Math.abs(first) === 1 && rest.every((other) => other === first) ? first !== no : undefined);
    };
    return { access, marks: rules.steps.map(markAt).join('') };
  }

  #compile(doors: Door[], topics: Topic[], steps: Step[]): Compiled {
    const { circuit } = this.#leaves;
    const passes = (outcomes: Outcomes<Formula>): Outcomes<Formula>['permission'] => outcomes.permission.bind(outcomes);
    const outcomesOn = memo((resource: Topic['plan']['resource']) =>
      doors.map((door) => ({
        door,
        usually: this.#leaves.outcomes(resource, door.token, 'usually'),
        exactly: this.#leaves.outcomes(resource, door.token, 'exactly'),
      })),
    );
    const ofTopics = topics.map(({ plan }) =>
      outcomesOn(plan.resource).map(({ door, usually, exactly }) => ({
        door,
        ...combine(circuit, plan, passes(usually)),
        exactly: combine(circuit, plan, passes(exactly)).possibly,
        grants: granting(plan).map(passes(usually)),
      })),
    );
    const ofSteps = steps.map(({ rule, resource }) => [
      ...new Set(
        outcomesOn(resource)
          .filter(({ door }) => door.usual)
          .map(({ exactly }) =>
            rule.kind === 'scope' || rule.kind === 'resource' ? exactly.permission(rule) : exactly.policy(rule.name),
          ),
      ),
    ]);
    const all = [
      ...ofTopics.flat().flatMap(({ surely, possibly, exactly, grants }) => [surely, possibly, exactly, ...grants]),
      ...ofSteps.flat(),
    ];
    return {
      topics: ofTopics,
      steps: ofSteps,
      leaves: [...new Set(literalsIn(circuit, all).map(Math.abs))],
      last: all.reduce((greatest, formula) => Math.max(greatest, Math.abs(formula)), 1),
    };
  }
}

/** A member of a subgroup is labelled with that, and not with the group above it that a policy names. */
function labelsOf(account: Account, asked: Condition[]): string[] {
  const labels = asked.flatMap((atom) => {
    if (atom.kind === 'role') return account.roles.has(atom.name) ? `role ${atom.name}` : [];
    const paths = atom.kind === 'group' ? account.groups.filter((path) => `${path}/`.startsWith(`${atom.path}/`)) : [];
    return paths.map((path) => `group ${path}`);
  });
  return [...new Set(labels)].sort();
}
