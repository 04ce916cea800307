/** The gate: every resource server of two sources, the power to change them, and all that was not understood. */
import { completeRealm } from '../keycloak/built-in';
import { counterparts } from '../keycloak/counterparts';
import {
  LOGINS_NOT_COMPARED,
  type Match,
  matchSources,
  mayBreakLogins,
  notesOn,
  unreadChanges,
} from '../keycloak/match';
import type { Source } from '../keycloak/source';
import { unfollowedChanges } from '../keycloak/unfollowed';
import { type AccessDiff, type Change, diffAccess, unknownDiff, verdictOf } from './diff';
import { impersonations, powersAsRules, THE_REALM } from '../decide/powers';

/** @param client Of several resource servers, the only one to compare. */
export async function diffSources(from: Source, to: Source, client?: string, now?: Date): Promise<AccessDiff> {
  const matches = matchSources(from, to);
  const several = matches.flatMap(({ servers }) => servers).length > 1;
  const parts: AccessDiff[] = [];
  for (const match of matches) parts.push(await diffMatch({ ...match, client }, now, several));
  const unfollowed = matches
    .flatMap(({ realms, alike }) => (realms ? unfollowedChanges(realms.from, realms.to, alike) : []))
    .map(({ reason }) => reason);
  const diff = joined([...parts, ...[...unfollowed, ...unreadChanges(from, to)].map(unknownDiff)], notesOn(from, to));
  const needsCaveat = diff.verdict === 'equal' && matches.some(mayBreakLogins);
  return needsCaveat ? { ...diff, notes: [...diff.notes, LOGINS_NOT_COMPARED] } : diff;
}

/** Of what is followed. */
export async function diffMatch(
  { realms, servers, partial, client }: Match,
  now?: Date,
  several = servers.length > 1,
): Promise<AccessDiff> {
  const parts: AccessDiff[] = [];
  for (const { name, from, to } of servers) {
    const diff = await diffAccess(
      { ...from, realm: realms?.from, partial },
      { ...to, realm: realms?.to, partial },
      now,
    );
    const told = (text: string): string => (several ? `In ${name}: ${text}` : text);
    const placed = mapChanges(diff, (change) => ({ ...change, server: name, text: told(change.text) }));
    parts.push({ ...placed, reasons: diff.reasons.map(told), notes: diff.notes.map(told) });
  }
  if (!realms) return joined(parts);

  const [from, to] = [completeRealm(realms.from), completeRealm(realms.to)];
  const only = client === undefined ? undefined : servers.flatMap((server) => server.to.clientId ?? []);
  const powers = await diffAccess(
    { ...powersAsRules(from, to, only, counterparts(from, to).clients), partial },
    { ...powersAsRules(to, from, only), partial },
    now,
  );
  const open = impersonations(from, to).map(unknownDiff);
  return joined([...parts, ofRealm(powers, to.realm), ...open]);
}

export function joined(parts: AccessDiff[], notes: string[] = []): AccessDiff {
  const [gained, lost] = [parts.flatMap((part) => part.gained), parts.flatMap((part) => part.lost)];
  const isUnknown = parts.some(({ verdict }) => verdict === 'unknown');
  return {
    verdict: isUnknown ? 'unknown' : verdictOf(gained.length > 0, lost.length > 0),
    gained,
    lost,
    reasons: [...new Set(parts.flatMap((part) => part.reasons))],
    notes: [...new Set([...parts.flatMap((part) => part.notes), ...notes])],
  };
}

function mapChanges(diff: AccessDiff, map: (change: Change) => Change): AccessDiff {
  return { ...diff, gained: diff.gained.map(map), lost: diff.lost.map(map) };
}

/** The diff of `powersAsRules`, with the realm in the place of its stand-in. */
function ofRealm(diff: AccessDiff, name: string): AccessDiff {
  const told = (text: string): string => text.replace(`the resource "${THE_REALM}"`, () => `the realm ${name}`);
  const real = (changes: Change[]): Change[] => changes.filter(({ resource }) => resource === THE_REALM);
  const ofPowers = { ...diff, gained: real(diff.gained), lost: real(diff.lost) };
  const placed = mapChanges(ofPowers, ({ text, example, brief, ...change }) => ({
    ...change,
    brief: { ...brief, place: told(brief.place) },
    resource: undefined,
    text: told(text),
    example: { ...example, resource: { name } },
  }));
  return { ...placed, reasons: diff.reasons.map(told), notes: [] };
}
