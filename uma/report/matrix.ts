/** The access matrix of one case: a row for each person, a column for each resource. */
import type { Cell } from '../../model/check/expectations/check';
import { escapeMarkdown, printable } from '../escape';
import { groupBy } from './merge';

const PAGE_WIDTH = 120;
const GAP = '  ';

/** Each column starts with its heading, and the first holds the people. */
function columnsOf(cells: Cell[]): string[][] {
  const people = [...new Set(cells.map((cell) => cell.person))];
  const columns = [...groupBy(cells, (cell) => cell.resource)].map(([resource, ofResource]) => [
    resource,
    ...[...groupBy(ofResource, (cell) => cell.person).values()].map(summarize),
  ]);
  return [['', ...people], ...columns];
}

function summarize(cells: Cell[]): string {
  // `car:read` is `read` where all of the resource's scopes start alike.
  const prefix = /^.*:(?=.)/.exec(cells[0]?.scope ?? '')?.[0] ?? '';
  const cut = cells.every(({ scope }) => scope.startsWith(prefix)) ? prefix.length : 0;
  const allowed = cells.filter((cell) => cell.allowed).map(({ scope }) => scope.slice(cut));
  const text = allowed.length === 0 ? '-' : allowed.length === cells.length ? 'all' : allowed.join(', ');
  return cells.some((cell) => cell.why) ? `${text} ✗` : text;
}

function rowsOf(columns: string[][]): string[][] {
  return (columns[0] ?? []).map((_, row) => columns.map((column) => column[row] ?? ''));
}

/** Columns that do not fit the page go on in another table. */
export function textMatrix(cells: Cell[]): string[] {
  const [people = [], ...resources] = columnsOf(cells).map((column) => {
    const texts = column.map(printable);
    const width = texts.reduce((widest, text) => Math.max(widest, text.length), 0);
    return texts.map((text) => GAP + text.padEnd(width));
  });
  const tables: string[][][] = [];
  for (const column of resources) {
    const last = tables.at(-1);
    if (last && [...last, column].map(([heading]) => heading).join('').length <= PAGE_WIDTH) last.push(column);
    else tables.push([people, column]);
  }
  return tables.flatMap((table) => [...rowsOf(table).map((row) => row.join('').trimEnd()), '']);
}

export function markdownMatrix(cells: Cell[]): string[] {
  const [heading = [], ...rows] = rowsOf(columnsOf(cells)).map((row) => row.map(escapeMarkdown));
  return [...[heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`), ''];
}
