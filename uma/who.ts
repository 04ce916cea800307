import { type CanDo, type Question, Review, type WhoCan } from '../model/check/review';
import { loadForReview, type ReviewOptions } from './review';

export type WhoOptions = ReviewOptions & Pick<Question, 'about' | 'scope' | 'roles'>;

/**
 * Who is allowed what, and who holds which role: all that `uma who --format json` prints.
 *
 * @example
 * const { entries } = await who({ rules: 'realm.json', about: 'orders', scope: 'refund' });
 * const { roles } = await who({ rules: 'realm.json', user: 'ana' });
 */
export function who(options: WhoOptions & { user: string }): Promise<CanDo>;
export function who(options?: WhoOptions & { user?: undefined }): Promise<WhoCan>;
export function who(options: WhoOptions): Promise<WhoCan | CanDo>;
export async function who({ about, scope, roles, ...options }: WhoOptions = {}): Promise<WhoCan | CanDo> {
  const review = await Review.of(await loadForReview(options), { about, scope, roles });
  return options.user === undefined ? review.whoCan() : review.canDo(options.user);
}
