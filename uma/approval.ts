import { createHash } from 'node:crypto';
import { matchSources } from '../model/keycloak/match';
import { type AccessDiff } from '../model/prove';
import { findDrift } from '../model/check/drift';
import type { Invariant } from '../model/check/invariants/parse';
import type { Weakening } from '../model/check/invariants/weakened';
import { fieldsOfPart, findRealmDrift } from '../model/check/realm-drift';
import type { Source } from '../model/keycloak/source';
import { unfollowedChanges } from '../model/keycloak/unfollowed';
import { fingerprint } from '../model/text/fingerprint';
import type { RealmRepresentation, RuleSet } from '../model/keycloak/representation';
import { plainCode } from '../model/keycloak/script-code';

/** The words that approve one change. Any further edit of the rules, their scripts or the realm needs other words. */
export function approvalFor(
  from: Source,
  to: Source,
  { gained, lost, reasons }: AccessDiff,
  weakened: Weakening[] = [],
  invariants: Invariant[] = [],
): string {
  const edits = matchSources(from, to).flatMap(({ realms, servers, alike }) => [
    ...servers.flatMap((server) => editsOf(server.from, server.to)),
    ...(realms ? [...editsOfRealm(realms.from, realms.to), ...unfollowedChanges(realms.from, realms.to, alike)] : []),
  ]);
  const kept = weakened.length > 0 ? invariants.map(({ on, onlyIf, alwaysIf }) => ({ on, onlyIf, alwaysIf })) : [];
  const parts = [
    ...edits,
    ...weakened.map(({ name }) => name),
    ...kept,
    ...to.unread,
    ...reasons,
    ...[...gained, ...lost].map(({ text }) => text),
  ];
  const content = parts.map((part) => JSON.stringify(part)).sort();
  return `approve-access ${createHash('sha256').update(content.join('\n')).digest('hex').slice(0, 16)}`;
}

function editsOf(from: RuleSet, to: RuleSet): unknown[] {
  const edits = findDrift(from.settings, to.settings);
  const { policies = [], resources = [] } = to.settings;
  const added = [...policies, ...resources].filter(({ name }) => edits.some((edit) => edit.name === name));
  return [...edits, ...added, ...Object.entries(to.scripts).map(([file, source]) => [file, plainCode(source)])];
}

/** A part that was added has no fields to compare, so it is spelt out. */
function editsOfRealm(from: RealmRepresentation, to: RealmRepresentation): unknown[] {
  return findRealmDrift(from, to).map((edit) => [edit, fingerprint(fieldsOfPart(to, edit))]);
}

/** The words must stand on a line of their own, so that quoting them, or a "do not" before them, approves nothing. */
export function isApproved(approval: string, approvals: string): boolean {
  return approvals.split('\n').some((line) => line.trim() === approval);
}
