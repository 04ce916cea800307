import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { readJar } from '../../model/keycloak/jar';
import { attempt } from '../support/package';
import { temporaryFolder } from '../support/project';
import { checkOut, RELEASED_FLAGS, releases, umaOf } from './releases';
import { lostFields, missingFrom } from './shape';

/** The entries under a heading of commander's help, each on one line. */
const section = (help: string, heading: string) =>
  (help.split(`\n${heading}:\n`)[1]?.split('\n\n')[0] ?? '').replace(/\n {3,}/g, ' ').match(/\S.*/g) ?? [];

/** Each spelling of each flag with the kind of value that it takes, its choices and its default. */
function flagsIn(help: string) {
  return section(help, 'Options').flatMap((entry) => {
    const usage = entry.split('  ')[0]!;
    const takes = usage.replace(/[\w=, -]/g, '');
    const choices = /choices: ((?:"[^"]*",? ?)+)/.exec(entry)?.[1]!.match(/"[^"]*"/g) ?? [];
    const fallback = entry.match(/default: ("[^"]*"|\d+)\)/g) ?? [];
    const facts = [`takes ${takes || 'nothing'}`, ...choices, ...fallback];
    return usage.match(/(?<!\w)--?[\w-]+/g)!.flatMap((flag) => facts.map((fact) => `${flag} ${fact}`));
  });
}

const requiredArguments = (help: string) => help.split('\n')[0]!.split('<').length - 1;

describe.each(releases)('the commands of %s', (commit) => {
  const work = temporaryFolder();
  const file = (name: string) => path.join(work, name);
  let released: string;
  /** Both tools run in the release's folder, and so on its program and its expectations. */
  const both = (...args: string[]) =>
    Promise.all([released, '.'].map((dir) => attempt(released, process.execPath, umaOf(dir), ...args)));

  beforeAll(async () => {
    released = await checkOut(commit);
    const exported = await attempt(released, process.execPath, umaOf(released), 'export');
    writeFileSync(file('realm.json'), exported.stdout);

    const realm = JSON.parse(exported.stdout);
    const { policies } = realm.clients.find((client: any) => client.authorizationSettings).authorizationSettings;
    policies.find(({ name }: any) => name === 'premium-read-permission').config.scopes = '["car:write"]';
    writeFileSync(file('changed.json'), JSON.stringify(realm));
    writeFileSync(file('approvals.txt'), '');
  });
  afterAll(() => rmSync(work, { recursive: true }));

  it('are all there, with their arguments, flags, choices and defaults', async () => {
    const [overview] = await both('--help');
    const commands = section(overview!.stdout, 'Commands').map((entry) => entry.split(' ')[0]!);
    expect(commands).toContain('diff');
    for (const command of commands.filter((name) => name !== 'help')) {
      const [before, after] = (await both(command, '--help')).map(({ stdout }) => stdout) as [string, string];
      expect.soft(after).toMatch(new RegExp(`^Usage: uma ${command}\\b`));
      expect.soft(missingFrom(flagsIn(after), flagsIn(before)), command).toEqual([]);
      expect.soft(requiredArguments(after), command).toBeLessThanOrEqual(requiredArguments(before));
    }
  });

  const scripts = ['--scripts', 'access/scripts'];
  // An export is read in a fraction of the time that a program takes.
  const [same, changed] = ['realm.json', 'changed.json'].map((name) => ['--rules', file(name), ...scripts]) as [
    string[],
    string[],
  ];
  const expectations = ['--expect', 'access/expectations.yaml'];
  const diff = ['diff', '--from', file('realm.json'), '--fail-on', 'wider', ...scripts];
  it.each([
    ['test', 0, ['test']],
    ['test, failing', 1, ['test', ...changed, ...expectations]],
    ['explain, a grant', 0, ['explain', 'carol', 'volvo', 'car:read', ...same, ...expectations]],
    ['explain, a denial', 0, ['explain', 'carol', 'volvo', 'car:read', ...changed, ...expectations]],
    ['diff, equal', 0, [...diff, '--to', file('realm.json')]],
    ['diff, changed', 1, [...diff, '--to', file('changed.json'), '--approvals', file('approvals.txt')]],
    ['graph', 0, ['graph', ...same]],
    ['export', 0, ['export']],
  ])('give the same verdict, in JSON with the same fields: %s', async (_name, status, args) => {
    const runs = await both(...args, '--format', 'json');
    for (const each of runs) expect(each.status, each.stderr + each.stdout).toBe(status);
    const [before, after] = runs.map(({ stdout }) => JSON.parse(stdout));
    expect(lostFields(before, after)).toEqual([]);
    for (const key of ['passed', 'allowed', 'verdict']) if (key in before) expect(after[key], key).toBe(before[key]);
  });

  it("decide today's car rules as its expectations say", async () => {
    const theirs = path.join(released, 'access/expectations.yaml');
    const args = ['test', '--expect', theirs, ...RELEASED_FLAGS];
    const { status, stdout } = await attempt('.', process.execPath, umaOf('.'), ...args);
    expect(status, stdout).toBe(0);
  });

  it('write a JAR with the scripts that its policies name', async () => {
    await attempt(released, process.execPath, umaOf('.'), 'jar', ...same, '-o', file('scripts.jar'));
    const named = new Set(readFileSync(file('realm.json'), 'utf8').match(/(?<="script-)[^"]+/g));
    expect(named.size).toBe(2);
    expect(Object.keys(readJar(readFileSync(file('scripts.jar'))))).toEqual(expect.arrayContaining([...named]));
  });
});
