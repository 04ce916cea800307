import type { Kind } from './kind';
import { CONDITION_FILE } from './scripts/conditions';

/** What the resource server owns, its own service account does. */
export interface Owner {
  kind: 'owner';
}

export const owner: Kind<Owner, Owner | { kind: 'user'; name: string }> = {
  script: CONDITION_FILE,
  write: () => 'The user owns the resource',
  parse: (sentence) => (sentence === 'The user owns the resource.' ? { kind: 'owner' } : undefined),
  describe: () => 'owns the resource',
  helper: () => ['owner'],
  reads: () => ({ resource: true }),
  holds: (_, { user, resource }) => resource.owner === user.name,
  found: (_, { resource }) => `its owner is ${resource.ownedByServer ? 'the resource server' : resource.owner}`,
  encode: (_, { atom, declared }) => atom(declared ? { kind: 'user', name: declared.owner } : { kind: 'owner' }),
};
