/** The ways in which an account gets a token, with those that the rules cannot tell apart taken together. */
import type { Account } from '../../decide/accounts';
import { FUTURE_CLIENT, userClientsOf, usualClientsOf } from '../../decide/grants';
import { accessFormatOf, issuesTokens, type TokenShape, tokenShape } from '../../decide/tokens';
import type { ClientRepresentation, RealmRepresentation } from '../../keycloak/representation';
import { TokenClasses } from '../../prove';
import type { Policy } from '../../rules/rules';
import { listOf } from '../../text/words';

export interface Login {
  client: string;
  /** The optional client scopes that it asks for. */
  asking: string[];
}

export interface ClientToken {
  token: TokenShape;
  logins: Login[];
  /** Some of them are how people normally come: through a client of the realm's own, asking for nothing. */
  usual: boolean;
  /** The same for tokens that the rules take alike. */
  effect: string;
}

export class ClientTokens {
  /** Why some way in may have been missed. */
  readonly gaps: Set<string>;
  readonly #classes: TokenClasses;
  readonly #usual: ClientRepresentation[];
  #ofPeople?: ClientToken[];

  /** @param effectOf The same for two tokens that the rules take alike. */
  constructor(
    private readonly realm: RealmRepresentation,
    policies: Policy[],
    private readonly effectOf: (token: TokenShape) => string,
  ) {
    this.#usual = usualClientsOf(realm);
    this.#classes = new TokenClasses(policies, (_, { token }) => effectOf(token));
    this.gaps = this.#classes.gaps;
  }

  /** None for the service account of a client that is switched off. */
  of({ client: machine }: Account): ClientToken[] {
    const { realm } = this;
    if (machine === undefined)
      return (this.#ofPeople ??= this.#through([...this.#usual, ...userClientsOf(realm)], this.#usual));
    const own = (realm.clients ?? []).filter((client) => client.clientId === machine && issuesTokens(client));
    return this.#through(own, own);
  }

  /** Such as "through the client web or app". */
  describe(logins: Login[], asMachine: boolean): string {
    const byScopes = new Map<string, string[]>();
    for (const { client, asking } of logins)
      byScopes.set(listOf(asking), [...(byScopes.get(listOf(asking)) ?? []), client]);
    const ways = [...byScopes].map(([scopes, clients]) =>
      [!asMachine && `through ${this.#describeClients(clients)}`, scopes && `asking for the client scope ${scopes}`]
        .filter(Boolean)
        .join(', '),
    );
    return ways.join(', or ');
  }

  #describeClients(clients: string[]): string {
    const usual = this.#usual.map(({ clientId }) => clientId);
    const missing = usual.filter((client) => !clients.includes(client));
    const own = usual.length - missing.length;
    const named = (ids: string[]): string[] =>
      ids.length > 0 ? [`the client ${listOf(ids.sort(), 'disjunction')}`] : [];
    if (own <= missing.length + 1 && !clients.includes(FUTURE_CLIENT)) return named(clients).join();
    const any = usual.includes(FUTURE_CLIENT) ? 'any new client' : "any of the realm's own clients";
    const most = missing.length > 0 ? `${any} but ${listOf(missing)}` : any;
    return [most, ...named(clients.filter((client) => !usual.includes(client)))].join(', or ');
  }

  #through(clients: ClientRepresentation[], usual: ClientRepresentation[]): ClientToken[] {
    const tokens = new Map<string, ClientToken>();
    for (const client of new Set(clients)) {
      for (const asking of this.#classes.choicesOf(this.realm, { client, format: accessFormatOf(client), ways: [] })) {
        const token = tokenShape(this.realm, client, asking);
        const effect = this.effectOf(token);
        const issued = tokens.get(effect) ?? { token, logins: [], usual: false, effect };
        issued.logins.push({ client: client.clientId, asking });
        issued.usual ||= asking.length === 0 && usual.includes(client);
        tokens.set(effect, issued);
      }
    }
    return [...tokens.values()];
  }
}
