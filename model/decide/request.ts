/** The question that the evaluator answers: may this person use this scope on this resource, at this time? */
import type { Membership } from '../conditions/kind';
import { UserError } from '../text/errors';
import type { Resource } from '../rules/rules';

/** Someone who asks, as their user record and their token describe them. */
export interface Person {
  /** The username. */
  name: string;
  /** Directly assigned roles. A client role is `client/role`. */
  roles?: string[];
  /** The roles in their token, where mappers make them other than those that the client's scope lets through. */
  tokenRoles?: string[];
  /** Group paths. */
  groups?: string[];
  /** The enabled organizations that they are a member of, by name. */
  organizations?: Record<string, Membership>;
  claims?: Record<string, unknown>;
  /** Attributes of the user's record as they are now, where they differ from the claims. An empty list is none. */
  attributes?: Record<string, string[]>;
  /** The client that they logged in through. Default: one that no policy names. */
  client?: string;
  /** Client scopes in the token, beside the client's default ones. */
  clientScopes?: string[];
  /** Attributes of the request: pushed claims, or Keycloak's own such as `kc.client.network.ip_address`. */
  context?: Record<string, string[]>;
  /** They lack whatever is not given, even a claim such as `acr`, about which the evaluator would otherwise ask. */
  complete?: boolean;
}

export interface SharedResource extends Resource {
  /** The granted scopes, by username. */
  shares?: Record<string, string[]>;
}

export interface AccessRequest {
  person: Person;
  resource: SharedResource;
  /** `*` for a resource without scopes. */
  scope: string;
  at: Date;
}

/** A decision needs something that cannot be evaluated here, or that makes Keycloak itself fail. */
export class EvaluationError extends UserError {
  override readonly name: string = 'EvaluationError';
}
