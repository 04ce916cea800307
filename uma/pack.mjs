// Builds what `npm pack ./uma` packs, and with --clean removes it again. The entry is a plain index.js, since `main` or
// `exports` in package.json would also redirect `import '../uma'` in a checkout, away from the sources.
import { execFileSync } from 'node:child_process';
import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
process.chdir(import.meta.dirname);
for (const built of ['dist', 'index.js', 'index.d.ts', 'LICENSE']) rmSync(built, { recursive: true, force: true });

if (!process.argv.includes('--clean')) {
  const tsc = require.resolve('typescript/bin/tsc');
  // Standard output belongs to npm, which prints the tarball's name there.
  execFileSync(process.execPath, [tsc, '--project', 'tsconfig.build.json'], { stdio: ['ignore', 2, 2] });

  // The full package compiles the review page's script at each run. This one has no compiler, so it gets the result.
  require('tsx/cjs');
  const assets = JSON.stringify(require('./report/page-assets.ts').pageAssets());
  writeFileSync('dist/uma/report/page-assets.js', `exports.pageAssets = () => (${assets});\n`);

  writeFileSync('index.js', "module.exports = require('./dist/uma/index.js');\n");
  writeFileSync('index.d.ts', "export * from './dist/uma/index.js';\n");
  copyFileSync('../LICENSE', 'LICENSE');
}
