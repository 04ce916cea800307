export type { Access, CheckOptions, Decision, DecisionLog } from './access';
export type { Certificate, DpopOptions, Proof } from './binding';
export type { AnswerCache } from './cache';
export type { FailureReason } from './connection';
export type { ClientKey, Swappable } from './credentials';
export { Enforcer, type EnforcerOptions, type Management, type MultiRealmOptions } from './enforcer';
export { type Entries, type EntryTerms, holdersOf, isTeam, liveEntries, type ShareEntry, withEntry } from './entries';
export {
  AccessDeniedError,
  type ConflictCode,
  ConflictError,
  EnforcerError,
  InvalidArgumentError,
  InvalidTokenError,
  isRefusal,
  NotFoundError,
  type Refusal,
  SelfShareError,
  TooManyRequestsError,
  UmaChallengeError,
  UnavailableError,
} from './errors';
export { expressEnforcer, type ExpressEnforcer } from './express';
export { fastifyEnforcer, type FastifyEnforcerOptions } from './fastify';
export type { AdapterOptions, GuardOptions, Locate, PathOptions } from './guard';
export type { Directory, Member, Organization, Team } from './directory';
export type { Page, PageOptions } from './lists/list';
export type { ListedRow, Table } from './lists/table';
export { nestEnforcer, type NestEnforcerOptions, type NestGuard } from './nest';
export type { Claims } from './question';
export type { RegisteredResource, Resource, Resources } from './resources';
export type { Shares, Who } from './shares';
export { groupTickets, type Share, type Ticket } from './tickets';
export type { User } from './user';
export { webEnforcer, type WebEnforcer, type WebEnforcerOptions, type WebGuard } from './web';
