import { randomUUID } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { temporaryFolder } from '../support/project';
import { brokenTypes } from './surface';

const work = temporaryFolder();
afterAll(() => rmSync(work, { recursive: true }));

function packageOf(name: string, types: string) {
  const dir = path.join(work, name);
  mkdirSync(path.join(dir, 'dist'), { recursive: true });
  writeFileSync(path.join(dir, 'package.json'), JSON.stringify({ exports: { '.': { types: 'dist/index.d.ts' } } }));
  writeFileSync(path.join(dir, 'dist/index.d.ts'), `${types}\nexport {};`);
  return dir;
}

const before = packageOf(
  'before',
  `type Rule = { kind: 'a'; a: string } | { kind: 'b' };
  export declare class Realm { #private; private old; constructor(args: { name: string; port?: number }); url: string; find(id: string): void }
  export declare function read(rule: Rule): Promise<Rule[]>;
  export declare function open(realm: Realm): void;
  export interface Gone {}`,
);

it('lets a package add to its types, and ask for less', () => {
  const after = packageOf(
    'added',
    `type Rule = { kind: 'a'; a: string } | { kind: 'b' } | { kind: 'c'; c: number };
    export declare class Realm {
      constructor(args: { name?: string; port?: number | string; tls?: { key: string } }); url: string; id: string;
      find(id?: string): void }
    export declare function open(realm: Realm): void;
    export declare function read(rule: Rule, strict?: boolean): Promise<Rule[]>;
    export interface Gone { back: true }`,
  );
  expect(brokenTypes(before, after)).toEqual([]);
});

it('names what is gone, has another type, may now be missing, or is now required', () => {
  const after = packageOf(
    'broken',
    `type Rule = { kind: 'a'; a: number } | { kind: 'b' };
    export declare class Realm { constructor(args: { name: string; zone: string }); url?: string }
    export declare function read(rule: Rule, strict: boolean): Promise<Rule[]>;`,
  );
  expect(brokenTypes(before, after)).toEqual(
    expect.arrayContaining([
      'lost: type ./Gone',
      'lost: ./Realm(0).port',
      'lost: ./Realm().url is always there',
      'lost: ./read()<0><0>.a: string',
      'newly required: ./Realm(0).zone',
      'newly required: ./read(1)',
    ]),
  );
});

it.each([
  ['Pick<Realm, MEMBERS>', '(0)'],
  ['Pick<Realm, MEMBERS> & { name: string }', '(0)'],
  ['{ realm?: Readonly<Pick<Realm, MEMBERS>> }', '(0).realm'],
  ['Extended', '(0)'],
])('names what users must now add to an argument of type %s', (type, at) => {
  const taking = (members: string) =>
    packageOf(
      randomUUID(),
      `export declare class Realm { id: string; url: string }
      interface Extended extends Pick<Realm, MEMBERS> {}
      export declare function open(args: ${type}): void;`.replaceAll('MEMBERS', members),
    );
  expect(brokenTypes(taking("'id'"), taking("'id' | 'url'"))).toEqual([`newly required: ./open${at}.url`]);
});

it('names an argument that was a plain object, and must now be an instance', () => {
  const taking = (type: string) =>
    packageOf(
      randomUUID(),
      `export declare class Realm { id: string } export declare function open(realm: ${type}): void;`,
    );
  expect(brokenTypes(taking("Pick<Realm, 'id'>"), taking('Realm'))).toEqual([
    'newly required: ./open(0) as an instance of a class',
  ]);
});
