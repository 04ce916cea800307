import type { Command } from 'commander';
import { explain } from '../../model/decide/explain';
import { UserError } from '../../model/text/errors';
import { explainLive, type LiveExplanation, replay } from '../live/explain';
import { expectOption, formatOption, rulesOption, withSourceOptions, type Format } from '../options';
import { warn } from '../report/blocks';
import { formatExplanation } from '../report/explanation';
import { isLive } from '../sources/live';
import { requestFor } from '../sources/question';
import {
  DEFAULT_EXPECTATIONS,
  defaultExpectations,
  evaluatorFor,
  loadSuite,
  type SuiteOptions,
} from '../sources/suite';

interface Options extends SuiteOptions {
  rules: string;
  format: Format;
  at?: string;
  through?: string;
  replay?: string;
}

type Names = [person?: string, resource?: string, scope?: string];

export function register(program: Command): void {
  withSourceOptions(program.command('explain').addOption(rulesOption()).addOption(expectOption()))
    .description('show the permissions and policies behind one decision')
    .argument('[person]', 'a person in the expectations, or a user of a live realm')
    .argument('[resource]', "a resource in the expectations or the rules, or a live resource's id or path")
    .argument('[scope]', "one of its scopes, or '*' if it has none")
    .option('--at <time>', "such as 2026-03-02T10:00:00Z (default: the first case's time, or now)")
    .option('--through <client>', 'on a live realm, the client that the user logs in through')
    .option('--replay <line>', "on a live realm, a denial from the enforcer's log, or - to read it from standard input")
    .addOption(formatOption())
    .action(async (person: Names[0], resource: Names[1], scope: Names[2], options: Options) => {
      const { request, explanation, notes } = await answer([person, resource, scope], options);
      console.log(formatExplanation(request, explanation, options.format));
      warn(...notes);
    });
}

async function answer([person, resource, scope]: Names, options: Options): Promise<LiveExplanation> {
  const needsLive = options.replay !== undefined || options.through !== undefined;
  if (needsLive && (!isLive(options.rules) || options.expect !== undefined)) {
    throw new UserError("--replay and --through need a live realm's URL as --rules, and no --expect.");
  }
  if (options.replay !== undefined) {
    if (person === undefined) return replay(options.replay, options);
    throw new UserError('With --replay, the log line names the person, the resource and the scope. Leave them out.');
  }
  if (person === undefined || resource === undefined || scope === undefined) {
    throw new UserError('Give a person, a resource and a scope, or --replay.');
  }
  const expect = options.expect ?? defaultExpectations(options.rules);
  if (isLive(options.rules) && options.expect === undefined) {
    const live = await explainLive({ user: person, resource, scope }, options, expect !== undefined && !needsLive);
    if (live) return live;
  }
  const suite = await loadSuite({ ...options, expect: expect ?? DEFAULT_EXPECTATIONS });
  const request = requestFor(suite, person, resource, scope, options.at);
  return { request, explanation: explain(await evaluatorFor(suite), request), notes: [] };
}
