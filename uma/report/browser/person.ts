/** All that one account is and may do. */
import type { Answer, PageMatrix } from '../page-data';
import type { Directory } from './directory';
import { breakable, html, list } from './dom';
import { CHANGES, SIGNS, wordFor } from './table';

export function personView(name: string, directory: Directory, matrices: PageMatrix[]): HTMLElement {
  const { groups, attributes, roles } = directory.describe(name);
  const part = (heading: string, items: string[]): (Node | string | false | undefined)[] => [
    html('h4', {}, heading),
    list(items) || html('p', {}, 'None.'),
  ];
  const own = matrices.filter(({ of, realm }) => of === 'rules' && realm === directory.realm.name);
  return html(
    'div',
    { class: 'person' },
    html(
      'div',
      {},
      html('h3', {}, name),
      part('Groups', groups),
      part('Roles', roles),
      attributes.length > 0 && part('Attributes', attributes),
    ),
    own.length > 0 &&
      html(
        'div',
        {},
        own.flatMap((matrix) => [html('h4', {}, `Rights in ${matrix.name}`), ...rightsIn(matrix, name)]),
      ),
  );
}

function rightsIn(matrix: PageMatrix, name: string): HTMLElement[] {
  const row = matrix.people.find(({ names }) => names.includes(name));
  const rights = matrix.columns.flatMap(({ title }, place) => {
    const { verdict, ways, unusualWays, doubts } = matrix.answers[row?.cells[place] ?? -1] as Answer;
    const change = row?.changes?.[place]?.direction;
    if (verdict === 'denied' && unusualWays.length === 0 && !change) return [];
    const notes = [
      ...ways.map((way, index) => (index > 0 ? `or ${way}` : way)),
      ...unusualWays.map((way) => `† ${way}`),
      ...doubts,
    ];
    return html(
      'li',
      {},
      html('b', { class: verdict, role: 'img', 'aria-label': wordFor(verdict, matrix, 'people') }, SIGNS[verdict]),
      breakable(title),
      change && html('em', { class: change }, ` ${CHANGES[change]} ${change}`),
      notes.map((note) => html('small', {}, note)),
    );
  });
  const rest = `${rights.length > 0 ? 'The rules allow nothing else' : 'The rules allow nothing'}. Shares are not on this page.`;
  return [html('ul', { class: 'tree' }, rights), html('p', {}, rest)];
}
