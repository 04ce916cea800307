// Compiles dist/, which only an installed copy uses. npm runs this for a tarball, and for an install from git.
const { spawnSync } = require('node:child_process');
const { rmSync } = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');

// `npx uma` in a checkout runs `prepare` as well, and must not wait for a build that it does not use.
if (!(process.env.npm_lifecycle_event === 'prepare' && process.env.npm_command === 'exec')) {
  rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  const args = [require.resolve('typescript/bin/tsc'), '--project', path.join(root, 'tsconfig.build.json')];
  process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
}
