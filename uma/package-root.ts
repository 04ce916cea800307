import path from 'node:path';

/** The folder that holds this package's package.json, whether this file runs from the sources or from dist/. */
export const packageRoot = path.resolve(__dirname, __filename.endsWith('.ts') ? '..' : '../..');

/** Node's arguments for running one of this package's TypeScript files. */
export function nodeArguments(file: string): string[] {
  return ['--require', require.resolve('tsx/cjs'), path.join(packageRoot, file)];
}
