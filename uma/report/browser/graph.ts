/** The rules as a flow from policies, through permissions, to what those guard. */
import type { PageGraph } from '../page-data';
import { html, matcher, svg } from './dom';
import { BOX, GAP, layOut, neighbours, type Spot } from './layout';

type GraphNode = PageGraph['nodes'][number];
type Edges = PageGraph['edges'];

const LETTERS = { name: 35, detail: 42 };

/** Only the paths through a node that fits the search, or through one of `resources`. Choosing a node calls `onChoice`. */
export function graphFor(
  { nodes: all, edges: every }: PageGraph,
  search: string,
  onChoice: (name: string) => void,
  resources: string[] = [],
): Element {
  const labels = new Map(every.map(({ from, label }) => [from, label]));
  const detailOf = ({ id, detail }: GraphNode): string => [labels.get(id), detail].filter(Boolean).join('; ');
  const fits = matcher(search);
  const found = all
    .filter(
      (node) => fits(`${node.name} ${detailOf(node)}`) || (node.kind === 'target' && resources.includes(node.name)),
    )
    .map(({ id }) => id);
  const shown = new Set([...reached(found, every, 'from', 'to'), ...reached(found, every, 'to', 'from')]);
  const nodes = all.filter(({ id }) => shown.has(id));
  const edges = every.filter(({ from, to }) => shown.has(from) && shown.has(to));
  if (nodes.length === 0) return html('p', {}, search ? `No rule matches “${search}”.` : 'There are no rules.');

  const { spots, lines } = layOut(nodes, edges);
  const spotOf = (id: string): Spot => spots.get(id) as Spot;
  const curve = ({ from, to }: Edges[number]): SVGElement => {
    const [start, end] = [spotOf(from), spotOf(to)];
    const [y1, y2, middle] = [start.y + start.height / 2, end.y + end.height / 2, end.x - GAP.across / 2];
    // Boxes are drawn over the lines, and a lane is only its line.
    return svg('path', { d: `M${start.x} ${y1}h${BOX.width}C${middle} ${y1} ${middle} ${y2} ${end.x} ${y2}` });
  };
  const box = (node: GraphNode): SVGElement => {
    const { x, y } = spotOf(node.id);
    const made = svg(
      'g',
      { class: node.kind, transform: `translate(${x} ${y})`, tabindex: 0, role: 'button' },
      svg('title', {}, `${node.kind === 'target' ? '' : `${node.kind} `}${node.name}\n${detailOf(node)}`),
      svg('rect', { width: BOX.width, height: BOX.height, rx: node.kind === 'policy' ? 14 : 4 }),
      svg('text', { x: 12, y: 17 }, cut(node.name, LETTERS.name)),
      svg('text', { x: 12, y: 32, class: 'detail' }, cut(detailOf(node), LETTERS.detail)),
    );
    made.addEventListener('click', () => onChoice(node.name));
    made.addEventListener('keydown', (event) => {
      if (event.key !== 'Enter') return;
      event.preventDefault();
      onChoice(node.name);
    });
    return made;
  };
  const extent = (key: keyof Spot): number => [...spots.values()].reduce((most, spot) => Math.max(most, spot[key]), 0);
  const [width, height] = [extent('x') + BOX.width + 4, extent('y') + BOX.height + 4];
  return svg(
    'svg',
    { viewBox: `-2 -2 ${width} ${height}`, width, height, role: 'group' },
    lines.map(curve),
    nodes.map(box),
  );
}

function reached(starts: string[], edges: Edges, from: 'from' | 'to', to: 'from' | 'to'): Set<string> {
  const [next, found] = [neighbours(edges, from, to), new Set(starts)];
  for (const id of found) for (const other of next.get(id) ?? []) found.add(other);
  return found;
}

function cut(text: string, letters: number): string {
  return text.length > letters ? `${text.slice(0, letters - 1)}…` : text;
}
