import type { Access } from './access';
import type { Enforcer } from './enforcer';
import { NotFoundError } from './errors';

/** Finds the id of the resource that a request is about; undefined if there is none. */
export type Locate<Request> = (request: Request) => string | undefined | Promise<string | undefined>;

/** The check behind both frameworks' `requireScope`. */
export function guard(
  enforcer: Enforcer,
  access: Access,
  resourceId: string | undefined,
  scope: string,
): Promise<void> {
  if (resourceId !== undefined) return access.require(resourceId, scope);
  return enforcer.confirmSession(access.user).then(() => {
    throw new NotFoundError('There is no such resource.');
  });
}
