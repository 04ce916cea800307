import { type Command, Option } from 'commander';
import { diff, type DiffOptions, type DiffResult, PASSING } from '../diff';
import { expectOption, type Format, formatOption, SOURCE_HELP, withSourceOptions } from '../options';
import { type Block, print, warn } from '../report/blocks';
import { diffReport } from '../report/diff-report';
import { invariantReport, weakeningReport } from '../report/invariant-report';
import { detailsOption, rolesOption } from '../review';
import { fails } from '../sources/invariants';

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
    .addOption(rolesOption())
    .addOption(expectOption())
    .addOption(detailsOption())
    .addOption(formatOption())
    .action(async ({ format, details, ...options }: DiffOptions & { format: Format; details?: boolean }) => {
      const result = await diff(options);
      warn(...result.warnings);
      print(format, result, [
        ...diffReport(result, details, true),
        ...invariantReport(result.invariants),
        ...weakeningReport(result.weakened),
        ...approvalReport(result),
      ]);
      if (!result.passed) process.exitCode = 1;
    });
}

function approvalReport({ approval, invariants, passed }: DiffResult): Block[] {
  if (!passed && invariants.some(fails))
    return [{ paragraph: 'No approval lets a change pass while an invariant is not proved.' }];
  if (!approval) return [];
  if (approval.given) return [{ paragraph: 'A reviewer has approved this change.' }];
  return [
    { paragraph: 'This change needs approval. To give it, put this line in an approving review:' },
    { code: approval.words },
  ];
}
