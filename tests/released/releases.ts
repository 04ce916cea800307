import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import path from 'node:path';
import { cached } from '../../uma/local/distribution';
import { run } from '../support/package';
import { needs } from '../support/tools';

/** The commits that users may have. To hold today's code to the promises of another, add it here. */
const RELEASES = ['761f3fd', '157e658'];

/** Users keep their own stack files. Those of the releases leave `defaultTenant` at its default, and today's do not. */
export const RELEASED_CONFIG = { defaultTenant: 'default' };
export const RELEASED_FLAGS = Object.entries(RELEASED_CONFIG).flatMap((entry) => ['--config', entry.join('=')]);

const isInHistory = (commit: string) => spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`]).status === 0;

/** Those that this clone has. A shallow one may lack some, until `git fetch --unshallow`. */
export const releases = RELEASES.filter((commit) => needs({ history: isInHistory(commit) }));

/**
 * A folder with the commit, built, and in `project/` what its `uma init` makes. It has the dependencies of its own lock
 * file, since today's PGlite would hide a change in what PGlite stores. It is kept between runs, so only read it.
 */
export const checkOut = (commit: string) =>
  cached(`release-${commit}`, async (dir) => {
    const archive = path.join(dir, 'sources.tar');
    await run('.', 'git', 'archive', '--output', archive, commit);
    await run(dir, 'tar', '-xf', archive);
    rmSync(archive);
    await run(dir, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund');
    await run(dir, process.execPath, 'bin/uma.js', 'init', 'project', '--no-install');
  });

/** Vitest's global setup, so that no two test files install the same release. */
export default async function setup() {
  for (const commit of releases) await checkOut(commit);
}

export const umaOf = (dir: string) => path.resolve(dir, 'bin/uma.js');
