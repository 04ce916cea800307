/** Which permissions count for one resource and scope, and how. */
import type { Permission, Resource } from '../rules/rules';

/** How a permission comes to count, in the order in which Keycloak meets them. Within a route there is no order. */
export const ROUTES = ['resource', 'type', 'inherited', 'scope'] as const;
export type Route = (typeof ROUTES)[number];

export interface Counted {
  permission: Permission;
  route: Route;
  /** Passing grants the scope. */
  grants: boolean;
  /** Failing cancels the scope, `unless-admitted`: but not once a permission that admits, or a share, has passed. */
  vetoes: 'always' | 'unless-admitted' | 'never';
  admits: boolean;
  /** Passing lifts the vetoes met before it. That happens only for a scope that the resource inherits. */
  lifts: boolean;
}

export interface Plan {
  resource: Resource;
  scope: string;
  /** `disabled`: all is allowed. `missing-scope`: the resource lacks the scope, so nothing is. */
  settled?: 'disabled' | 'missing-scope';
  /** Every permission that Keycloak evaluates, even if its outcome cannot matter to this scope. */
  counted: Counted[];
  /** No permission counts and the server is permissive: all is allowed, unless the resource has shares. */
  open: boolean;
  /** Whether a failing permission, or someone else's share, can cancel a grant. */
  unanimous: boolean;
  /** Admin permissions on groups, which may reach this user as a member. No decision can be taken without them. */
  unplaced?: Permission[];
}
