/** A part of the matrix as a table. */
import type { Answer, CellChange, Column, PageMatrix, Row } from '../page-data';
import { abridged, breakable, html, NAMES_ON_SCREEN, numeral } from './dom';

export type Mode = 'people' | 'anyone';

/** A row, with those of its names that the search leaves. */
export interface Line {
  row: Row;
  names: string[];
}

export const SIGNS: Record<Answer['verdict'], string> = { allowed: '✓', conditional: 'if', unknown: '?', denied: '·' };
export const CHANGES: Record<CellChange['direction'], string> = { gained: '▲', lost: '▼', changed: '◆' };
const BRIEFS_IN_A_CELL = 3;

export function wordFor(verdict: Answer['verdict'], { of }: PageMatrix, mode: Mode): string {
  if (of === 'roles') return verdict === 'denied' ? 'Not held' : 'Held';
  if (verdict === 'denied') return mode === 'people' ? 'Denied' : 'Not enough by itself';
  return { allowed: 'Allowed', conditional: 'Allowed in some cases', unknown: 'Not known' }[verdict];
}

/** @param places The columns to show. */
export function tableOf(
  matrix: PageMatrix,
  mode: Mode,
  lines: Line[],
  places: number[],
  mostNames = NAMES_ON_SCREEN,
): HTMLElement {
  const columns = places.map((place) => matrix.columns[place] as Column);
  const groups: Column[][] = [];
  for (const column of columns) {
    const last = groups.at(-1);
    if (last?.[0]?.place === column.place && last[0].aside === column.aside) last.push(column);
    else groups.push([column]);
  }
  const placeHeading = (group: Column[]): HTMLElement => {
    const { place, aside } = group[0] as Column;
    return html(
      'th',
      { scope: 'colgroup', colspan: group.length },
      breakable(place),
      aside && html('small', {}, breakable(aside)),
    );
  };
  const scopeHeading = ({ scopes, doubts, changes }: Column): HTMLElement =>
    html(
      'th',
      { scope: 'col' },
      breakable(scopes),
      doubts.length > 0 && html('small', { class: 'doubt' }, 'not certain'),
      changes.length > 0 && html('small', { class: 'changed' }, 'changed'),
    );
  const cell = (row: Row, place: number): HTMLElement => {
    const { verdict, briefs, unusualWays } = matrix.answers[row.cells[place] as number] as Answer;
    const shown = verdict === 'conditional' && briefs.length <= BRIEFS_IN_A_CELL ? briefs : [];
    const lines = shown.map((brief, index) => `${index > 0 ? 'or if' : 'if'} ${brief}`);
    const change = row.changes?.[place]?.direction;
    const isFootnoted = unusualWays.length > 0;
    const label = [wordFor(verdict, matrix, mode), ...lines, isFootnoted && 'more with an unusual token', change];
    return html(
      'td',
      { class: [verdict, change].join(' ').trim(), tabindex: -1, 'aria-label': label.filter(Boolean).join('; ') },
      lines.length > 0 ? lines.map((text) => html('small', {}, text)) : SIGNS[verdict],
      isFootnoted && html('sup', {}, '†'),
      change && html('em', {}, CHANGES[change]),
    );
  };
  // The keyboard gets to a person by the search field, so names are no stops on the way to the cells.
  const links = (names: string[]): (HTMLElement | string)[] => {
    const shown = names.length > mostNames + 1 ? names.slice(0, mostNames) : names;
    const parts = shown.flatMap((name, index) => [
      index > 0 ? ', ' : '',
      html('button', { type: 'button', tabindex: -1, class: 'name' }, name),
    ]);
    return shown.length < names.length ? [...parts, ` and ${numeral(names.length - shown.length)} more`] : parts;
  };
  const line = ({ row, names }: Line): HTMLElement =>
    html(
      'tr',
      {},
      html(
        'th',
        { scope: 'row' },
        html('span', {}, mode === 'people' ? links(names) : names),
        html('small', {}, abridged(row.holds)),
      ),
      places.map((place) => cell(row, place)),
    );

  const corner = html('th', { rowspan: 2, class: 'corner' }, mode === 'people' ? 'Account' : 'Anyone who fits');
  return html(
    'table',
    { role: 'grid', 'aria-label': `Access to ${matrix.name}` },
    html('thead', {}, html('tr', {}, corner, groups.map(placeHeading)), html('tr', {}, columns.map(scopeHeading))),
    html('tbody', {}, lines.map(line)),
  );
}
