/** One HTML file that needs nothing else. Its policy lets only its own script and style run, and allows no request. */
import { createHash } from 'node:crypto';
import { printable } from '../escape';
import type { Block, Item } from './blocks';
import { pageAssets } from './page-assets';
import type { PageData } from './page-data';

export interface Page {
  title: string;
  /** Where it is from, and when. */
  origin: string;
  /** What a reviewer must see before anything else. */
  alarm?: Block;
  headlines: Headline[];
  sections: Section[];
  data: PageData;
}

export interface Headline {
  text: string;
  /** Where it leads. */
  section: string;
  alarming?: boolean;
}

/** The script fills the sections `person`, `matrix` and `graph`, and filters `allowed` and `roles`. */
export interface Section {
  id: string;
  title: string;
  blocks: Block[];
}

export function renderPage({ title, origin, alarm, headlines, sections, data }: Page): string {
  const { script, style } = pageAssets();
  const hash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = `default-src 'none'; script-src ${hash(script)}; style-src ${hash(style)}; img-src data:; base-uri 'none'; form-action 'none'`;
  const json = JSON.stringify(data, (_, value: unknown) => (typeof value === 'string' ? printable(value) : value));
  const headline = ({ text, section, alarming }: Headline): string =>
    `<li${alarming ? ' class="alarming"' : ''}><a href="#${section}">${escape(text)}</a></li>`;

  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escape(title)}</title>
<style>${style}</style>
</head>
<body>
<header>
<h1>${escape(title)}</h1>
<p>${escape(origin)}</p>
${alarm ? `<div id="alarm" role="alert">${blockHtml(alarm)}</div>` : ''}
<ul>${headlines.map(headline).join('')}</ul>
</header>
<div id="tools">
<label>People <input id="people" type="search" placeholder="name, email, role or group" autocomplete="off"></label>
<label>Rules <input id="rules" type="search" placeholder="resource, path or policy" autocomplete="off"></label>
<nav aria-label="Sections">${sections
    .filter(({ id }) => id !== 'person')
    .map(({ id, title: name }) => `<a href="#${id}">${escape(name)}</a>`)
    .join('')}</nav>
</div>
<main>
<noscript><p>The matrix, the graph and the search need JavaScript.</p></noscript>
${sections.map(sectionHtml).join('\n')}
</main>
<script id="data" type="application/json">${json.replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}

function sectionHtml({ id, title, blocks }: Section): string {
  return `<section id="${id}"${id === 'person' ? ' hidden' : ''}><h2>${escape(title)}</h2>\n${blocks.map(blockHtml).join('\n')}</section>`;
}

function blockHtml(block: Block): string {
  if ('code' in block) return `<pre>${escape(block.code)}</pre>`;
  if ('title' in block) return `<p class="verdict">${escape(block.title)}</p>`;
  if ('paragraph' in block) return `<p>${escape(block.paragraph)}</p>`;
  const item = ({ text, details = [] }: Item): string =>
    `<li>${escape(text)}${details.map((line) => `<small>${escape(line)}</small>`).join('')}</li>`;
  const items = block.items.map(item).join('');
  return items && `<article><h3>${escape(block.heading)}</h3><ul>${items}</ul></article>`;
}

function escape(text: string): string {
  return printable(text).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}
