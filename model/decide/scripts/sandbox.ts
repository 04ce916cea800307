/** Runs scripts in QuickJS, within limits. A script reaches nothing but the `JavaObject`s that it is handed. */
import { LRUCache } from 'lru-cache';
import type { QuickJSContext, QuickJSHandle, QuickJSWASMModule } from 'quickjs-emscripten';
import { EvaluationError } from '../request';
import { JavaException, JavaObject } from './java';
import { PRELUDE } from './prelude';
import { asFunction } from './source';

/** Of processor time, so that a busy machine does not fail a sound script. */
const TIME_LIMIT_MS = 2000;
const MEMORY_LIMIT_MIB = 128;
const STACK_LIMIT_BYTES = 128 * 1024;
const OBJECT_LIMIT = 100_000;
const CALLS_A_CHECK = 64;
const WASM_PAGES_PER_MIB = 16;

declare const WebAssembly: { Memory: new (limits: { initial: number; maximum: number }) => never };

let loading: Promise<Sandbox> | undefined;

/** The process's one sandbox. */
export function loadSandbox(): Promise<Sandbox> {
  return (loading ??= import('quickjs-emscripten').then(async (quickJs) => {
    // QuickJS cannot measure its allocations under WebAssembly, so the memory itself is what is limited.
    const wasmMemory = new WebAssembly.Memory({
      initial: 16 * WASM_PAGES_PER_MIB,
      maximum: MEMORY_LIMIT_MIB * WASM_PAGES_PER_MIB,
    });
    return new Sandbox(await quickJs.newQuickJSWASMModule(quickJs.newVariant(quickJs.RELEASE_SYNC, { wasmMemory })));
  }));
}

interface Compiled {
  context: QuickJSContext;
  runner: QuickJSHandle;
  script: QuickJSHandle;
}

export class Sandbox {
  /** Each script has a context of its own, so none can change what another sees. */
  private readonly compiled = new LRUCache<string, Compiled>({
    max: 100,
    dispose: ({ context, runner, script }) => [script, runner, context].forEach((each) => each.dispose()),
  });

  /** Of the run in progress. An object's id is its index. */
  private objects: JavaObject[] = [];
  private deadline = Infinity;
  private calls = 0;
  /** Kept out here, where no `catch` in the script can swallow it. */
  private failure?: Error;

  constructor(private readonly quickJs: QuickJSWASMModule) {}

  run(source: string, host: JavaObject): void {
    this.objects = [host];
    this.failure = undefined;
    this.deadline = Infinity;
    const { context, runner, script } = this.compile(source);

    this.deadline = processorMs() + TIME_LIMIT_MS;
    const result = context.callFunction(runner, context.undefined, script);
    const thrown = result.error && describe(context.dump(result.error));
    result.dispose();

    const failure = this.failure ?? (thrown === undefined ? undefined : new EvaluationError(thrown));
    if (!failure) return;
    this.compiled.delete(source);
    throw failure;
  }

  private compile(source: string): Compiled {
    let compiled = this.compiled.get(source);
    if (compiled) return compiled;

    const code = asFunction(source);
    const context = this.quickJs.newContext();
    context.runtime.setMaxStackSize(STACK_LIMIT_BYTES);
    context.runtime.setInterruptHandler(() => this.mustStop());
    const bridge = context.newFunction('bridge', (call) => context.newString(this.answer(context.getString(call))));
    const prelude = context.unwrapResult(context.evalCode(PRELUDE, 'prelude', { type: 'global' }));
    const runner = context.unwrapResult(context.callFunction(prelude, context.undefined, bridge));
    [bridge, prelude].forEach((handle) => handle.dispose());

    compiled = { context, runner, script: context.unwrapResult(context.evalCode(code, 'script', { type: 'global' })) };
    this.compiled.set(source, compiled);
    return compiled;
  }

  private mustStop(): boolean {
    if (processorMs() > this.deadline) {
      this.failure ??= new EvaluationError(`its script runs for more than ${TIME_LIMIT_MS / 1000} s`);
    }
    return this.failure !== undefined;
  }

  /** Reads a member of an object or, given arguments, calls it. Both ways, an object travels as its id. */
  private answer(call: string): string {
    try {
      // Reading the clock costs more than most calls do.
      if (this.failure || (++this.calls % CALLS_A_CHECK === 0 && this.mustStop())) return '{"thrown":"stopped"}';
      const [id, name, args] = JSON.parse(call, (_, value: { $id?: number } | null) =>
        typeof value?.$id === 'number' ? this.objects[value.$id] : value,
      ) as [number, string, unknown[] | null];
      const member = this.objects[id]?.get(name);
      if (typeof member === 'function' && !args) return '{"method":true}';
      const value = args ? (member as (...args: unknown[]) => unknown)(...args) : member;
      return JSON.stringify({ value: value ?? null }, (_, each: unknown) =>
        each instanceof JavaObject ? { $id: this.idOf(each), isClass: 'new' in each.members } : each,
      );
    } catch (cause) {
      const { message } = cause as Error;
      if (cause instanceof EvaluationError) this.failure = cause;
      else if (!(cause instanceof JavaException)) {
        this.failure = new EvaluationError(`its script calls Java with arguments that do not fit: ${call}`, { cause });
      }
      return JSON.stringify({ thrown: message });
    }
  }

  private idOf(object: JavaObject): number {
    if (this.objects.length > OBJECT_LIMIT) throw new EvaluationError('its script makes too many Java objects');
    const id = this.objects.indexOf(object);
    return id < 0 ? this.objects.push(object) - 1 : id;
  }
}

function describe(error: unknown): string {
  const { name, message, stack = '' } = (error ?? {}) as Partial<Error>;
  // With no memory left for an Error, QuickJS throws null.
  if (!error || message === 'out of memory') return `its script needs more than ${MEMORY_LIMIT_MIB} MiB of memory`;
  const line = /\bscript:(\d+)/.exec(stack)?.[1];
  return `its script fails${line ? ` on line ${line}` : ''} with ${name ? `${name}: ${message}` : JSON.stringify(error)}`;
}

function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
