/** `uma diff` and `uma who` as functions. They print nothing, and reject with a `UserError` where the command exits 2. */
export { diff, type DiffOptions, type DiffResult } from './diff';
export { who, type WhoOptions } from './who';
export { type Holdings, holdingsOf } from './live/holdings';
export { type LiveQuestion, whoReaches, type WhoReaches } from './live/who';
export type { CanDo, WhoCan } from '../model/check/review';
export { UserError } from '../model/text/errors';
