/** Keycloak may evaluate a permission on a resource type with only some of its policies: see docs/security.md. */
import { type Finding, warning } from '../rules/finding';
import type { Permission } from '../rules/rules';

type Cuttable = Pick<Permission, 'name' | 'resourceType' | 'policies' | 'strategy'>;

const canBeCut = ({ resourceType, policies }: Cuttable): boolean => !!resourceType && new Set(policies).size > 1;

/** Where one passing policy is enough, fewer policies can only allow less. */
const allowsMoreIfCut = (permission: Cuttable): boolean =>
  canBeCut(permission) && permission.strategy !== 'AFFIRMATIVE';

export function cutShortTraps(permissions: Cuttable[]): Finding[] {
  return permissions.filter(allowsMoreIfCut).map(({ name, strategy }) => {
    const message =
      `"${name}" is a permission on a resource type with several policies. On PostgreSQL, Keycloak may evaluate only ` +
      `some of them, and so allow more. Put them in one ${strategy} aggregate policy, and give the permission only that.`;
    return warning('permission-cut-short', name, message);
  });
}

/** What a proof about these permissions takes for granted. It is either that they allow no more, or no less. */
export function cutShortAssumptions(permissions: Cuttable[], proves: 'no more' | 'no less'): string[] {
  const matters = (permission: Cuttable): boolean =>
    proves === 'no more' ? allowsMoreIfCut(permission) : canBeCut(permission) && permission.strategy !== 'UNANIMOUS';
  return permissions
    .filter(matters)
    .map(
      ({ name }) =>
        `It assumes that Keycloak evaluates all policies of "${name}", which on PostgreSQL it may not. ` +
        'Put them in one aggregate policy.',
    );
}
