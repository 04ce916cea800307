/** Reads `pulumi stack export` and `pulumi preview --json --show-sames`. */
import { UserError } from '../../text/errors';
import { fingerprint } from '../../text/fingerprint';
import { type Declared, keycloakKind, providerName, serviceAccountId } from '../declared';
import {
  futureId,
  Gap,
  isImported,
  isPolicyKind,
  isRecord,
  kindNamedBy,
  type Recorded,
  secret,
  UNKNOWN,
} from './record';

type Inputs = Record<string, unknown>;

interface State {
  urn: string;
  type: string;
  id?: string;
  provider?: string;
  inputs?: Inputs;
  outputs?: Inputs;
  /** The program only reads it. */
  external?: boolean;
  /** It was replaced, and only waits to be deleted. */
  delete?: boolean;
  retainOnDelete?: boolean;
  propertyDependencies?: Record<string, string[] | null>;
}

interface PreviewStep {
  op: string;
  urn: string;
  oldState?: State;
  newState?: State;
  diffReasons?: string[];
}

export interface StackExport {
  version: number;
  deployment: { resources?: State[]; pending_operations?: unknown[] };
}

export interface Preview {
  steps?: PreviewStep[];
  changeSummary?: { same?: number };
  diagnostics?: { severity?: string }[];
}

const UNKNOWN_MARK = '04da6b54-80e4-46f7-96ec-b56ff0331ba9';
const SIGNATURE = '4dabf18193072939515e22adb298388d';
const SECRET_SIGNATURE = '1b47061264138c4ac30d75fd1eb44270';

export function readStackExport({ deployment }: StackExport): Recorded {
  const states = deployment.resources?.filter((state) => !state.delete) ?? [];
  const notes = deployment.pending_operations?.length
    ? ['A run was cut short, so Keycloak may hold more than this.']
    : [];
  return { after: states.map((state) => declaredOf(state)), notes };
}

export function readPreview(preview: Preview): Recorded {
  const { changeSummary, diagnostics = [] } = preview;
  // A refresh step holds the state from before the refresh. The step that follows it has what the refresh found.
  const steps = preview.steps?.filter(({ op }) => op !== 'refresh') ?? [];
  if (steps.length === 0 && preview.steps?.length) {
    throw new UserError('it only refreshes. Write it with: pulumi preview --refresh --json --show-sames');
  }
  if (diagnostics.some(({ severity }) => severity === 'error'))
    throw new UserError('the preview failed, so it is not whole');
  if (steps.filter(({ op }) => op === 'same').length < (changeSummary?.same ?? 0)) {
    throw new UserError('it leaves out what does not change. Write it with: pulumi preview --json --show-sames');
  }
  const [before, after] = [new Map<string, State>(), new Map<string, State>()];
  const left: State[] = [];
  const changed = new Map<string, string[] | undefined>();
  for (const { op, urn, oldState, newState, diffReasons } of steps) {
    const old = oldState ?? (/^(import|read)$/.test(op) ? newState : undefined);
    if (old && !old.delete && !before.has(urn)) before.set(urn, old);
    const isLeftBehind = old && /^delete(-replaced)?$/.test(op) && (old.retainOnDelete || isImported(old.inputs));
    if (isLeftBehind) left.push({ ...old, urn: op === 'delete' ? urn : `${urn} (replaced)` });
    if (!newState) continue;
    const stays = /^(same|update|read|import)$/.test(op);
    const id = newState.id || (stays ? old?.id : undefined);
    after.set(urn, { ...newState, id, outputs: newState.outputs ?? (stays ? old?.outputs : undefined) });
    changed.set(urn, op === 'update' ? diffReasons : stays ? [] : undefined);
  }

  // A preview shows no secret, and says only which inputs change.
  const salt = fingerprint(preview);
  const keyOf = (urn: string, input: string): string => `${salt} ${changed.get(urn)?.includes(input) ?? true}`;
  const unchanged = (state: State): Declared => declaredOf(state, () => `${salt} false`);
  const planned = (state: State): Declared => declaredOf(state, (input) => keyOf(state.urn, input));
  return {
    before: [...before.values()].map(unchanged),
    after: [...left.map(unchanged), ...[...after.values()].map((state) => followed(state, planned(state), after))],
    notes: [],
  };
}

function declaredOf(state: State, keyOf?: (input: string) => string): Declared {
  const { urn, type, external: existing, inputs: given = {}, outputs = {} } = state;
  const plain = (value: unknown, input: string): unknown => {
    if (value === UNKNOWN_MARK) return UNKNOWN;
    if (value === '[secret]' && keyOf) return new Gap('is secret', keyOf(input));
    if (Array.isArray(value)) return value.map((item) => plain(item, input));
    if (!isRecord(value)) return value;
    if (value[SIGNATURE] === SECRET_SIGNATURE) return secret(value);
    const entries = Object.entries(value).filter(([key]) => key !== '__defaults');
    return Object.fromEntries(entries.map(([key, item]) => [key, plain(item, input || key)]));
  };
  const { serviceAccountUserId } = keycloakKind(type) === 'Client' ? outputs : {};
  const inputs = plain({ serviceAccountUserId, ...given, ...(existing && outputs) }, '') as Inputs;
  return {
    type,
    name: urn.split('::').slice(3).join('::'),
    id: idOf(state),
    inputs,
    existing,
    provider: providerName(state.provider),
  };
}

function idOf({ urn, type, id, inputs }: State): string {
  const realm = keycloakKind(type) === 'Realm' && typeof inputs?.realm === 'string' ? inputs.realm : undefined;
  return (id !== UNKNOWN_MARK && id) || realm || futureId(urn);
}

/**
 * Fills in the ids that are not known yet. An input says which resources it depends on, and not where each goes. So there
 * must be as many new ones of the right kind as there are gaps, and it must not matter which goes where.
 */
function followed(state: State, declared: Declared, all: Map<string, State>): Declared {
  const inputs = Object.entries(declared.inputs).map(([input, value]) => {
    const wanted = kindNamedBy(keycloakKind(state.type) ?? '', input);
    const isList = input.endsWith('s');
    if (!wanted || (isList && !Array.isArray(value))) return [input, value];

    const holders = [value].flat().filter((item) => (isRecord(item) ? item.id : item) === UNKNOWN);
    const sources = (state.propertyDependencies?.[input] ?? []).flatMap((urn) => all.get(urn) ?? []);
    const ids = sources.filter(({ id }) => !id || id === UNKNOWN_MARK).map((source) => idAs(wanted, source));
    const areAlike = new Set(holders.map((item) => fingerprint(item))).size === 1;
    if (!areAlike || ids.length !== holders.length || ids.includes(undefined)) return [input, value];
    const fill = (item: unknown): unknown => {
      if (!holders.includes(item)) return item;
      // A group's path follows from its id.
      return isRecord(item) ? { ...item, id: ids.shift(), path: undefined } : ids.shift();
    };
    return [input, isList ? (value as unknown[]).map(fill) : fill(value)];
  });
  const sources = Object.values(state.propertyDependencies ?? {}).flatMap((urns) => urns ?? []);
  const refersTo = sources.flatMap((urn) => all.get(urn) ?? []).map(idOf);
  return { ...declared, inputs: Object.fromEntries(inputs) as Inputs, refersTo };
}

function idAs(wanted: string, source: State): string | undefined {
  const kind = keycloakKind(source.type) ?? '';
  if (wanted === 'User' && kind === 'Client') return serviceAccountId(idOf(source));
  return kind === wanted || (wanted === 'Policy' && isPolicyKind(kind)) ? idOf(source) : undefined;
}
