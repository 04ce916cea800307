import { mkdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { readProject } from '../../uma/sources/project';
import { UMA } from '../support/local-run';
import { attempt, filesIn, run } from '../support/package';
import { temporaryFolder } from '../support/project';

const work = temporaryFolder();
afterAll(() => rmSync(work, { recursive: true }));

const init = (dir: string) => attempt(work, process.execPath, UMA, 'init', dir, '--no-install');

function folderWith(name: string, file: string) {
  const dir = path.join(work, name);
  mkdirSync(dir);
  writeFileSync(path.join(dir, file), 'mine');
  return dir;
}

describe('uma init, from a checkout', () => {
  it('adds a project with a built copy of the package, under a name that every tool takes', async () => {
    const dir = folderWith("Zoë's  Stack: #1", 'notes.txt');
    const builtAt = () => statSync('dist', { throwIfNoEntry: false })?.ctimeMs;
    const before = builtAt();
    expect(await init(dir)).toMatchObject({ status: 0, stdout: expect.stringContaining('npm install') });
    expect(builtAt(), "the checkout's own dist/").toBe(before);

    const { name, dependencies } = JSON.parse(readFileSync(path.join(dir, 'package.json'), 'utf8'));
    expect(name).toBe('zoe-s-stack-1');
    expect(readProject(dir)).toMatchObject({ name, config: { [`${name}:demoUsers`]: 'true' } });
    const tarball = dependencies['pulumi-keycloak-uma'].replace('file:', '');
    expect(await run(dir, 'tar', '-tzf', tarball)).toContain('package/dist/components/index.d.ts');
    expect(readFileSync(path.join(dir, 'notes.txt'), 'utf8')).toBe('mine');
  });

  it('writes nothing where a file or a broken link is in the way, and names them', async () => {
    const dir = folderWith('taken', 'index.ts');
    symlinkSync('elsewhere', path.join(dir, 'package.json'));
    const stderr = 'uma: taken already holds index.ts, package.json. Choose another folder.\n';
    expect(await init('taken')).toEqual({ status: 2, stdout: '', stderr });
    expect(filesIn(dir)).toEqual(['index.ts', 'package.json']);
    expect(readFileSync(path.join(dir, 'index.ts'), 'utf8')).toBe('mine');
  });

  it('says so in one line if the folder is a file', async () => {
    folderWith('plain', 'file');
    const stderr = expect.stringMatching(/^uma: Cannot make a project in plain\/file: .*not a directory.*\n$/);
    expect(await init('plain/file')).toEqual({ status: 2, stdout: '', stderr });
  });
});
