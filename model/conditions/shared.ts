/** Shares that Keycloak's own cannot express: with a team, or until a time. A service writes them into attributes. */
import { type Attributes, inWords, type Kind, type Request, valuesIn } from './kind';
import { MEMBERSHIP_FILE } from './scripts/memberships';

/** The resource is shareable, and has an entry of the scope asked for, for the user or a team of theirs, that has not ended. */
export interface Shared {
  kind: 'shared';
}

/** One value of the attribute `shares:SCOPE`, such as `g:GROUP-ID -` or `u:USER-ID 1798761600`. */
export interface Entry {
  /** `g:` or `u:`, and an id. */
  holder: string;
  /** The first instant at which it grants nothing, in ms. */
  until: number;
}

export const ENTRY_PREFIX = 'shares:';
const SENTENCE = 'The resource is shared with the user or their team';

export const shared: Kind<Shared> = {
  script: MEMBERSHIP_FILE,
  write: () => SENTENCE,
  parse: (sentence) => (sentence === `${SENTENCE}.` ? { kind: 'shared' } : undefined),
  describe: () => 'holds a team share, or a share that ends',
  helper: () => ['shared'],
  reads: () => ({ resource: true }),
  listed: () => ({ entries: true }),
  holds: (_, request) => request.resource.shareable && entriesHeld(request).some(({ until }) => +request.at < until),
  found(_, request) {
    if (!request.resource.shareable) return 'the resource is not shareable';
    const describe = ({ holder, until }: Entry): string =>
      (holder.startsWith('g:') ? `that of the team ${holder.slice(2)}` : 'their own') +
      (until === Infinity ? '' : ` until ${new Date(until).toISOString().replace('.000', '')}`);
    return `has ${inWords(entriesHeld(request).map(describe))}`;
  },
  encode(condition, { atom, truth, declared, shareable, entriesExist }) {
    const stated = Object.entries(declared?.attributes ?? {}).filter(([name]) => name.startsWith(ENTRY_PREFIX));
    if (!shareable || !(declared ? stated.length > 0 : entriesExist)) return truth(false);
    return atom({ kind: 'fact', condition, of: declared && JSON.stringify(stated) });
  },
  phrase: (_, holds) => `${holds ? 'with' : 'without'} a team share or a share that ends`,
  arrange(_, { person, attributes, scope }) {
    person.groups = [...(person.groups ?? []), '/a-team'];
    attributes[ENTRY_PREFIX + scope] = [teamEntry('/a-team')];
  },
};

/** Those that are well formed. The others grant nothing. */
export function entriesOf(attributes: Attributes, scope: string): Entry[] {
  return valuesIn(attributes, ENTRY_PREFIX + scope).flatMap((text) => {
    const [, holder, end] = /^([gu]:.+) (-|[1-9]\d{0,11})$/s.exec(text) ?? [];
    return holder ? { holder, until: end === '-' ? Infinity : Number(end) * 1000 } : [];
  });
}

export function teamEntry(id: string): string {
  return `g:${id} -`;
}

function entriesHeld(request: Request): Entry[] {
  const entries = entriesOf(request.resource.attributes, request.scope);
  const holders = entries.length > 0 ? [`u:${request.user.id}`, ...request.teams().map((id) => `g:${id}`)] : [];
  return entries.filter(({ holder }) => holders.includes(holder));
}
