/**
 * Random edits of any field of an export. This knows JSON, and that things are referred to by name. It does not know
 * what a field means, so it shares no assumption with the model about which ones matter.
 */
import type { Random } from '../../faults/random';
import { idFor } from './realm';

type Path = (string | number)[];
type Field = { path: Path; value: any };

/** `follow` brings references along, as Keycloak does when something is renamed or deleted on a server. */
export interface Step {
  op: 'set' | 'add' | 'remove' | 'move';
  path: Path;
  /** For `move`, the path of the list that gets the item. */
  value?: any;
  follow?: boolean;
}

const NAMES = ['clientId', 'username', 'alias', 'name'];
const IDS = /^(id|_id|internalId|containerId|parentId)$/;
/** Holds the JSON that Keycloak keeps as text, so that edits reach into it. */
const TEXT = '(text)';
const GONE = Symbol('gone');

const isObject = (value: unknown): value is Record<string, any> => typeof value === 'object' && value !== null;
const nameOf = (value: any): string | undefined =>
  NAMES.map((key) => value?.[key]).find((name) => typeof name === 'string');
const at = (tree: any, path: Path) => path.reduce((node, key) => node?.[key], tree);
const keysIn = (path: Path) => path.filter((key) => typeof key === 'string' && key !== TEXT) as string[];
const lastKey = ({ path }: Field) => keysIn(path).at(-1)?.replace('subGroups', 'groups');
const kindOf = ({ path }: Field) => keysIn(path).slice(-2).join();

const opened = (tree: object): any =>
  JSON.parse(JSON.stringify(tree), (_, value) =>
    typeof value === 'string' && /^(\[.*\]|\{".*\})$/.test(value) ? { [TEXT]: JSON.parse(value) } : value,
  );

function closed(value: any): any {
  if (Array.isArray(value)) return value.filter((item) => item !== GONE).map(closed);
  if (!isObject(value)) return value;
  if (TEXT in value) return JSON.stringify(closed(value[TEXT]));
  const kept = Object.entries(value).filter(([, item]) => item !== GONE);
  return Object.fromEntries(kept.map(([key, item]) => [key, closed(item)]));
}

function fieldsOf(value: unknown, path: Path = []): Field[] {
  const inner = Object.entries(isObject(value) ? value : {}).flatMap(([key, item]) =>
    fieldsOf(item, [...path, Array.isArray(value) ? Number(key) : key]),
  );
  return [{ path, value }, ...inner];
}

export class Editor {
  private readonly tree: any;
  private readonly fields: Field[];
  /** The fields of the export and of the spare parts, from which new values come. */
  private readonly stock: Field[];
  /** The fields that were set up on purpose. Most of an export is Keycloak's defaults, so these get more of the draws. */
  private readonly chosen: Field[];

  constructor(exported: object, setUp: object, spareParts: object) {
    this.tree = opened(exported);
    this.fields = fieldsOf(this.tree).filter(({ path }) => path.length > 0 && path.at(-1) !== TEXT);
    this.stock = [...this.fields, ...fieldsOf(opened(spareParts))];
    const stated = opened(setUp);
    const places = new Set(fieldsOf(stated).map(({ path }) => placeOf(stated, path)));
    this.chosen = this.fields.filter(({ path }) => places.has(placeOf(this.tree, path)));
  }

  /** One to three steps. */
  draw(random: Random): Step[] {
    const steps: Step[] = [];
    for (const count = random.pick([1, 1, 2, 3]); steps.length < count;) {
      // Each kind of field is as likely as any other, however many there are of it.
      const from = random.pick([this.fields, this.chosen, this.chosen]);
      const kind = random.pick([...new Set(from.map(kindOf))]);
      const step = this.stepAt(random.pick(from.filter((field) => kindOf(field) === kind)), random);
      if (step) steps.push(step);
    }
    return steps;
  }

  private stepAt(field: Field, random: Random): Step | undefined {
    const { path, value } = field;
    const isItem = typeof path.at(-1) === 'number';
    const pick = <T>(items: T[]) => (items.length > 0 ? random.pick(items) : undefined);
    const alike = this.stock.filter((other) => lastKey(other) === lastKey(field));
    if (random.below(isItem ? 3 : 8) === 0) return { op: 'remove', path, follow: isItem && random.below(4) > 0 };

    if (Array.isArray(value)) {
      const items = alike.flatMap((other) => (typeof other.path.at(-1) === 'number' ? [other.value] : []));
      const sample = pick(typeof value[0] === 'string' ? value : items.filter((each) => fits(each, value)));
      const item = typeof sample === 'string' ? pick(this.peersOf(sample)) : sample;
      if (item === undefined || (value.includes(item) && !isObject(item))) return undefined;
      const taken = isObject(item) && value.some((each) => nameOf(each) && nameOf(each) === nameOf(item));
      return { op: 'add', path, value: copyOf(item, String(random.below(1e9)), taken) };
    }
    if (isObject(value)) {
      const lists = alike.filter(
        (other) => Array.isArray(other.value) && at(this.tree, other.path) === other.value && fits(value, other.value),
      );
      const list = pick(
        lists.filter((other) => !`${other.path},`.startsWith(`${path},`) && !other.value.includes(value)),
      );
      if (isItem && list && random.below(2) === 0) return { op: 'move', path, value: list.path };
      const kin = alike.filter((other) => kindOf(other) === kindOf(field) && !Array.isArray(other.value));
      const entries = kin.flatMap((other) => (isObject(other.value) ? Object.entries(other.value) : []));
      const key = pick(
        [...new Set(entries.map(([name]) => name))].filter((name) => !(name in value) && !IDS.test(name)),
      );
      return key === undefined || TEXT in value
        ? undefined
        : {
            op: 'set',
            path: [...path, key],
            value: copyOf(pick(entries.filter(([name]) => name === key))![1], `${path}`),
          };
    }
    const set = (next: unknown, follow?: boolean): Step => ({ op: 'set', path, value: next, follow });
    if (typeof value === 'boolean') return set(!value);
    if (typeof value === 'number') return set(random.pick([value + 15, value * 2 + 1, Math.max(value - 15, -1)]));
    if (['true', 'false'].includes(value)) return set(String(value === 'false'));
    if (IDS.test(String(path.at(-1))) && !path.includes(TEXT)) return set(idFor(`${path}`), true);
    // A URL only ever grows a segment, so it stays on its host.
    if (/^\w+:(\/|$)/.test(value)) return set(`${value}/x`);
    const isName = nameOf(at(this.tree, path.slice(0, -1))) === value && typeof path.at(-2) === 'number';
    if (isName && random.below(4) > 0) return set(`${value}-2`, true);
    return set(pick(this.peersOf(value).filter((other) => other !== value)) ?? `${value}-2`);
  }

  /** The values of the fields of each kind that has this one: for a role's name, the names of other roles. */
  private peersOf(text: string) {
    const texts = this.stock.filter(({ value }) => typeof value === 'string');
    const kinds = new Set(texts.filter(({ value }) => value === text).map(kindOf));
    const peers = texts.filter((field) => kinds.has(kindOf(field))).map(({ value }) => value as string);
    return [...new Set(peers)].filter((peer) => peer === text || !/^\w+:\//.test(peer));
  }

  apply(steps: Step[]) {
    const tree = structuredClone(this.tree);
    const targets = steps.map(({ path, op, value }) => ({
      holder: at(tree, path.slice(0, -1)),
      old: at(tree, path),
      list: op === 'move' && at(tree, value),
    }));
    const pathsBefore = groupPaths(tree.groups);
    const changed = new Map<string, string | typeof GONE>();
    for (const [index, { op, path, value, follow }] of steps.entries()) {
      const { holder, old, list } = targets[index]!;
      if (op === 'add') old.push(structuredClone(value));
      else holder[path.at(-1)!] = op === 'set' ? structuredClone(value) : GONE;
      if (op === 'move') list.push(old);
      if (follow && op === 'set') changed.set(old, value);
      if (follow && op === 'remove' && nameOf(old)) changed.set(nameOf(old)!, GONE);
    }
    const pathsAfter = groupPaths(tree.groups);
    for (const [group, path] of pathsBefore)
      if (pathsAfter.get(group) !== path) changed.set(path, pathsAfter.get(group) ?? GONE);
    follow(tree, changed);
    return closed(tree);
  }

  describe({ op, path, value, follow }: Step) {
    const what = op === 'move' ? placeOf(this.tree, value) : JSON.stringify(closed(value))?.slice(0, 200);
    return `${op} ${placeOf(this.tree, path)}${what ? `: ${what}` : ''}${follow ? ', with its references' : ''}`;
  }
}

/** A path with names in place of positions. */
function placeOf(tree: object, path: Path) {
  const named = path.map((key, depth) => {
    const item = at(tree, path.slice(0, depth + 1));
    if (typeof key === 'string') return key;
    return typeof item === 'string' ? item : (nameOf(item) ?? item?.authenticator ?? item?.flowAlias ?? key);
  });
  return named.filter((key) => key !== TEXT).join(' > ');
}

/** Whether it looks like what the list holds. Keycloak refuses the rest, and that would be an edit wasted. */
function fits(item: unknown, [first = item]: unknown[]) {
  if (!isObject(item) || !isObject(first)) return isObject(item) === isObject(first);
  return Object.keys(item).filter((key) => key in first).length > Object.keys(item).length / 2;
}

/** With ids of its own, and another name if need be. */
function copyOf(item: any, salt: string, rename = false) {
  const copy = JSON.parse(JSON.stringify(item), (key, value) =>
    /^(id|_id|internalId)$/.test(key) && /^[0-9a-f-]{36}$/.test(value) ? idFor(salt + value) : value,
  );
  const key = NAMES.find((name) => copy?.[name]);
  return rename && key ? { ...copy, [key]: `${copy[key]}-copy` } : copy;
}

function groupPaths(groups: any, parent = ''): Map<object, string> {
  const all = (Array.isArray(groups) ? groups : []).filter(isObject).flatMap((group): [object, string][] => {
    const path = `${parent}/${String(group.name)}`;
    return [[group, path], ...groupPaths(group.subGroups, path)];
  });
  return new Map(all);
}

/** Keycloak does not follow a name into the plain `config` of a mapper or a flow, so nor does this. */
function follow(node: any, changed: Map<string, string | typeof GONE>, isConfig = false) {
  for (const [key, value] of Object.entries(node)) {
    const isKey = changed.has(key) && Array.isArray(value);
    if (isObject(value))
      follow(value, changed, key !== TEXT && (isConfig || /^(config|configuration|attributes)$/.test(key)));
    if (isConfig) continue;
    if (isKey && changed.get(key) !== GONE) node[changed.get(key)!] = value;
    if (isKey) Reflect.deleteProperty(node, key);
    const named =
      typeof value === 'string'
        ? value
        : Array.isArray(node) && isObject(value) && !nameOf(value) && (value.path ?? value.id);
    if (named && changed.get(named) === GONE && Array.isArray(node)) node[key as any] = GONE;
    if (typeof value !== 'string') continue;
    const renamed =
      changed.get(value) ??
      value.replace(/^[^/]+(?=\/)|(?<=\/)[^/]+$/g, (part) =>
        typeof changed.get(part) === 'string' ? (changed.get(part) as string) : part,
      );
    if (renamed !== GONE) node[key] = renamed;
  }
}
