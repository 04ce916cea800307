import { readFileSync } from 'node:fs';
import path from 'node:path';
import { UserError } from '../model/text/errors';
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

const FULL_PACKAGE = 'pulumi-keycloak-uma';

/** False in the package that `npm pack ./uma` makes, which has no Pulumi, no compiler and no car service. */
export const isFullPackage = (): boolean => readManifest().name === FULL_PACKAGE;

export function requireFullPackage(what: string): void {
  if (isFullPackage()) return;
  throw new UserError(
    `${what} needs the full package, ${FULL_PACKAGE}. Make it with \`npm pack\` in a checkout, and install it in place ` +
      'of this one, which reads exports, plans and live realms.',
  );
}
