/** What is behind one cell: the answer in words, and how each permission and policy comes out. */
import type { Answer, Column, PageMatrix, PageStep } from '../page-data';
import type { Directory } from './directory';
import { abridged, breakable, html, list } from './dom';
import { CHANGES, type Line, type Mode, wordFor } from './table';

const MARKS: Record<string, [sign: string, style: string, word: string]> = {
  '+': ['✓', 'allowed', 'passes'],
  '-': ['✗', 'denied', 'fails'],
  '?': ['if', 'conditional', 'depends'],
};
const MAX_NAMES = 200;

type Parts = (Node | false | undefined | string)[];

export function explanationOf(matrix: PageMatrix, mode: Mode, line: Line, place: number, directory?: Directory): Parts {
  const { row, names } = line;
  const column = matrix.columns[place] as Column;
  const { verdict, ways, unusualWays, doubts } = matrix.answers[row.cells[place] as number] as Answer;
  const change = row.changes?.[place];
  const before = change && (matrix.answers[change.was] as Answer);
  const was =
    before && [wordFor(before.verdict, matrix, mode).toLowerCase(), before.ways.join(', or ')].filter(Boolean);

  return [
    html('h3', { class: verdict }, wordFor(verdict, matrix, mode)),
    html('p', {}, html('strong', {}, abridged(names, MAX_NAMES)), html('br'), breakable(column.title)),
    list(ways.map((way, index) => (index > 0 ? `or ${way}` : way))),
    change && html('p', { class: change.direction }, `${CHANGES[change.direction]} Before: ${was?.join(', ')}.`),
    mode === 'anyone' &&
      list(
        column.changes.map((text) => `Changed: ${text}`),
        { class: 'changed' },
      ),
    unusualWays.length > 0 &&
      html(
        'p',
        {},
        '† Allowed with a token that none of the realm’s own logins gives. Its roles or claims differ from the usual ones:',
      ),
    list(unusualWays),
    list([...new Set([...doubts, ...column.doubts])], { class: 'doubts' }),
    ...(matrix.of === 'rules' ? rulesOf(matrix, line, column, mode === 'people' ? directory : undefined) : []),
    list(column.remarks, { class: 'remarks' }),
  ];
}

function rulesOf(matrix: PageMatrix, { row, names }: Line, column: Column, directory?: Directory): Parts {
  const tree = (steps: number[]): HTMLElement =>
    html(
      'ul',
      { class: 'tree' },
      steps.map((place) => {
        const step = matrix.steps[place] as PageStep;
        const [sign, style, word] = MARKS[row.marks[place] ?? '?'] ?? [];
        return html(
          'li',
          {},
          html('b', { class: style, role: 'img', 'aria-label': word }, sign),
          step.name,
          step.detail && html('small', { class: 'detail' }, step.detail),
          (directory?.explain(step, names) ?? []).map((text) => html('small', {}, text)),
          step.parts.length > 0 && tree(step.parts),
        );
      }),
    );
  const rank = (step: number): number => '+?-'.indexOf(row.marks[step] ?? '?');
  return [
    html('h4', {}, directory ? "The rules, through the realm's own clients" : 'The rules'),
    html('p', {}, column.steps.length > 0 ? column.strategy : 'No permission covers it.'),
    tree(column.steps.toSorted((a, b) => rank(a) - rank(b))),
  ];
}
