/** A source as `uma who` and `uma report` read it: every resource server, and of a live realm its people too. */
import { InvalidArgumentError, Option } from 'commander';
import { type LoadedSource, loadSource, noChoice, serversCalled, type SourceOptions } from './sources';

export interface ReviewOptions extends SourceOptions {
  /** A Pulumi program's folder, a Keycloak export, a plan or state, a live realm's URL, or `git:REF[:PATH]`. Default: `.`. */
  rules?: string;
  /** How many people to read of a live realm. Default: 1,000. */
  maxUsers?: number;
  user?: string;
}

const MAX_USERS = 1000;

export function maxUsersOption(): Option {
  return new Option('--max-users <count>', 'how many people to read of a live realm')
    .default(MAX_USERS)
    .argParser((text) => {
      if (!/^\d{1,6}$/.test(text)) throw new InvalidArgumentError('Give a whole number below a million.');
      return Number(text);
    });
}

export function rolesOption(): Option {
  return new Option(
    '--roles',
    'count changed roles even where no rule reads them (default: only if there are no rules)',
  );
}

export function detailsOption(): Option {
  return new Option('--details', 'list everything by itself, with all names and conditions');
}

/** @param loaded The same source, if it was read before. */
export async function loadForReview(
  { rules = '.', maxUsers = MAX_USERS, user, ...options }: ReviewOptions,
  loaded?: LoadedSource,
): Promise<LoadedSource> {
  // One more than is wanted tells whether there are more.
  const people = user === undefined ? maxUsers + 1 : [user];
  const source = loaded && loaded.kind !== 'live' ? loaded : await loadSource(rules, options, people);
  const { client } = options;
  const servers = client === undefined ? source.servers : serversCalled(source.servers, client);
  const realms = source.realms.filter(
    ({ realm }) => client === undefined || servers.some((server) => server.realm?.realm === realm),
  );
  if (servers.length + realms.length === 0) throw noChoice(rules, source.servers, client);

  const read = source.realms.flatMap(({ users = [] }) => users).filter((each) => !each.serviceAccountClientId);
  const isCut = source.kind === 'live' && user === undefined && read.length > maxUsers;
  const cut = { what: `the users beyond the first ${read.length}, for which raise --max-users` };
  // What is unread has a warning too, and is to be told once.
  const others = source.warnings.filter((warning) => !source.unread.some(({ what }) => warning.includes(what)));
  return { ...source, realms, servers, unread: [...source.unread, ...(isCut ? [cut] : [])], warnings: others };
}
