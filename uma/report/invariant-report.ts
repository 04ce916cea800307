import type { InvariantResult } from '../../model/check/invariants/prove';
import type { Weakening } from '../../model/check/invariants/weakened';
import type { Block } from './blocks';

const WORDS: Record<InvariantResult['verdict'], string> = {
  holds: '✓ proved',
  vacuous: '! says nothing',
  broken: '✗ broken',
  undecided: '? not decided',
};

export function invariantReport(results: InvariantResult[]): Block[] {
  const items = results.map(({ name, verdict, reason, notes }) => ({
    text: `${WORDS[verdict]}: ${name}`,
    details: reason === undefined ? notes : [reason, ...notes],
  }));
  return [{ heading: 'Invariants', items }];
}

export function weakeningReport(weakenings: Weakening[]): Block[] {
  const items = weakenings.map(({ name, change, reason }) => ({ text: `${change}: ${name}`, details: [reason] }));
  return [{ heading: 'Invariants that promise less than before', items }];
}
