/** Rules together with their expectations: what `uma test`, `uma explain` and the testing entry point start from. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { offsetAt } from '../../model/keycloak/clock';
import { UserError } from '../../model/text/errors';
import { createEvaluator, type Evaluator } from '../../model/decide/evaluator';
import { Entry } from '../../model/check/expectations/entry';
import { parseExpectations, sectionsOf, type Expectations } from '../../model/check/expectations/parse';
import { type Invariant, parseInvariants } from '../../model/check/invariants/parse';
import { parseRules } from '../../model/rules/parse';
import type { RuleSet } from '../../model/keycloak/representation';
import type { Rules } from '../../model/rules/rules';
import { warning, type Finding } from '../../model/rules/finding';
import { unsuppliedClaimTraps } from '../../model/traps/unsupplied-claims';
import { isFolder } from './text';
import { loadAllRules, type LoadedRules, loadRules, type SourceOptions } from '.';
import { readDocument } from './data';

export const DEFAULT_EXPECTATIONS = 'access/expectations.yaml';

export interface SuiteOptions extends SourceOptions {
  /** A rule source, or rules already in memory. Default: the Pulumi program in the current folder. */
  rules?: string | RuleSet;
  /** A file, or its content. Default: the project's `access/expectations.yaml`, if it has one. */
  expect?: string | object;
}

export interface Suite {
  ruleSet: RuleSet;
  rules: Rules;
  expectations?: Expectations;
  findings: Finding[];
}

export async function loadSuite({ rules: source = '.', ...options }: SuiteOptions): Promise<Suite> {
  // The file is read first: a fault in it should not wait for a program to run.
  const document = documentOf(options.expect ?? defaultExpectations(source));
  if (typeof source === 'string') return suiteOf(await loadRules(source, options), document);
  return suiteOf({ ruleSet: { ...source, timeZone: options.timeZone ?? source.timeZone }, warnings: [] }, document);
}

/** Expectations are about one resource server. Without them, this gives a suite for each. */
export async function loadSuites({ rules: source = '.', ...options }: SuiteOptions): Promise<Suite[]> {
  if (typeof source !== 'string' || (options.expect ?? defaultExpectations(source)) !== undefined) {
    return [await loadSuite({ ...options, rules: source })];
  }
  return (await loadAllRules(source, options)).map((loaded) => suiteOf(loaded));
}

function suiteOf(loaded: Pick<LoadedRules, 'ruleSet' | 'warnings'> & Partial<LoadedRules>, document?: Entry): Suite {
  const { ruleSet, warnings, others = [] } = loaded;
  const rules = parseRules(ruleSet);
  offsetAt(0, rules.timeZone);

  const realm = loaded.source?.realms.find((each) => each.realm === ruleSet.realm?.realm);
  const findings = [
    ...warnings.map((message) => warning('not-read', undefined, message)),
    ...others.map(leftOut),
    ...(realm && loaded.source?.servers.length === 0 ? [noRules(realm.realm)] : []),
    ...repeatedNames(ruleSet),
    ...(realm ? unsuppliedClaimTraps(rules, realm, ruleSet.partial) : []),
  ];
  return { ruleSet, rules, findings, expectations: document && parseExpectations(document, rules) };
}

/** The invariants of an expectations file, or of its content. The rest of it is not read. */
export function loadInvariants(expect: SuiteOptions['expect']): Invariant[] {
  const document = documentOf(expect);
  return document ? parseInvariants(sectionsOf(document).invariants) : [];
}

export function evaluatorFor({ rules, expectations }: Suite): Promise<Evaluator> {
  return createEvaluator(expectations?.rules ?? rules, expectations?.people);
}

/** Expectations that decide nothing must not pass as a test. */
export function requireCases({ expectations }: Suite): void {
  if (expectations?.invariants.length && expectations.cases.length === 0) return;
  const lacking = (['people', 'resources', 'cases'] as const).find((key) => expectations?.[key].length === 0);
  if (lacking) throw new UserError(`The expectations have no ${lacking}, so they would test nothing.`);
}

/** A program's folder has its own. A revision or a live realm is taken for this project's, and an export for anyone's. */
export function defaultExpectations(source: string | RuleSet): string | undefined {
  if (typeof source !== 'string' || (existsSync(source) && !isFolder(source))) return undefined;
  const file = join(isFolder(source) ? source : '.', DEFAULT_EXPECTATIONS);
  return existsSync(file) ? file : undefined;
}

function documentOf(expect: SuiteOptions['expect']): Entry | undefined {
  if (expect === undefined) return undefined;
  if (typeof expect !== 'string') return new Entry(expect, (path) => ['expectations', ...path].join('.'));
  const document = readDocument(expect);
  return new Entry(document.data, (path) => `${expect}:${document.lineOf(path)}`);
}

function leftOut(server: string): Finding {
  const message = `The resource server ${server} is not tested. Choose it with --client.`;
  return { code: 'other-server', severity: 'note', subject: server, message };
}

function noRules(realm: string): Finding {
  const message = `The realm ${realm} has no authorization rules to test. uma who shows who holds its roles.`;
  return { code: 'no-rules', severity: 'note', subject: realm, message };
}

function repeatedNames({ settings }: RuleSet): Finding[] {
  const seen = new Set<string>();
  const repeated = (settings.policies ?? [])
    .map(({ name }) => name)
    .filter((name) => seen.has(name) || !seen.add(name));
  return [...new Set(repeated)].map((name) =>
    warning(
      'repeated-name',
      name,
      `Two policies or permissions are named "${name}". The last replaces the first. Remove the first, or rename it and review that with uma diff.`,
    ),
  );
}
