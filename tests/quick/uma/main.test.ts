import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { version } from '../../../package.json';
import { scratchFiles } from '../../support/files';
import { UMA } from '../../support/local-run';
import { attempt } from '../../support/package';

const write = scratchFiles();
const commands = readdirSync('uma/commands').map((file) => file.replace('.ts', ''));
const uma = (...args: string[]) => attempt('.', process.execPath, UMA, ...args);

const spy = write('spy.js', `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));`);
// The URI matcher imports nothing, and is shared so that the commands and the guard agree on paths.
const SERVICE =
  /^\/app\/(?!folder-lock|errors)|^\/enforcer\/(?!uris\.ts$)|\/node_modules\/(fastify|pg|pino|@electric-sql)\//;
async function loadedBy(...args: string[]) {
  const { stderr } = await attempt('.', process.execPath, '--require', spy, UMA, ...args);
  return stderr.split('\n').map((file) => file.replace(process.cwd(), ''));
}

test("--version prints the package's version, and never stands in for a command's work", async () => {
  expect(await uma('--version')).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
  expect(await uma('token', 'alice', '--version')).toMatchObject({ status: 2, stdout: '' });
});

test('--help lists every command, and loads none', async () => {
  const { stdout } = await uma('--help');
  expect(stdout.match(/(?<=^ {2})[a-z][\w-]*/gm)!.sort()).toEqual([...commands, 'help'].sort());
  expect(stdout).toMatch(/^For the car stack only:\n {2}smoke /m);
  const loaded = await loadedBy('--help');
  expect(loaded).toContain('/uma/main.ts');
  expect(loaded.filter((file) => /^\/(app|uma\/commands)\//.test(file))).toEqual([]);
});

test.each(commands)('only reconcile and offboard load the car service: %s', async (name) => {
  const loaded = await loadedBy(name, '--help');
  expect(loaded).toContain(`/uma/commands/${name}.ts`);
  expect(loaded.some((file) => SERVICE.test(file))).toBe(['reconcile', 'offboard'].includes(name));
});

test('a command is found wherever it stands, and a misspelt one is named', async () => {
  expect((await uma('help', 'token')).stdout).toContain('--data-dir');
  expect(await uma('--', 'token')).toMatchObject({ status: 2, stderr: expect.stringContaining("argument 'user'") });
  expect(await uma('tokn', 'test')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean token?'),
  });
});
