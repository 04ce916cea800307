/** Each kind of person that is allowed anything, with all that being of that kind is enough for. */
import { combine } from '../../decide/decision';
import { type Encoder, type Formula, literalsIn } from '../../prove';
import { type Access, BY_ORDER } from './answers';
import { describeKind } from './kinds';
import type { Profile } from './people';
import type { ServerReview } from './server';
import { markOf, type Step } from './steps';
import { granting } from './topics';

const MAX_KINDS = 1000;
const NOT_ENOUGH: Access = { verdict: 'denied', ways: [], doubts: [] };

/** `denied` says here that the kind is not enough. Someone of that kind may be allowed for another reason. */
export function kindProfiles({ encoder, covers, doubts, topics, gaps }: ServerReview, steps: Step[]): Profile[] {
  const { circuit, to: side } = encoder;
  const verdicts = topics.map(({ plan }) => combine(circuit, plan, side.on(plan.resource).usually));
  const cases = verdicts.flatMap(({ surely, possibly }) => [
    ...covers.of(surely).cases,
    ...covers.of(possibly, surely).cases,
  ]);
  const distinct = [...new Map(cases.map(({ literals }) => [circuit.all(literals), literals])).values()];
  if (distinct.length > MAX_KINDS) gaps.add(`The matrix has only the ${MAX_KINDS} simplest kinds of people.`);
  const kinds = distinct.sort((a, b) => a.length - b.length).slice(0, MAX_KINDS);

  const asked = literalsIn(
    circuit,
    verdicts.flatMap(({ possibly }) => [possibly, -possibly]),
  );
  const near = kinds.map((kind) => new Set(asked.filter((other) => kind.some((one) => bearsOn(encoder, one, other)))));
  const truths = kinds.map((kind, index) =>
    circuit.truthUnder([...kind, ...[...(near[index] ?? [])].filter((literal) => isMembership(encoder, literal))]),
  );

  const columns = topics.map((topic, place) => {
    const { surely, possibly } = verdicts[place] as (typeof verdicts)[number];
    const [isSure, isPossible] = [covers.implier(surely), covers.implier(possibly)];
    const [own, isForAll, unclear] = [literalsIn(circuit, [possibly]), isPossible([]), doubts.forAll(topic)];
    return kinds.map((kind, index): Access => {
      const isTrue = truths[index] as (formula: Formula) => boolean;
      // The solver is asked only where the kind says something of what the topic asks.
      const mayDo = own.some((literal) => near[index]?.has(literal));
      const isEnough = isForAll || isTrue(possibly) || (mayDo && isPossible(kind));
      if (isEnough === false && unclear.length === 0) return NOT_ENOUGH;
      const passing = granting(topic.plan).filter((one) => isTrue(side.on(topic.plan.resource).usually(one)));
      const ways = isEnough ? [{ permissions: passing.map(({ name }) => name) }] : [];
      const open = [
        ...unclear,
        ...(isEnough === undefined ? ['There are too many conditions to try them all.'] : []),
        ...(isEnough && surely !== possibly && !isSure(kind) ? [BY_ORDER] : []),
      ];
      return { verdict: open.length > 0 ? 'unknown' : 'allowed', ways, doubts: open };
    });
  });

  const outcomes = steps.map(({ rule, resource }) => {
    const isNegated = rule.negated && rule.kind !== 'scope' && rule.kind !== 'resource';
    return (isNegated ? -1 : 1) * side.on(resource).usually(rule);
  });
  const profiles = kinds.map((kind, index): Profile => {
    const isTrue = truths[index] as (formula: Formula) => boolean;
    return {
      names: [
        describeKind(
          kind.map((literal) => circuit.literal(literal)),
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
