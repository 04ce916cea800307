import { readFileSync } from 'node:fs';
import path from 'node:path';
import { plainCode } from '../../model/keycloak/script-code';
import { CONDITION_SCRIPTS } from '../../model/conditions';
import { refuse } from '../problems';
import type { Rules } from './rules';
import { problemsOf } from './validate';

/**
 * The code of the scripts that these rules use, by file name. It is without comments and formatting, so that neither
 * is a change. Refuses rules that have a problem.
 */
export function policyScripts(rules: Rules): Record<string, string> {
  refuse('The rules cannot be deployed', problemsOf(rules));
  const used = Object.values(rules.policies).flatMap((policy) => (policy.kind === 'script' ? [policy.file] : []));
  const read = (file: string): string =>
    CONDITION_SCRIPTS.get(file) ?? readFileSync(path.join(rules.scriptsDir ?? '', file), 'utf8');
  return Object.fromEntries([...used, ...(rules.keptScripts ?? [])].map((file) => [file, plainCode(read(file))]));
}
