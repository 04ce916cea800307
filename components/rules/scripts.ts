import { readFileSync } from 'node:fs';
import path from 'node:path';
import { refuse } from '../problems';
import type { Rules } from './rules';
import { problemsOf } from './validate';

/** The sources of the scripts that these rules use, by file name. Refuses rules that have a problem. */
export function policyScripts(rules: Rules): Record<string, string> {
  refuse('The rules cannot be deployed', problemsOf(rules));
  const files = Object.values(rules.policies).flatMap((policy) => (policy.kind === 'script' ? [policy.file] : []));
  return Object.fromEntries(files.map((file) => [file, readScript(path.join(rules.scriptsDir ?? '', file))]));
}

/** Without a byte-order mark or carriage returns, so that a checkout on Windows deploys the same JAR. */
function readScript(file: string): string {
  return readFileSync(file, 'utf8')
    .replace(/^\uFEFF/, '')
    .replaceAll('\r\n', '\n');
}
