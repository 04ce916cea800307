import type { CaseResult, Cell, Report } from '../../model/check/expectations/check';
import type { Explanation } from '../../model/decide/explain';
import type { Finding } from '../../model/traps';
import { escapeMarkdown, printable } from '../escape';
import type { Format } from '../options';
import { render } from './blocks';
import { invariantReport } from './invariant-report';
import { markdownMatrix, textMatrix } from './matrix';
import { groupBy } from './merge';
import { markdownTree, pruned, textTree, verdictOf } from './tree';

type WrongCell = Cell & { why: Explanation };

export function formatReport(report: Report, format: Format): string {
  if (format === 'json') return JSON.stringify(asJson(report), null, 2);
  return (format === 'markdown' ? asMarkdown(report) : asText(report)).join('\n');
}

function asText(report: Report): string[] {
  const findings = report.findings.map(({ severity, code, message }) => `${severity} [${code}] ${printable(message)}`);
  return [
    ...report.cases.flatMap((result) => [
      printable(titleOf(result)),
      ...textMatrix(result.cells),
      ...wrongIn(result).flatMap((cell) => [
        `  ✗ ${printable(complaint(cell))}`,
        ...textTree(pruned(cell.why.steps), '    ', false),
        '',
      ]),
    ]),
    ...invariantsIn(report, 'text'),
    ...(findings.length > 0 ? [...findings, ''] : []),
    summaryOf(report),
  ];
}

function asMarkdown(report: Report): string[] {
  const findings = report.findings.map(
    ({ severity, code, message }) => `- **${severity}** \`${code}\`: ${escapeMarkdown(message)}`,
  );
  return [
    `### ${summaryOf(report)}`,
    '',
    ...report.cases.flatMap((result) => {
      const wrong = wrongIn(result).flatMap((cell) => [
        `- ${escapeMarkdown(complaint(cell))}`,
        ...markdownTree(pruned(cell.why.steps), '  ', false),
      ]);
      return [
        `#### ${escapeMarkdown(titleOf(result))}`,
        '',
        ...markdownMatrix(result.cells),
        ...wrong,
        ...(wrong.length > 0 ? [''] : []),
      ];
    }),
    ...invariantsIn(report, 'markdown'),
    ...(findings.length > 0 ? ['#### Findings', '', ...findings] : []),
  ];
}

function invariantsIn({ invariants }: Report, format: 'text' | 'markdown'): string[] {
  return invariants.length > 0 ? [render(format, invariantReport(invariants)), ''] : [];
}

function asJson({ passed, live, cases, invariants, findings }: Report): object {
  const mapValues = <T>(groups: Map<string, Cell[]>, value: (cells: Cell[]) => T): Record<string, T> =>
    Object.fromEntries([...groups].map(([key, cells]) => [key, value(cells)]));
  return {
    passed,
    live,
    decisions: decisionsIn(cases),
    cases: cases.map((result) => ({
      name: result.name,
      at: result.at,
      allowed: mapValues(
        groupBy(result.cells, (cell) => cell.resource),
        (ofResource) =>
          mapValues(
            groupBy(ofResource, (cell) => cell.person),
            (cells) => cells.filter((cell) => cell.allowed).map((cell) => cell.scope),
          ),
      ),
      wrong: wrongIn(result).map(({ why, ...cell }) => ({ ...why, ...cell })),
    })),
    invariants,
    findings,
  };
}

const wrongIn = ({ cells }: CaseResult): WrongCell[] => cells.filter((cell): cell is WrongCell => !!cell.why);
const decisionsIn = (cases: CaseResult[]): number => cases.reduce((sum, { cells }) => sum + cells.length, 0);
const titleOf = ({ name, at }: CaseResult): string => `${name} (${at.toISOString().replace('.000', '')})`;
const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

function complaint({ person, resource, scope, expected, why }: WrongCell): string {
  return `${person}, ${resource}, ${scope}: expected ${expected ? 'allowed' : 'denied'}, but it is ${verdictOf(why)}: ${why.reason}`;
}

function summaryOf({ passed, live, cases, invariants, findings }: Report): string {
  const of = (severity: Finding['severity']): number => findings.filter((each) => each.severity === severity).length;
  const wrong = cases.flatMap(wrongIn).length;
  const proved = invariants.filter(({ verdict }) => verdict === 'holds').length;
  const tested = [
    cases.length > 0 &&
      `${count(decisionsIn(cases), 'decision')}${live ? ' by Keycloak' : ''} in ${count(cases.length, 'case')}, ${wrong} wrong`,
    invariants.length > 0 && `${proved} of ${count(invariants.length, 'invariant')} proved`,
  ].filter(Boolean);
  const untested =
    of('error') > 0 ? 'Keycloak would refuse these rules' : 'no expectations, so only the traps were checked';
  const errors = of('error') > 0 ? `${count(of('error'), 'error')}, ` : '';
  return `${passed ? 'Passed' : 'Failed'}: ${tested.join('; ') || untested}; ${errors}${count(of('warning'), 'warning')}.`;
}
