/** What each account that a source lists may do on each resource and scope, through every client that it can get a token of. */
import type { Account } from '../../decide/accounts';
import { combine, type Verdict } from '../../decide/decision';
import type { RealmRepresentation } from '../../keycloak/representation';
import { type Condition, type Covers, type Encoder, type Formula, literalsIn } from '../../prove';
import type { Outcomes } from '../../rules/logic';
import { memo } from '../../text/memo';
import { type Access, type TokenDecision, Answers } from './answers';
import { type ClientToken, ClientTokens } from './client-tokens';
import type { Approximations } from './approximations';
import { Leaves } from './leaves';
import { markOf, type RuleNode } from './steps';
import { granting, type Pair } from './pairs';

/** Accounts that the rules cannot tell apart. */
export interface Profile {
  names: string[];
  /** Their roles and groups, of those that the rules ask for. */
  holds: string[];
  /** On each pair. */
  access: Access[];
  /** A mark for each step, as it comes out through the usual clients. */
  marks: string;
}

/** The rules over `Leaves`, for accounts with the same tokens. */
interface Compiled {
  /** For each pair, with each token. */
  pairs: (Verdict<Formula> & { issued: ClientToken; exactly: Formula; grants: Formula[] })[][];
  /** For each step, with each usual token. */
  steps: Formula[][];
  leaves: Formula[];
  last: Formula;
}

export class People {
  readonly tokens: ClientTokens;
  readonly #leaves: Leaves;
  readonly #answers: Answers;

  constructor(
    private readonly encoder: Encoder,
    covers: Covers,
    approximations: Approximations,
    realm: RealmRepresentation,
    partial: boolean,
  ) {
    this.#leaves = new Leaves(encoder, realm, partial);
    this.tokens = new ClientTokens(realm, encoder.to.used, this.#leaves.effectOf);
    this.#answers = new Answers(encoder, covers, approximations, this.tokens);
  }

  profiles(accounts: Account[], pairs: Pair[], steps: RuleNode[]): Profile[] {
    const compiled = new Map<string, Compiled>();
    const keyOf = memo((tokens: ClientToken[]) =>
      JSON.stringify(tokens.map(({ effect, usual, logins }) => [effect, usual, logins.map(({ asking }) => asking)])),
    );
    const compiledFor = memo((tokens: ClientToken[]): Compiled => {
      if (!compiled.has(keyOf(tokens))) compiled.set(keyOf(tokens), this.#compile(tokens, pairs, steps));
      return compiled.get(keyOf(tokens)) as Compiled;
    });
    const rules = accounts.map((account) => compiledFor(this.tokens.of(account)));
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

      const profile = { names: [account.username], holds, ...this.#decide(own, pairs, residual, isMachine) };
      profiles(own).set(key, profile);
      found.push(profile);
    }
    return found;
  }

  #decide(
    rules: Compiled,
    pairs: Pair[],
    residual: (formula: Formula) => Formula,
    isMachine: boolean,
  ): Pick<Profile, 'access' | 'marks'> {
    const { no } = this.encoder.circuit;
    const access = pairs.map((pair, index) => {
      const tokens = rules.pairs[index] as Compiled['pairs'][number];
      if (tokens.every(({ exactly, possibly }) => residual(exactly) === no && residual(possibly) === no))
        return this.#answers.denial(pair);
      const decisions = tokens.map(({ issued, surely, possibly, exactly, grants }): TokenDecision => ({
        issued,
        surely: residual(surely),
        possibly: residual(possibly),
        exactly: residual(exactly),
        grants: residual(possibly) === no ? [] : grants.map(residual),
      }));
      return this.#answers.of(pair, decisions, isMachine);
    });
    const markAt = (formulas: Formula[]): string => {
      const [first = no, ...rest] = formulas.map(residual);
      return markOf(Math.abs(first) === 1 && rest.every((other) => other === first) ? first !== no : undefined);
    };
    return { access, marks: rules.steps.map(markAt).join('') };
  }

  #compile(tokens: ClientToken[], pairs: Pair[], steps: RuleNode[]): Compiled {
    const { circuit } = this.#leaves;
    const passes = (outcomes: Outcomes<Formula>): Outcomes<Formula>['permission'] => outcomes.permission.bind(outcomes);
    const outcomesOn = memo((resource: Pair['plan']['resource']) =>
      tokens.map((issued) => ({
        issued,
        usually: this.#leaves.outcomes(resource, issued.token, 'usually'),
        exactly: this.#leaves.outcomes(resource, issued.token, 'exactly'),
      })),
    );
    const ofPairs = pairs.map(({ plan }) =>
      outcomesOn(plan.resource).map(({ issued, usually, exactly }) => ({
        issued,
        ...combine(circuit, plan, passes(usually)),
        exactly: combine(circuit, plan, passes(exactly)).possibly,
        grants: granting(plan).map(passes(usually)),
      })),
    );
    const ofSteps = steps.map(({ rule, resource }) => [
      ...new Set(
        outcomesOn(resource)
          .filter(({ issued }) => issued.usual)
          .map(({ exactly }) =>
            rule.kind === 'scope' || rule.kind === 'resource' ? exactly.permission(rule) : exactly.policy(rule.name),
          ),
      ),
    ]);
    const all = [
      ...ofPairs.flat().flatMap(({ surely, possibly, exactly, grants }) => [surely, possibly, exactly, ...grants]),
      ...ofSteps.flat(),
    ];
    return {
      pairs: ofPairs,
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
