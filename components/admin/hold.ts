import { randomUUID } from 'node:crypto';
import type { PolicyRepresentation } from '../../model/keycloak/representation';
import { isPermission, listed } from '../../model/keycloak/settings';
import { parseSentence } from '../../model/conditions';
import { withOnePolicyEach } from '../../model/rules/one-policy';
import type { LiveSettings, Stored } from './live-rules';
import { never, type PolicyWrite, reaching, serverSettings, temporary, withoutLinks, type Write } from './writes';

/** What is about to change outside the rules, and must not count until the new rules do. */
export type Held = { usernames: string[] } | HeldScripts;

interface HeldScripts {
  scripts: string[];
  /** By file, another that has its present code, and keeps it. Where one stands in, the hold changes no decision. */
  standIns?: Record<string, string>;
  /** Also holds what reads the time in the server's zone. */
  clock?: boolean;
}

/**
 * The write that makes each policy of each permission fail for these users, or wherever it runs these scripts. That can
 * only narrow access, under every strategy. It lasts until the next switch-over, to which it is drift like any other.
 */
export function planHold(live: LiveSettings, held: Held): Write | undefined {
  // The rules of an earlier release can have several policies on a type, and a hold writes no such permission.
  const { policies: all } = withOnePolicyEach(live);
  const joins = all.filter(({ id }) => id === undefined).map((aggregate) => ({ ...aggregate, id: randomUUID() }));
  const policies = [...all.filter(({ id }) => id !== undefined), ...joins];
  const ids = new Map(policies.map(({ name, id }) => [name, id]));
  const idOf = (name: string): string => ids.get(name) ?? name;
  const membersOf = (permission: PolicyRepresentation): string[] => listed(permission, 'applyPolicies').map(idOf);
  const permissions = policies.filter(isPermission);

  let added: PolicyWrite[];
  const substitutes = new Map<string, PolicyWrite>();
  const withSubstitutes = (policy: Stored<PolicyRepresentation>): PolicyWrite => ({
    ...withoutLinks(policy),
    policies: membersOf(policy).map((id) => substitutes.get(id)?.id ?? id),
  });
  if ('usernames' in held) {
    const others = anyoneBut(held.usernames);
    for (const id of permissions.flatMap(membersOf)) {
      substitutes.set(id, temporary({ type: 'aggregate', decisionStrategy: 'UNANIMOUS', policies: [id, others.id] }));
    }
    added = [others, ...substitutes.values()];
  } else {
    const standIns = new Map(Object.entries(held.standIns ?? {}).map(([file, by]) => [typeOf(file), typeOf(by)]));
    const isTimed = (policy: PolicyRepresentation): boolean => !!held.clock && readsServerClock(policy);
    const isHeld = (policy: PolicyRepresentation): boolean =>
      held.scripts.map(typeOf).includes(policy.type) || isTimed(policy);
    // An aggregate is copied around a member that fails, unless it is negated: it would then grant.
    const failing = reaching(
      policies,
      (policy) => isTimed(policy) || (isHeld(policy) && !standIns.has(policy.type)),
    ).filter(({ type, logic }) => type !== 'aggregate' || logic === 'NEGATIVE');
    // What an earlier hold took out of use may have a stand-in that only some nodes have.
    const members = new Map(policies.map((policy) => [policy.id, membersOf(policy)]));
    const inUse = new Set(permissions.flatMap(membersOf));
    for (const id of inUse) members.get(id)?.forEach((member) => inUse.add(member));

    // One each: a permission holds a policy once, and under consensus every failure counts.
    for (const policy of reaching(policies, isHeld).filter(({ id }) => inUse.has(id))) {
      const copy = { ...withSubstitutes(policy), type: standIns.get(policy.type) ?? policy.type };
      substitutes.set(policy.id, failing.includes(policy) ? never() : temporary(copy));
    }
    added = [...substitutes.values()];
  }

  const narrowed = permissions
    .filter((permission) => membersOf(permission).some((id) => substitutes.has(id)))
    .map(withSubstitutes);
  if (narrowed.length === 0) return undefined;
  const joining = joins.map((join) => temporary({ ...withoutLinks(join), policies: membersOf(join) }, join.id));
  return { ...serverSettings(live), policies: [...joining, ...added, ...narrowed] };
}

const typeOf = (file: string): string => `script-${file}`;

/** Of scripts, it knows only the one behind conditions. */
function readsServerClock({ type, description = '' }: PolicyRepresentation): boolean {
  const { condition } = (type.startsWith('script-') && parseSentence(description)) || {};
  return type === 'time' || (condition?.kind === 'schedule' && condition.timeZone === undefined);
}

/** By name, since a new user has no id yet. A token that names nobody fails too. */
function anyoneBut(usernames: string[]): PolicyWrite {
  const pattern = `(?s)(?!(?:${usernames.map((name) => name.replace(/\W/g, '\\$&')).join('|')})\\z).*`;
  return temporary({ type: 'regex', config: { targetClaim: 'preferred_username', pattern } });
}
