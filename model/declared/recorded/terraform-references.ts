/**
 * Follows what a plan does not know yet through its configuration. That lists what an expression refers to, and not what
 * it does with it. So only references straight to resources are followed, through modules' inputs and outputs: a local,
 * a root variable or an index that is worked out could pick any of them.
 */
import { isDeepStrictEqual } from 'node:util';
import { isRecord } from './record';

export interface Expression {
  references?: string[];
  constant_value?: unknown;
}

/** By attribute. A nested block is a list of these. */
export type Expressions = Record<string, Expression | Record<string, Expression>[] | undefined>;

export interface ModuleConfig {
  resources?: {
    mode: string;
    type: string;
    name: string;
    expressions?: Expressions;
    provisioners?: unknown[];
    provider_config_key?: string;
  }[];
  module_calls?: Record<string, { expressions?: Record<string, Expression>; module?: ModuleConfig }>;
  outputs?: Record<string, { expression?: Expression }>;
}

/** An attribute of one instance of a resource. */
export interface Referent {
  address: string;
  attribute: string;
}

const INDEX = String.raw`(?:\[(?:\d+|"(?:[^"\\]|\\.)*")\])?`;
const MODULE = new RegExp(String.raw`module\.([\w-]+)${INDEX}`, 'g');
const OUTPUT = new RegExp(String.raw`^(module\.([\w-]+)${INDEX})\.([\w-]+)$`);
const ATTRIBUTE = new RegExp(String.raw`^((?:data\.)?\w+_\w+\.[\w-]+${INDEX})\.(\w+)$`);

/** One instance of a module. */
export class Scope {
  private constructor(
    private readonly config: ModuleConfig = {},
    private readonly prefix = '',
    private readonly caller?: { scope: Scope; inputs?: Record<string, Expression> },
  ) {}

  /** @param address Such as `module.a["x"].module.b`. */
  static at(root: ModuleConfig | undefined, address = ''): Scope {
    const steps = [...address.matchAll(MODULE)];
    return steps.reduce((scope, [step, name]) => scope.child(step, name as string), new Scope(root));
  }

  resource(wanted: {
    mode: string;
    type: string;
    name: string;
  }): NonNullable<ModuleConfig['resources']>[0] | undefined {
    return this.config.resources?.find(
      ({ mode, type, name }) => mode === wanted.mode && type === wanted.type && name === wanted.name,
    );
  }

  /** Undefined unless all that the expression refers to can be followed. */
  targets({ references = [] }: Expression = {}, depth = 0): Referent[] | undefined {
    // Each reference is followed by its shorter forms.
    const isShortForm = (reference: string, index: number): boolean =>
      ['.', '['].some((next) => references[index - 1]?.startsWith(reference + next));
    const found = references.filter((each, index) => !isShortForm(each, index)).map((each) => this.follow(each, depth));
    return found.length > 0 && !found.includes(undefined) ? (found.flat() as Referent[]) : undefined;
  }

  /** What can be followed of the expressions anywhere in these blocks. */
  allTargets(blocks: unknown): Referent[] {
    if (typeof blocks !== 'object' || blocks === null) return [];
    if ('references' in blocks) return this.targets(blocks as Expression) ?? [];
    return Object.values(blocks).flatMap((inner) => this.allTargets(inner));
  }

  private follow(reference: string, depth: number): Referent[] | undefined {
    // Terraform refuses a cycle, but a file may hold anything.
    if (depth > 32) return undefined;
    const variable = /^var\.([\w-]+)$/.exec(reference)?.[1];
    if (variable) return this.caller?.scope.targets(this.caller.inputs?.[variable], depth + 1);

    const [, step, name, output] = OUTPUT.exec(reference) ?? [];
    if (step && name && output) {
      const child = this.child(step, name);
      return child.targets(child.config.outputs?.[output]?.expression, depth + 1);
    }
    const [, address, attribute] = ATTRIBUTE.exec(reference) ?? [];
    return address && attribute ? [{ address: this.prefix + address, attribute }] : undefined;
  }

  private child(step: string, name: string): Scope {
    const call = this.config.module_calls?.[name];
    return new Scope(call?.module, `${this.prefix}${step}.`, { scope: this, inputs: call?.expressions });
  }
}

/**
 * Takes from `blocks` the one that made this element of a plan, where it can be told. A set is in no order, so they are
 * matched by their constants.
 *
 * @param known The element's attributes that the plan knows.
 */
export function takeBlock(
  blocks: Record<string, Expression>[],
  known: unknown,
): Record<string, Expression> | undefined {
  const stated = (block: Record<string, Expression>): [Expression, unknown][] =>
    Object.entries(isRecord(known) ? known : {}).flatMap(([key, value]) => (block[key] ? [[block[key], value]] : []));
  const fitting = blocks.filter((block) =>
    stated(block).every(([given, value]) => given.references ?? isDeepStrictEqual(given.constant_value, value)),
  );
  const isSure = fitting.length === 1 || fitting.every((block) => stated(block).every(([given]) => !given.references));
  return isSure && fitting[0] ? blocks.splice(blocks.indexOf(fitting[0]), 1)[0] : undefined;
}
