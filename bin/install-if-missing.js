// Lets `npm start` and `npm test` work in a fresh clone. It can use nothing but Node itself.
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
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error';
  process.exitCode = spawnSync(command, { cwd: root, shell: true, stdio: 'inherit' }).status ?? 1;
}
