import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';

const GENERATED = ['.git', '.local', 'dist', 'node_modules'];

function filesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !GENERATED.includes(name))
    .flatMap((entry) => {
      const file = path.posix.join(folder, entry.name);
      return entry.isDirectory() ? filesIn(file) : entry.isFile() ? file : [];
    });
}

const files = filesIn('.');
const proseOf = (page: string) => readFileSync(page, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');
const linksIn = (page: string) => [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => link!);

/** As GitHub makes them from the headings. */
function anchorsIn(page: string) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

function resolves(link: string, page: string) {
  const [file, anchor] = link.split('#');
  const target = file ? path.join(page, '..', file) : page;
  return existsSync(target) && (anchor === undefined || anchorsIn(target).includes(anchor));
}

test('every relative link leads to a file, and every anchor to a heading', () => {
  const broken = files
    .filter((file) => file.endsWith('.md'))
    .flatMap((page) => linksIn(page).flatMap((link) => (resolves(link, page) ? [] : `${page}: ${link}`)));
  expect(broken).toEqual([]);
});

test('every page that a comment or a message names exists', () => {
  const broken = files
    .filter((file) => /(\.([cm]?[jt]s|ya?ml|md)|CODEOWNERS|Dockerfile)$/.test(file))
    .flatMap((file) => {
      const named = readFileSync(file, 'utf8').match(/\bdocs\/[\w-]+\.md(#[\w-]+)?/g) ?? [];
      return named.flatMap((page) => (resolves(page, 'README.md') ? [] : `${file}: ${page}`));
    });
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  const linked = linksIn('README.md').map((link) => link.split('#')[0]);
  expect(files.filter((file) => /^docs\/.*\.md$/.test(file) && !linked.includes(file))).toEqual([]);
});
