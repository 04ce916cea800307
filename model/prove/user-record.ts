/** A user's record as formulas: what is theirs, which may be anything, and what one realm gives them on top. */
import { type Account, type Assignment, groupValues, type Holdings, type Origin, PROPERTIES } from '../decide/accounts';
import type { Doubt } from '../decide/grants';
import { emailSettingsOf, limitsOf, profileOf, usersCanEdit } from '../keycloak/profile';
import { isBuiltInRole, lineage, rolesByName } from '../keycloak/realm';
import type { RealmRepresentation } from '../keycloak/representation';
import { some } from '../rules/logic';
import type { LeafPolicy } from '../rules/rules';
import { fingerprint } from '../text/fingerprint';
import type { Circuit, Formula } from './solver/circuit';
import type { Condition } from './conditions';

/** Whom a record is of, in one realm. */
export interface Subject {
  realm: RealmRepresentation;
  /** The source shows only a part of the realm. */
  partial: boolean;
  /** All that they hold, where that is known. */
  account?: Account;
  assignments: Assignment[];
  /** Of a newcomer: the origins that are known to hold of them, or not to. */
  origins?: Map<string, boolean>;
  /** The realm that this one is compared with. */
  other: RealmRepresentation;
  /** They rewrite the attributes that users can edit in this realm and not in the other. */
  edits: boolean;
}

/** A doubt about those for whom `when` holds. */
export type Approximation = Doubt & { when?: Formula };

/** Known values, or whatever the prover takes a variable to be. */
export type Value = ({ fixed: string[] } | { variable: string }) & { doubts?: Approximation[] };
/** The first case that applies counts, and the last always does. */
export type Cases = { when: Formula; value: Value }[];

/** Starts the variable for what a user writes into an attribute, as against what it held. */
export const CHOSEN = 'chosen ';

export class UserRecord {
  /**
   * @param plain What a policy comes to for a user who is given nothing.
   * @param exact Whether doubts count, as approximations.
   */
  constructor(
    private readonly circuit: Circuit<Condition>,
    private readonly subject: Subject,
    private readonly plain: (policy: LeafPolicy) => Formula,
    private readonly exact: boolean,
  ) {}

  hasRole(name: string): Formula {
    const { account, assignments } = this.subject;
    const own = this.#own(account?.roles.has(name), {
      kind: 'role',
      name,
      negated: false,
      fetchRoles: true,
      roles: [{ name, required: true }],
    });
    const given = assignments.filter(({ roles }) => roles.has(name)).map((assignment) => this.#receives(assignment));
    const held = some(this.circuit, [own, ...given, ...this.#unseenHolders(name)]);
    return this.approximate(held, `role ${name}`, this.#unknownAssignments(name));
  }

  inGroup(group: { path: string; extendChildren: boolean }): Formula {
    const { account, assignments } = this.subject;
    const joins = (path: string): boolean => (group.extendChildren ? lineage(path) : [path]).includes(group.path);
    const own = this.#own(account?.groups.some(joins), { kind: 'group', name: '', negated: false, groups: [group] });
    const given = assignments
      .filter(({ groups }) => groups.some(joins))
      .map((assignment) => this.#receives(assignment));
    return this.approximate(
      some(this.circuit, [own, ...given]),
      JSON.stringify(group),
      this.#unknownAssignments(group.path),
    );
  }

  attribute(name: string): Cases {
    const { realm, other, account, assignments, edits, origins } = this.subject;
    const variable = variableOf(name);
    const limits = (): Approximation => ({
      key: fingerprint([limitsOf(realm, name), ['username', 'email'].includes(name) && emailSettingsOf(realm)]),
      reason: `The limits on what users can write into their ${name} have changed.`,
    });
    if (usersCanEdit(realm, name)) {
      if (usersCanEdit(other, name)) return this.always({ variable, doubts: [limits()] });
      if (edits) return this.always({ variable: CHOSEN + variable });
    }
    const isChosenOnce = !account && realm.registrationAllowed && other.registrationAllowed;
    // With that setting, the next change to a profile makes the email address the username.
    const followsEmail = !realm.registrationEmailAsUsername !== !other.registrationEmailAsUsername;
    const isOpen = name === 'username' && (isChosenOnce || followsEmail);
    const doubts = [...this.#unknownAssignments(name), ...(isOpen ? [limits()] : [])];
    const given = assignments.flatMap((assignment) => {
      const fixed = assignment.attributes.get(name);
      return fixed ? { when: this.#receives(assignment), value: { fixed, doubts } } : [];
    });
    const stated = account?.attributes.get(name) ?? (account?.linked === false ? [] : undefined);
    const own = stated && !(origins && PROPERTIES.includes(name)) ? { fixed: stated } : { variable };
    return [...given, ...this.always({ ...own, doubts })];
  }

  /** An attribute as mappers read it: a user who has none takes a group's. */
  attributeOrGroups(name: string): Cases {
    const { circuit } = this;
    const own = this.attribute(name);
    const lent = groupValues(this.subject.realm, name);
    if (lent.length === 0) return own;
    const lacks = -this.isThere(own);
    const ofGroups = lent.map(([path, fixed]) => ({
      when: circuit.and(lacks, this.inGroup({ path, extendChildren: false })),
      value: { fixed },
    }));
    return [...ofGroups, ...own];
  }

  isThere(cases: Cases): Formula {
    const there = (value: Value): Formula =>
      'fixed' in value
        ? this.truth(value.fixed.length > 0)
        : this.circuit.atom({ kind: 'has', claim: value.variable, live: false });
    return this.test(cases, there);
  }

  /** Whether the value passes a test. A value that is in doubt may be any, but is the same under the same doubt. */
  test(cases: Cases, passes: (value: Value) => Formula): Formula {
    const { circuit } = this;
    const either = (when: Formula, then: Formula, otherwise: Formula): Formula =>
      then === otherwise ? then : circuit.or(circuit.and(when, then), circuit.and(-when, otherwise));
    const passing = ({ doubts = [], ...value }: Value): Formula =>
      (this.exact ? doubts : []).reduce((usually, doubt) => {
        const variable = `unknown ${fingerprint(JSON.stringify([value, doubt.key]))}`;
        const departs = circuit.and(doubt.when ?? circuit.yes, this.approximation(variable, doubt));
        return either(departs, passes({ variable }), usually);
      }, passes(value));
    return cases.reduceRight(
      (otherwise, { when, value }) => (when === circuit.no ? otherwise : either(when, passing(value), otherwise)),
      circuit.no,
    );
  }

  /** A formula that each doubt may turn around. `what` tells it from others. */
  approximate(formula: Formula, what: string, doubts: Approximation[] = []): Formula {
    const { circuit } = this;
    return doubts.reduce(
      (sofar, { when = circuit.yes, ...doubt }) =>
        circuit.xor(sofar, circuit.and(when, this.approximation(what, doubt))),
      formula,
    );
  }

  approximation(what: string, { key, reason }: Approximation): Formula {
    return this.exact ? this.circuit.atom({ kind: 'approximation', reason }, `${what} ${key}`) : this.circuit.no;
  }

  always(value: Value): Cases {
    return [{ when: this.circuit.yes, value }];
  }

  truth(holds: boolean): Formula {
    return holds ? this.circuit.yes : this.circuit.no;
  }

  /** The same for two subjects that get the same roles, groups or attributes. */
  digest(aspect: 'roles' | 'groups' | 'attributes'): string {
    const { account, assignments } = this.subject;
    const given = assignments.filter((assignment) => assignment.unknown ?? [...assignment[aspect]].length > 0);
    const held = (holder: Holdings): unknown => (aspect === 'attributes' ? inOrder(holder.attributes) : holder[aspect]);
    const parts = [account && held(account), given.map((one) => [one.to, held(one), one.unknown?.key])];
    return fingerprint(aspect === 'attributes' ? [...parts, this.#attributeSources()] : parts);
  }

  receives(isTrue: (formula: Formula) => boolean): Assignment[] {
    return this.subject.assignments.filter((assignment) => isTrue(this.#receives(assignment)));
  }

  /** What the account is known to hold, it holds. What it is not, it lacks, unless others have a say in it. */
  #own(known: boolean | undefined, policy: LeafPolicy): Formula {
    return known || this.subject.account?.linked === false ? this.truth(Boolean(known)) : this.plain(policy);
  }

  #attributeSources(): unknown {
    const { realm } = this.subject;
    const { attributes = [], unmanagedAttributePolicy } = profileOf(realm);
    const lent = (groups = realm.groups ?? []): unknown[] =>
      groups.flatMap(({ name, attributes: own = {}, subGroups = [] }) => [
        ...inOrder(Object.entries(own)).map((entry) => ({ name, entry })),
        ...lent(subGroups),
      ]);
    const editable = [...new Set(['username', 'email', ...attributes.map(({ name }) => name)])]
      .filter((name) => usersCanEdit(realm, name))
      .map((name) => ({ name, limits: limitsOf(realm, name) }));
    return [editable, unmanagedAttributePolicy === 'ENABLED', lent()];
  }

  #receives({ to }: Assignment): Formula {
    const holds = (origin: Origin): Formula => {
      const known = this.subject.origins?.get(origin.who);
      return known === undefined ? this.circuit.atom({ kind: 'origin', ...origin }) : this.truth(known);
    };
    return this.circuit.all(to.map(holds));
  }

  #unknownAssignments(name: string): Approximation[] {
    return this.subject.assignments.flatMap((assignment) => {
      const { unknown } = assignment;
      if (!unknown || unknown.only?.includes(name) === false) return [];
      return {
        key: `${name} ${unknown.key}`,
        reason: `It depends on what comes of ${unknown.label}.`,
        when: this.#receives(assignment),
      };
    });
  }

  /** Roles and groups that a program only looks up may bring any role along. */
  #unseenHolders(name: string): Formula[] {
    const { realm, partial, account } = this.subject;
    if (!partial || !account) return [];
    const known = rolesByName(realm);
    const unseen = [...account.roles].filter(
      (role) => known.get(role)?.composite === undefined && !isBuiltInRole(role),
    );
    return [...unseen, ...account.groups].map((holder) =>
      this.approximation(`role ${name}`, {
        key: holder,
        reason: `The source does not say which roles ${holder} brings along.`,
      }),
    );
  }
}

/** A fingerprint ignores the order of a list, and which value of an attribute comes first counts. */
function inOrder(attributes: Iterable<unknown>): string[] {
  return [...attributes].map((attribute) => JSON.stringify(attribute));
}

/** The prover would take a dot for a step into a claim. */
export function variableOf(attribute: string): string {
  return attribute.replaceAll('.', '·');
}
