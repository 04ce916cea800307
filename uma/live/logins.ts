/**
 * Users as a decision sees them. Keycloak itself makes their tokens, as examples, so every mapper counts as it really
 * does. Users who agree in all that the relevant mappers read share one such call.
 */
import pLimit from 'p-limit';
import { path } from '../../components/admin/admin';
import { CONCURRENT_READS } from '../../components/admin/live-rules';
import { accountOf } from '../../model/decide/accounts';
import type { Person } from '../../model/decide/request';
import { type TokenReads, tokenReadsOf } from '../../model/decide/token-reads';
import {
  issuesTokens,
  mappersFor,
  type TokenMapper,
  type TokenShape,
  tokenShape,
  wayIn,
} from '../../model/decide/tokens';
import { profileOf } from '../../model/keycloak/profile';
import { isBuiltInClient, qualifiedRoles, rolesOf } from '../../model/keycloak/realm';
import type {
  ClientRepresentation,
  RealmRepresentation,
  UserRepresentation,
} from '../../model/keycloak/representation';
import { userClientsOf } from '../../model/decide/grants';
import { scopeChoices } from '../../model/prove';
import type { Rules } from '../../model/rules/rules';
import { memo } from '../../model/text/memo';
import type { LiveServer } from './server';

const OF_SESSION = /^(acr|amr|auth_time|cnf|exp|iat|iss|jti|nonce|session_state|sid)$/;

export interface Login {
  client: ClientRepresentation;
  /** The optional client scopes that it asks for. */
  asking: string[];
}

/** Whether it is how someone normally comes: through a login client of the realm's own, or a service's own client. */
export function isUsual(user: UserRepresentation, { client, asking }: Login): boolean {
  const isOwn = wayIn(client) === 'login' && !isBuiltInClient(client.clientId);
  return asking.length === 0 && (isOwn || user.serviceAccountClientId !== undefined);
}

type Roles = { roles?: string[] };
type Token = Record<string, unknown> & { realm_access?: Roles; resource_access?: Record<string, Roles> };

export class Logins {
  readonly reads: TokenReads;
  /** Why some way to log in may have been missed. */
  readonly gaps = new Set<string>();
  readonly #realm: RealmRepresentation;
  readonly #sessionNotes: (string | undefined)[];
  readonly #tokens = new Map<string, Promise<Token>>();
  readonly #limit = pLimit(CONCURRENT_READS);
  readonly #accountOf = memo((user: UserRepresentation) => accountOf(this.#realm, user));

  readonly #through = memo((client: ClientRepresentation): Login[] =>
    scopeChoices(this.#realm, client, (shape) => this.#effectOf(shape), this.gaps).map((asking) => ({
      client,
      asking,
    })),
  );

  /** The attributes that decide what the rules read of its tokens. Undefined where no two users' are surely alike. */
  readonly #inputsOf = memo(({ client, asking }: Login): string[] | undefined => {
    const mappers = this.#relevant(tokenShape(this.#realm, client, asking));
    const attributes = mappers.flatMap((mapper) => (mapper.kind === 'attribute' ? mapper.attribute : []));
    const isKnown = mappers.every(({ kind }) => kind !== 'other') && attributes.every((name) => this.shows(name));
    return isKnown && !this.reads.open ? attributes : undefined;
  });

  constructor(
    private readonly server: LiveServer,
    rules: Rules,
  ) {
    this.#realm = rules.realm as RealmRepresentation;
    this.reads = tokenReadsOf(rules);
    this.#sessionNotes = [...(this.#realm.clients ?? []), ...(this.#realm.clientScopes ?? [])]
      .flatMap(({ protocolMappers = [] }) => protocolMappers)
      .filter(({ protocolMapper }) => /sessionmodel-note|claims-param/.test(protocolMapper))
      .map(({ config }) => config?.['claim.name']);
  }

  /** Every way to log in that the rules can tell from the others, the realm's own clients first. */
  of({ serviceAccountClientId: own }: UserRepresentation): Login[] {
    const { clients = [] } = this.#realm;
    const usable = own
      ? clients.filter((each) => each.clientId === own && issuesTokens(each))
      : userClientsOf(this.#realm);
    return usable.flatMap(this.#through);
  }

  /** Whether the Admin API shows this attribute of users. Mappers and policies read it either way. */
  shows(name: string): boolean {
    const { attributes = [], unmanagedAttributePolicy } = profileOf(this.#realm);
    const declared = attributes.find((attribute) => attribute.name === name);
    if (!declared) return unmanagedAttributePolicy !== undefined;
    const { view = [], edit = [] } = declared.permissions ?? {};
    return [...view, ...edit].includes('admin');
  }

  /** Whether a claim depends on how and when someone logged in, which an example token cannot tell. */
  isOfSession(claim: string): boolean {
    return OF_SESSION.test(claim) || this.#sessionNotes.includes(claim);
  }

  async personOf(user: UserRepresentation, login: Login): Promise<Person> {
    const token = await this.#tokenOf(user, login);
    const names = [...this.reads.claims, ...(this.reads.open ? Object.keys(token) : [])];
    // Keycloak derives the attributes that start with kc. from the roles.
    const claims = names
      .filter((name) => !name.startsWith('kc.') && !this.isOfSession(name))
      .map((name) => [name, token[name]] as const);
    const ofClients = Object.entries(token.resource_access ?? {}).map(([id, { roles = [] }]) => [id, roles] as const);
    return {
      name: user.username,
      roles: rolesOf(user),
      groups: user.groups,
      client: login.client.clientId,
      tokenRoles: qualifiedRoles({ realm: token.realm_access?.roles, client: Object.fromEntries(ofClients) }),
      claims: { ...Object.fromEntries(claims), scope: token.scope ?? '' },
      // What only a group or a mapper supplies is not in the user's record.
      attributes: {
        ...Object.fromEntries([...names, 'scope'].map((name) => [name, []])),
        ...Object.fromEntries(this.#accountOf(user).attributes),
      },
    };
  }

  #tokenOf(user: UserRepresentation, login: Login): Promise<Token> {
    const { roles, groups, attributes } = this.#accountOf(user);
    const inputs = user.federationLink ? undefined : this.#inputsOf(login);
    const own = inputs ? [[...roles].sort(), groups, inputs.map((name) => attributes.get(name))] : user.id;
    const key = JSON.stringify([login.client.clientId, login.asking, own]);
    const { admin, realmPath } = this.server;
    const example = path`/clients/${String(login.client.id)}/evaluate-scopes/generate-example-access-token`;
    const query = path`?userId=${String(user.id)}&scope=${login.asking.join(' ')}`;
    if (!this.#tokens.has(key))
      this.#tokens.set(
        key,
        this.#limit(() => admin.get(realmPath + example + query)),
      );
    return this.#tokens.get(key) as Promise<Token>;
  }

  #relevant(shape: TokenShape): TokenMapper[] {
    const writing = new Set(this.reads.claims.flatMap((claim) => mappersFor(shape, claim)));
    return shape.mappers.filter(
      (mapper) => this.reads.open ?? (writing.has(mapper) || mapper.kind === 'roles' || mapper.claim === undefined),
    );
  }

  /** The same for two tokens of a client that the rules take alike. */
  #effectOf(shape: TokenShape): string {
    const { claims, roles, clientScopes, open } = this.reads;
    const readsAll = open ?? claims.some((claim) => /^(scope|realm_access|resource_access|kc\.)/.test(claim));
    return JSON.stringify([
      this.#relevant(shape).map(({ key, onlyWith }) => [key, onlyWith]),
      shape.scopes.filter(({ name }) => readsAll || clientScopes.includes(name)),
      [...(shape.admitted ?? [])].filter((role) => readsAll || roles.includes(role)).sort(),
    ]);
  }
}
