/** The accounts of one realm: which of them a search finds, and how each came by its roles. */
import { emailCode, type Members, type PageAccount, type PageRealm, type PageStep } from '../page-data';
import { abridged, matcher, wordsOf } from './dom';

const CLASSES_EXPLAINED = 3;

export class Directory {
  readonly #accounts = new Map<string, { account: PageAccount; members: Members; text: string }>();

  constructor(readonly realm: PageRealm) {
    for (const members of realm.members) {
      const roles = members.roles.map(([role]) => `role ${realm.roles[role]}`);
      const text = [...members.groups.map((path) => `group ${path}`), ...roles].join(' ').toLowerCase();
      for (const account of members.accounts) this.#accounts.set(account.name, { account, members, text });
    }
  }

  /** A whole username or email address means that account. Otherwise each word must be in its name, groups, roles or attributes. */
  find(search: string): Set<string> {
    const all = [...this.#accounts.values()];
    const [whole, words] = [search.trim().toLowerCase(), wordsOf(search.replaceAll('=', ' '))];
    const exact = all.filter(
      ({ account }) => account.name === whole || (whole.includes('@') && account.email === emailCode(whole)),
    );
    const isAlsoRole = this.realm.roles.includes(whole) || this.realm.groups.includes(`/${whole}`);
    const fitting = all.filter(({ account, text }) => {
      const own = [account.name, ...(account.attributes ?? [])].join(' ').toLowerCase();
      return words.every((word) => own.includes(word) || text.includes(word));
    });
    return new Set((exact.length > 0 && !isAlsoRole ? exact : fitting).map(({ account }) => account.name));
  }

  /** Such as "the group /staff", for each thing of the realm that fits the search. */
  knows(search: string): string[] {
    const { groups, roles, attributes } = this.realm;
    const things = [
      ...groups.map((path) => `the group ${path}`),
      ...roles.map((role) => `the role ${role}`),
      ...attributes.map((name) => `the attribute ${name}`),
    ];
    return things.filter((thing) => matcher(search)(thing.slice('the '.length)));
  }

  /** Its groups, attributes, and roles by the way they came. */
  describe(name: string): { groups: string[]; attributes: string[]; roles: string[] } {
    const { account, members } = this.#accounts.get(name) ?? {};
    const byWay = new Map<number, string[]>();
    for (const [role, way] of members?.roles ?? [])
      byWay.set(way, [...(byWay.get(way) ?? []), this.realm.roles[role] as string]);
    const roles = [...byWay].map(([way, same]) => `${same.sort().join(', ')}: ${this.realm.ways[way]}`);
    return { groups: members?.groups ?? [], attributes: account?.attributes ?? [], roles };
  }

  /** How these accounts came by what a role or group policy asks for, or why their group does not count. */
  explain(step: PageStep, names: string[]): string[] {
    const byText = new Map<string, string[]>();
    for (const name of step.roles || step.groups ? names : []) {
      const members = this.#accounts.get(name)?.members;
      const text = members ? this.#explain(step, members).join('; ') : '';
      if (text && !byText.get(text)?.push(name)) byText.set(text, [name]);
    }
    const lines = [...byText].map(([text, same]) =>
      same.length === names.length ? text : `${abridged(same)}: ${text}`,
    );
    return lines.length > CLASSES_EXPLAINED
      ? [...lines.slice(0, CLASSES_EXPLAINED), 'Search for one person to see their way.']
      : lines;
  }

  #explain({ roles = [], groups = [] }: PageStep, members: Members): string[] {
    const { realm } = this;
    const ofRoles = members.roles.flatMap(([place, way]) => {
      const role = realm.roles[place] as string;
      if (!roles.includes(role)) return [];
      const reason = new Map(realm.leftOut).get(role);
      return `has ${role} ${realm.ways[way]}${reason ? `, but no client's token carries it: ${reason}` : ''}`;
    });
    const ofGroups = groups.flatMap(({ path, orBelow }) => {
      if (members.groups.includes(path)) return `is in ${path}`;
      const below = members.groups.filter((own) => own.startsWith(`${path}/`));
      if (below.length === 0) return [];
      return `is in ${below.join(', ')}${orBelow ? `, below ${path}` : `, but this policy does not extend to the subgroups of ${path}`}`;
    });
    return [...ofRoles, ...ofGroups];
  }
}
