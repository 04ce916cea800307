// Lets `npm start`, `npm test` and `npm pack` work in a fresh clone. It can use nothing but Node itself.
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const { dependencies, devDependencies } = require('../package.json');
const isInstalled = (name) => existsSync(path.join(root, 'node_modules', name, 'package.json'));

// npm writes its hidden lock file last, so an install that was cut short has none.
const finished = existsSync(path.join(root, 'node_modules', '.package-lock.json'));
if (!finished || !Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  console.error('Installing the npm dependencies...');
  const command = 'npm ci --include=dev --ignore-scripts --no-dry-run --no-audit --no-fund --loglevel=error';
  // Standard output belongs to the command that the user asked for.
  process.exitCode = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 2, 2] }).status ?? 1;
}
