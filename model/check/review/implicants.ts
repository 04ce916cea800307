/** Whom the rules allow on a resource and scope, whoever the realm's users are: the prime implicants of the decision. */
import { combine, NO_SCOPE } from '../../decide/decision';
import {
  type Case,
  type Circuit,
  type Condition,
  type Covers,
  describeWhen,
  describeWho,
  type Encoder,
  type Formula,
  isRegistered,
  type Literal,
  type Target,
} from '../../prove';
import { conditionOf } from '../../rules/condition-script';
import { policiesUnder, type Rules } from '../../rules/rules';
import { quoted } from '../../text/words';
import { granting, type Pair } from './pairs';

/** Conditions that together are enough to be allowed, and of which none can be left out. */
export interface Implicant {
  /** In words, such as "owners from 09:00 to 16:59". */
  who: string;
  /** All of these hold of them. */
  conditions: Literal<Condition>[];
  /** Those that grant it to them. None does on a server that leaves it open. */
  permissions: string[];
  /** Keycloak allows them or not by the order in which it happens to meet the permissions. */
  orderDependent?: true;
}

/** Each permission that can grant, with its outcome. */
export type Grants = [name: string, passes: Formula][];

/** On a resource without shares. `whole` is false where there are too many to list. */
export function implicantsOf(
  encoder: Encoder,
  covers: Covers,
  { plan, target }: Pair,
): { kinds: Implicant[]; whole: boolean } {
  const { circuit, to: side } = encoder;
  const passes = side.on(plan.resource).usually;
  const { surely, possibly } = combine(circuit, plan, passes);
  const grants: Grants = granting(plan).map((permission) => [permission.name, passes(permission)]);
  const implicantOf = (found: Case): Implicant => {
    const literals = found.literals.map((literal) => circuit.literal(literal));
    const who = describeImplicant(literals, target, side.rules);
    return { who, conditions: literals, permissions: grantedBy(circuit, found, grants) };
  };
  const [sure, lucky] = [covers.of(surely), covers.of(possibly, surely)];
  return {
    kinds: [
      ...sure.cases.map(implicantOf),
      ...lucky.cases.map((each) => ({ ...implicantOf(each), orderDependent: true as const })),
    ],
    whole: sure.whole && lucky.whole,
  };
}

export function describeImplicant(literals: Literal<Condition>[], target: Target, { timeZone }: Rules): string {
  return [describeWho(literals, target, 'users', [], true), describeWhen(literals, timeZone)].filter(Boolean).join(' ');
}

/** The permissions that pass throughout a case. Where several share it between them, those that pass in part of it. */
export function grantedBy(circuit: Circuit<Condition>, { literals, instance }: Case, grants: Grants): string[] {
  const passing = (isTrue: (formula: Formula) => boolean): string[] =>
    grants.flatMap(([name, passes]) => (isTrue(passes) ? name : []));
  const throughout = passing(circuit.truthUnder(literals));
  return (throughout.length > 0 ? throughout : passing(circuit.truthUnder(instance))).sort();
}

/** What shares do to the decision, and what its conditions take for granted. */
export function remarksOn({ plan, sharingPath }: Pair, rules: Rules, unshareable: string[] = []): string[] {
  if (plan.settled) return ['Enforcement is DISABLED.'];
  const { resource, scope, open, unanimous, counted } = plan;
  const entries = granting(plan).filter((each) =>
    policiesUnder(rules, [each]).some((policy) => conditionOf(policy)?.kind === 'shared'),
  );
  const isNeverShared = isRegistered(resource) && unshareable.some((type) => type === resource.type);
  const canHave = scope !== NO_SCOPE && !isNeverShared && (resource.shareable || resource.owner !== undefined);
  // Whether one that is registered at run time can be shared is up to the service that registers it.
  const share = isRegistered(resource) ? 'If the service registers one as owner-managed, a share' : 'A share';
  const fallbacks = policiesUnder(rules, granting(plan))
    .map(conditionOf)
    .flatMap((condition) => (condition?.kind === 'same' && condition.fallback !== undefined ? condition : []))
    .map(({ claim, fallback }) => `Users without a ${claim} count as being in "${fallback}".`);
  return [
    sharingPath &&
      `The path fits ${quoted(sharingPath)}. requirePath needs all of them to grant; other enforcers pick one.`,
    open && 'No permission covers it, and the server is PERMISSIVE.',
    open && canHave && 'Any share closes it.',
    canHave && resource.shareable && `${share} grants it whatever the rules say, to its recipient and to the owner.`,
    isNeverShared && 'No share opens it: the expectations say that these resources cannot be shared.',
    canHave &&
      resource.shareable &&
      entries.length > 0 &&
      `Shares with a team or an end date count too, by ${quoted(entries.map(({ name }) => name))}.`,
    canHave &&
      unanimous &&
      counted.length > 0 &&
      "As the server is UNANIMOUS, someone else's share takes it from these, and a share of any scope can lift a veto.",
    ...new Set(fallbacks),
  ].filter((remark) => typeof remark === 'string');
}
