/** Conditions are not independent: nobody is two users, and no hour is both early and late. This file knows which go together. */
import { groupsByPath, lineage } from '../../keycloak/realm';
import type { Formula, Literal } from './circuit';
import type { Condition } from '../conditions';
import type { Encoder } from '../encoder';
import type { Membership } from './membership';
import { findMoment, type TimeTest } from './moments';
import { findValue } from './patterns';
import type { Budget } from './sat';
import { findValues, type Values, type ValueTest } from './values';

/** What makes some conditions hold. */
export interface Facts {
  user?: string;
  client?: string;
  roles?: string[];
  groups?: string[];
  clientScopes?: string[];
  claim?: { name: string; value: string; fromContext: boolean };
  values?: Values;
  /** An instant. */
  at?: number;
}

type Of<Kind> = Literal<Condition & { kind: Kind }>[];

export class Theory {
  readonly #known = new Map<string, Facts | undefined>();

  constructor(
    private readonly encoder: Encoder,
    private readonly budget: Budget,
  ) {}

  /** Some of these literals that cannot hold together, none of them needless. */
  conflict(literals: Formula[]): Formula[] | undefined {
    const family = this.#families(literals).find((members) => !this.#realise(members));
    const wantedFirst = family?.toSorted((a, b) => Math.sign(b) - Math.sign(a));
    return wantedFirst && fewest(wantedFirst, (rest) => !this.#realise(rest));
  }

  /** The facts for literals that do not conflict. */
  facts(literals: Formula[]): Facts[] {
    return this.#families(literals).map((members) => this.#realise(members) as Facts);
  }

  /** Literals of different families never conflict. */
  #families(literals: Formula[]): Formula[][] {
    const families = new Map<string, Formula[]>();
    const atomOf = (literal: Formula): Condition => this.encoder.circuit.literal(literal).atom;
    const sourceOf = (atom: Condition): string | undefined => {
      if (atom.kind === 'same' || atom.kind === 'has') return `${atom.live ? 'record' : 'token'} ${atom.claim}`;
      if (atom.kind !== 'claim') return undefined;
      // To a pattern, a name with a dot is a path.
      return `${atom.fromContext ? 'context' : atom.claim.includes('.') ? 'path' : 'token'} ${atom.claim}`;
    };
    const comparisons = literals.map(atomOf).filter(({ kind }) => kind === 'same');
    const compared = new Set(comparisons.map(sourceOf));
    const familyOf = (atom: Condition): string => {
      const source = sourceOf(atom);
      if (source !== undefined) return compared.has(source) ? 'compared with the resource' : source;
      return atom.kind.replace('group', 'role').replace('schedule', 'time');
    };
    for (const literal of literals) {
      const family = familyOf(atomOf(literal));
      families.set(family, [...(families.get(family) ?? []), literal]);
    }
    return [...families.values()];
  }

  #realise(family: Formula[]): Facts | undefined {
    const key = family.join();
    if (!this.#known.has(key)) this.#known.set(key, this.#find(family.map((one) => this.encoder.circuit.literal(one))));
    return this.#known.get(key);
  }

  #find(literals: Literal<Condition>[]): Facts | undefined {
    const first = literals[0]?.atom;
    const names = literals.flatMap(({ atom, holds }) => (holds && 'name' in atom ? atom.name : []));
    if (literals.some(({ atom }) => atom.kind === 'same' || atom.kind === 'has')) {
      const values = findValues(literals as Literal<ValueTest>[], this.budget);
      return values && { values };
    }
    switch (first?.kind) {
      case 'user':
      case 'client':
        return names.length > 1 ? undefined : { [first.kind]: names[0] };
      case 'client-scope':
        return { clientScopes: names };
      case 'role':
      case 'group': {
        const groups = this.#groups(literals as Literal<Membership>[]);
        return groups && { roles: names, groups };
      }
      case 'claim': {
        if (!literals.some(({ holds }) => holds)) return {};
        const value = findValue(
          (literals as Of<'claim'>).map(({ atom, holds }) => ({ atom: atom.pattern, holds })),
          this.budget,
        );
        return value === undefined
          ? undefined
          : { claim: { name: first.claim, value, fromContext: first.fromContext } };
      }
      case 'time':
      case 'schedule': {
        const { now, to } = this.encoder;
        const at = findMoment(literals as Literal<TimeTest>[], to.rules.timeZone, now.getTime(), this.budget);
        return at === undefined ? undefined : { at };
      }
      default:
        return {};
    }
  }

  /** The groups to join. One who must be below a group and not in it joins a subgroup, made up if none will do. */
  #groups(literals: Literal<Membership>[]): string[] | undefined {
    const { memberships, to } = this.encoder;
    const shunned = literals.filter(({ holds }) => !holds).map(({ atom }) => atom);
    const isFree = (held: Membership): boolean => !shunned.some((other) => memberships.implies(held, other));
    const held = literals.filter(({ holds }) => holds).map(({ atom }) => atom);
    if (!held.every(isFree)) return undefined;

    const canJoin = (path: string): boolean =>
      isFree({ kind: 'group', path, orBelow: false }) &&
      !shunned.some((other) => 'path' in other && other.path === path);
    return held.flatMap((group) => {
      if (group.kind !== 'group') return [];
      if (canJoin(group.path)) return group.path;
      const below = [...groupsByPath(to.rules.realm).keys()].filter((path) => lineage(path).includes(group.path));
      return below.find(canJoin) ?? `${group.path}/subgroup`;
    });
  }
}

/** Items that suffice and of which none can be spared, earlier ones preferred. It halves the rest, as few are needed. */
export function fewest<T>(items: T[], suffices: (some: T[]) => boolean): T[] {
  function needed(kept: T[], rest: T[], grown: boolean): T[] {
    if (grown && suffices(kept)) return [];
    if (rest.length <= 1) return rest;
    const [early, late] = [rest.slice(0, rest.length >> 1), rest.slice(rest.length >> 1)];
    const ofLate = needed([...kept, ...early], late, true);
    return [...needed([...kept, ...ofLate], early, ofLate.length > 0), ...ofLate];
  }
  return needed([], items, true);
}
