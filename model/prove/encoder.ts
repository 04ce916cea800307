/** Turns the policies of two rule sets into formulas over the same conditions, whatever the policies are called. */
import type { Evaluator } from '../decide/evaluator';
import { conditionOf } from '../rules/condition-script';
import { kindOf, type PolicyCondition } from '../conditions';
import { organizationsEnabled, ownerOf } from '../decide/conditions';
import { meets, some, tally } from '../rules/logic';
import {
  type LeafPolicy,
  type Permission,
  type Policy,
  policiesUnder,
  type Resource,
  type Rules,
  type ScriptPolicy,
} from '../rules/rules';
import { plainCode } from '../keycloak/script-code';
import { lineage } from '../keycloak/realm';
import { memo, memoByKey } from '../text/memo';
import { limitsOf } from '../rules/window';
import { Circuit, type Formula } from './solver/circuit';
import type { Condition } from './conditions';
import { SymbolicEvaluator } from './symbolic-evaluator';
import type { Bearer, Plain } from './symbolic-token';
import type { SideName } from './sides';
import { Memberships } from './solver/membership';
import { automataOf } from './solver/patterns';
import { meaningOf } from '../decide/scripts/meaning';
import { isRegistered } from './targets';

/** A policy's outcome is that before its negation. */
export type Passes = (rule: Permission | Policy) => Formula;

/** How rules come out, as formulas. */
export interface Readings {
  /** With approximations, and so true to Keycloak whatever they come to. */
  exactly: Passes;
  usually: Passes;
  /** Whether the bearer can get their token. */
  obtainable: (exact: boolean) => Formula;
}

/** One of the two rule sets. Its own readings are those on a resource of which nothing is known. */
export interface Side extends Readings {
  name: SideName;
  rules: Rules;
  evaluator: Evaluator;
  /** The policies that some permission uses. */
  used: Policy[];
  /** The atoms that those come to. */
  atoms: Set<Formula>;
  /** The readings on one resource, for anyone or for one kind of bearer. Of a declared one, the owner and the attributes are known. */
  on(resource?: Resource, bearer?: Bearer): Readings;
  symbolic(bearer: Bearer): SymbolicEvaluator;
  /** A condition in this side's names. */
  atom(condition: Condition, key?: string): Formula;
  /** The same for two bearers whom the policies take alike. */
  effectOf(bearer: Bearer, policies?: Policy[]): string;
  /** The same if, beside that, the same people can be them. */
  signatureOf(bearer: Bearer, policies?: Policy[]): string;
}

const ONLY_GRANTS = '$evaluation.grant();';

export class Encoder {
  readonly circuit = new Circuit<Condition>();
  readonly memberships: Memberships;
  readonly from: Side;
  readonly to: Side;
  readonly #meanings = new Map<string, PolicyCondition | undefined>();
  readonly #fetchedRoles: Set<string>;

  constructor(
    from: Evaluator,
    to: Evaluator,
    readonly now: Date,
    /** Whether resources may have shares with a team or an end. No service writes any before the rules read them. */
    private readonly entriesExist = readsEntries(from.rules),
  ) {
    this.memberships = new Memberships({ from: from.rules.realm, to: to.rules.realm });
    this.from = this.#side('from', from);
    this.to = this.#side('to', to);
    const fetching = [...this.from.used, ...this.to.used].flatMap((policy) =>
      policy.kind === 'role' && policy.fetchRoles ? policy.roles : [],
    );
    this.#fetchedRoles = new Set(fetching.map(({ name }) => name));
    for (const side of [this.from, this.to]) side.rules.permissions.forEach(side.usually);
  }

  #side(name: SideName, evaluator: Evaluator): Side {
    const { rules } = evaluator;
    const version = memoByKey((aspect: 'roles' | 'groups') => (this.memberships.differ(aspect) ? name : ''));
    const reader = (exact: boolean, resource?: Resource, bearer?: Bearer): Plain | SymbolicEvaluator => {
      const plain: Plain = {
        policy: (policy) => this.#leaf(policy, side, exact, (each) => this.#met(each, side, resource, symbolic)),
        version,
        isNew: (role) => name === 'to' && this.memberships.addedRoles().has(role),
      };
      const symbolic: SymbolicEvaluator | undefined =
        bearer && new SymbolicEvaluator(this.circuit, bearer, plain, exact);
      return symbolic ?? plain;
    };
    const read = (resource?: Resource, bearer?: Bearer): Readings => {
      const readerFor = memoByKey((exact: boolean) => reader(exact, resource, bearer));
      return {
        exactly: this.#outcomes(rules, (policy) => readerFor(true).policy(policy)),
        usually: this.#outcomes(rules, (policy) => readerFor(false).policy(policy)),
        obtainable: memoByKey((exact: boolean) =>
          bearer ? (readerFor(exact) as SymbolicEvaluator).token.obtainable() : this.circuit.yes,
        ),
      };
    };
    const mindsSharing = this.entriesExist || readsEntries(rules);
    const known = memo<object, Map<string, Readings>>(() => new Map());
    const side: Side = {
      name,
      rules,
      evaluator,
      used: policiesUnder(rules),
      atoms: new Set(),
      ...read(),
      atom: (condition, key) => this.#atom(side, name === 'from' ? this.#renamed(condition) : condition, key),
      effectOf(bearer, policies = side.used) {
        const { exactly } = side.on(undefined, bearer);
        return policies.flatMap((policy) => (policy.kind === 'aggregate' ? [] : exactly(policy))).join();
      },
      signatureOf: (bearer, policies) =>
        [
          side.effectOf(bearer, policies),
          side.on(undefined, bearer).obtainable(true),
          bearer.token.format === 'id',
        ].join(' '),
      on(resource, bearer) {
        const declared = resource && !isRegistered(resource) ? resource : undefined;
        const unshareable = mindsSharing && resource?.shareable === false;
        if (!declared && !bearer && !unshareable) return side;
        const readings = known(bearer ?? side);
        const key = declared ? JSON.stringify([declared.owner, declared.attributes, unshareable]) : String(unshareable);
        if (!readings.has(key)) readings.set(key, read(resource, bearer));
        return readings.get(key) as Readings;
      },
      symbolic: (bearer) => reader(false, undefined, bearer) as SymbolicEvaluator,
    };
    return side;
  }

  /** Votes are sorted, so that the order in which a rule lists its policies leaves no trace. */
  #outcomes(rules: Rules, leaf: (policy: LeafPolicy) => Formula): Passes {
    const known = new Map<Policy | Permission, Formula>();
    const outcome = (rule: Policy | Permission): Formula => {
      if (!known.has(rule)) {
        const votes = 'policies' in rule ? rule.policies.map((name) => vote(rules.policies.get(name) as Policy)) : [];
        votes.sort((a, b) => a - b);
        known.set(rule, 'policies' in rule ? tally(this.circuit, rule.strategy, votes) : leaf(rule));
      }
      return known.get(rule) as Formula;
    };
    const vote = (policy: Policy): Formula => (policy.negated ? -outcome(policy) : outcome(policy));
    return outcome;
  }

  #atom(side: Side, condition: Condition, key?: string): Formula {
    const formula = this.circuit.atom(condition, key);
    side.atoms.add(formula);
    return formula;
  }

  /** Users and the like go by their names on the new side, so that a rename leaves no trace. */
  #renamed(condition: Condition): Condition {
    const { roles, users, clients, clientScopes } = this.memberships.renamed;
    const names: Partial<Record<Condition['kind'], Map<string, string>>> = {
      role: roles,
      user: users,
      client: clients,
      'client-scope': clientScopes,
    };
    const name = 'name' in condition && names[condition.kind]?.get(condition.name);
    return name ? { ...condition, name } : condition;
  }

  /** Whether they are in a moved, renamed or deleted group whose path on this side fits. */
  #displacedInto(side: Side, exact: boolean, fits: (path: string) => boolean): Formula {
    const { circuit } = this;
    const members = this.memberships.displaced.flatMap(({ who, paths, successors }) => {
      const moves = (exact && side.name === 'to' ? successors.filter(fits) : []).map((path) => {
        const reason = `The group ${paths.from} is gone and ${path} is new, and without ids it cannot be told whether one became the other.`;
        return circuit.atom({ kind: 'approximation', reason });
      });
      const path = paths[side.name];
      const fitting = path !== undefined && fits(path) ? circuit.yes : some(circuit, moves);
      return fitting === circuit.no ? [] : circuit.and(fitting, this.#atom(side, { kind: 'origin', who, paths }));
    });
    return some(circuit, members);
  }

  #met(condition: PolicyCondition, side: Side, resource?: Resource, symbolic?: SymbolicEvaluator): Formula {
    const { circuit } = this;
    const { rules } = side;
    const declared = resource && !isRegistered(resource) ? resource : undefined;
    return kindOf(condition).encode(condition, {
      atom: (atom) => side.atom(atom),
      truth: (holds) => (holds ? circuit.yes : circuit.no),
      all: (formulas) => circuit.all(formulas),
      any: (formulas) => -circuit.all(formulas.map((formula) => -formula)),
      test: ({ claim, live }, passes) => (symbolic ? symbolic.test({ claim, live }, passes) : passes({ claim, live })),
      declared: declared && { owner: ownerOf(declared, rules), attributes: declared.attributes },
      shareable: resource?.shareable ?? true,
      entriesExist: this.entriesExist,
      organizationsEnabled: organizationsEnabled(rules),
      timeZone: rules.timeZone,
    });
  }

  #leaf(policy: LeafPolicy, side: Side, exact: boolean, met: (condition: PolicyCondition) => Formula): Formula {
    const { circuit, memberships } = this;
    const atom = (condition: Condition, key?: string): Formula => side.atom(condition, key);
    const anyOf = (conditions: Condition[]): Formula => -circuit.all(conditions.map((each) => -atom(each)));
    const uninterpreted = (...key: unknown[]): Formula =>
      atom({ kind: 'uninterpreted', policy: policy.name }, JSON.stringify(key));
    const barring = (usual: Formula, reason: string, key = ''): Formula =>
      exact ? circuit.xor(usual, circuit.atom({ kind: 'approximation', reason }, `${usual} ${key || reason}`)) : usual;

    switch (policy.kind) {
      case 'role':
        return meets(circuit, policy.roles, (name) => {
          const held = some(circuit, [
            atom({ kind: 'role', name }),
            ...memberships.extraHolders(name, side.name).map((holder) => this.#atom(side, holder)),
            this.#displacedInto(side, exact, (path) => memberships.rolesOfGroup(path, side.name).has(name)),
          ]);
          if (policy.fetchRoles || !this.#fetchedRoles.has(name)) return held;
          // A client may put the role in every token, or in none, whatever brings it to a user.
          const reason = `The role ${name} is read both from the token and live, and the two can disagree.`;
          const [always, never] = ['always', 'never'].map((key) =>
            circuit.atom({ kind: 'approximation', reason }, key + atom({ kind: 'role', name })),
          );
          return exact ? circuit.or(always as Formula, circuit.and(held, -(never as Formula))) : held;
        });
      case 'group': {
        const { groups, groupsClaim, namesTopLevelOnly } = policy;
        const members = groups.map(({ path, extendChildren }) =>
          circuit.or(
            memberships.goesByPath(path, side.name)
              ? atom({ kind: 'group', path, orBelow: extendChildren })
              : circuit.no,
            this.#displacedInto(side, exact, (own) => (extendChildren ? lineage(own) : [own]).includes(path)),
          ),
        );
        // An approximation is known by its reason, so the two readings get one each.
        const since = namesTopLevelOnly ? ' From Keycloak 26.8 on, a bare name in it is never a subgroup.' : '';
        const reason = `The claim ${groupsClaim} stands in for the user's groups, and the two can disagree.${since}`;
        return some(circuit, groupsClaim ? members.map((member) => barring(member, reason)) : members);
      }
      case 'user':
        return anyOf(policy.users.map((name) => ({ kind: 'user', name })));
      case 'client':
        return anyOf(policy.clients.map((name) => ({ kind: 'client', name })));
      case 'client-scope':
        return meets(circuit, policy.clientScopes, (name) => atom({ kind: 'client-scope', name }));
      case 'regex': {
        const { claim, pattern, fromContext } = policy;
        const condition = { kind: 'claim', claim, pattern, fromContext } as const;
        return automataOf(pattern) ? atom(condition) : uninterpreted(condition);
      }
      case 'time': {
        const window = limitsOf(policy);
        if (!window.notBefore && !window.notAfter && window.ranges.length === 0) return circuit.yes;
        const [before, after] = [this.from.rules.timeZone, this.to.rules.timeZone];
        const within = atom({ kind: 'time', window });
        if (side.rules.timeZone === after) return within;
        return barring(within, `The time zone changes from ${before} to ${after}.`);
      }
      case 'condition':
        return policy.condition ? met(policy.condition) : circuit.no;
      case 'script': {
        const condition = conditionOf(policy);
        if (condition) return met(condition);
        if (plainCode(policy.source) === ONLY_GRANTS) return circuit.yes;
        const key = scriptKey(policy);
        if (!this.#meanings.has(key)) this.#meanings.set(key, meaningOf(policy, side.evaluator, this.now));
        const meaning = this.#meanings.get(key);
        if (!meaning) return uninterpreted(key);
        return barring(met(meaning), `It depends on what exactly the script of "${policy.name}" does.`, key);
      }
      case 'opaque': {
        const leansOnOthers = 'applyPolicies' in policy.config || ['scope', 'resource'].includes(policy.type);
        return uninterpreted(policy.type, Object.entries(policy.config).sort(), leansOnOthers && side === this.to);
      }
    }
  }
}

function readsEntries({ policies }: Rules): boolean {
  return [...policies.values()].some((policy) => policy.kind === 'condition' && policy.condition?.kind === 'shared');
}

/** Scripts with the same key decide alike. One can read the policy that runs it, and then that counts too. */
export function scriptKey({ name, file, source, description }: ScriptPolicy): string {
  if (source === undefined) return `file ${file}`;
  const code = plainCode(source);
  return `code ${code}${/get(Parent)?Policy|\.(parentP|p)olicy\b/.test(code) ? JSON.stringify([name, description]) : ''}`;
}
