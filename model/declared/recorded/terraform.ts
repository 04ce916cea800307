/** Reads `terraform show -json` and `tofu show -json`, of a plan or of state. */
import { UserError } from '../../text/errors';
import { type Declared, keycloakKind, serviceAccountId } from '../declared';
import { futureId, isImported, isRecord, kindNamedBy, leavesOf, type Recorded, secret, UNKNOWN } from './record';
import { inputName, isBlock, pulumiInputs, pulumiType } from './terraform-names';
import { type Expression, type ModuleConfig, Scope, takeBlock, type Referent } from './terraform-references';

type Attributes = Record<string, unknown>;

interface Instance {
  address: string;
  module_address?: string;
  mode: string;
  type: string;
  name: string;
  values?: Attributes | null;
  /** These two are shaped like the values, with `true` where they apply. */
  sensitive_values?: unknown;
  unknown?: Attributes;
  /** Either marks an object that was replaced, and only waits to be deleted. */
  deposed_key?: string;
  deposed?: string;
}

interface Module {
  address?: string;
  resources?: Instance[];
  child_modules?: Module[];
}

interface Change {
  actions: string[];
  before?: Attributes | null;
  after?: Attributes | null;
  after_unknown?: Attributes;
  before_sensitive?: unknown;
  after_sensitive?: unknown;
}

export interface TerraformFile {
  format_version: string;
  values?: { root_module?: Module };
  prior_state?: Pick<TerraformFile, 'values'>;
  planned_values?: object;
  resource_changes?: (Instance & { change: Change })[];
  configuration?: { root_module?: ModuleConfig };
  errored?: boolean;
  deferred_changes?: unknown[];
}

export function readTerraform(file: TerraformFile): Recorded {
  if (!file.format_version.startsWith('1.'))
    throw new UserError(`its format is ${file.format_version}, and uma reads 1.x`);
  if (file.errored) throw new UserError('the planning failed, so the plan is not whole');
  if (file.deferred_changes?.length) throw new UserError('it leaves changes to a later plan, so it is not whole');
  const state = instancesIn((file.planned_values ? file.prior_state : file)?.values?.root_module);
  const [before, after] = [new Map(state), new Map(state)];

  // A plan with -target leaves the rest of the state out of its changes.
  for (const { change, ...instance } of file.resource_changes?.filter(({ deposed }) => !deposed) ?? []) {
    const { address } = instance;
    if (change.before)
      before.set(address, { ...instance, values: change.before, sensitive_values: change.before_sensitive });
    const { after: values, after_sensitive: sensitive_values, after_unknown: unknown } = change;
    const [old, { actions }] = [before.get(address), change];
    const isLeftBehind = actions.includes('forget') || (actions.includes('delete') && isImported(change.before));
    const kept = values ? `${address} (replaced)` : address;
    after.delete(address);
    if (old && isLeftBehind) after.set(kept, { ...old, address: kept });
    if (values) after.set(address, { ...instance, values, sensitive_values, unknown });
  }
  const [old, next] = [before, after].map((side) => new Side(side, before, file.configuration?.root_module)) as [
    Side,
    Side,
  ];
  return { before: file.planned_values && old.declared(), after: next.declared(), notes: next.notes };
}

function instancesIn({ address, resources = [], child_modules = [] }: Module = {}): [string, Instance][] {
  const own = resources.filter((each) => !each.deposed_key);
  return [
    ...own.map((each): [string, Instance] => [each.address, { ...each, module_address: address }]),
    ...child_modules.flatMap(instancesIn),
  ];
}

class Side {
  readonly notes: string[] = [];

  constructor(
    private readonly instances: Map<string, Instance>,
    private readonly earlier: Map<string, Instance>,
    private readonly root?: ModuleConfig,
  ) {}

  declared(): Declared[] {
    return [...this.instances.values()].flatMap((instance) => {
      const { address: name, mode, module_address } = instance;
      const scope = Scope.at(this.root, module_address);
      const config = scope.resource(instance);
      const runsCode = config?.provisioners?.length;
      const type = pulumiType(instance.type) ?? (runsCode ? 'command:provisioner' : undefined);
      if (!type) return [];

      const id = this.valueOf({ address: name, attribute: 'id' }) ?? futureId(name);
      const known = hidden(instance.values ?? {}, instance.sensitive_values) as Attributes;
      const inputs = pulumiInputs({
        ...known,
        ...this.followed(instance, known, scope),
        id: runsCode ? id : undefined,
      });
      const provider = config?.provider_config_key?.replace(/^keycloak\./, '');
      const open = Object.keys(instance.unknown ?? {}).map((attribute) => config?.expressions?.[attribute]);
      const refersTo = scope.allTargets(open).flatMap((target) => this.valueOf(target) ?? []);
      return { type, name, id, inputs, existing: mode === 'data', provider, refersTo };
    });
  }

  /** The attributes that are not known, in whole or in part. Those that the provider will work out are left out. */
  private followed(instance: Instance, known: Attributes, scope: Scope): Attributes {
    const kind = keycloakKind(pulumiType(instance.type) ?? '') ?? '';
    const config = scope.resource(instance);
    const open = Object.entries(instance.unknown ?? {}).filter(([, marks]) => leavesOf(marks).includes(true));
    return Object.fromEntries(
      open.flatMap(([attribute, marks]): [string, unknown][] => {
        const [expression, value] = [config?.expressions?.[attribute], known[attribute]];
        // A dynamic block is missing from the configuration too.
        if (config && !expression && marks === true && !isBlock(attribute)) return [];
        const input = inputName(attribute, value);
        if (!expression || !kindNamedBy(kind, input)) return [[attribute, withGaps(value, marks)]];
        if (Array.isArray(expression)) return [[attribute, this.blocks(expression, value, marks, scope)]];
        return [
          [
            attribute,
            input.endsWith('s')
              ? this.list(instance, attribute, expression, scope)
              : (this.single(expression, scope) ?? UNKNOWN),
          ],
        ];
      }),
    );
  }

  private single(expression: Expression | undefined, scope: Scope): string | undefined {
    const [target, ...others] = scope.targets(expression) ?? [];
    return target && others.length === 0 ? this.valueOf(target) : undefined;
  }

  /** One new id in a set makes all of the set unknown. */
  private list({ address }: Instance, attribute: string, expression: Expression, scope: Scope): unknown {
    const ids = scope.targets(expression)?.map((target) => this.valueOf(target));
    // An id that is written out leaves no reference. If there was one, it may well be there still.
    const named = new Set(
      [...this.earlier.values()].flatMap(({ values }) => [values?.id, values?.service_account_user_id]),
    );
    const hadLiteral = leavesOf(this.earlier.get(address)?.values?.[attribute] ?? []).some((id) => !named.has(id));
    if (!ids || ids.includes(undefined) || hadLiteral) return UNKNOWN;
    this.notes.push(`${address}.${attribute} is not known yet, and is taken to list just what it refers to.`);
    return [...new Set(ids)];
  }

  private blocks(config: Record<string, Expression>[], value: unknown, marks: unknown, scope: Scope): unknown {
    if (!Array.isArray(value) || !Array.isArray(marks) || value.length !== config.length) return UNKNOWN;
    const knownIds = value.map((item: Attributes) => item.id);
    const isNew = ({ id }: Record<string, Expression>): boolean =>
      id?.references !== undefined && !knownIds.includes(this.single(id, scope) ?? '');
    const unmatched = config.filter(isNew);
    return value.map((item: Attributes, index) => {
      const filled = withGaps(item, marks[index]) as Attributes;
      if (filled.id !== UNKNOWN) return filled;
      const id = this.single(takeBlock(unmatched, item)?.id, scope);
      // A group's path follows from its id.
      return id ? { ...filled, id, path: undefined } : filled;
    });
  }

  private valueOf({ address, attribute }: Referent): string | undefined {
    const instance = this.instances.get(address);
    const known = (key: string): string | undefined => {
      const value = (hidden(instance?.values ?? {}, instance?.sensitive_values) as Attributes)[key];
      return typeof value === 'string' ? value : undefined;
    };
    if (!instance || !pulumiType(instance.type)) return known(attribute);
    const id = (instance.type === 'keycloak_realm' ? known('realm') : known('id')) ?? futureId(address);
    const derived = new Map([
      ['id', id],
      ['resource_server_id', id],
      ['service_account_user_id', serviceAccountId(id)],
    ]);
    const isOwn = attribute === 'id' || instance.type === 'keycloak_openid_client';
    return (attribute === 'id' ? id : known(attribute)) ?? (isOwn ? derived.get(attribute) : undefined);
  }
}

/** The value with `mark` put wherever the marks say. */
function marked(value: unknown, marks: unknown, mark: (value: unknown) => unknown): unknown {
  if (marks === true) return mark(value);
  if (Array.isArray(marks) && Array.isArray(value)) return value.map((item, index) => marked(item, marks[index], mark));
  if (!isRecord(marks) || !isRecord(value)) return value;
  return Object.fromEntries(
    Object.keys({ ...value, ...marks }).map((key) => [key, marked(value[key], marks[key], mark)]),
  );
}

const withGaps = (value: unknown, marks: unknown): unknown => marked(value, marks, () => UNKNOWN);

const hidden = (value: unknown, marks: unknown): unknown =>
  marked(value, marks, (each) => (each ? secret(each) : each));
