import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';

const read = (file: string) => readFileSync(file, 'utf8');
const [root, rootLock, image, imageLock] = [
  'package.json',
  'package-lock.json',
  'app/package.json',
  'app/package-lock.json',
].map((file) => JSON.parse(read(file)));
const declared = { ...image.dependencies, ...image.devDependencies };

test('the image installs exactly the packages that the service loads', () => {
  const sources = ['app', 'enforcer'].flatMap((dir) =>
    readdirSync(dir, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts') && !file.includes('node_modules'))
      .map((file) => read(path.join(dir, file))),
  );
  const imports = sources.flatMap((source) => [
    ...source.matchAll(/(?:^import (?!type )[^']*|import\()'([^.'][^']*)'/gm),
  ]);
  const loaded = new Set(imports.map(([, name]) => name).filter((name) => !name!.startsWith('node:')));
  expect([...loaded].sort()).toEqual(Object.keys(image.dependencies).sort());
});

test('the image has the versions that the tests run on (see "The image" in CONTRIBUTING.md)', () => {
  const versions = (lock: any) =>
    Object.keys(declared).map((name) => `${name}@${lock.packages[`node_modules/${name}`]?.version}`);
  expect({ ...root.dependencies, ...root.devDependencies }).toMatchObject(declared);
  expect(imageLock.packages['']).toMatchObject({
    dependencies: image.dependencies,
    devDependencies: image.devDependencies,
  });
  expect(versions(imageLock)).toEqual(versions(rootLock));
});

test("the image's lock file names no registry", () => {
  expect(read('app/package-lock.json')).not.toContain('"resolved"');
});
