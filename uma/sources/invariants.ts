/** The invariants that go with a source, and how they fare on its resource servers. */
import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Invariant } from '../../model/check/invariants/parse';
import { type InvariantResult, proveInvariants } from '../../model/check/invariants/prove';
import { findWeakened, type Weakening } from '../../model/check/invariants/weakened';
import type { RuleSet } from '../../model/keycloak/representation';
import { BUILT_IN_SERVERS } from '../../model/keycloak/source';
import type { Match } from '../../model/keycloak/match';
import { parseRules } from '../../model/rules/parse';
import type { Rules } from '../../model/rules/rules';
import { withRevision } from './git';
import { holdsProgram } from './project';
import { defaultExpectations, loadInvariants } from './suite';
import { isFolder } from './text';

/** A revision has its own, so that a change to them shows. Undefined for an export, which has no place for any. */
export async function invariantsOf(source: string, expect?: string): Promise<Invariant[] | undefined> {
  const named = expect === undefined ? undefined : relative('.', expect);
  if (!source.startsWith('git:') || named?.startsWith('..')) return invariantsAt(source, expect);
  const [ref, ...path] = source.slice('git:'.length).split(':');
  return withRevision(ref as string, (copy) => {
    if (named === undefined) return Promise.resolve(invariantsAt(join(copy, path.join(':'))));
    return Promise.resolve(existsSync(join(copy, named)) ? loadInvariants(join(copy, named)) : []);
  });
}

function invariantsAt(source: string, expect?: string): Invariant[] | undefined {
  const isExport = existsSync(source) && !(isFolder(source) && holdsProgram(source));
  return expect === undefined && isExport ? undefined : loadInvariants(expect ?? defaultExpectations(source));
}

/** Proves each on the new side of every resource server that has what it is `on`. */
export async function proveOn(matches: Match[], invariants: Invariant[]): Promise<InvariantResult[]> {
  const results: InvariantResult[] = [];
  for (const { to, own } of assign(matches, invariants, 'to')) results.push(...(await proveInvariants(own, to)));
  return results;
}

export async function weakenedOn(matches: Match[], before: Invariant[], after: Invariant[]): Promise<Weakening[]> {
  const found: Weakening[] = [];
  for (const { from, to, own } of assign(matches, before, 'from')) {
    found.push(...(await findWeakened({ invariants: own, rules: from }, { invariants: after, rules: to })));
  }
  return found;
}

function assign(
  matches: Match[],
  invariants: Invariant[],
  side: 'from' | 'to',
): { from: Rules; to: Rules; own: Invariant[] }[] {
  if (invariants.length === 0) return [];
  const all = matches.flatMap(({ realms, servers }) =>
    servers.map((server) => {
      const rules = (each: 'from' | 'to'): Rules =>
        parseRules({ ...server[each], realm: realms?.[each] } satisfies RuleSet);
      return { from: rules('from'), to: rules('to') };
    }),
  );
  const ours = all.filter(({ to }) => !BUILT_IN_SERVERS.includes(to.clientId ?? ''));
  const servers = ours.length > 0 ? ours : all;
  const fits = ({ on }: Invariant, { resources, permissions, scopes }: Rules): boolean =>
    (on.type === undefined ||
      resources.some(({ type }) => type === on.type) ||
      permissions.some(({ resourceType }) => resourceType === on.type)) &&
    (on.resources ?? []).every((name) => resources.some((resource) => resource.name === name)) &&
    (on.scopes ?? []).every((scope) => scopes.includes(scope));
  // One that fits none goes to the first, whose proof then says what is wrong with it.
  const homeless = invariants.filter((one) => !servers.some((server) => fits(one, server[side])));
  return servers.map((server, index) => ({
    ...server,
    own: invariants.filter((one) => fits(one, server[side]) || (index === 0 && homeless.includes(one))),
  }));
}

export function fails({ verdict }: InvariantResult): boolean {
  return verdict === 'broken' || verdict === 'undecided';
}
