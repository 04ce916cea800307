/** The tokens for which an invariant must hold, beside the one that says the truth about its user. */
import { accountOf } from '../../decide/accounts';
import {
  clientsById,
  type Grant,
  machineGrantsOf,
  userClientsOf,
  userGrantsOf,
  usualClientsOf,
} from '../../decide/grants';
import { completeRealm } from '../../keycloak/built-in';
import { distinct } from '../../text/distinct';
import { type Bearer, type Encoder, type Subject, TokenClasses } from '../../prove';
import type { Policy } from '../../rules/rules';
import type { Mode } from './parse';
import { whyRoleIsAdded } from './trust';

const ANY_REALM = { realm: 'any' };

/**
 * No token at all may break `onlyIf`. `alwaysIf` is a promise to those who log in through the realm's own clients and to
 * its service accounts: anyone can use Keycloak's own clients or an ID token, but nobody has to.
 *
 * @param policies Those of the rules and of the invariant.
 */
export function bearersFor(
  { to: side }: Encoder,
  policies: Policy[],
  mode: Mode,
): { bearers: Bearer[]; gaps: string[] } {
  const realm = completeRealm(side.rules.realm ?? ANY_REALM);
  const anyone: Subject = { realm, other: realm, partial: false, assignments: [], edits: false };
  const classes = new TokenClasses(policies, (_, issued) => side.effectOf({ subject: anyone, ...issued }, policies));
  const examples = new Map<number, Grant[]>();
  const bearersOf = (grants: Grant[], subject: Subject): Bearer[] => {
    const key = classes.classOf(realm)(grants);
    if (subject === anyone && examples.has(key)) return [];
    if (!examples.has(key)) examples.set(key, grants);
    return classes
      .tokensOf(realm, subject === anyone ? grants : (examples.get(key) as Grant[]))
      .map((issued) => ({ subject, ...issued }));
  };

  const clients = mode === 'onlyIf' ? [...usualClientsOf(realm), ...userClientsOf(realm)] : usualClientsOf(realm);
  const people = clients.flatMap((client) => bearersOf(userGrantsOf(realm)(client), anyone));
  const machines = (realm.users ?? []).flatMap((user) => {
    const client = clientsById(realm).get(user.serviceAccountClientId ?? '');
    if (!client) return [];
    return bearersOf(
      machineGrantsOf(realm)(client),
      mode === 'onlyIf' ? anyone : { ...anyone, account: accountOf(realm, user) },
    );
  });
  const counted = [...people, ...machines].filter(
    ({ grant }) => mode === 'onlyIf' || (grant?.format !== 'id' && !grant?.exchanged),
  );
  return { bearers: distinct(counted, (bearer) => side.signatureOf(bearer, policies)), gaps: [...classes.gaps] };
}

/** Why an invariant that holds for a truthful token may not hold for this one. */
export function whyTokenDiffers({ to: side }: Encoder, bearer: Bearer, policies: Policy[]): string {
  const { token, subject } = bearer;
  const { exactly } = side.on(undefined, bearer);
  const has = (name: string, fetchRoles: boolean): number =>
    exactly({ kind: 'role', name, negated: false, roles: [{ name, required: true }], fetchRoles });
  const misstated = policies
    .flatMap((policy) => (policy.kind === 'role' && !policy.fetchRoles ? policy.roles.map(({ name }) => name) : []))
    .filter((role) => has(role, true) !== has(role, false));
  const client = `the client ${subject.account?.client ?? token.client}`;
  const dropped =
    misstated[0] && `The rules read the role ${misstated[0]} from the token, and ${client} can leave it out.`;
  return (
    misstated.map((role) => whyRoleIsAdded(role, token)).find(Boolean) ??
    dropped ??
    `It may be broken with a token of ${client}.`
  );
}
