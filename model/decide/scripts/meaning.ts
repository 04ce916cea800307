/** Guesses what a script is for by trying it out. A guess gives words and examples; no verdict rests on it. */
import type { Evaluator } from '../evaluator';
import { EvaluationError, type Person } from '../request';
import { plainCode } from '../../keycloak/script-code';
import type { SameAttribute } from '../../conditions/same-attribute';
import type { Resource, ScriptPolicy } from '../../rules/rules';
import { claimsRead } from './source';

type Meaning = { kind: 'owner' } | SameAttribute;

const MAX_WORDS = 8;

export function meaningOf(policy: ScriptPolicy, evaluator: Evaluator, at: Date): Meaning | undefined {
  const source = plainCode(policy.source);
  const words = [...new Set([...source.matchAll(/(['"])(.+?)\1/g)].map((quoted) => quoted[2] as string))];
  if (words.length > MAX_WORDS) return undefined;

  const passes = (person: Partial<Person>, resource: Partial<Resource> = {}): boolean =>
    evaluator.holds(policy, {
      person: { name: 'asker', ...person },
      resource: { name: 'probe', owner: 'other', scopes: [], uris: [], attributes: {}, shareable: false, ...resource },
      scope: '*',
      at,
    });
  const shows = (meaning: Meaning): boolean => {
    if (meaning.kind === 'owner') return passes({}, { owner: 'asker' });
    const withValues = (own: string, theirs: string): boolean =>
      passes({ claims: { [meaning.claim]: own } }, { attributes: { [meaning.attribute]: [theirs] } });
    return withValues('one', 'one') && !withValues('one', 'two');
  };
  const candidates: Meaning[] = [
    { kind: 'owner' },
    ...claimsRead(source).flatMap((claim) =>
      words.map((attribute) => ({ kind: 'same', claim, attribute, live: false, firstOnly: true }) as const),
    ),
  ];
  const others = claimsRead(source).flatMap((claim) => words.map((word) => ({ claims: { [claim]: word } })));

  try {
    if ([{}, { roles: words, groups: words }, ...others].some((person) => passes(person))) return undefined;
    const shown = candidates.filter(shows);
    return shown.length === 1 ? shown[0] : undefined;
  } catch (error) {
    if (error instanceof EvaluationError) return undefined;
    throw error;
  }
}
