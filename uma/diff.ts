import type { Invariant } from '../model/check/invariants/parse';
import type { InvariantResult } from '../model/check/invariants/prove';
import type { Weakening } from '../model/check/invariants/weakened';
import { withAffectedUsers } from '../model/check/review/affected';
import { type DiffWithRoles, withRoleChanges } from '../model/check/review/role-changes';
import { matchSources } from '../model/keycloak/match';
import { type AccessDiff, diffSources } from '../model/prove';
import { UserError } from '../model/text/errors';
import { approvalFor, isApproved } from './approval';
import { loadBoth, type LoadedSource, loadPlan, type SourceOptions } from './sources';
import { fails, invariantsOf, proveOn, weakenedOn } from './sources/invariants';
import { readText } from './sources/text';

export interface DiffOptions extends SourceOptions {
  /** The old rules: a Pulumi program's folder, a Keycloak export, a plan or state, a live realm's URL, or `git:REF[:PATH]`. */
  from?: string;
  /** The new rules. Default: `.`. */
  to?: string;
  /** In place of both: a plan of Terraform, OpenTofu or Pulumi, as JSON. */
  plan?: string;
  /** Count changed roles in the verdict. Default: only where there is no resource server. */
  roles?: boolean;
  /** What `passed` is false for, beside an invariant that is not proved. Default: nothing. */
  failOn?: keyof typeof PASSING;
  /** A file of reviewers' comments. One that approves this very change lifts `failOn`. */
  approvals?: string;
  /** The file with the invariants. Default: the project's `access/expectations.yaml`. */
  expect?: string;
}

export interface DiffResult extends DiffWithRoles {
  invariants: InvariantResult[];
  weakened: Weakening[];
  approval?: { words: string; given: boolean };
  passed: boolean;
  /** What the sources hold that could not be read. */
  warnings: string[];
}

export const PASSING = { wider: ['equal', 'narrower'], any: ['equal'] } satisfies Record<
  string,
  AccessDiff['verdict'][]
>;

/**
 * Who gains and who loses between two sources: all that `uma diff --format json` prints.
 *
 * @example
 * const { verdict, gained } = await diff({ from: 'git:main:realm.json', to: 'realm.json' });
 */
export async function diff(options: DiffOptions): Promise<DiffResult> {
  const { plan: file, failOn } = options;
  const [from, to] = [file ?? options.from, file ?? options.to ?? '.'];
  if (from === undefined) throw new UserError('Say what to compare: --from <source>, or --plan <file>.');
  if (file !== undefined && options.from !== undefined) throw new UserError('Give either from or plan, not both.');
  if (failOn !== undefined && !Object.hasOwn(PASSING, failOn)) throw new UserError('failOn must be "wider" or "any".');

  const approvals = options.approvals === undefined ? undefined : readText(options.approvals);
  const plan = file === undefined ? undefined : loadPlan(file, options);
  const sides = plan?.sides ?? (await loadBoth(from, to, options));
  const { promised, ...found } = await compare(sides, { ...options, from, to });
  const result = { ...found, notes: [...found.notes, ...(plan?.notes ?? [])] };
  if (failOn === undefined) return { ...result, passed: true };
  if (result.invariants.some(fails)) return { ...result, passed: false };

  const needsReview = result.weakened.length > 0 || !(PASSING[failOn] as string[]).includes(result.verdict);
  if (!needsReview || approvals === undefined) return { ...result, passed: !needsReview };
  const ofRoles = result.roles.counted ? [...result.roles.gained, ...result.roles.lost].map(({ text }) => text) : [];
  const words = approvalFor(
    ...sides,
    { ...result, reasons: [...result.reasons, ...ofRoles] },
    result.weakened,
    promised,
  );
  const given = isApproved(words, approvals);
  return { ...result, approval: { words, given }, passed: given };
}

/** Of two sources that are read already. `promised` are the new side's invariants. */
export async function compare(
  sides: [LoadedSource, LoadedSource],
  { from, to, client, roles, expect }: DiffOptions & { from: string; to: string },
): Promise<Omit<DiffResult, 'passed'> & { promised: Invariant[] }> {
  const matches = matchSources(...sides);
  const access = await withAffectedUsers(await diffSources(...sides, client), matches);
  const warnings = sides.flatMap((side) => side.warnings);
  // A change may be the one that mends the file.
  const before = await invariantsOf(from, expect).catch((error: unknown) => {
    if (!(error instanceof UserError)) throw error;
    warnings.push(`The old invariants cannot be read, so none is missed. ${error.message}`);
  });
  const promised = (await invariantsOf(to, expect)) ?? before ?? [];
  return {
    ...withRoleChanges(access, matches, roles),
    invariants: await proveOn(matches, promised),
    weakened: await weakenedOn(matches, before ?? [], promised),
    warnings: [...new Set(warnings)],
    promised,
  };
}
