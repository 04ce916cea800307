/** Rules together with their expectations: what `uma test`, `uma explain` and the testing entry point start from. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { offsetAt } from '../../model/keycloak/clock';
import { UserError } from '../../model/text/errors';
import { createEvaluator, type Evaluator } from '../../model/decide/evaluator';
import { hasFault, type Report } from '../../model/check/expectations/check';
import { Entry } from '../../model/check/expectations/entry';
import { parseExpectations, sectionsOf, type Expectations } from '../../model/check/expectations/parse';
import { type Invariant, parseInvariants } from '../../model/check/invariants/parse';
import { roleFindings } from '../../model/check/review/role-findings';
import { parseRules } from '../../model/rules/parse';
import type { RuleSet } from '../../model/keycloak/representation';
import { type Permission, policiesUnder, type Rules } from '../../model/rules/rules';
import { warning, type Finding } from '../../model/rules/finding';
import { type Acceptance, withAccepted } from '../../model/traps/accepted';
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
  /** The policies that a part of the source uses which could not be read. */
  usedElsewhere: string[];
  accepted: Acceptance[];
}

export async function loadSuite({ rules: source = '.', ...options }: SuiteOptions): Promise<Suite> {
  // The file is read first: a fault in it should not wait for a program to run.
  return suiteOf(expectationsIn(options.expect ?? defaultExpectations(source)), await loadOne(source, options));
}

/** Expectations are about one resource server. Without them, this gives a suite for each. */
export async function loadSuites({ rules: source = '.', ...options }: SuiteOptions): Promise<Suite[]> {
  const file = expectationsIn(options.expect ?? defaultExpectations(source));
  const isForOne = typeof source !== 'string' || file.document;
  const all = isForOne ? [await loadOne(source, options)] : await loadAllRules(source, options);
  return all.map((loaded) => suiteOf(file, loaded));
}

type Loaded = Pick<LoadedRules, 'ruleSet' | 'warnings'> & Partial<LoadedRules>;

async function loadOne(source: string | RuleSet, options: SourceOptions): Promise<Loaded> {
  if (typeof source === 'string') return loadRules(source, options);
  return { ruleSet: { ...source, timeZone: options.timeZone ?? source.timeZone }, warnings: [] };
}

function suiteOf({ document, accepted }: ExpectationsFile, loaded: Loaded): Suite {
  const { ruleSet, warnings, others = [] } = loaded;
  const rules = parseRules(ruleSet);
  offsetAt(0, rules.timeZone);

  const realm = loaded.source?.realms.find((each) => each.realm === ruleSet.realm?.realm);
  const findings = [
    ...warnings.map((message) => warning('not-read', undefined, message)),
    ...others.map(leftOut),
    ...(realm && loaded.source?.servers.length === 0 ? roleFindings(realm) : []),
    ...repeatedNames(ruleSet),
    ...(realm ? unsuppliedClaimTraps(rules, realm, ruleSet.partial) : []),
  ];
  const policies = loaded.source?.unread.flatMap((each) => each.policies ?? []) ?? [];
  const usedElsewhere = policiesUnder(rules, [{ policies } as Permission]).map(({ name }) => name);
  const expectations = document && parseExpectations(document, rules);
  return { ruleSet, rules, findings, expectations, usedElsewhere, accepted };
}

/** A report on the suites of one source, with what the rules alone do not tell: which warnings are accepted, and which do not apply. */
export function settled(report: Report, suites: Suite[], strict?: boolean): Report {
  const used = suites.flatMap(({ usedElsewhere }) => usedElsewhere);
  const applying = report.findings.filter(
    ({ code, subject = '' }) => code !== 'unused-policy' || !used.includes(subject),
  );
  const result = { ...report, findings: withAccepted(applying, suites[0]?.accepted ?? []) };
  const isDecided = report.invariants.every(({ verdict }) => verdict !== 'undecided');
  return { ...result, passed: isDecided && !hasFault(result, strict) };
}

/** The invariants of an expectations file, or of its content. The rest of it is not read. */
export function loadInvariants(expect: SuiteOptions['expect']): Invariant[] {
  const { document } = expectationsIn(expect);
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

interface ExpectationsFile {
  /** All but `accept`. Absent if there is nothing else. */
  document?: Entry;
  accepted: Acceptance[];
}

function expectationsIn(expect: SuiteOptions['expect']): ExpectationsFile {
  if (expect === undefined) return { accepted: [] };
  const file = typeof expect === 'string' ? readDocument(expect) : undefined;
  const entry = (value: unknown): Entry =>
    new Entry(value, (path) =>
      file ? `${expect as string}:${file.lineOf(path)}` : ['expectations', ...path].join('.'),
    );

  const whole = entry(file ? file.data : expect);
  const sections = new Map(whole.entries());
  const accept = sections.get('accept');
  if (!accept) return { document: whole, accepted: [] };
  sections.delete('accept');
  const rest = Object.fromEntries([...sections].map(([key, { value }]) => [key, value]));
  const hasMore = Object.keys(rest).some((key) => !/^(description$|x-|\$)/.test(key));
  return { document: hasMore ? entry(rest) : undefined, accepted: accept.items().map(parseAcceptance) };
}

function parseAcceptance(entry: Entry): Acceptance {
  const fields = entry.fields('warning', 'about', 'text', 'reason');
  const [about, text, reason] = [fields.about, fields.text, fields.reason].map((each) =>
    each.given ? each.text() : undefined,
  );
  if (!reason?.trim()) entry.fail('say why this warning is accepted, with `reason`.');
  return { warning: fields.warning.text(), about, text, reason, place: entry.place };
}

function leftOut(server: string): Finding {
  const message = `The resource server ${server} is not tested. Choose it with --client.`;
  return { code: 'other-server', severity: 'note', subject: server, message };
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
