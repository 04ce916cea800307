/** Makes a project from uma/templates. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { create } from 'tar';
import { UserError } from '../model/text/errors';
import { printable } from './escape';
import type { Progress } from './local/progress';
import { type Manifest, readManifest } from './manifest';
import { packageRoot } from './package-root';

/** These are kept without their dot, so that neither npm nor git takes them for this package's own. */
const HIDDEN = /^(gitignore|github)\b/;

/** What work in a checkout can leave among the sources. Some of it holds secrets. */
const NEVER_PACKED = /^(node_modules|\.local|\.git|\.npmrc|\.env(\..*)?|outputs\.json|.*\.(tgz|jar))$/;

/** What one kind of project has, beside this package and what all need. */
export interface Layout {
  files: (name: string) => [file: string, text: string][];
  /** Files that the caller will add. */
  later?: string[];
  scripts: Record<string, string>;
  dependencies: string[];
  devDependencies: string[];
}

/** The project of `uma init`: for a Keycloak that it runs in Docker, or for the one at this URL. */
export function starter(keycloakUrl?: string): Layout {
  const deploy = keycloakUrl
    ? `\`pulumi up\` makes the realm \`app\` at ${keycloakUrl}. First set \`KEYCLOAK_USER\` and \`KEYCLOAK_PASSWORD\`, or\n` +
      '`KEYCLOAK_CLIENT_ID` and `KEYCLOAK_CLIENT_SECRET`. `npm start` never contacts that server.'
    : '`pulumi up` runs Keycloak and its database in Docker.';
  return {
    files: (name) =>
      ['project', keycloakUrl ? 'existing' : 'docker'].flatMap((each) =>
        templateFiles(each, { name, deploy, keycloakUrl }),
      ),
    scripts: {
      start: keycloakUrl ? 'exec uma dev --keycloak-port 8080' : 'exec uma dev',
      test: 'tsc && uma test --strict && vitest run',
    },
    dependencies: keycloakUrl ? [] : ['@pulumi/docker'],
    devDependencies: ['vitest'],
  };
}

/** The files that every project has, and the layout's own. Its README goes before the common one. */
export function projectFiles(name: string, layout: Layout): Map<string, string> {
  const files = new Map(layout.files(name));
  for (const [file, text] of templateFiles('common', { name }))
    files.set(file, files.has(file) ? `${files.get(file)}\n${text}` : text);
  return files;
}

/** Writes nothing unless every file is new. */
export async function createProject(dir: string, progress: Progress, layout: Layout): Promise<void> {
  const ours = readManifest();
  const name = projectName(dir, ours.name);
  const tarball = `vendor/${ours.name}-${ours.version}.tgz`;
  const files = new Map<string, string | Buffer>(projectFiles(name, layout));
  files.set('package.json', `${JSON.stringify(manifestOf(name, ours, tarball, layout), null, 2)}\n`);

  try {
    const needed = [...files.keys(), ...(layout.later ?? []), tarball, 'package-lock.json'];
    const taken = needed.filter((file) => exists(path.join(dir, file)));
    if (taken.length > 0) {
      throw new UserError(`${printable(dir)} already holds ${taken.join(', ')}. Choose another folder.`);
    }
    files.set(tarball, await progress(`Packing ${ours.name}`, () => pack(ours)));
    for (const [file, content] of files) {
      fs.mkdirSync(path.dirname(path.join(dir, file)), { recursive: true });
      fs.writeFileSync(path.join(dir, file), content, { flag: 'wx' });
    }
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    throw new UserError(`Cannot make a project in ${printable(dir)}: ${printable(error.message)}`, { cause: error });
  }
}

export function installDependencies(dir: string): Promise<void> {
  const failure = 'The project is made, but its dependencies are not installed. Run `npm install` in it.';
  return run('npm', ['install', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], dir, failure);
}

/** The folder's name, in the characters that npm, Pulumi and Docker all take. */
function projectName(dir: string, reserved: string): string {
  const plain = path.basename(path.resolve(dir)).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  // It begins each container's host name, which has 63 characters at most.
  const name = (plain.slice(0, 30).match(/[a-z0-9]+/g) ?? []).join('-');
  return ['', reserved, 'pulumi', 'keycloak', 'docker', 'random'].includes(name) ? 'my-stack' : name;
}

export function templateFiles(template: string, values: Record<string, string | undefined>): [string, string][] {
  const folder = path.join(packageRoot, 'uma', 'templates', template);
  return fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => fs.statSync(path.join(folder, file)).isFile())
    .map((file) => [
      file.replace(HIDDEN, '.$&'),
      fs.readFileSync(path.join(folder, file), 'utf8').replace(/\{\{(\w+)\}\}/g, (_, key: string) => values[key] ?? ''),
    ]);
}

/** This package is in no registry, where its name could be anyone's. So the project carries its own copy. */
function manifestOf(name: string, ours: Manifest, tarball: string, layout: Layout): object {
  const versions = { ...ours.dependencies, ...ours.devDependencies };
  const asOurs = (...names: string[]): object => Object.fromEntries(names.map((each) => [each, versions[each]]));
  return {
    name,
    private: true,
    type: 'commonjs',
    engines: ours.engines,
    scripts: layout.scripts,
    dependencies: { ...asOurs(...layout.dependencies, '@pulumi/pulumi'), [ours.name]: `file:${tarball}` },
    devDependencies: asOurs('@types/node', 'ts-node', 'typescript', ...layout.devDependencies),
  };
}

/**
 * A tarball of this package, made from a copy. `npm pack` would rebuild dist/ here, even with --ignore-scripts, under
 * whatever else is using it.
 */
async function pack({ files }: Manifest): Promise<Buffer> {
  // Run from its sources, this package has no dist/, or a stale one.
  const needsBuild = __filename.endsWith('.ts');
  const skipped = files.flatMap((file) => (file.startsWith('!') ? path.join(packageRoot, file.slice(1)) : []));
  const listed = [...files, 'package.json', 'README.md', 'LICENSE'].filter((file) => !(needsBuild && file === 'dist'));
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'uma-init-'));
  const copy = path.join(folder, 'package');
  try {
    for (const file of listed.filter((each) => fs.existsSync(path.join(packageRoot, each)))) {
      const filter = (source: string): boolean =>
        !skipped.includes(source) && !NEVER_PACKED.test(path.basename(source));
      fs.cpSync(path.join(packageRoot, file), path.join(copy, file), { recursive: true, dereference: true, filter });
    }
    if (needsBuild) {
      const modules = require.resolve.paths('typescript')?.find((each) => fs.existsSync(path.join(each, 'typescript')));
      if (modules) fs.symlinkSync(modules, path.join(folder, 'node_modules'), 'junction');
      await run(process.execPath, ['bin/build.js'], copy, 'This package could not be built.');
    }
    return await create({ cwd: folder, gzip: true, portable: true, noMtime: true }, ['package']).concat();
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** Shows the command's output only if it fails. */
async function run(command: string, args: string[], cwd: string, failure: string): Promise<void> {
  const child = spawn(command, args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]).catch(
    (error: unknown) => ['', String(error)],
  );
  if (child.exitCode !== 0) throw new UserError(`${failure}\n${`${stdout}${stderr}`.trim()}`);
}

/** Unlike `existsSync`, it sees a broken link, and throws if the folder is a file. */
function exists(file: string): boolean {
  try {
    return Boolean(fs.lstatSync(file));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return false;
    throw error;
  }
}
