import type { Invariant } from '../../model/check/invariants/parse';
import { UserError } from '../../model/text/errors';
import { type Command, Option } from 'commander';
import { type AccessDiff, diffSources, matchSources } from '../../model/prove';
import { approvalFor, isApproved } from '../approval';
import { type Block, print, warn } from '../report/blocks';
import { diffReport } from '../report/diff-report';
import { invariantReport, weakeningReport } from '../report/invariant-report';
import { expectOption, type Format, formatOption, SOURCE_HELP, withSourceOptions } from '../options';
import { loadBoth, loadPlan, type SourceOptions } from '../sources';
import { fails, invariantsOf, proveOn, weakenedOn } from '../sources/invariants';
import { readText } from '../sources/text';

interface Options extends SourceOptions {
  from: string;
  to: string;
  plan?: string;
  failOn?: 'wider' | 'any';
  approvals?: string;
  expect?: string;
  format: Format;
}

const PASSING: Record<'wider' | 'any', AccessDiff['verdict'][]> = { wider: ['equal', 'narrower'], any: ['equal'] };

export function register(program: Command): void {
  withSourceOptions(
    program
      .command('diff')
      .description('show who gains and who loses access between two rule sets')
      .option('--from <source>', `the old rules: ${SOURCE_HELP}`)
      .option('--to <source>', 'the new rules', '.')
      .addOption(
        new Option('--plan <file>', 'both sides: a plan of Terraform, OpenTofu or Pulumi, as JSON').conflicts([
          'from',
          'to',
        ]),
      ),
  )
    .addOption(
      new Option('--fail-on <change>', 'exit 1 unless there is surely no such change, and the invariants hold').choices(
        Object.keys(PASSING),
      ),
    )
    .option('--approvals <file>', "reviewers' comments; one that approves this very change lifts --fail-on")
    .addOption(expectOption())
    .addOption(formatOption())
    .action(({ from, to, ...rest }: Omit<Options, 'from'> & { from?: string }) => {
      const old = rest.plan ?? from;
      if (old === undefined) throw new UserError('Say what to compare: --from <source>, or --plan <file>.');
      return run({ ...rest, from: old, to: rest.plan ?? to });
    });
}

async function run(options: Options): Promise<void> {
  const approvals = options.approvals === undefined ? undefined : readText(options.approvals);
  const plan = options.plan === undefined ? undefined : loadPlan(options.plan, options);
  const [from, to] = plan?.sides ?? (await loadBoth(options.from, options.to, options));
  warn(...from.warnings, ...to.warnings);
  const diff = await diffSources(from, to, options.client);
  diff.notes.push(...(plan?.notes ?? []));

  const matches = matchSources(from, to);
  const before = (await oldInvariants(options)) ?? [];
  const after = (await invariantsOf(options.to, options.expect)) ?? before;
  const invariants = await proveOn(matches, after);
  const weakened = await weakenedOn(matches, before, after);

  const gates = options.failOn !== undefined;
  const isBarred = gates && invariants.some(fails);
  const needsReview = gates && (weakened.length > 0 || !PASSING[options.failOn ?? 'any'].includes(diff.verdict));
  const words =
    needsReview && !isBarred && approvals !== undefined ? approvalFor(from, to, diff, weakened, after) : undefined;
  const approval = words === undefined ? undefined : { words, given: isApproved(words, approvals ?? '') };
  print(options.format, { ...diff, invariants, weakened, approval }, [
    ...diffReport(diff),
    ...invariantReport(invariants),
    ...weakeningReport(weakened),
    ...(isBarred
      ? [{ paragraph: 'No approval lets a change pass while an invariant is not proved.' }]
      : approvalReport(approval)),
  ]);
  if (isBarred || (needsReview && !approval?.given)) process.exitCode = 1;
}

/** A change may be the one that mends the file. */
export function oldInvariants({ from, expect }: Options): Promise<Invariant[] | undefined> {
  return invariantsOf(from, expect).catch((error: unknown) => {
    if (!(error instanceof UserError)) throw error;
    warn(`The old invariants cannot be read, so none is missed. ${error.message}`);
    return [];
  });
}

function approvalReport(approval?: { words: string; given: boolean }): Block[] {
  if (!approval) return [];
  if (approval.given) return [{ paragraph: 'A reviewer has approved this change.' }];
  return [
    { paragraph: 'This change needs approval. To give it, put this line in an approving review:' },
    { code: approval.words },
  ];
}
