import { cpSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const SOURCES = ['access', 'app', 'components', 'enforcer', 'model', 'index.ts', 'config.ts'];
const SETTINGS = [
  'Pulumi.yaml',
  'Pulumi.dev.yaml',
  'Pulumi.prod.yaml',
  'package.json',
  'tsconfig.json',
  '.dockerignore',
];

export const temporaryFolder = () => mkdtempSync(path.join(os.tmpdir(), 'uma-test-'));

/** A copy of the Pulumi project that a test may change. */
export function copyProject(dir = temporaryFolder()) {
  for (const name of [...SOURCES, ...SETTINGS]) cpSync(name, path.join(dir, name), { recursive: true });
  symlinkSync(path.resolve('node_modules'), path.join(dir, 'node_modules'));

  const write = (file: string, text: string) => writeFileSync(path.join(dir, file), text);
  function edit(file: string, from: string | RegExp, to: string) {
    const before = readFileSync(path.join(dir, file), 'utf8');
    const after = before.replace(from, to);
    if (after === before) throw new Error(`${file} does not hold ${from}`);
    write(file, after);
  }
  return { dir, write, edit };
}
