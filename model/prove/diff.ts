/**
 * What a change of rules does to access, for everyone at once. Each decision becomes a formula over the conditions in
 * both rule sets, and a solver looks for requests on which the two differ. Where it finds none, there is none.
 */
import { NO_SCOPE } from '../decide/decision';
import { UserError } from '../text/errors';
import { createEvaluator } from '../decide/evaluator';
import { parseRules } from '../rules/parse';
import { completeRealm } from '../keycloak/built-in';
import { groupsByPath, isBuiltInRole, rolesByName } from '../keycloak/realm';
import type { RealmRepresentation, RuleSet } from '../keycloak/representation';
import type { Policy, Rules } from '../rules/rules';
import { findRefusals } from '../rules/refusals';
import { unsuppliedClaims } from '../traps/unsupplied-claims';
import { changedClock, changedScripts, emptiedPolicies } from './unmodelled';
import { type Change, ChangeFinder } from './changes';
import { changedDetails } from '../decide/details';
import { CohortFinder } from './cohorts';
import { Encoder } from './encoder';
import { pathCellsOf } from './paths';
import { FIRST_AUDIENCE } from './symbolic-token';
import { matchResources, resourceScopesOf, oddResourceScopesOf } from './targets';
import { describeTarget } from './words';

export type { Change } from './changes';

export type DiffVerdict = 'equal' | 'wider' | 'narrower' | 'incomparable' | 'unknown';

export interface AccessDiff {
  verdict: DiffVerdict;
  gained: Change[];
  lost: Change[];
  /** Why the verdict is `unknown`, or why the lists may lack something. */
  reasons: string[];
  /** What the verdict takes for granted. */
  notes: string[];
}

/** @param now Examples that need a time get one from here on, where they can. */
export async function diffAccess(from: RuleSet, to: RuleSet, now = startOfHour()): Promise<AccessDiff> {
  const [before, after] = [rulesBeside(from, to), rulesBeside(to, from)];
  const [wrong] = findRefusals(after);
  if (wrong) throw new UserError(`Keycloak would refuse the new rules. ${wrong.message}`);
  const [wasWrong] = findRefusals(before);
  if (wasWrong) return unknownDiff(`Keycloak would refuse the old rules. ${wasWrong.message}`);

  const encoder = new Encoder(await createEvaluator(before), await createEvaluator(after), now);
  const realms = before.realm && after.realm && { from: before.realm, to: after.realm };
  const people = realms && new CohortFinder(encoder, realms, Boolean(to.partial));
  const cohorts = people ? people.find() : [];
  const paths = pathCellsOf(before, after);
  const finder = new ChangeFinder(encoder);
  const pairs = resourceScopesOf(before, after, to.settings.allowRemoteResourceManagement === false);
  for (const pair of [...paths.cells, ...pairs]) finder.examine(pair, cohorts);
  const [gained, lost] = [finder.changes('gained'), finder.changes('lost')];

  const unseen = [
    ...changedScripts(encoder),
    ...changedClock(encoder),
    ...(realms ? changedDetails(realms.from, realms.to, encoder.to.used) : []),
    ...emptiedPolicies(encoder),
    ...paths.doubts,
    ...(people ? people.gaps : []),
  ];
  const unmodelled = [...unseen, ...finder.unmodelled];
  // A doubt about gains is of no account once there is a sure gain, and likewise for losses.
  const doubts = [...(gained.length > 0 ? [] : finder.doubts.gained), ...(lost.length > 0 ? [] : finder.doubts.lost)];
  const causes = doubts.filter((reason) => !reason.startsWith(FIRST_AUDIENCE));
  const open = [unmodelled, causes].find(({ length }) => length > 0) ?? doubts;
  const verdict = open.length > 0 ? 'unknown' : verdictOf(gained.length > 0, lost.length > 0);

  const reassuring = verdict === 'equal' || verdict === 'narrower';
  const notes = reassuring
    ? [
        ...unreadScripts(after),
        ...renamedResources(before, after),
        ...oddGains(encoder, finder),
        ...(realms && realms.from !== realms.to && !to.partial ? deadClaims(encoder) : []),
      ]
    : [];
  return { verdict, gained, lost, reasons: [...new Set([...open, ...finder.gaps])], notes };
}

export function unknownDiff(reason: string): AccessDiff {
  return { verdict: 'unknown', gained: [], lost: [], reasons: [reason], notes: [] };
}

/** What one source does not say of the realm or the server is not a change, so the other source fills it in. */
function rulesBeside(own: RuleSet, other: RuleSet): Rules {
  const timeZone = (own.timeZone ?? other.timeZone)?.replace(/^(Etc\/)?(UTC|GMT)$/, 'UTC');
  const realm = own.realm ?? other.realm;
  const version = own.realm?.keycloakVersion ?? other.realm?.keycloakVersion;
  const rules = parseRules({ ...own, realm: realm && completeRealm(realm), timeZone }, version);
  // A program declares its rules in no fixed order, and the report should not depend on that.
  const permissions = rules.permissions.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const policies =
    own.realm && other.realm && !own.partial ? withoutDeleted(rules, completeRealm(other.realm)) : rules.policies;
  return { ...rules, permissions, policies };
}

/** Keycloak drops from a policy each role, group or client scope that the realm lacks, and the policy then asks for less. */
function withoutDeleted({ policies, realm }: Rules, other: RealmRepresentation): Rules['policies'] {
  const scopeKey = ({ name }: { name: string }): string => `\0${name}`;
  const namesIn = (each?: RealmRepresentation): Set<string> =>
    new Set([...rolesByName(each).keys(), ...groupsByPath(each).keys(), ...(each?.clientScopes ?? []).map(scopeKey)]);
  // A name that neither realm has is taken to be kept elsewhere.
  const [here, there] = [namesIn(realm), namesIn(other)];
  const isKept = (name: string): boolean => here.has(name) || !there.has(name) || isBuiltInRole(name);
  const kept = (policy: Policy): Policy => {
    if (policy.kind === 'role') return { ...policy, roles: policy.roles.filter(({ name }) => isKept(name)) };
    if (policy.kind === 'client-scope') {
      return { ...policy, clientScopes: policy.clientScopes.filter((scope) => isKept(scopeKey(scope))) };
    }
    return policy.kind === 'group' ? { ...policy, groups: policy.groups.filter(({ path }) => isKept(path)) } : policy;
  };
  return new Map([...policies].map(([name, policy]) => [name, kept(policy)]));
}

function startOfHour(): Date {
  return new Date(new Date().setUTCMinutes(0, 0, 0));
}

export function verdictOf(gains: boolean, loses: boolean): DiffVerdict {
  if (gains) return loses ? 'incomparable' : 'wider';
  return loses ? 'narrower' : 'equal';
}

function unreadScripts({ policies }: Rules): string[] {
  const files = [...policies.values()].flatMap((policy) =>
    policy.kind === 'script' && policy.source === undefined ? [policy.file] : [],
  );
  if (files.length === 0) return [];
  return [`The code of ${[...new Set(files)].join(', ')} is in neither source, and is taken to be unchanged.`];
}

function renamedResources(before: Rules, after: Rules): string[] {
  return matchResources(before, after).flatMap(({ from, to }) =>
    from && to && from.name !== to.name && to.owner === undefined
      ? `The resource "${from.name}" is now called "${to.name}". A service that asks for it by name must follow.`
      : [],
  );
}

function deadClaims({ to: { used, rules } }: Encoder): string[] {
  const claims = new Set(unsuppliedClaims(used, rules.realm as RealmRepresentation).map(([, claim]) => claim));
  return [...claims].map((claim) => `No mapper supplies the claim ${claim}, so no attribute of a user bears on it.`);
}

/** Counting these would make nearly every removed permission a gain, so they are only mentioned. */
function oddGains({ from, to }: Encoder, finder: ChangeFinder): string[] {
  const notes = new Map<string, string>();
  for (const pair of oddResourceScopesOf(from.rules, to.rules)) {
    const odd = pair.scopes[0] === NO_SCOPE ? 'without any scope' : 'with an undeclared scope';
    if (notes.has(odd) || !finder.mayGain(pair)) continue;
    notes.set(odd, `A resource registered ${odd} would be more open than before (${describeTarget(pair.target)}).`);
  }
  return [...notes.values()];
}
