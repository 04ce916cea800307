import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  copyFileSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { type EngineEvent, LocalWorkspace, type UpOptions } from '@pulumi/pulumi/automation';
import { freePort } from '../../uma/local/ports';
import type { StackOutputs } from '../../uma/outputs';
import { UMA } from './local-run';
import { copyProject } from './project';
import { findTool, needs } from './tools';

const PLUGINS = ['keycloak', 'docker', 'random'];

export const docker = (...args: string[]) => execFileSync('docker', args, { encoding: 'utf8' }).trim();

export function canDeploy({ docker = true } = {}) {
  const output = (command: string, ...args: string[]) => spawnSync(command, args, { encoding: 'utf8' });
  const plugins = output('pulumi', 'plugin', 'ls').stdout ?? '';
  return needs({
    pulumi: findTool('pulumi'),
    plugins: PLUGINS.every((name) => new RegExp(`^${name} `, 'm').test(plugins)),
    ...(docker && { docker: output('docker', 'info').status === 0 }),
  });
}

/** A stack of its own in a copy of the project, with its state in a local folder. `like` names its config file. */
export async function createDeployment(like: 'dev' | 'prod', config: Record<string, string> = {}) {
  const project = copyProject();
  const name = `${like}-${randomBytes(3).toString('hex')}`;
  const backend = path.join(project.dir, '.state');
  mkdirSync(backend);
  copyFileSync(path.join(project.dir, `Pulumi.${like}.yaml`), path.join(project.dir, `Pulumi.${name}.yaml`));

  const envVars = { PULUMI_BACKEND_URL: `file://${backend}`, PULUMI_CONFIG_PASSPHRASE: 'test' };
  const stack = await LocalWorkspace.createStack({ stackName: name, workDir: project.dir }, { envVars });
  const configure = (values: Record<string, string | undefined>) =>
    stack.setAllConfig(
      Object.fromEntries(
        Object.entries(values).flatMap(([key, value]) =>
          value === undefined ? [] : [[key, { value, secret: /(Password|Secret|DatabaseUrl)$/.test(key) }]],
        ),
      ),
    );
  await configure({
    apiPort: String(await freePort()),
    keycloakPort: String(await freePort()),
    keycloakImage: process.env.TEST_KEYCLOAK_IMAGE,
    postgresImage: process.env.TEST_POSTGRES_IMAGE,
    nodeImage: process.env.TEST_NODE_IMAGE,
    ...config,
  });

  /** What an operation does to real resources, as sorted lines such as `update Container keycloak`. */
  async function changes(operation: 'up' | 'preview', options: Pick<UpOptions, 'refresh' | 'plan'> = {}) {
    const steps = new Set<string>();
    const onEvent = ({ resourcePreEvent }: EngineEvent) => {
      const { op = 'same', type = '', urn = '' } = resourcePreEvent?.metadata ?? {};
      if (!['create', 'update', 'replace', 'delete'].includes(op) || !/^(docker|keycloak|random):/.test(type)) return;
      steps.add(`${op} ${type.split(':').at(-1)} ${urn.split('::').at(-1)}`);
    };
    await stack[operation]({ ...options, onEvent });
    return [...steps].sort();
  }

  async function outputs() {
    const values = Object.entries(await stack.outputs()).map(([key, { value }]) => [key, value]);
    return Object.fromEntries(values) as StackOutputs;
  }

  /** Runs `uma` in the project, with the stack's outputs. */
  async function uma(...args: string[]) {
    const file = path.join(project.dir, 'outputs.json');
    writeFileSync(file, JSON.stringify(await outputs()));
    const { status, stdout, stderr } = spawnSync(process.execPath, [UMA, ...args, '--outputs', file], {
      cwd: project.dir,
      encoding: 'utf8',
    });
    return { status, output: stdout + stderr };
  }

  /** Puts the program of this checkout, or else today's, in the project's place. The stack's state and config stay. */
  function useProgram(checkout?: string) {
    const files = readdirSync(project.dir).filter((file) => file !== '.state' && file !== `Pulumi.${name}.yaml`);
    for (const file of files) rmSync(path.join(project.dir, file), { recursive: true });
    if (!checkout) return void copyProject(project.dir);
    const modules = path.join(checkout, 'node_modules');
    cpSync(checkout, project.dir, { recursive: true, filter: (file) => file !== modules });
    symlinkSync(modules, path.join(project.dir, 'node_modules'));
  }

  const storedState = () => readFileSync(`${backend}/.pulumi/stacks/pulumi-keycloak-uma/${name}.json`, 'utf8');
  const prefix = `pulumi-keycloak-uma-${name}`;
  async function remove() {
    const env = { ...process.env, ...envVars };
    spawnSync('pulumi', ['state', 'unprotect', '--all', '--yes', '--stack', name], { cwd: project.dir, env });
    await stack.destroy();
    rmSync(project.dir, { recursive: true });
  }
  return { ...project, stack, prefix, configure, changes, outputs, uma, useProgram, storedState, remove };
}

export type Deployment = Awaited<ReturnType<typeof createDeployment>>;
