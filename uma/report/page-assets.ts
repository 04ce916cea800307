/** The page's script and style. Only this file needs the TypeScript compiler, so a build can put its result in its place. */
import { readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { packageRoot } from '../package-root';

const BROWSER = 'uma/report/browser';

export function pageAssets(): { script: string; style: string } {
  return { script: bundle(`${BROWSER}/main`), style: read(`${BROWSER}/style.css`).replaceAll('\r', '') };
}

function read(file: string): string {
  return readFileSync(path.join(packageRoot, file), 'utf8');
}

/** A module and all that it imports, as one script. */
function bundle(main: string): string {
  const compilerOptions = {
    ...{ module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 },
    ...{ removeComments: true, newLine: ts.NewLineKind.LineFeed },
  };
  const [names, modules] = [new Set([main]), [] as string[]];
  for (const name of names) {
    const { outputText } = ts.transpileModule(read(`${name}.ts`), { compilerOptions });
    const code = outputText.replace(/require\("(\.[^"]*)"\)/g, (_, relative: string) => {
      const imported = path.posix.join(name, '..', relative);
      names.add(imported);
      return `require('${imported}')`;
    });
    modules.push(`'${name}'(exports) {\n${code}}`);
  }
  return `
const modules = {${modules.join(',\n')}};
const loaded = {};
function require(name) {
  if (!loaded[name]) modules[name]((loaded[name] = {}));
  return loaded[name];
}
require('${main}');
`;
}
