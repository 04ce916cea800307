/** Which columns a search finds, and what to say where it finds nothing. An empty matrix must not read as "nobody". */
import { match } from '../../../enforcer/uris';
import type { PageMatrix, PageStep } from '../page-data';
import type { Directory } from './directory';
import { abridged, matcher } from './dom';

export interface Search {
  people: string;
  rules: string;
}

const PATH = /(?<!\S)\/\S*/;

export class ColumnFinder {
  readonly #texts: string[];

  constructor(private readonly matrix: PageMatrix) {
    const under = (step: number): string[] => {
      const { name, detail = '', parts } = matrix.steps[step] as PageStep;
      return [name, detail, ...parts.flatMap(under)];
    };
    this.#texts = matrix.columns.map(({ title, aside, steps }) => [title, aside, ...steps.flatMap(under)].join(' '));
  }

  find(search: string): number[] {
    const found = this.resourcesAt(search);
    const fits = matcher(found.length > 0 ? search.replace(PATH, '') : search);
    return [...this.#texts.keys()].filter(
      (place) =>
        fits(this.#texts[place] as string) &&
        (found.length === 0 || found.includes(this.matrix.columns[place]?.place ?? '')),
    );
  }

  /** Those that guard the path in a search, as the enforcer finds them. A group that a policy names is no path. */
  resourcesAt(search: string): string[] {
    const { resources, steps } = this.matrix;
    const [path] = PATH.exec(search) ?? [];
    if (path === undefined || steps.some(({ groups }) => groups?.some((group) => group.path === path))) return [];
    const [declared, owned] = [resources.filter((one) => !one.owned), resources.filter((one) => one.owned)];
    const found = match([path.replace(/[^!-~]+/gu, encodeURI)], declared, owned);
    return found.mustBe === undefined ? found.resources.map(({ name }) => name) : [];
  }
}

export function whyNoColumns({ of }: PageMatrix, { rules }: Search, directory?: Directory): string {
  if (!rules.trim()) return of === 'roles' ? 'The realm has no roles of its own.' : 'The rules protect nothing.';
  if (of === 'roles') return `No role here matches “${rules}”.`;
  const known = directory?.knows(rules) ?? [];
  if (known.length > 0)
    return `No rule names ${abridged(known)}. Search for it under People to see what its holders can do.`;
  return rules.trim().startsWith('/')
    ? `No resource here has a URI that fits ${rules}. Resources that a service registers at run time are not on this page.`
    : `No resource, scope, permission or policy matches “${rules}”.`;
}

export function whyNoRows({ people }: Search, ofAccounts: boolean, directory?: Directory): string {
  const hasAccounts = Boolean(directory?.realm.members.length);
  if (!people.trim()) return ofAccounts ? 'The source lists no accounts.' : 'The rules allow nobody anything.';
  if (!ofAccounts) {
    const hint = hasAccounts ? ' Choose Accounts to see what the listed people can do.' : '';
    return `No row names “${people}”. Such people may still have access, by any other row that fits them.${hint}`;
  }
  const known = directory?.knows(people) ?? [];
  return known.length > 0
    ? `The realm has ${abridged(known)}, but no listed account has it. Choose Anyone to see what it would give.`
    : `No listed account matches “${people}”, which does not mean that nobody has access. The search knows usernames, groups, roles, whole email addresses, and the attributes that rules or tokens use.`;
}
