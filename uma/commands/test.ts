import type { Command } from 'commander';
import { stringify } from 'yaml';
import { UserError } from '../../model/text/errors';
import { check, hasFault, type Report } from '../../model/check/expectations/check';
import { type Finding, findRefusals } from '../../model/traps';
import { acceptanceOf } from '../../model/traps/accepted';
import { printable } from '../escape';
import { requireFullPackage } from '../manifest';
import { expectOption, formatOption, rulesOption, withSourceOptions, type Format } from '../options';
import { formatReport } from '../report/test-report';
import { fullName } from '../sources';
import { loadSuites, requireCases, settled, type Suite, type SuiteOptions } from '../sources/suite';

interface Options extends SuiteOptions {
  format: Format;
  strict?: boolean;
  live?: boolean;
}

export function register(program: Command): void {
  withSourceOptions(program.command('test').addOption(rulesOption()).addOption(expectOption()))
    .description(
      'check who can do what against the expectations, prove their invariants, and look for traps in the rules',
    )
    .option('--strict', 'fail on warnings too')
    .option('--live', 'let a throwaway real Keycloak take the decisions')
    .addOption(formatOption())
    .action(async (options: Options) => {
      if (options.live) requireFullPackage('uma test --live');
      const suites = await loadSuites(options);
      const reports: Report[] = [];
      for (const suite of suites) reports.push(await testSuite(suite, options));
      const report = settled(joined(reports, suites), suites, options.strict);
      console.log(formatReport(report, options.format));
      if (options.strict && options.format === 'text') showHowToAccept(report.findings);
      if (!report.passed) process.exitCode = hasFault(report, options.strict) ? 1 : 2;
    });
}

function testSuite(suite: Suite, { live, strict }: Options): Promise<Report> {
  const { ruleSet, rules, expectations, findings } = suite;
  requireCases(suite);
  if (live && !expectations?.cases.length)
    throw new UserError('--live needs expectations with cases. Name them with --expect.');

  const settings = { strict, now: new Date(), findings };
  if (!live || !expectations || findRefusals(rules).length > 0) return check(rules, expectations, settings);

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only the full package can load this
  const { withThrowawayKeycloak } = require('../live-check/throwaway') as typeof import('../live-check/throwaway');
  return withThrowawayKeycloak(ruleSet, expectations, (judge) => check(rules, expectations, { ...settings, judge }));
}

/** On standard error, since it is no part of the report. */
function showHowToAccept(findings: Finding[]): void {
  const warnings = findings.filter(({ severity }) => severity === 'warning');
  if (warnings.length === 0) return;
  const accept = warnings.slice(0, 10).map((finding) => ({ ...acceptanceOf(finding, findings), reason: '' }));
  const lines = stringify({ accept }, { lineWidth: 0 }).trimEnd().split('\n').map(printable);
  console.error(['', 'To keep a warning, put its entry in the expectations, with your reason:', ...lines].join('\n'));
}

/** Several reports have findings only. One that all of them share is about the source, and is told once. */
function joined(reports: Report[], suites: Suite[]): Report {
  const severalRealms = new Set(suites.map(({ ruleSet }) => ruleSet.realm?.realm)).size > 1;
  const messages = reports.map(({ findings }) => new Set(findings.map(({ message }) => message)));
  const findings = suites.flatMap(({ ruleSet }, index) =>
    (reports[index] as Report).findings.flatMap((finding) => {
      if (messages.every((own) => own.has(finding.message))) return index === 0 ? finding : [];
      if (ruleSet.clientId === undefined) return finding;
      const server = severalRealms ? fullName(ruleSet) : ruleSet.clientId;
      return { ...finding, server, message: `In ${server}: ${finding.message}` };
    }),
  );
  return { ...(reports[0] as Report), findings };
}
