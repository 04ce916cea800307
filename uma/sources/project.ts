import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { UserError } from '../../model/text/errors';
import { readData } from './data';

type Mapping = Record<string, unknown>;

/** A Pulumi project, read for one of its stacks. */
export interface Project {
  name: string;
  stack: string;
  /** The program's file or folder. */
  main: string;
  /** By full key, such as `project:apiPort`. */
  config: Record<string, string>;
  /** Keys whose values only Pulumi can decrypt. */
  secrets: string[];
  /** Those of them that have no default to fall back on. */
  encrypted: string[];
  warnings: string[];
}

export function projectFile(dir: string, stack?: string): string | undefined {
  const base = stack === undefined ? 'Pulumi' : `Pulumi.${stack}`;
  return ['yaml', 'yml', 'json'].map((ending) => path.join(dir, `${base}.${ending}`)).find(existsSync);
}

export function holdsProgram(dir: string): boolean {
  return projectFile(dir) !== undefined || existsSync(path.join(dir, 'index.ts'));
}

/** Config comes from the overrides, then the stack's file, then the project's defaults, as it does in Pulumi. */
export function readProject(dir: string, askedStack?: string, overrides: Record<string, string> = {}): Project {
  const file = projectFile(dir);
  if (!holdsProgram(dir)) {
    throw new UserError(`${path.resolve(dir)} holds no Pulumi program: it has neither Pulumi.yaml nor index.ts.`);
  }
  const project = mappingIn(file);
  const { name = 'project', main = '.', stackConfigDir = '.' } = project as Record<string, string | undefined>;
  const runtime = (project.runtime as { name?: string } | undefined)?.name ?? project.runtime ?? 'nodejs';
  if (runtime !== 'nodejs') {
    throw new UserError(
      `${file} has the runtime ${JSON.stringify(runtime)}. uma runs nodejs programs. For any other, give it the ` +
        'file that `pulumi preview --json --show-sames` or `pulumi stack export` writes.',
    );
  }

  const stacksDir = path.join(dir, stackConfigDir);
  const stack = chooseStack(stacksDir, askedStack, Object.keys(overrides).length > 0);
  const fullKeys = (config: unknown): [string, unknown][] =>
    Object.entries(config ?? {}).map(([key, value]) => [key.includes(':') ? key : `${name}:${key}`, value]);
  const declared = new Map(fullKeys(project.config).map(([key, value]) => [key, defaultOf(value)]));
  const ofStack = new Map(fullKeys(mappingIn(projectFile(stacksDir, stack)).config));
  const given = new Map(fullKeys(overrides));

  // A project that declares all of its stack's keys has most likely declared every key that it reads.
  const own = (keys: Iterable<string>): string[] => [...keys].filter((key) => key.startsWith(`${name}:`));
  const short = (keys: string[]): string => keys.map((key) => key.slice(name.length + 1)).join(', ');
  const strangers = (keys: Iterable<string>): string[] => own(keys).filter((key) => !declared.has(key));
  const declaresKeys = own(declared.keys()).length > 0;
  if (declaresKeys && strangers(ofStack.keys()).length === 0 && strangers(given.keys()).length > 0) {
    throw new UserError(
      `There is no config key ${short(strangers(given.keys()))}. Use one of: ${short(own(declared.keys()))}.`,
    );
  }

  const encrypted = [...ofStack].filter(([key, value]) => isEncrypted(value) && !given.has(key)).map(([key]) => key);
  for (const key of encrypted) ofStack.delete(key);
  const values = [...new Map([...declared, ...ofStack, ...given])].filter(
    ([, value]) => value !== undefined && value !== null,
  );
  return {
    name,
    stack,
    main: path.resolve(dir, main),
    config: Object.fromEntries(
      values.map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)]),
    ),
    secrets: encrypted,
    encrypted: encrypted.filter((key) => declared.get(key) === undefined),
    warnings: projectFile(stacksDir, stack) || !askedStack ? [] : [`The stack "${stack}" has no config file.`],
  };
}

/** Default: `dev`, or the only stack. A stack without a file is taken for a slip, unless its config is given. */
function chooseStack(dir: string, asked: string | undefined, configGiven: boolean): string {
  const files = existsSync(dir) ? readdirSync(dir) : [];
  const stacks = files.flatMap((file) => /^Pulumi\.(.+)\.(ya?ml|json)$/.exec(file)?.[1] ?? []);
  const stack = asked ?? (stacks.length === 1 ? stacks[0] : undefined) ?? 'dev';
  if (stacks.includes(stack) || stacks.length === 0 || (asked && configGiven)) return stack;
  throw new UserError(`There is no Pulumi.${stack}.yaml. Choose with --stack: ${stacks.join(', ')}.`);
}

function mappingIn(file: string | undefined): Mapping {
  const data = (file && readData(file)) ?? {};
  if (typeof data !== 'object' || Array.isArray(data)) throw new UserError(`${file} must hold keys and values.`);
  return data as Mapping;
}

function defaultOf(declaration: unknown): unknown {
  if (typeof declaration !== 'object' || Array.isArray(declaration)) return declaration;
  const { default: fallback, value } = (declaration ?? {}) as Mapping;
  return value ?? fallback;
}

function isEncrypted(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'secure' in value;
}
