const { existsSync } = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const isInstalled = path.basename(path.dirname(root)) === 'node_modules';

/**
 * Loads one of this package's modules: compiled in an installed copy, and from its source in a checkout, where dist/
 * may be missing or stale. An install from git with --ignore-scripts has only the sources too.
 */
module.exports = function load(name) {
  const compiled = path.join(root, 'dist', `${name}.js`);
  if (isInstalled && existsSync(compiled)) return require(compiled);
  require('tsx/cjs');
  return require(path.join(root, `${name}.ts`));
};
