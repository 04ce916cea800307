/**
 * Shares with a team, and shares that end. Keycloak's tickets can express neither, so these are entries in the resource's
 * attributes, one attribute for each scope, which the rules read with `shared()`.
 */
import { check, checkScopes, checkString, isListOf, isName, isRecord } from './arguments';
import type { Directory, Member } from './directory';
import { ConflictError, noSuchUser, NotFoundError, SelfShareError } from './errors';
import type { User } from './user';

/** Keycloak reads a scope's entries in each decision that the other rules deny. */
export const MAX_ENTRIES = 100;

const PREFIX = 'shares:';
const VALUE = /^([gu]):(.+) (-|\d{1,12})$/;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i;

type Attributes = Readonly<Record<string, readonly string[]>>;

export interface ShareEntry {
  /** `g:GROUP-ID` or `u:USER-ID`. */
  holder: string;
  /** The team's path without its first slash, or the username, when it was shared. Keycloak does not store it. */
  name: string;
  scopes: readonly string[];
  /** When it ends, as `Date.toISOString` writes it. Keycloak drops the fraction of a second. */
  until?: string;
}

export interface EntryTerms {
  scopes: readonly string[];
  /** A date, or one in RFC 3339. Default: no end. */
  until?: string | Date;
}

/**
 * Makes entries from what a user has typed, and changes nothing. Keep them in a table, and write a resource's from there
 * with `resources.update`, under a lock: Keycloak loses or merges updates that overlap.
 */
export class Entries {
  readonly #directory: Directory;
  readonly #user?: User;

  constructor(directory: Directory, user?: User) {
    this.#directory = directory;
    this.#user = user;
  }

  /** For a team of the acting user: a group's path without its first slash, in the realm or in this organization. */
  async forTeam(team: string, terms: EntryTerms, organizationId?: string): Promise<ShareEntry> {
    const checked = await this.#check(terms);
    const holder = await this.findTeam(team, organizationId);
    // The same answer whether it exists or not, so that nobody can search for other people's teams.
    if (!holder) throw new NotFoundError(`You are in no team "${team}".`);
    return { holder, name: team, ...checked };
  }

  async forUser(username: string, terms: EntryTerms): Promise<ShareEntry> {
    const checked = await this.#check(terms);
    const user = await this.#directory.findUser(username);
    if (!user) throw noSuchUser(username);
    if (user.id === this.#user?.id) throw new SelfShareError();
    return { holder: `u:${user.id}`, name: user.username, ...checked };
  }

  /** The `holder` for one of the acting user's teams. */
  async findTeam(team: string, organizationId?: string): Promise<string | undefined> {
    checkString('team', team);
    if (!this.#user) throw new TypeError("A team is looked up among a user's own: use actingFor(user).");
    const { teams } = await this.#directory.membershipsOf(this.#user, { fresh: true });
    const found = teams.filter((each) => each.path === `/${team}` && each.organizationId === organizationId);
    check(found.length < 2, 'team', 'the path of just one of your teams. A slash in a name makes two alike');
    return found[0] && `g:${found[0].id}`;
  }

  async #check(terms: EntryTerms): Promise<Pick<ShareEntry, 'scopes' | 'until'>> {
    const checked = readTerms(terms);
    if (await this.#directory.readsEntries()) return checked;
    throw new ConflictError(
      'no_directory',
      'Shares with a team or an end are not turned on: no rule in Keycloak reads them.',
    );
  }
}

/** The `holder` of each entry that would count for this user. */
export const holdersOf = ({ id, teams }: Member): string[] => [`u:${id}`, ...teams.map((team) => `g:${team.id}`)];

export const isTeam = ({ holder }: ShareEntry): boolean => holder.startsWith('g:');

/** Those that have not ended. */
export const liveEntries = (entries: readonly ShareEntry[]): ShareEntry[] =>
  entries.filter(({ until }) => until === undefined || Date.parse(until) > Date.now());

/** The list with this entry in place of its holder's earlier one, and without those that have ended. */
export function withEntry(entries: readonly ShareEntry[], entry: ShareEntry): ShareEntry[] {
  const others = liveEntries(entries).filter(({ holder }) => holder !== entry.holder);
  if (others.length < MAX_ENTRIES) return [...others, entry];
  const message = `There are ${MAX_ENTRIES} shares with a team or an end date already, which is the limit. End one first.`;
  throw new ConflictError('too_many_entries', message);
}

function readTerms(terms: EntryTerms): Pick<ShareEntry, 'scopes' | 'until'> {
  check(isRecord(terms), 'terms', 'an object with scopes');
  const { scopes, until, ...others } = terms;
  // A misspelt `until` must not make a share that never ends.
  check(Object.keys(others).length === 0, 'terms', 'only scopes and until');
  checkScopes(scopes);
  check(scopes.length > 0, 'scopes', 'a list that is not empty');
  return { scopes: [...new Set(scopes)].sort(), ...(until !== undefined && { until: readEnd(until) }) };
}

function readEnd(until: string | Date): string {
  const day = typeof until === 'string' ? RFC_3339.exec(until)?.[1] : undefined;
  // `Date` would take the 31st of February for a day in March.
  const exists = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  const end = new Date(until instanceof Date || exists ? until : NaN);
  check(end.getUTCFullYear() <= 9999, 'until', 'a date and time with an offset, such as 2030-01-31T17:00:00Z');
  check(end.getTime() > Date.now(), 'until', 'in the future');
  return end.toISOString();
}

/** The attributes with these entries in place of any that they had. */
export function writeEntries(
  attributes: Attributes,
  entries: readonly ShareEntry[],
  scopes: readonly string[],
): Attributes {
  const isEntry = (entry: ShareEntry): boolean =>
    isRecord(entry) &&
    /^[gu]:./.test(entry.holder) &&
    isName(entry.holder) &&
    (entry.until === undefined || Date.parse(entry.until) > 0) &&
    isListOf(entry.scopes, (scope: string) => scopes.includes(scope));
  check(isListOf(entries, isEntry), 'entries', 'a list of share entries, with scopes that the resource has');
  check(entries.length <= MAX_ENTRIES, 'entries', `at most ${MAX_ENTRIES}`);

  const written = Object.fromEntries(Object.entries(attributes).filter(([name]) => !holdsEntries(name)));
  for (const { holder, scopes, until } of entries) {
    const value = `${holder} ${until === undefined ? '-' : Math.floor(Date.parse(until) / 1000)}`;
    for (const scope of new Set(scopes)) written[PREFIX + scope] = [...(written[PREFIX + scope] ?? []), value];
  }
  return written;
}

/** The entries that Keycloak has for these scopes. The holder's id stands in for the name. */
export function readEntries(attributes: Attributes, scopes: readonly string[]): ShareEntry[] {
  const entries = new Map<string, ShareEntry>();
  for (const scope of scopes.toSorted()) {
    for (const value of attributes[PREFIX + scope] ?? []) {
      const [, kind, id, end] = VALUE.exec(value) ?? [];
      if (!id) continue;
      const until = end === '-' ? undefined : new Date(Number(end) * 1000).toISOString();
      entries.set(value, {
        holder: `${kind}:${id}`,
        name: id,
        scopes: [...(entries.get(value)?.scopes ?? []), scope],
        until,
      });
    }
  }
  return [...entries.values()];
}

export const holdsEntries = (attribute: string): boolean => attribute.startsWith(PREFIX);
