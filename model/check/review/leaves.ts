/**
 * What each policy comes to for a named account with one kind of token. What is left of it then depends only on the
 * resource, the time and the request. Accounts that agree in all that a policy reads are worked out once.
 */
import type { Account } from '../../decide/accounts';
import type { TokenShape } from '../../decide/tokens';
import { profileComponents } from '../../keycloak/profile';
import type { RealmRepresentation } from '../../keycloak/representation';
import { isUninterpreted } from '../../decide/inputs';
import {
  type Bearer,
  Circuit,
  type Condition,
  type Encoder,
  type Formula,
  literalsIn,
  type Subject,
  variableOf,
} from '../../prove';
import { Outcomes } from '../../rules/logic';
import type { LeafPolicy, Resource } from '../../rules/rules';
import { memo } from '../../text/memo';
import { ScriptRunner } from './scripts';

export type View = 'usually' | 'exactly';
type Leaf = (account: Account) => Formula;

/** Beside a realm in which nothing can be edited, a record is read as it stands. */
const LOCKED: RealmRepresentation = {
  realm: '',
  components: profileComponents({
    attributes: [
      { name: 'email', permissions: { edit: ['admin'] } },
      { name: 'username', permissions: { edit: ['admin'] } },
    ],
  }),
};

export class Leaves {
  /** The rules over these leaves. `residuals` turns its formulas into those of `Conditions`. */
  readonly circuit = new Circuit<Leaf>();
  /** The roles and groups that any leaf asks for. */
  readonly asked = new Set<Condition>();
  readonly #anyone: Subject;
  readonly #scripts: ScriptRunner;
  readonly #bearer = memo((token: TokenShape): Bearer => ({ subject: this.#anyone, token }));

  constructor(
    private readonly encoder: Encoder,
    realm: RealmRepresentation,
    private readonly partial: boolean,
  ) {
    this.#anyone = { realm, partial, assignments: [], other: LOCKED, edits: false };
    this.#scripts = new ScriptRunner(encoder);
  }

  /** The same for two tokens that the rules take alike. */
  readonly effectOf = memo((token: TokenShape): string => this.encoder.to.effectOf(this.#bearer(token)));

  outcomes(resource: Resource, token: TokenShape, view: View): Outcomes<Formula> {
    const { circuit, to: side } = this.encoder;
    const { exactly, usually } = side.on(resource, this.#bearer(token));
    return new Outcomes(this.circuit, side.rules, (policy) => {
      const general = exactly(policy);
      if (Math.abs(general) === circuit.yes) return general;
      const isExact = general === usually(policy) && !this.partial;
      const key = [general, isExact || view, isUninterpreted(policy) && this.#scripts.keyOf(policy, resource)];
      return this.circuit.atom(this.#leaf(policy, resource, token, view, general), JSON.stringify(key));
    });
  }

  /** @param last No formula asked about is greater. */
  residuals(account: Account, last: Formula): (formula: Formula) => Formula {
    const { circuit } = this.encoder;
    const known = new Int32Array(last + 1);
    const conjoin = (parts: Formula[]): Formula => {
      let open: Formula[] | undefined;
      for (const part of parts) {
        const value = residual(part);
        if (value === circuit.no) return value;
        if (value !== circuit.yes) (open ??= []).push(value);
      }
      return !open ? circuit.yes : open.length === 1 ? (open[0] as Formula) : circuit.all(open);
    };
    const residual = (formula: Formula): Formula => {
      if (formula < 0) return -residual(-formula);
      if (known[formula]) return known[formula];
      const parts = this.circuit.partsOf(formula);
      return (known[formula] = parts ? conjoin(parts) : this.circuit.literal(formula).atom(account));
    };
    return residual;
  }

  #leaf(policy: LeafPolicy, resource: Resource, token: TokenShape, view: View, general: Formula): Leaf {
    const { circuit, to: side } = this.encoder;
    const bearerOf = (account: Account): Bearer => ({ subject: { ...this.#anyone, account }, token });
    if (isUninterpreted(policy)) {
      return (account) => this.#scripts.run(policy, resource, bearerOf(account)) ?? side.on(resource)[view](policy);
    }

    const read = literalsIn(circuit, [general]).map((literal) => circuit.literal(literal).atom);
    for (const atom of read) if (atom.kind === 'role' || atom.kind === 'group') this.asked.add(atom);
    const known = new Map<string, Formula>();
    return (account) => {
      const key =
        this.partial || account.linked ? `=${account.username}` : read.map((atom) => heldBy(account, atom)).join();
      if (!known.has(key)) known.set(key, side.on(resource, bearerOf(account))[view](policy));
      return known.get(key) as Formula;
    };
  }
}

/** The part of an account that a condition is about. */
export function heldBy(account: Account, atom: Condition): boolean | string {
  switch (atom.kind) {
    case 'role':
      return account.roles.has(atom.name);
    case 'group':
      return account.groups.some((path) => path === atom.path || (atom.orBelow && path.startsWith(`${atom.path}/`)));
    case 'user':
      return account.username === atom.name;
    case 'claim':
    case 'has':
    case 'same':
      return variablesOf(account).get(atom.claim) ?? false;
    default:
      return false;
  }
}

const variablesOf = memo(
  ({ attributes }: Account) =>
    new Map([...attributes].map(([name, values]) => [variableOf(name), JSON.stringify(values)])),
);
