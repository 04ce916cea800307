/** People against resources and scopes, a page at a time, so that any number of either stays quick. */
import type { Answer, PageMatrix, Row } from '../page-data';
import type { Directory } from './directory';
import { button, html, matcher, numeral } from './dom';
import { explanationOf } from './explanation';
import { ColumnFinder, type Search, whyNoColumns, whyNoRows } from './search';
import { CHANGES, type Line, type Mode, SIGNS, tableOf, wordFor } from './table';

type Axis = 'rows' | 'columns';

const PAGE = { rows: 50, columns: 20 };
const PRINT = { columns: 7, cells: 20_000 };
const MOVES: Record<string, [down: number, right: number]> = {
  ArrowUp: [-1, 0],
  ArrowDown: [1, 0],
  ArrowLeft: [0, -1],
  ArrowRight: [0, 1],
  PageUp: [-PAGE.rows, 0],
  PageDown: [PAGE.rows, 0],
  Home: [0, -Infinity],
  End: [0, Infinity],
};

export class Matrix {
  readonly element: HTMLElement;
  readonly #controls = html('div', { class: 'controls' });
  readonly #sheet = html('div', { class: 'sheet' });
  readonly #panel = html('aside', { 'aria-label': 'Explanation', 'aria-live': 'polite', tabindex: 0, hidden: '' });
  readonly #printed = html('div', { class: 'printed' });
  readonly #columns: ColumnFinder;
  #mode: Mode;
  #search: Search = { people: '', rules: '' };
  #hidesIdle = false;
  #hidesUnchanged = false;
  /** Before the two switches above hide any. */
  #found = 0;
  #lines: Line[] = [];
  #places: number[] = [];
  /** The current cell, among all that the search leaves. The page shown is the one that holds it. */
  #at = { rows: 0, columns: 0 };

  constructor(
    private readonly data: PageMatrix,
    private readonly directory: Directory | undefined,
    private readonly onPerson: (name: string) => void,
  ) {
    this.#columns = new ColumnFinder(data);
    const hasPeople = data.people.some(({ names }) => names.some((name) => !name.startsWith('service-account-')));
    this.#mode = hasPeople ? 'people' : 'anyone';
    this.element = html(
      'div',
      { class: 'matrix' },
      this.#controls,
      html('div', { class: 'split' }, this.#sheet, this.#panel),
      this.#printed,
    );

    this.#sheet.addEventListener('click', ({ target }) => this.#onClick(target as Element));
    this.#sheet.addEventListener('keydown', (event) => this.#onKey(event));
    this.element.addEventListener('keydown', ({ key }) => key === 'Escape' && this.#close());
    addEventListener('beforeprint', () => this.#print());
    addEventListener('afterprint', () => this.#printed.replaceChildren());
  }

  show(search = this.#search): void {
    const { data } = this;
    this.#search = search;
    this.#places = this.#columns.find(search.rules);
    const accounts = this.#mode === 'people' ? this.directory?.find(search.people) : undefined;
    const isPerson = accounts ? (name: string) => accounts.has(name) : matcher(search.people);
    const found = data[this.#mode].flatMap((row) => {
      const names = row.names.filter(isPerson);
      return names.length > 0 ? { row, names } : [];
    });
    const isIdle = ({ cells }: Row): boolean =>
      this.#places.every((place) => {
        const { verdict, unusualWays } = data.answers[cells[place] as number] as Answer;
        return verdict === 'denied' && unusualWays.length === 0;
      });
    const isUnchanged = ({ changes }: Row): boolean =>
      this.#hasChanges() && !this.#places.some((place) => changes?.[place]);
    this.#found = found.length;
    this.#lines = found.filter(
      ({ row }) => !(this.#hidesIdle && isIdle(row)) && !(this.#hidesUnchanged && isUnchanged(row)),
    );
    this.#at = { rows: 0, columns: 0 };
    this.#panel.hidden = true;
    this.#draw();
  }

  /** Those that guard the path that is searched for. */
  resourcesFound(): string[] {
    return this.#columns.resourcesAt(this.#search.rules);
  }

  #hasChanges(): boolean {
    return this.data[this.#mode].some(({ changes }) => changes);
  }

  #whyEmpty(): string {
    if (this.#places.length === 0) return whyNoColumns(this.data, this.#search, this.directory);
    if (this.#found === 0) return whyNoRows(this.#search, this.#mode === 'people', this.directory);
    return this.#hidesUnchanged
      ? 'Nothing has changed for those whom the search finds.'
      : 'Those whom the search finds have none of these.';
  }

  #size(axis: Axis): number {
    return axis === 'rows' ? this.#lines.length : this.#places.length;
  }

  #first(axis: Axis): number {
    return this.#at[axis] - (this.#at[axis] % PAGE[axis]);
  }

  #draw(): void {
    const page = <T>(all: T[], axis: Axis): T[] => all.slice(this.#first(axis), this.#first(axis) + PAGE[axis]);
    const isEmpty = this.#lines.length === 0 || this.#places.length === 0;
    this.#sheet.replaceChildren(
      isEmpty
        ? html('p', {}, this.#whyEmpty())
        : tableOf(this.data, this.#mode, page(this.#lines, 'rows'), page(this.#places, 'columns')),
    );
    this.#cell()?.setAttribute('tabindex', '0');

    // The controls are made anew, and the one in use keeps the focus.
    const focused = this.#controls.contains(document.activeElement) && document.activeElement?.getAttribute('name');
    this.#controls.replaceChildren(...this.#switches(), this.#pager('rows'), this.#pager('columns'), this.#legend());
    if (focused) this.#controls.querySelector<HTMLElement>(`[name="${focused}"]`)?.focus();
  }

  #switches(): HTMLElement[] {
    const toggle = (name: string, text: string, isOn: boolean, change: () => unknown): HTMLElement =>
      button(text, () => (change(), this.show()), { name, 'aria-pressed': String(isOn) });
    const mode = (name: Mode, text: string): HTMLElement | false =>
      this.data[name].length > 0 && toggle(name, text, this.#mode === name, () => (this.#mode = name));
    return [
      html('span', { class: 'modes' }, mode('people', 'Accounts'), mode('anyone', 'Anyone')),
      toggle('idle', 'Only with access', this.#hidesIdle, () => (this.#hidesIdle = !this.#hidesIdle)),
      ...(this.#hasChanges()
        ? [
            toggle(
              'changed',
              'Only changed',
              this.#hidesUnchanged,
              () => (this.#hidesUnchanged = !this.#hidesUnchanged),
            ),
          ]
        : []),
    ];
  }

  #pager(axis: Axis): HTMLElement {
    const [first, size] = [this.#first(axis), this.#size(axis)];
    const turn = (sign: string, name: string, to: number): HTMLElement => {
      const exists = to >= 0 && to < size;
      const attributes = { name: `${name} ${axis}`, 'aria-label': `${name} ${axis}`, 'aria-disabled': String(!exists) };
      return button(sign, () => exists && this.#go({ ...this.#at, [axis]: to }), attributes);
    };
    const text = `${axis} ${numeral(first + 1)}–${numeral(Math.min(first + PAGE[axis], size))} of ${numeral(size)}`;
    const parts = [turn('‹', 'Previous', first - PAGE[axis]), text, turn('›', 'Next', first + PAGE[axis])];
    return html('span', { class: 'pager', hidden: size > PAGE[axis] ? undefined : '' }, parts);
  }

  #legend(): HTMLElement {
    const { data } = this;
    const cells = new Set(data[this.#mode].flatMap((row) => row.cells));
    const answers = data.answers.filter((_, place) => cells.has(place));
    const key = (style: string, sign: string, text: string): HTMLElement =>
      html('span', {}, html('b', { class: style }, sign), text);
    const verdicts = (Object.keys(SIGNS) as Answer['verdict'][]).filter((one) =>
      answers.some(({ verdict }) => verdict === one),
    );
    return html(
      'span',
      { class: 'legend' },
      verdicts.map((verdict) => key(verdict, SIGNS[verdict], wordFor(verdict, data, this.#mode).toLowerCase())),
      answers.some(({ unusualWays }) => unusualWays.length > 0) && key('denied', '†', 'more with an unusual token'),
      this.#hasChanges() && Object.entries(CHANGES).map(([direction, sign]) => key(direction, sign, direction)),
    );
  }

  #cell(): HTMLElement | undefined {
    const row = this.#sheet.querySelector('tbody')?.rows[this.#at.rows % PAGE.rows];
    return row?.cells[1 + (this.#at.columns % PAGE.columns)];
  }

  #go(to: Record<Axis, number>): void {
    const page = (): string => `${this.#first('rows')} ${this.#first('columns')}`;
    const before = page();
    this.#cell()?.setAttribute('tabindex', '-1');
    const within = (axis: Axis): number => Math.max(0, Math.min(to[axis], this.#size(axis) - 1));
    this.#at = { rows: within('rows'), columns: within('columns') };
    if (page() !== before) this.#draw();
    this.#cell()?.setAttribute('tabindex', '0');
    if (!this.#panel.hidden) this.#explain();
  }

  #onClick(target: Element): void {
    if (target.matches('.name')) return this.onPerson(target.textContent ?? '');
    const cell = target.closest('td');
    if (!cell) return;
    const { sectionRowIndex } = cell.parentElement as HTMLTableRowElement;
    this.#go({ rows: this.#first('rows') + sectionRowIndex, columns: this.#first('columns') + cell.cellIndex - 1 });
    this.#explain();
  }

  #onKey(event: KeyboardEvent): void {
    const move = MOVES[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey || (!move && !['Enter', ' '].includes(event.key))) return;
    event.preventDefault();
    if (move) this.#go({ rows: this.#at.rows + move[0], columns: this.#at.columns + move[1] });
    else this.#explain();
    this.#cell()?.focus();
  }

  #explain(): void {
    const [line, place] = [this.#lines[this.#at.rows], this.#places[this.#at.columns]];
    if (!line || place === undefined) return;
    const close = button('×', () => this.#close(), { 'aria-label': 'Close the explanation' });
    this.#panel.replaceChildren(
      html('div', {}, close, explanationOf(this.data, this.#mode, line, place, this.directory)),
    );
    this.#panel.hidden = false;
    // On a narrow screen the explanation covers the lower half, and must not cover its cell.
    this.#cell()?.scrollIntoView({ block: 'nearest', inline: 'nearest' });
  }

  #close(): void {
    if (this.#panel.hidden) return;
    this.#panel.hidden = true;
    this.#cell()?.focus();
  }

  /** Paper has no scroll bar, so the columns go in bands, and every name is spelt out. */
  #print(): void {
    const [places, { people, rules }] = [this.#places, this.#search];
    const lines = this.#lines.slice(0, Math.max(1, Math.floor(PRINT.cells / places.length)));
    const notes = [
      (people || rules) && `Only what fits the search for "${`${people} ${rules}`.trim()}".`,
      this.#hidesIdle && 'Only those with some access.',
      this.#hidesUnchanged && 'Only those whose access changed.',
      lines.length < this.#lines.length &&
        `Only the first ${numeral(lines.length)} of ${numeral(this.#lines.length)} rows. Search to print others.`,
    ];
    const bands = places.flatMap((_, index) =>
      index % PRINT.columns === 0 ? [places.slice(index, index + PRINT.columns)] : [],
    );
    this.#printed.replaceChildren(
      html('p', { class: 'verdict' }, notes.filter(Boolean).join(' ')),
      this.#legend(),
      ...bands.map((band) => tableOf(this.data, this.#mode, lines, band, Infinity)),
    );
  }
}
