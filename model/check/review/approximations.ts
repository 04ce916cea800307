/** Why the answer on a pair may leave someone out, or take in someone who is denied. */
import { unplacedMessage } from '../../decide/admin-permissions';
import { combine, type Verdict } from '../../decide/decision';
import { missingScript } from '../../decide/scripts/source';
import type { RealmRepresentation } from '../../keycloak/representation';
import { type Covers, type Encoder, type Formula, literalsIn } from '../../prove';
import { policiesUnder, type Policy, type Rules } from '../../rules/rules';
import { memo } from '../../text/memo';
import { policyTraps } from '../../traps';
import { loopholesIn } from '../invariants/trust';
import { cutShortTraps } from '../../traps/cut-short';
import type { Pair } from './pairs';

export class Approximations {
  readonly #rules: Rules;
  readonly #flaws = memo((policy: Policy) => this.#flawsOf(policy));
  readonly #loopholes = memo((policy: Policy) => (policy.kind === 'aggregate' ? [] : loopholesIn(policy, this.#rules)));

  /** @param listed The realm as the source has it, where that is all of it. */
  constructor(
    private readonly encoder: Encoder,
    private readonly covers: Covers,
    private readonly listed?: RealmRepresentation,
  ) {
    this.#rules = encoder.to.rules;
  }

  /** Those that touch everyone, named or not. */
  forAll(pair: Pair): string[] {
    const { plan } = pair;
    return [...(plan.unplaced ? [unplacedMessage(plan)] : []), ...this.#used(pair).flatMap(this.#flaws)];
  }

  /** How people may come by it whom the answer does not describe. */
  loopholes(pair: Pair): string[] {
    const cutShort = cutShortTraps(pair.plan.counted.map(({ permission }) => permission));
    return [...this.#used(pair).flatMap(this.#loopholes), ...cutShort.map(({ message }) => message)];
  }

  /** Those that touch only the implicants, since a named user's tokens are worked out. */
  forImplicants(pair: Pair): string[] {
    const { circuit, to: side } = this.encoder;
    const { exactly, usually } = side.on(pair.plan.resource);
    const fromToken = this.#used(pair).flatMap((policy) =>
      policy.kind === 'role' && !policy.fetchRoles ? policy.roles.map(({ name }) => name) : [],
    );
    const [exact, usual] = [exactly, usually].map((passes) => combine(circuit, pair.plan, passes)) as [
      Verdict<Formula>,
      Verdict<Formula>,
    ];
    const departs = circuit.or(circuit.xor(exact.surely, usual.surely), circuit.xor(exact.possibly, usual.possibly));
    const isFaithful = departs === circuit.no || this.covers.implier(-departs)([]);
    const cases = [...this.covers.of(usual.surely).cases, ...this.covers.of(usual.possibly, usual.surely).cases];
    const lacked = literalsIn(circuit, [usual.possibly])
      .map((literal) => circuit.literal(literal))
      .flatMap(({ atom, holds }) => (!holds && atom.kind === 'role' && fromToken.includes(atom.name) ? atom.name : []));
    return [
      ...this.within(isFaithful ? cases.flatMap(({ literals }) => literals) : [exact.possibly]),
      ...lacked.map(
        (role) =>
          `Users with the role ${role} pass for being without it, through a client that leaves it out of their token.`,
      ),
    ];
  }

  /** What these formulas hold that was not seen into. */
  within(formulas: Formula[]): string[] {
    const { circuit } = this.encoder;
    return literalsIn(circuit, formulas).flatMap((literal) => {
      const { atom } = circuit.literal(literal);
      if (atom.kind === 'uninterpreted') return whyBlind(this.#rules.policies.get(atom.policy) as Policy);
      return atom.kind === 'approximation' ? atom.reason : [];
    });
  }

  #used({ plan }: Pair): Policy[] {
    return policiesUnder(
      this.#rules,
      plan.counted.map(({ permission }) => permission),
    );
  }

  #flawsOf(policy: Policy): string[] {
    if (policy.kind === 'opaque' && ['time', 'regex'].includes(policy.type)) return [whyBlind(policy)];
    if (policy.kind !== 'role' && policy.kind !== 'group') return [];
    const traps = policyTraps(policy, { realm: this.listed });
    return traps.flatMap(({ code, message }) => (code.startsWith('unknown-') ? message : []));
  }
}

function whyBlind(policy: Policy): string {
  const start = `The policy "${policy.name}"`;
  if (policy.kind === 'opaque') return `${start} ${policy.reason}.`;
  if (policy.kind !== 'script') return `${start} has a pattern that cannot be seen into.`;
  if (policy.source === undefined) return `${start} was not read: ${missingScript(policy)}.`;
  return `${start} is a script that cannot be seen into.`;
}
