import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Command } from 'commander';
import { afterAll, describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { planOf, withKeycloakOn } from '../../../uma/local/plan';
import { projectFiles, starter } from '../../../uma/new-project';
import { keycloakUrlOption } from '../../../uma/options';
import { runProgram } from '../../../uma/sources/program';
import { UMA } from '../../support/local-run';
import { temporaryFolder } from '../../support/project';
import { findTool, needs } from '../../support/tools';
import { git, run, workflow } from '../../support/workflows';

const SERVER = 'https://sso.example.test/auth';
const dir = temporaryFolder();
afterAll(() => rmSync(dir, { recursive: true }));

const files = projectFiles('shop', starter(SERVER));
function write(file: string, text: string) {
  mkdirSync(path.dirname(path.join(dir, file)), { recursive: true });
  writeFileSync(path.join(dir, file), text);
}
for (const [file, text] of files) write(file, text);
const stepOf = ({ jobs }: any, id: string) =>
  Object.values<any>(jobs)
    .flatMap((job) => job.steps)
    .find((step) => step.id === id);
const ours = (file: string) => parse(files.get(`.github/workflows/${file}`)!);

describe('a project for an existing Keycloak', () => {
  it('has no Docker, and runs locally on the port that is asked for', async () => {
    const program = await runProgram({ dir, ifDeclared: { keycloakPort: '9000' } });
    expect(program.resources.filter(({ type }) => type.startsWith('docker:'))).toEqual([]);
    expect(program.outputs.issuer).toBe(`${SERVER}/realms/app`);
    expect(() => planOf(program)).toThrow('--keycloak-port');

    const local = withKeycloakOn(9000, { ...program, outputs: { ...program.outputs, adminPassword: 'theirs' } });
    expect(planOf(local).keycloak).toEqual({ port: 9000, url: 'http://localhost:9000' });
    expect(local.outputs.issuer).toBe('http://localhost:9000/realms/app');
    expect(JSON.stringify(local.outputs)).not.toMatch(/example\.test|theirs/);
  });

  it.each(['sso.example.test', 'https://a:b@sso.example.test', `${SERVER}/realms/shop`, "https://a.test/'"])(
    'is not made for %s',
    (url) => {
      const command = new Command().exitOverride().configureOutput({ writeErr: () => undefined });
      const parsing = () => command.addOption(keycloakUrlOption('')).parse(['--keycloak-url', url], { from: 'user' });
      expect(parsing).toThrow("Give the server's URL");
    },
  );
});

describe("a new project's workflows", () => {
  it.runIf(needs({ actionlint: findTool('actionlint') }))('pass actionlint', async () => {
    const all = readdirSync(path.join(dir, '.github/workflows')).map((file) => `.github/workflows/${file}`);
    expect(await run('actionlint', all, { cwd: dir })).toMatchObject({ status: 0, stdout: '' });
  });

  it("count approvals as this project's own do", () => {
    expect(stepOf(ours('access.yml'), 'approvals')).toEqual(stepOf(workflow('pull-request.yml'), 'approvals'));
    expect(ours('access-again.yml').on.workflow_run.workflows).toEqual([ours('access-review.yml').name]);
  });

  it.runIf(needs({ git: findTool('git') }))(
    'fail a pull request that widens access, and say how to approve it',
    async () => {
      const RUNNER_TEMP = path.join(dir, '.local');
      write('.local/approvals.txt', '');
      write('package.json', '{}');
      mkdirSync(path.join(dir, 'node_modules/.bin'), { recursive: true });
      symlinkSync(UMA, path.join(dir, 'node_modules/.bin/uma'));
      const commit = () => git(dir, 'add', '--all').then(() => git(dir, 'commit', '--message', 'Change'));
      await git(dir, 'init');
      await commit();
      write('access/rules.ts', files.get('access/rules.ts')!.replace("'finance')", "'sales')"));
      // A stack that only the pull request has must not stop the comparison.
      write('Pulumi.prod.yaml', 'config: {}');
      await commit();

      const env = { RUNNER_TEMP, GITHUB_STEP_SUMMARY: `${RUNNER_TEMP}/summary.md` };
      const step = ['--noprofile', '--norc', '-eo', 'pipefail', '-c', stepOf(ours('access.yml'), 'diff').run];
      expect(await run('bash', step, { cwd: dir, env })).toMatchObject({ status: 1 });
      expect(readFileSync(`${RUNNER_TEMP}/diff.md`, 'utf8')).toMatch(/## Stack dev[^]*sales[^]*approve-access \w+/);
    },
  );
});
