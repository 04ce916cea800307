/** A matrix row for each implicant of any decision, with all that meeting its conditions is enough for. */
import { combine } from '../../decide/decision';
import { type Encoder, type Formula, literalsIn } from '../../prove';
import { type Access, BY_ORDER } from './answers';
import { describeImplicant } from './implicants';
import type { Profile } from './people';
import type { ServerReview } from './server';
import { markOf, type RuleNode } from './steps';
import { granting } from './pairs';

const MAX_IMPLICANTS = 1000;
const NOT_ENOUGH: Access = { verdict: 'denied', ways: [], doubts: [] };

/** `denied` says here that the conditions are not enough. Someone who meets them may be allowed for another reason. */
export function implicantProfiles(
  { encoder, covers, approximations, pairs, gaps }: ServerReview,
  steps: RuleNode[],
): Profile[] {
  const { circuit, to: side } = encoder;
  const verdicts = pairs.map(({ plan }) => combine(circuit, plan, side.on(plan.resource).usually));
  const cases = verdicts.flatMap(({ surely, possibly }) => [
    ...covers.of(surely).cases,
    ...covers.of(possibly, surely).cases,
  ]);
  const distinct = [...new Map(cases.map(({ literals }) => [circuit.all(literals), literals])).values()];
  if (distinct.length > MAX_IMPLICANTS)
    gaps.add(`The matrix has only the ${MAX_IMPLICANTS} shortest descriptions of people.`);
  const implicants = distinct.sort((a, b) => a.length - b.length).slice(0, MAX_IMPLICANTS);

  const asked = literalsIn(
    circuit,
    verdicts.flatMap(({ possibly }) => [possibly, -possibly]),
  );
  const near = implicants.map(
    (implicant) => new Set(asked.filter((other) => implicant.some((one) => bearsOn(encoder, one, other)))),
  );
  const truths = implicants.map((implicant, index) =>
    circuit.truthUnder([...implicant, ...[...(near[index] ?? [])].filter((literal) => isMembership(encoder, literal))]),
  );

  const columns = pairs.map((pair, place) => {
    const { surely, possibly } = verdicts[place] as (typeof verdicts)[number];
    const [isSure, isPossible] = [covers.implier(surely), covers.implier(possibly)];
    const [own, isForAll, unclear] = [literalsIn(circuit, [possibly]), isPossible([]), approximations.forAll(pair)];
    return implicants.map((implicant, index): Access => {
      const isTrue = truths[index] as (formula: Formula) => boolean;
      // The solver is asked only where the implicant says something of what the pair asks.
      const mayDo = own.some((literal) => near[index]?.has(literal));
      const isEnough = isForAll || isTrue(possibly) || (mayDo && isPossible(implicant));
      if (isEnough === false && unclear.length === 0) return NOT_ENOUGH;
      const passing = granting(pair.plan).filter((one) => isTrue(side.on(pair.plan.resource).usually(one)));
      const ways = isEnough ? [{ permissions: passing.map(({ name }) => name) }] : [];
      const open = [
        ...unclear,
        ...(isEnough === undefined ? ['There are too many conditions to try them all.'] : []),
        ...(isEnough && surely !== possibly && !isSure(implicant) ? [BY_ORDER] : []),
      ];
      return { verdict: open.length > 0 ? 'unknown' : 'allowed', ways, doubts: open };
    });
  });

  const outcomes = steps.map(({ rule, resource }) => {
    const isNegated = rule.negated && rule.kind !== 'scope' && rule.kind !== 'resource';
    return (isNegated ? -1 : 1) * side.on(resource).usually(rule);
  });
  const profiles = implicants.map((implicant, index): Profile => {
    const isTrue = truths[index] as (formula: Formula) => boolean;
    return {
      names: [
        describeImplicant(
          implicant.map((literal) => circuit.literal(literal)),
          {},
          side.rules,
        ),
      ],
      holds: [],
      access: columns.map((column) => column[index] as Access),
      marks: outcomes.map((passes) => markOf(isTrue(passes) ? true : isTrue(-passes) ? false : undefined)).join(''),
    };
  });
  return profiles.sort((a, b) => (String(a.names) < String(b.names) ? -1 : 1));
}

function isMembership({ circuit }: Encoder, literal: Formula): boolean {
  return ['role', 'group'].includes(circuit.literal(literal).atom.kind);
}

/** Whether one literal can help to make another true. Of roles and groups, whether it does. */
function bearsOn({ circuit, memberships }: Encoder, one: Formula, other: Formula): boolean {
  if (one === other) return true;
  const [a, b] = [circuit.literal(one).atom, circuit.literal(other).atom];
  if ((a.kind === 'role' || a.kind === 'group') && (b.kind === 'role' || b.kind === 'group')) {
    return one > 0 ? other > 0 && memberships.implies(a, b) : other < 0 && memberships.implies(b, a);
  }
  if ('claim' in a && 'claim' in b) return a.claim === b.claim || [a, b].every(({ kind }) => kind === 'same');
  if (a.kind === 'user' || a.kind === 'client') return a.kind === b.kind && one > 0 && other < 0;
  return [a, b].every(({ kind }) => kind === 'time' || kind === 'schedule');
}
