import { type AccessDiff, type Change, describeExample, type DiffVerdict } from '../../model/prove';
import type { Block, Item } from './blocks';

const VERDICTS: Record<DiffVerdict, string> = {
  equal: 'equal: nobody gains or loses anything',
  wider: 'wider: some gain, and nobody loses',
  narrower: 'narrower: some lose, and nobody gains',
  incomparable: 'incomparable: some gain, and some lose',
  unknown: 'unknown: someone may gain or lose',
};

export function diffReport({ verdict, gained, lost, reasons, notes }: AccessDiff): Block[] {
  const withExample = ({ text, example }: Change): Item => ({
    text,
    details: [`For example, ${describeExample(example)}.`],
  });
  return [
    { title: `Access is ${VERDICTS[verdict]}.` },
    { heading: 'Gained', items: gained.map(withExample) },
    { heading: 'Lost', items: lost.map(withExample) },
    { heading: verdict === 'unknown' ? 'Why it is unknown' : 'Not listed', items: reasons.map((text) => ({ text })) },
    { heading: 'Notes', items: notes.map((text) => ({ text })) },
  ];
}
