import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fitsGlob, globOf, globsOverlap, match } from '../../../enforcer/uris';
import { diffAccess } from '../../../model/prove';
import { pathCellsOf } from '../../../model/prove/paths';
import { parseRules } from '../../../model/rules/parse';
import { uriTraps } from '../../../model/traps/uris';
import { permission, role } from '../../support/settings';

const held = (uris: string) => (uris ? uris.split(' ').map((uri) => ({ name: uri, uris: uri.split('|') })) : []);
const rulesWith = (uris: string) => parseRules({ settings: { resources: held(uris) } });

describe('the resources of a path', () => {
  const at = (paths: string, declared: string, owned = '') => {
    const found = match(paths.split(' '), held(declared), held(owned));
    return found.mustBe ?? found.resources.map(({ name }) => name).join(' ');
  };

  test.each([
    ['/admin/a.pdf', '/* /admin/* /public/*.pdf', '/admin/*'],
    ['/public/a/b.pdf', '/* /public/* /public/*.pdf', '/public/*.pdf'],
    ['/admin/a.pdf', '/* /admin/* /*.pdf', '/admin/* /*.pdf'],
    ['/admin', '/* /admin/*', '/admin/*'],
    ['/administer', '/* /admin/*', '/*'],
    ['/a/b', '/* /a/{x} /{x}/b /{x}/{y}', '/a/{x} /{x}/b'],
    ['/docs/7/edit/', '/* /docs/{id}/edit/', '/docs/{id}/edit/'],
    ['/docs/7/edit', '/* /docs/{id}/edit/', '/docs/{id}/edit/ /*'],
    ['/docs/7/', '/* /docs/{id}|/docs/{id}/', '/docs/{id}|/docs/{id}/'],
    ['/docs/7/', '/docs/{id}', '/docs/{id}'],
    ['/caf%C3%A9/x', '/* /caf%C3%A9/*', '/caf%C3%A9/*'],
    ['/caf%C3%A9/x', '/* /café/*', '/café/*'],
    ['/%70ublic/x', '/* /public/*', '/public/* /*'],
    ['/lobby', '/* /lobby /Lobby', '/lobby /Lobby'],
    ['/docs/7', '/* /docs/:id', '/docs/:id /*'],
    ['/admin/x', '/* admin/** https://a.test/admin/*', 'admin/** https://a.test/admin/* /*'],
    ['/admin/x', 'https://a.test/admin/* urn:admin', ''],
    ['/x', '*', '*'],
    ['/admin/x /v1/admin/x', '/* /admin/*', '/admin/*'],
    ['/admin/x /v1/admin/x', '/* /v1/admin/*', '/v1/admin/* /*'],
  ])('%s among %s are %s', (paths, declared, expected) => expect(at(paths, declared)).toBe(expected));

  test("include a user's, by its literal URI in the same case", () => {
    expect(at('/n/aB', '/n/{id}', '/n/aB /n/Ab /n/*')).toBe('/n/aB');
    expect(at('/n/a%40b', '/n/{id}', '/n/a@b')).toBe('/n/a@b');
    expect(at('/n/AB', '/n/{id}', '/n/aB')).toContain('same case');
  });

  test.each(['/BANK/x', '/ban%E2%84%AA/x'])('are not told for %s, in another case', (path) =>
    expect(at(path, '/* /bank/*')).toContain('same case'),
  );
  test.each(['//a', '/a/../b', '/a%2Fb', '/a;b', '/%', '/a%00', '/a\u00a0', 'a', `/${'a'.repeat(1024)}`])(
    'are not told for the malformed path number %#',
    (path) => expect(at(path, '/*')).toMatch(/well encoded|at most/),
  );
  test('are found for a pattern on which a regular expression would backtrack for hours', () =>
    expect(at(`/${'-'.repeat(1000)}`, `/${'{a}-'.repeat(20)}x`)).toBe(''));
});

test('globs fit and overlap just as their regular expressions do', () => {
  const glob = fc.array(fc.constantFrom('a', 'b', '/', '*', '{p}'), { maxLength: 3 }).map((parts) => parts.join(''));
  const texts = [''];
  for (const text of texts) if (text.length < 6) texts.push(`${text}a`, `${text}b`, `${text}/`);
  const fitting = (uri: string) => {
    const expression = new RegExp(`^${uri.replaceAll('*', '.*').replaceAll('{p}', '[^/]+')}$`);
    return texts.filter((text) => expression.test(text));
  };
  const property = fc.property(glob, glob, (a, b) => {
    const ofA = new Set(fitting(a));
    expect(texts.filter((text) => fitsGlob(globOf(a), text))).toEqual([...ofA]);
    expect(globsOverlap(globOf(a), globOf(b))).toBe(fitting(b).some((text) => ofA.has(text)));
    if (fitsGlob(globOf(a), globOf(b))) expect(fitting(b).every((text) => ofA.has(text))).toBe(true);
  });
  fc.assert(property, { numRuns: 300, seed: 1 });
});

test.each([
  ['/* /public/*.pdf', 'uri-suffix-ignores-folder'],
  ['/docs/{id}/edit/', 'uri-not-matched'],
  ['/caf%C3%A9/*', 'uri-not-matched'],
  ['/* /reports/', 'uri-not-matched'],
  ['/docs/:id', 'uri-not-matched'],
  ['/a/*/b', 'uri-not-matched'],
  ['admin/*', 'uri-not-matched'],
  ['/admin/* /*.pdf', 'uri-ambiguous'],
  ['/a/{x} /{x}/b', 'uri-ambiguous'],
  ['/lobby /Lobby', 'uri-ambiguous'],
  ['/* / /a/* /a/{x} /a/b /café/* /r|/r/', ''],
  ['/reports/ urn:a:* https://a.test/b/*', ''],
])('uma test finds in the URIs %s: "%s"', (uris, codes) =>
  expect(
    uriTraps(rulesWith(uris))
      .map(({ code }) => code)
      .join(),
  ).toBe(codes),
);

test.each([
  ['shelf:maps:*', 'shelf:poems:*', false],
  ['/a/{x}.txt', '/a/{x}.csv', false],
  ['/*.txt', '/*.csv', false],
  ['/a/*', '/a/{x}/b', false],
  ['shelf:*', 'shelf:poems:*', true],
  ['/a/*', '/*.pdf', true],
  ['/a/*', '/b/*.pdf', true],
  ['/reports', '/reports/', true],
  ['/a/*', '/A/*', true],
])('beside %s, uma diff is in doubt about a new %s: %s', (old, added, inDoubt) =>
  expect(pathCellsOf(rulesWith(old), rulesWith(`${old} ${added}`)).doubts.length > 0).toBe(inDoubt),
);

test('a new resource whose URI overlaps no other is wider, not unknown', async () => {
  const withShelves = (...names: string[]) => ({
    settings: {
      resources: names.map((name) => ({ name, uris: [`shelf:${name}:*`] })),
      policies: [role('auditors', 'auditor'), permission('read', { resources: names }, ['auditors'])],
    },
  });
  expect((await diffAccess(withShelves('maps'), withShelves('maps', 'poems'))).verdict).toBe('wider');
});
