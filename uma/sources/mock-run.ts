/**
 * The child process in which a Pulumi program runs under mocks. Pulumi's runtime is global, and a program may print,
 * throw or exit as it likes, so it gets a process of its own. program.ts starts it and reads its one message.
 */
import Module, { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type * as Pulumi from '@pulumi/pulumi';
import type { Declared } from '../../model/declared/declared';
import { placeOf } from './blame';
import { RecordingMocks } from './mocks';
import { answerStackReferences } from './stack-references';

export interface MockRequest {
  main: string;
  project: string;
  stack: string;
  config: Record<string, string>;
  generated: Record<string, string>;
}

export interface MockResult {
  resources: Declared[];
  outputs: Record<string, unknown>;
  generated: Record<string, string>;
  /** The config keys that the program asked for, by how. */
  configRead: Record<'plain' | 'secret', string[]>;
  secretInputs: RecordingMocks['secretInputs'];
}

export type MockReply = (MockResult | { error: string }) & { warnings: string[] };

const warnings = new Set<string>();

async function run({ main, project, stack, config, generated }: MockRequest): Promise<void> {
  const file = require.resolve(main);
  const load = createRequire(file);
  lendComponents();
  // The program's own copy of Pulumi, which need not be ours.
  const pulumi = load('@pulumi/pulumi') as typeof Pulumi;
  const mocks = new RecordingMocks(generated);
  await pulumi.runtime.setMocks(mocks, project, stack, false, 'organization');
  pulumi.runtime.setAllConfig(config);
  const configRead = watchConfig(pulumi);
  answerStackReferences(pulumi, config, (warning) => warnings.add(warning));

  let outputs: Record<string, unknown> | undefined;
  // Resources may be declared in an `apply` at any depth, so the program is done only when nothing is left to do.
  process.once('beforeExit', () => {
    if (!outputs) return fail(new Error('it waits for something that never comes'));
    reply({
      resources: mocks.resources,
      outputs,
      generated: mocks.generated,
      configRead,
      secretInputs: mocks.secretInputs,
    });
  });

  const exported = (await loadProgram(file)) as Record<string, unknown>;
  const entry = typeof exported === 'function' ? exported : exported.default;
  const values = (typeof entry === 'function' ? await (entry as () => unknown)() : exported) as object | undefined;
  pulumi.output({ ...values }).apply((resolved) => {
    const plain = JSON.stringify(resolved, (_key, value: unknown) =>
      pulumi.Resource.isInstance(value) ? undefined : value,
    );
    outputs = JSON.parse(plain) as Record<string, unknown>;
  });
}

function watchConfig({ Config }: typeof Pulumi): MockResult['configRead'] {
  type Reader = (this: Pulumi.Config, key: string, ...rest: unknown[]) => unknown;
  const read: MockResult['configRead'] = { plain: [], secret: [] };
  const readers = Config.prototype as unknown as Record<string, Reader>;
  for (const name of Object.getOwnPropertyNames(readers)) {
    if (!/^(get|require)(Secret)?(Boolean|Number|Object)?$/.test(name)) continue;
    const original = readers[name] as Reader;
    readers[name] = function (key, ...rest) {
      read[name.includes('Secret') ? 'secret' : 'plain'].push(`${this.name}:${key}`);
      return original.call(this, key, ...rest);
    };
  }
  return read;
}

/** A project that is not installed yet gets this package from here, as it gets the others through NODE_PATH. */
function lendComponents(): void {
  const loader = Module as unknown as { _resolveFilename: (request: string, ...rest: unknown[]) => string };
  const [resolve, ours] = [loader._resolveFilename.bind(loader), require.resolve('../../components')];
  loader._resolveFilename = (request, ...rest) => {
    try {
      return resolve(request, ...rest);
    } catch (error) {
      if (request === 'pulumi-keycloak-uma') return ours;
      throw error;
    }
  };
}

async function loadProgram(file: string): Promise<unknown> {
  try {
    return createRequire(file)(file);
  } catch (error) {
    // Only top-level await needs the slower loader for ES modules.
    if (!/top-level await/i.test(String(error))) throw error;
    (await import('tsx/esm/api')).register();
    return import(pathToFileURL(file).href);
  }
}

function reply(message: MockResult | { error: string }): void {
  process.send?.({ ...message, warnings: [...warnings].sort() } satisfies MockReply, () => process.exit());
}

function fail(error: unknown): void {
  const { message = String(error), name } = Object(error) as Partial<Error>;
  const explained = name === 'UserError' || '__pulumiRunError' in Object(error);
  const place = placeOf(error);
  const [summary = ''] = message.split(/\nRequire stack:| imported from /);
  reply({ error: explained ? message : `The Pulumi program failed: ${summary}${place ? ` (${place})` : ''}` });
}

// The loaders' own frames fill the usual ten before the program's line is reached.
Error.stackTraceLimit = 50;
process.on('uncaughtException', fail);
process.once('message', (request: MockRequest) => void run(request).catch(fail));
