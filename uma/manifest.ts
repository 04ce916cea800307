import { readFileSync } from 'node:fs';
import path from 'node:path';
import { packageRoot } from './package-root';

export interface Manifest {
  name: string;
  version: string;
  engines: object;
  files: string[];
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

/** This package's own package.json. */
export function readManifest(): Manifest {
  return JSON.parse(readFileSync(path.join(packageRoot, 'package.json'), 'utf8')) as Manifest;
}
