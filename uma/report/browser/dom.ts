/** Every element is made here, and its children are elements or plain text. No name is ever read as markup. */

type Attributes = Record<string, string | number | undefined>;
type Child = Node | string | false | undefined;

export function html(tag: string, attributes: Attributes = {}, ...children: (Child | Child[])[]): HTMLElement {
  return filled(document.createElement(tag), attributes, children.flat());
}

export function svg(tag: string, attributes: Attributes = {}, ...children: (Child | Child[])[]): SVGElement {
  return filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children.flat());
}

function filled<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, String(value));
  for (const child of children) if (child) element.append(child);
  return element;
}

export function button(text: string, onClick: () => void, attributes: Attributes = {}): HTMLElement {
  const made = html('button', { type: 'button', ...attributes }, text);
  made.addEventListener('click', onClick);
  return made;
}

export function list(items: string[], attributes: Attributes = {}): Child {
  return (
    items.length > 0 &&
    html(
      'ul',
      attributes,
      items.map((item) => html('li', {}, item)),
    )
  );
}

/** A name such as a URN, which may break after each of its parts. */
export function breakable(text: string): Child[] {
  return text.split(/(?<=[:/])/).flatMap((part) => [part, html('wbr')]);
}

export function wordsOf(search: string): string[] {
  return search.toLowerCase().split(/\s+/).filter(Boolean);
}

/** Whether a text has every word of a search. */
export function matcher(search: string): (text: string) => boolean {
  const words = wordsOf(search);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
}

export const numeral = (number: number): string => number.toLocaleString('en');

export const NAMES_ON_SCREEN = 4;

export function abridged(names: string[], most = NAMES_ON_SCREEN): string {
  return names.length > most + 1
    ? `${names.slice(0, most).join(', ')} and ${numeral(names.length - most)} more`
    : names.join(', ');
}
