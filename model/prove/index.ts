/** The prover answers questions about all requests at once. Code outside this folder imports it from here. */

// What a change does to access.
export { diffMatch, diffSources, joined } from './sources';
export { type AccessDiff, type Change, diffAccess, type DiffVerdict, unknownDiff, verdictOf } from './diff';
export { ChangeFinder } from './changes';
export type { Cohort } from './cohorts';

// Rules as formulas, and the resources and scopes to ask about.
export { Encoder, type Side } from './encoder';
export type { Condition } from './conditions';
export { Circuit, type Formula, type Literal } from './solver/circuit';
export { isRegistered, oddResourceScopesOf, type ResourceScopes, resourceScopesOf, type Target } from './targets';
export { resourcesAt } from './paths';

// Users and their tokens.
export { scopeChoices, TokenClasses } from './clients';
export type { Bearer } from './symbolic-token';
export { type Subject, variableOf } from './user-record';

// Solving: one request that meets a formula, or all of them.
export { Comparison, Search } from './search';
export { type Case, Covers, literalsIn } from './cover';
export { type Example, type Outcome, outcomeOf, requestOf } from './example';
export { Theory } from './solver/theory';
export { Budget, OutOfBudget } from './solver/sat';

// Answers in words.
export {
  describeExample,
  describeRequest,
  describeScopes,
  describeTarget,
  describeWhen,
  describeWho,
  thingOf,
} from './words';
