/** Reads invariants. It needs no rules: names are held against those when an invariant is proved. */
import { groupPath } from '../../keycloak/realm';
import type { Entry } from '../expectations/entry';
import type { Kind } from '../expectations/vocabulary';

/** A fact about one request. */
export type Term =
  | { kind: 'owner' | 'shared' | 'sameOrganization' }
  | { kind: 'role' | 'group' | 'user' | 'client' | 'policy' | 'organizationGroup'; name: string }
  | { kind: 'claim'; name: string; value: string }
  /** Without `fallback`, it compares as the rules do. */
  | { kind: 'sameAttribute'; name: string; fallback?: string | false };

/** `true` is all of nothing, and `false` any of nothing. */
export type Clause = Term | { kind: 'allOf' | 'anyOf'; parts: Clause[] } | { kind: 'not'; part: Clause };

/** What is left out means all. */
export interface Reach {
  type?: string;
  resources?: string[];
  scopes?: string[];
  shareable?: boolean;
}

export const MODES = ['onlyIf', 'alwaysIf'] as const;
export type Mode = (typeof MODES)[number];

export interface Invariant extends Partial<Record<Mode, Clause>> {
  name: string;
  on: Reach;
  /** File and line. */
  place: string;
  /** The names in it that may be misspelt. */
  mentions: { kind: Kind; entry: Entry; name: string }[];
}

const NAMED = ['role', 'group', 'user', 'client', 'policy', 'organizationGroup'] as const;
const KEYS = [...NAMED, 'claim', 'sameAttribute', 'allOf', 'anyOf', 'not'] as const;

type Mention = (kind: Kind, entry: Entry, name?: string) => string;

export function parseInvariants(list: Entry): Invariant[] {
  const invariants: Invariant[] = [];
  for (const entry of list.items()) {
    const invariant = parseInvariant(entry);
    if (invariants.some(({ name }) => name === invariant.name))
      entry.fail(`two invariants are named "${invariant.name}".`);
    invariants.push(invariant);
  }
  return invariants;
}

function parseInvariant(entry: Entry): Invariant {
  const fields = entry.fields('name', 'on', ...MODES, 'description');
  if (!fields.name.given) entry.fail('an invariant needs a name.');
  if (!MODES.some((mode) => fields[mode].given)) entry.fail('an invariant needs onlyIf or alwaysIf.');

  const mentions: Invariant['mentions'] = [];
  const mention: Mention = (kind, place, name = place.text()) => {
    mentions.push({ kind, entry: place, name });
    return name;
  };
  const { type, resources, scopes, shareable } = fields.on.fields('type', 'resources', 'scopes', 'shareable');
  const on = {
    type: type.given ? mention('type', type) : undefined,
    resources: resources.given ? filled(resources).map((name) => mention('resource', name)) : undefined,
    scopes: scopes.given ? filled(scopes).map((name) => mention('scope', name)) : undefined,
    shareable: shareable.given ? shareable.flag() : undefined,
  };
  const [onlyIf, alwaysIf] = MODES.map((mode) => (fields[mode].given ? parseClause(fields[mode], mention) : undefined));
  return { name: fields.name.text(), on, onlyIf, alwaysIf, place: entry.place, mentions };
}

function parseClause(entry: Entry, mention: Mention): Clause {
  const { value } = entry;
  if (typeof value === 'boolean') return { kind: value ? 'allOf' : 'anyOf', parts: [] };
  if (typeof value === 'string')
    return { kind: entry.oneOf(value, ['owner', 'shared', 'sameOrganization'], 'a condition') as 'owner' };
  if (Array.isArray(value)) entry.fail('a list is not a condition. Put it under allOf or anyOf.');

  const fields = entry.fields(...KEYS);
  const [kind, ...others] = KEYS.filter((key) => fields[key].given);
  if (!kind)
    return entry.fail(
      `a condition is owner, shared, sameOrganization, false, or one of ${KEYS.join(', ')} with a value.`,
    );
  if (others.length > 0) entry.fail(`a condition has one key. Put ${kind} and ${others[0]} under allOf or anyOf.`);

  const field = fields[kind];
  switch (kind) {
    case 'allOf':
    case 'anyOf':
      return { kind, parts: filled(field).map((part) => parseClause(part, mention)) };
    case 'not':
      return { kind, part: parseClause(field, mention) };
    case 'claim': {
      const claims = field.entries();
      if (claims.length === 0) field.fail('name a claim and its value.');
      const parts = claims.map(([name, text]) => ({ kind, name: mention(kind, text, name), value: text.text() }));
      return { kind: 'allOf', parts };
    }
    case 'sameAttribute': {
      if (typeof field.value !== 'object') return { kind, name: mention('attribute', field) };
      const { name, fallback } = field.fields('name', 'fallback');
      return {
        kind,
        name: mention('attribute', name),
        fallback: fallback.given && fallback.value !== false && fallback.text(),
      };
    }
    case 'user':
      return { kind, name: field.text().toLowerCase() };
    case 'organizationGroup':
      return { kind, name: groupPath(field.text()) };
    case 'policy':
      return { kind, name: field.text() };
    default:
      return { kind, name: mention(kind, field, kind === 'group' ? groupPath(field.text()) : field.text()) };
  }
}

/** An empty list would make an invariant hold, or fail, whatever the rules say. */
function filled(list: Entry): Entry[] {
  return list.items().length > 0 ? list.items() : list.fail('this list is empty. Fill it, or leave it out.');
}
