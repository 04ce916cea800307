/** Fills the page from its data, and keeps every part in step with the two search fields. */
import type { PageData } from '../page-data';
import { Directory } from './directory';
import { html, matcher } from './dom';
import { graphFor } from './graph';
import { Matrix } from './matrix';
import { personView } from './person';

const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
const { matrices, realms } = JSON.parse(byId('data').textContent ?? '') as PageData;
const [people, rules] = [byId('people'), byId('rules')] as [HTMLInputElement, HTMLInputElement];
const directories = realms.map((realm) => new Directory(realm));

const views = matrices.map((data) => {
  const directory = directories.find(({ realm }) => realm.name === data.realm);
  const view = { data, matrix: new Matrix(data, directory, showPerson), graph: html('div', { class: 'graph' }) };
  const heading = (): HTMLElement[] => (matrices.length > 1 ? [html('h3', {}, data.name)] : []);
  byId('matrix').append(...heading(), view.matrix.element);
  if (data.graph) byId('graph').append(...heading(), view.graph);
  return view;
});
const person = html('div');
byId('person').append(person);
const lists = [...document.querySelectorAll('#allowed, #roles')].map((section) => {
  const caveat = html('p', { class: 'verdict' });
  section.querySelector('h2')?.after(caveat);
  return { caveat, articles: [...section.querySelectorAll('article')] };
});

function showPeople(): void {
  for (const { matrix } of views) matrix.show({ people: people.value, rules: rules.value });
  const cards = directories.flatMap((directory) => {
    const [name, other] = people.value.trim() ? directory.find(people.value) : [];
    return name !== undefined && other === undefined ? personView(name, directory, matrices) : [];
  });
  person.replaceChildren(...cards);
  byId('person').hidden = cards.length === 0;
}

function showAll(): void {
  showPeople();
  const found = views.map(({ matrix }) => matrix.resourcesFound());
  for (const [index, { data, graph }] of views.entries())
    if (data.graph) graph.replaceChildren(graphFor(data.graph, rules.value, choose, found[index]));
  const fits = matcher(rules.value);
  const isFound = (text: string): boolean =>
    fits(text) || found.flat().some((name) => text.includes(`the resource "${name}"`));
  for (const { caveat, articles } of lists) {
    for (const article of articles) article.hidden = !isFound(article.textContent ?? '');
    caveat.textContent = articles.some(({ hidden }) => hidden) ? `Only what fits the search for "${rules.value}".` : '';
  }
}

function showPerson(name: string): void {
  people.value = name;
  showPeople();
  people.focus({ preventScroll: true });
  byId('person').scrollIntoView();
}

function choose(name: string): void {
  rules.value = rules.value === name ? '' : name;
  showAll();
  rules.focus({ preventScroll: true });
  byId('graph').scrollIntoView();
}

people.addEventListener('input', showPeople);
rules.addEventListener('input', showAll);
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  people.focus();
});
showAll();
