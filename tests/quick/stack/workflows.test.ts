import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { temporaryFolder } from '../../support/project';
import { findTool, needs } from '../../support/tools';
import { git, run, runStep, workflow } from '../../support/workflows';

const FILES = readdirSync('.github/workflows');
const SAME_REPOSITORY = 'github.event.pull_request.head.repo.full_name == github.repository';
/** From each action's action.yml. */
const FIRST_ON_NODE_24: Record<string, number> = {
  'actions/checkout': 5,
  'actions/setup-node': 5,
  'actions/setup-java': 5,
  'actions/upload-artifact': 6,
  'actions/download-artifact': 7,
  'pulumi/actions': 7,
};
const jobs = FILES.flatMap((file) =>
  Object.entries<any>(workflow(file).jobs).map(([name, job]) => ({ file, name, job, text: JSON.stringify(job) })),
);
const canWrite = ({ job }: (typeof jobs)[number]) => Object.values(job.permissions ?? {}).includes('write');

describe('the workflows', () => {
  it.runIf(needs({ actionlint: findTool('actionlint') }))('pass actionlint', async () => {
    const files = FILES.map((file) => `.github/workflows/${file}`);
    expect(await run('actionlint', files)).toMatchObject({ status: 0, stdout: '' });
  });

  it.each(FILES)('%s can write nothing by default', (file) => {
    expect([{}, { contents: 'read' }]).toContainEqual(workflow(file).permissions);
  });

  it("run one job with the rights of the base, which takes only a commit's id from a pull request", () => {
    const asBase = jobs.filter(({ file }) =>
      ['pull_request_target', 'workflow_run'].some((on) => on in workflow(file).on),
    );
    expect(asBase.map(({ name, job }) => [name, job.permissions])).toEqual([['check-again', { actions: 'write' }]]);
    const steps = JSON.stringify(asBase[0]!.job.steps);
    expect(steps).not.toMatch(/"uses"|download/);
    expect(steps.match(/(?<=\$\{\{ ).*?(?= \}\})/g)).toEqual([
      'github.token',
      'github.repository',
      'github.event.workflow_run.head_sha',
    ]);
  });

  it("check again after any verdict is given, edited or dismissed, on a fork's pull request too", () => {
    const [review, again] = [workflow('review.yml'), workflow('check-again.yml')];
    expect(review.on.pull_request_review.types).toEqual(['submitted', 'edited', 'dismissed']);
    expect(again.on.workflow_run.workflows).toEqual([review.name]);
    expect(JSON.stringify([review.jobs, again.jobs])).not.toMatch(/head[._]repo|review\.body/);
  });

  it("keep secrets and write access from a fork's pull request", () => {
    const trusted = jobs
      .filter(({ file }) => Object.keys(workflow(file).on).some((event) => event.startsWith('pull_request')))
      .filter((each) => canWrite(each) || /(?<!show-)secrets|"environment"/.test(each.text));
    expect(trusted.map(({ name }) => name)).toEqual(['comment', 'preview']);
    for (const { job } of trusted) expect(job.if).toContain(SAME_REPOSITORY);
  });

  it('check out no code in a job that can write', () => {
    expect(jobs.filter((each) => canWrite(each) && each.text.includes('actions/checkout'))).toEqual([]);
  });

  it('deploy one stack at a time, and prod after dev', () => {
    const perStack = { group: 'stack-${{ inputs.stack }}', 'cancel-in-progress': false };
    expect(workflow('deploy-stack.yml').jobs.up.concurrency).toEqual(perStack);
    expect(workflow('deploy.yml').jobs.prod.needs).toBe('dev');
  });

  it('do not let a deployment that waits for its approval hold up the drift check', () => {
    expect(JSON.stringify(workflow('drift.yml'))).not.toContain('"concurrency"');
  });

  it('use no action from before its move to Node 24', () => {
    const text = jobs.map((each) => each.text).join() + readFileSync('.github/actions/stack/action.yml', 'utf8');
    const used = [...text.matchAll(/\b((?:actions|pulumi)\/[\w-]+)@v(\d+)/g)];
    const tooOld = used.filter(([, name, major]) => !(Number(major) >= FIRST_ON_NODE_24[name!]!));
    expect([used.length > 10, tooOld.map(([action]) => action)]).toEqual([true, []]);
  });
});

describe.runIf(needs({ jq: findTool('jq') }))('a step', () => {
  /** A scratch repository, with these shell scripts in the place of the programs that call a service. */
  async function runner(programs: Record<string, string>) {
    const dir = temporaryFolder();
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const write = (file: string, text: string) => {
      mkdirSync(path.dirname(`${dir}/${file}`), { recursive: true });
      writeFileSync(`${dir}/${file}`, text, { mode: 0o755 });
    };
    for (const [name, script] of Object.entries(programs)) write(`bin/${name}`, `#!/bin/bash\n${script}\n`);
    await git(dir, 'init');
    const head = async () => (await git(dir, 'rev-parse', 'HEAD')).trim();
    async function commit(file: string, text: string) {
      write(file, text);
      await git(dir, 'add', file);
      await git(dir, 'commit', '--message', file);
      return head();
    }
    const step = (file: string, id: string, env = {}) =>
      runStep(id, { cwd: dir, env: { PATH: `${dir}/bin:${process.env.PATH}`, RUNNER_TEMP: dir, ...env } }, file);
    return { write, commit, head, step, read: (file: string) => readFileSync(`${dir}/${file}`, 'utf8') };
  }

  it('keeps as approvals the latest verdicts, on this very commit, of those who can write', async () => {
    const { write, step, read } = await runner({ gh: 'cat "${!#}"' });
    const review = (login: string, body: string, rest = {}) => {
      const user = { login, type: 'User' };
      return { user, body, state: 'APPROVED', commit_id: 'head', author_association: 'MEMBER', ...rest };
    };
    const pages = [
      [review('ann', 'counts\nin full \\n'), review('ben', 'withdrawn'), review('cy', 'old', { commit_id: 'earlier' })],
      [
        review('ann', 'remark', { state: 'COMMENTED' }),
        review('ben', 'no', { state: 'CHANGES_REQUESTED' }),
        review('dee', 'a member who can only read'),
        review('eli', 'dismissed', { state: 'DISMISSED' }),
        review('fay', 'a private member', { author_association: 'CONTRIBUTOR' }),
        review('', 'an app', { user: { login: 'app[bot]', type: 'Bot' } }),
        review('', 'a deleted account', { user: null }),
      ],
    ];
    write('repos/org/cars/pulls/7/reviews', pages.map((page) => JSON.stringify(page)).join(''));
    const approvals = () =>
      step('pull-request.yml', 'approvals', { GITHUB_REPOSITORY: 'org/cars', NUMBER: '7', HEAD_SHA: 'head' });
    expect(await approvals(), 'a permission that cannot be looked up').not.toMatchObject({ status: 0 });

    for (const [login, permission] of Object.entries({ ann: 'admin', dee: 'read', fay: 'write' })) {
      write(`repos/org/cars/collaborators/${login}/permission`, JSON.stringify({ permission }));
    }
    expect(await approvals()).toMatchObject({ status: 0 });
    expect(read('approvals.txt')).toBe('counts\nin full \\n\na private member\n');
  });

  it.each([
    ['a run that passed', [{ databaseId: 7 }], 'success', '7'],
    ['a run that failed', [{ databaseId: 7 }], 'failure', '7'],
    ['no run that a maintainer has yet to allow', [{ databaseId: 7 }], 'action_required', ''],
    ['nothing where there is no run', [], '', ''],
  ])('repeats after a review %s', async (_name, runs, conclusion, repeated) => {
    const gh = 'if [ "$2" = rerun ]; then printf %s "$3" > repeated; else jq --raw-output "${!#}" "$2.json"; fi';
    const { write, step, read } = await runner({ gh });
    write('list.json', JSON.stringify(runs));
    write('view.json', JSON.stringify({ status: 'completed', conclusion }));
    write('repeated', '');
    expect(await step('check-again.yml', 'rerun', { HEAD_SHA: 'head' })).toMatchObject({ status: 0 });
    expect(read('repeated')).toBe(repeated);
  });

  it('checks for drift from the commit that was last deployed, if that is on the branch', async () => {
    const { write, commit, head, step } = await runner({ pulumi: 'cat history.json', npm: '' });
    const [deployed, failed, waiting] = [await commit('a', ''), await commit('b', ''), await commit('c', '')];
    const entry = (sha?: string, rest = {}) => ({
      kind: 'update',
      result: 'succeeded',
      environment: { 'git.head': sha },
      ...rest,
    });
    async function checked(...history: object[]) {
      write('history.json', JSON.stringify(history));
      expect(await step('drift.yml', 'deployed')).toMatchObject({ status: 0 });
      return head();
    }
    expect([await checked(), await checked(entry()), await checked(entry('f'.repeat(40)))]).toEqual(
      Array(3).fill(waiting),
    );
    const others = [entry(waiting, { kind: 'refresh' }), entry(failed, { result: 'failed' })];
    expect(await checked(...others, entry(deployed))).toBe(deployed);
  });

  it("builds the service's image only when what goes into it has changed, and deploys it by its digest", async () => {
    const { commit, step, read } = await runner({
      pulumi: 'echo "$*" > configured',
      docker: `case "$1 $2" in
        'buildx build') echo "$8" >> pushed ;;
        'buildx imagetools') grep -qxF "$4" pushed && echo '{"digest": "sha256:0123"}' ;;
      esac`,
    });
    await commit('app/Dockerfile', readFileSync('app/Dockerfile', 'utf8'));
    const builds = [];
    for (const file of ['app/main.ts', 'access/rules.ts', 'access/names.ts', 'enforcer/index.ts']) {
      await commit(file, '');
      const env = { SERVICE_IMAGE: 'registry.test/cars', PLATFORM: 'linux/amd64' };
      expect(await step('deploy-stack.yml', 'image', env)).toMatchObject({ status: 0 });
      builds.push(read('pushed').trim().split('\n').length);
    }
    expect(builds).toEqual([1, 1, 2, 3]);
    expect(read('configured')).toBe('config set serviceImage registry.test/cars@sha256:0123\n');
  });
});
