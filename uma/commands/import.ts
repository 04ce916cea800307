import { writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { stringify } from 'yaml';
import { check, type Report } from '../../model/check/expectations/check';
import type { RuleSet } from '../../model/keycloak/representation';
import type { AccessDiff } from '../../model/prove';
import { listOf } from '../../model/text/words';
import type { Placed } from '../import/placement';
import { programOf } from '../import/project';
import { compare, expectationsFile } from '../import/proof';
import { showProgress } from '../local/progress';
import { createProject, installDependencies, type Layout, templateFiles } from '../new-project';
import { keycloakUrlOption, SOURCE_HELP, withSourceOptions } from '../options';
import { type Block, render, warn } from '../report/blocks';
import { diffReport } from '../report/diff-report';
import { declaredPeople, loadRules, loadSource, type SourceOptions } from '../sources';
import { isLive, splitRealmUrl } from '../sources/live';
import { DEFAULT_EXPECTATIONS, loadSuite } from '../sources/suite';

const LOCAL_URL = 'http://localhost:8080';

interface Options extends SourceOptions {
  install: boolean;
  keycloakUrl?: string;
}

export function register(program: Command): void {
  withSourceOptions(program.command('import'))
    .description("make a project of a resource server's rules, and prove that it decides as they do")
    .argument('<source>', SOURCE_HELP)
    .argument('<dir>', 'a folder that is new, or holds none of the files that the project needs')
    .addOption(keycloakUrlOption(`the Keycloak to deploy to (default: a live source's, or ${LOCAL_URL})`))
    .option('--no-install', 'leave `npm install` to you')
    .action(run);
}

async function run(place: string, dir: string, options: Options): Promise<void> {
  const loaded = await loadRules(place, options);
  const { ruleSet: server, others } = loaded;
  const program = programOf(server);
  warn(...loaded.warnings, ...program.warnings);
  const url = options.keycloakUrl ?? (isLive(place) ? splitRealmUrl(place).server : LOCAL_URL);
  await createProject(dir, showProgress, layoutOf(program.files, url));

  const { diff, tested } = await showProgress('Comparing the project with the source', async () => {
    const project = await loadSource(dir);
    const imported = project.servers[0] as RuleSet;
    // Of a live realm, the users whom the policies name are read only now.
    const source = isLive(place) ? await loadSource(place, options, declaredPeople(project)) : loaded.source;
    return { diff: await compare(source, server, project), tested: await record(dir, server, imported) };
  });
  const next = [...(options.install ? [] : ['npm install']), 'npm test', 'pulumi up'];
  console.log(
    render('text', [
      { title: `The project is in ${path.resolve(dir)}.` },
      { heading: 'Imported', items: [...counts(program.rules), ...coverage(tested)].map((text) => ({ text })) },
      ...proofReport(diff, server, others),
      diff.verdict === 'equal'
        ? { paragraph: `Next, as its README describes: ${listOf(next)}.` }
        : { paragraph: 'The import is not proved. Do not deploy it before you have settled the above.' },
    ]),
  );
  if (diff.verdict !== 'equal' || tested?.cases.some(({ cells }) => cells.some(({ why }) => why))) process.exitCode = 1;
  if (options.install) await showProgress('Installing the dependencies', () => installDependencies(dir));
}

function layoutOf(program: Map<string, string>, url: string): Layout {
  const config = { keycloakUrl: { type: 'string', default: url, description: 'The Keycloak that has the realm' } };
  return {
    files: (name) => [
      ...templateFiles('imported', { name }),
      ['Pulumi.yaml', stringify({ name, runtime: 'nodejs', main: 'index.ts', config })],
      ...program,
    ],
    later: [DEFAULT_EXPECTATIONS],
    scripts: { test: 'tsc && uma test' },
    dependencies: ['@pulumi/keycloak'],
    devDependencies: [],
  };
}

/** Writes the expectations, and runs the file as `uma test` will. */
async function record(dir: string, server: RuleSet, imported: RuleSet): Promise<Report | undefined> {
  const [now, file] = [new Date(), path.join(dir, DEFAULT_EXPECTATIONS)];
  const text = await expectationsFile(server, imported, now);
  if (text === undefined) return undefined;
  writeFileSync(file, text, { flag: 'wx' });
  const { rules, expectations } = await loadSuite({ rules: imported, expect: file });
  return check(rules, expectations, { now });
}

function counts(rules: Placed[]): string[] {
  const places = {
    helper: 'access/rules.ts',
    plain: 'access/plain.ts, as resources of the provider',
    verbatim: "access/rules.ts, as Keycloak's JSON",
  };
  return Object.entries(places).flatMap(([form, file]) => {
    const sections = rules.flatMap((rule) => (rule.form === form ? rule.section : []));
    const parts = [...new Set(sections)].map((one) => `${one} ${sections.filter((each) => each === one).length}`);
    return parts.length > 0 ? `${file}: ${parts.join(', ')}` : [];
  });
}

function coverage(report?: Report): string[] {
  if (!report) return ['No expectations: no request has an answer that can be worked out here.'];
  const cells = report.cases.flatMap((each) => each.cells);
  const about = (code: string): string[] =>
    report.findings.flatMap((one) => (one.code === code ? `"${one.subject}"` : []));
  const gaps = { 'Not exercised': about('not-exercised'), 'Exercised one way only': about('half-exercised') };
  return [
    `${DEFAULT_EXPECTATIONS}: decisions ${cells.length}, wrong ${cells.filter(({ why }) => why).length}`,
    ...Object.entries(gaps).flatMap(([gap, names]) => (names.length > 0 ? `${gap}: ${listOf(names)}` : [])),
  ];
}

function proofReport(diff: AccessDiff, { clientId, realm }: RuleSet, others: string[]): Block[] {
  const left = [
    "The client's secret, flows, mappers and roles",
    'Users, roles, groups, client scopes and other clients. Those that the policies name must be there at pulumi up',
    'The resources that users own, and all shares',
    ...others.map((other) => `The resource server ${other}, which --client imports`),
  ];
  const covered = `This covers every request to ${clientId ?? 'the resource server'}, by anyone and at any time`;
  const given = realm ? `the rest of the realm ${realm.realm} as the source has it` : 'the same realm on both sides';
  const [title, ...rest] = diffReport(diff) as [Block, ...Block[]];
  return [
    title,
    ...(diff.verdict === 'equal' ? [{ paragraph: `${covered}, given ${given}.` }] : []),
    ...rest,
    { heading: 'Left to the existing realm, and not in the project', items: left.map((text) => ({ text })) },
  ];
}
