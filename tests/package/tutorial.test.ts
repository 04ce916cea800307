/** Follows docs/tutorial.md as it is written, but on free ports and in a temporary folder. */
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../uma/local/ports';
import { launch, UMA } from '../support/local-run';
import { temporaryFolder } from '../support/project';
import { findTool, needs } from '../support/tools';
import { run } from '../support/workflows';

const tools = Object.fromEntries(['java', 'git', 'curl'].map((name) => [name, findTool(name)]));
const env = {
  ...{ NO_COLOR: '1', npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_yes: 'false' },
  ...{ GIT_AUTHOR_NAME: 'Test', GIT_AUTHOR_EMAIL: 'a@example.test', GIT_CONFIG_GLOBAL: '/dev/null' },
  ...{ GIT_COMMITTER_NAME: 'Test', GIT_COMMITTER_EMAIL: 'a@example.test' },
};

it.runIf(needs(tools))('the tutorial works, and so does the drift job of its project', async () => {
  const work = temporaryFolder();
  const cwd = path.join(work, 'reports');
  onTestFinished(() => rmSync(work, { recursive: true }));
  const page = readFileSync('docs/tutorial.md', 'utf8').replaceAll('3000', String(await freePort()));

  async function outputOf(command: string) {
    if (command === 'cd ../reports') return '';
    if (!/^(npm start|node service)/.test(command)) {
      const isInit = command.startsWith('npx uma init');
      const line = isInit ? command.replace('npx uma', `node ${UMA}`).replace('../reports', cwd) : command;
      const { status, stdout, stderr } = await run('bash', ['-c', line], { cwd: isInit ? '.' : cwd, env });
      expect(status, `${command}\n${stdout}${stderr}`).toBe(0);
      return stdout;
    }
    const flags = command === 'npm start' ? ['--', '--keycloak-port', String(await freePort())] : [];
    const [program, ...args] = [...command.split(' '), ...flags];
    const started = launch(program!, args, { cwd, env });
    onTestFinished(async () => void (started.child.kill(), await started.ended));
    await started.ready;
    return started.output;
  }

  let file = '';
  for (const [, before, language, block] of page.matchAll(/([^]*?)```(\w+)\n([^]*?)```/g)) {
    file = [...before!.matchAll(/(?:as|to) `([\w/]+\.\w+)`/g)].at(-1)?.[1] ?? file;
    const place = path.join(cwd, file);
    if (language === 'js') writeFileSync(place, block!);
    if (language === 'diff') {
      const [old, next] = [block!.replace(/^\+.*\n/gm, ''), block!].map((text) => text.replace(/^./gm, ''));
      expect(readFileSync(place, 'utf8')).toContain(old);
      writeFileSync(place, readFileSync(place, 'utf8').replace(old!, next!));
    }
    for (const step of language === 'console' ? block!.split(/^\$ /m).slice(1) : []) {
      const [command, ...shown] = step.trimEnd().split('\n');
      const output = await outputOf(command!);
      for (const part of shown.flatMap((line) => line.split('…'))) expect(output, command).toContain(part);
    }
  }

  // A script that prints the local run's outputs stands in for Pulumi.
  writeFileSync(path.join(work, 'pulumi'), '#!/bin/sh\ncat .local/outputs.json\n', { mode: 0o755 });
  const { steps } = parse(readFileSync(path.join(cwd, '.github/workflows/access-drift.yml'), 'utf8')).jobs.drift;
  const ofJob = { PATH: `${work}:${process.env.PATH}`, RUNNER_TEMP: work, GITHUB_STEP_SUMMARY: `${work}/summary.md` };
  const drift = await run('bash', ['-eo', 'pipefail', '-c', steps.at(-1).run], { cwd, env: { ...env, ...ofJob } });
  expect(drift).toMatchObject({ status: 1, stdout: expect.stringContaining('sales-reads') });
});
