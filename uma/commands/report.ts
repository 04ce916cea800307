import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import path from 'node:path';
import type { Command } from 'commander';
import { findAdvisedWarnings } from '../../model/check/advice';
import { Review } from '../../model/check/review';
import { roleFindings } from '../../model/check/review/role-findings';
import type { RuleSet } from '../../model/keycloak/representation';
import { matchSources } from '../../model/keycloak/match';
import type { Finding } from '../../model/rules/finding';
import { parseRules } from '../../model/rules/parse';
import type { Resource } from '../../model/rules/rules';
import { UserError } from '../../model/text/errors';
import { unsuppliedClaimTraps } from '../../model/traps/unsupplied-claims';
import { compare } from '../diff';
import { printable } from '../escape';
import { expectOption, rulesOption, SOURCE_HELP, withSourceOptions } from '../options';
import { warn } from '../report/blocks';
import { renderPage } from '../report/page';
import { type Reviewed, reviewPage } from '../report/review-page';
import { loadForReview, maxUsersOption, type ReviewOptions, rolesOption } from '../review';
import { loadBoth, type LoadedSource } from '../sources';
import { invariantsOf, proveOn } from '../sources/invariants';
import { defaultExpectations, loadSuite } from '../sources/suite';

interface Options extends ReviewOptions {
  rules: string;
  from?: string;
  roles?: boolean;
  expect?: string;
  output?: string;
}

export function register(program: Command): void {
  withSourceOptions(program.command('report').addOption(rulesOption()))
    .description('write one HTML page for an access review')
    .option('--from <source>', `also show what changed since these rules: ${SOURCE_HELP}`)
    .addOption(rolesOption())
    .addOption(expectOption())
    .addOption(maxUsersOption())
    .option('-o, --output <file>', 'where to write it (default: standard output)')
    .action(async ({ output, ...options }: Options) => {
      if (output !== undefined) refuseToOverwrite(output, options);
      const page = renderPage(reviewPage(await reviewed(options)));
      if (output === undefined) return void process.stdout.write(page);
      await writeFile(output, page).catch((cause: NodeJS.ErrnoException) => {
        throw new UserError(`Cannot write ${output} (${cause.code}).`, { cause });
      });
      console.log(`Wrote ${printable(output)}.`);
    });
}

async function reviewed(options: Options): Promise<Reviewed> {
  const { rules, from, expect } = options;
  const now = new Date();
  const both = from === undefined ? undefined : await loadBoth(from, rules, options);
  const source = await loadForReview(options, both?.[1]);
  const expected = new Map<RuleSet, Resource[] | undefined>();
  for (const server of source.servers) expected.set(server, await expectedResources(server, options));
  const unshareable = unshareableTypes([...expected.values()].flatMap((resources) => resources ?? []));
  const review = await Review.of(source, { unshareable }, now);
  const common = { place: nameOf(rules), now, review, findings: await findingsIn(source, expected, now) };
  if (from === undefined || !both) {
    const invariants = (await invariantsOf(rules, expect)) ?? [];
    return { ...common, invariants: await proveOn(matchSources(source, source), invariants) };
  }
  const { invariants, weakened, warnings, ...diff } = await compare(both, { ...options, from, to: rules });
  warn(...warnings.filter((warning) => !both[1].warnings.includes(warning)));
  const earlier = await Review.of(
    oldSideOf(await loadForReview({ ...options, rules: from }, both[0]), source),
    {},
    now,
  );
  return { ...common, invariants, change: { from: nameOf(from), diff, weakened, earlier } };
}

/** Under the names of the new side, and with what only that side states. */
function oldSideOf(from: LoadedSource, to: LoadedSource): LoadedSource {
  const matches = matchSources(from, to);
  const servers = matches.flatMap(({ realms, servers: pairs, partial }) =>
    pairs.map((pair) => ({ ...pair.from, clientId: pair.to.clientId, realm: realms?.from, partial })),
  );
  return { ...from, servers, realms: matches.flatMap(({ realms }) => realms?.from ?? []) };
}

function unshareableTypes(resources: Resource[]): string[] {
  const shareable = new Set(resources.flatMap(({ type, shareable }) => (shareable ? [type] : [])));
  return resources.flatMap(({ type, owner }) =>
    type === undefined || owner === undefined || shareable.has(type) ? [] : type,
  );
}

async function findingsIn(
  { realms }: LoadedSource,
  expected: Map<RuleSet, Resource[] | undefined>,
  now: Date,
): Promise<Finding[]> {
  const findings = expected.size > 0 ? [] : realms.flatMap(roleFindings).filter(({ severity }) => severity !== 'note');
  for (const [server, resources] of expected) {
    const { realm, partial, clientId } = server;
    const rules = parseRules(server);
    const traps = [
      ...(realm ? unsuppliedClaimTraps(rules, realm, partial) : []),
      ...(await findAdvisedWarnings(rules, { now, resources })),
    ];
    const place = expected.size > 1 ? `In ${clientId}: ` : '';
    findings.push(...traps.map((trap) => ({ ...trap, message: place + trap.message })));
  }
  return findings;
}

/** They tell which types can be shared, which spares a warning. Those of another resource server do not fit. */
async function expectedResources(server: RuleSet, { rules, expect }: Options): Promise<Resource[] | undefined> {
  try {
    return (await loadSuite({ rules: server, expect: expect ?? defaultExpectations(rules) })).expectations?.resources;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** The page gets passed on, so it does not tell where on a disk its source was. */
function nameOf(place: string): string {
  return /^(git|https?):/i.test(place) ? place : path.basename(path.resolve(place));
}

/** An input may be named by another path or a link. In a folder that is read, only an earlier page may be replaced. */
function refuseToOverwrite(output: string, { rules, from, expect, scripts }: Options): void {
  if (!existsSync(output) || !statSync(output).isFile()) return;
  const { dev, ino } = statSync(output);
  const isInput = (input: string): boolean => {
    const stats = statSync(input);
    if (!stats.isDirectory()) return stats.dev === dev && stats.ino === ino;
    const isInside = realpathSync(output).startsWith(path.join(realpathSync(input), path.sep));
    return isInside && !/^\s*(<!doctype html|<html|$)/i.test(readFileSync(output, 'utf8'));
  };
  const inputs = [rules, from, expect, scripts].map((place) => place?.replace(/^git:[^:]*:/, ''));
  const input = inputs.find((place) => place !== undefined && existsSync(place) && isInput(place));
  if (input !== undefined)
    throw new UserError(`--output ${output} would overwrite a file of the source ${input}. Name another file.`);
}
