/** Sorts a realm's clients and their tokens into the few classes that some policies can tell apart. */
import { type Grant, keyOfWays } from '../decide/grants';
import { type Aspect, aspectsOf } from '../decide/mappers';
import { isIntrinsic, type TokenMapper, type TokenShape, tokenShape, writes } from '../decide/tokens';
import type { ClientRepresentation, RealmRepresentation } from '../keycloak/representation';
import type { Policy } from '../rules/rules';
import { memo } from '../text/memo';
import { inputsOf } from '../decide/inputs';
import type { Bearer } from './symbolic-token';

/** A token, and how it is had. */
type Issued = Required<Pick<Bearer, 'token' | 'grant'>>;

export class TokenClasses {
  /** Why some token may have been missed. */
  readonly gaps = new Set<string>();
  readonly #claims: string[];
  readonly #aspects: Set<Aspect>;
  readonly #readsAnyClaim: boolean;
  readonly #readsPushed: boolean;
  readonly #named: Record<'roles' | 'clients' | 'scopes', Set<string>>;
  readonly #ids = new Map<string, number>();
  readonly #issued = memo<Grant[], { tokens?: Issued[] }>(() => ({}));

  /** @param effectOf The same for two tokens that the policies take alike. */
  constructor(
    policies: Policy[],
    private readonly effectOf: (realm: RealmRepresentation, issued: Issued) => string,
  ) {
    const inputs = policies.map(inputsOf);
    this.#claims = [...new Set(inputs.flatMap(({ claims }) => claims))];
    this.#aspects = new Set(inputs.flatMap(({ aspects }) => aspects));
    if (this.#claims.some((claim) => isIntrinsic(claim) && claim.endsWith('.roles'))) this.#aspects.add('roles');
    this.#readsAnyClaim = inputs.some(({ anyClaim }) => anyClaim);
    this.#readsPushed = inputs.some(({ pushed }) => pushed);
    const names = (list: { name: string }[]): string[] => list.map(({ name }) => name);
    this.#named = {
      roles: new Set(policies.flatMap((policy) => (policy.kind === 'role' ? names(policy.roles) : []))),
      clients: new Set(policies.flatMap((policy) => (policy.kind === 'client' ? policy.clients : []))),
      scopes: new Set(policies.flatMap((policy) => (policy.kind === 'client-scope' ? names(policy.clientScopes) : []))),
    };
  }

  /** Whether the policies can see what this mapper writes. */
  readonly isRead = memo(
    (mapper: TokenMapper): boolean =>
      this.#readsAnyClaim ||
      mapper.claim === undefined ||
      mapper.kind === 'roles' ||
      this.#claims.some((claim) => writes(mapper, claim)),
  );

  /** The same number for the grants of two clients whose tokens differ only in what the policies cannot see. */
  readonly classOf = memo((realm: RealmRepresentation) =>
    memo((grants: Grant[]): number => {
      const key = JSON.stringify(grants.map((grant) => this.#visiblePart(realm, grant)));
      if (!this.#ids.has(key)) this.#ids.set(key, this.#ids.size);
      return this.#ids.get(key) as number;
    }),
  );

  /** The tokens of these grants, with every choice of optional scopes that makes a difference. */
  tokensOf(realm: RealmRepresentation, grants: Grant[]): Issued[] {
    return (this.#issued(grants).tokens ??= this.#tokensOf(realm, grants));
  }

  /** Every choice of optional scopes that makes a difference to this token. */
  choicesOf(realm: RealmRepresentation, grant: Grant): string[][] {
    const tried = (grant.client.optionalClientScopes ?? []).filter((name) => this.#mayBear(realm, grant, name));
    return choicesOf(grant.client, (asking) => this.effectOf(realm, issuedBy(realm, grant, asking)), this.gaps, tried);
  }

  #tokensOf(realm: RealmRepresentation, grants: Grant[]): Issued[] {
    const matter = grants.filter(
      ({ client, format, cannotPush }) => format === 'id' || this.#readsPushed || cannotPush || !client.publicClient,
    );
    const all = matter.flatMap((grant) => this.choicesOf(realm, grant).map((asking) => issuedBy(realm, grant, asking)));
    // An ID token that does what an access token does adds nothing.
    const ofAccess = new Set(all.flatMap((one) => (one.grant.format === 'id' ? [] : this.effectOf(realm, one))));
    return all.filter((one) => one.grant.format !== 'id' || !ofAccess.has(this.effectOf(realm, one)));
  }

  #mayBear(realm: RealmRepresentation, grant: Grant, scope: string): boolean {
    const [bare, asking] = [[], [scope]].map((optional) => JSON.stringify(this.#visiblePart(realm, grant, optional)));
    return bare !== asking;
  }

  /** An optional scope adds the same to the token of any client, so its name is enough. */
  #visiblePart(
    realm: RealmRepresentation,
    { client, format, exchanged, cannotPush, ways }: Grant,
    optional: string[] = [],
  ): unknown {
    const [token, full] = [optional, client.optionalClientScopes ?? []].map((asking) =>
      tokenShape(realm, client, asking, format),
    ) as [TokenShape, TokenShape];
    const reads = (aspect: Aspect): boolean =>
      this.#aspects.has(aspect) || full.mappers.some((mapper) => this.isRead(mapper) && this.#passesOn(mapper, aspect));
    const [anyRole, anyScope] = [reads('roles'), this.#readsAnyClaim || this.#claims.includes('scope')];
    return [
      (reads('client') || this.#named.clients.has(client.clientId)) && client.clientId,
      [format, exchanged, cannotPush, keyOfWays(ways), client.optionalClientScopes],
      token.scopes.filter(({ name }) => anyScope || this.#named.scopes.has(name)),
      token.admitted && [...token.admitted].filter((role) => anyRole || this.#named.roles.has(role)).sort(),
      token.mappers.filter(this.isRead).map(({ key, claim, onlyWith }) => [key, claim, onlyWith]),
    ];
  }

  #passesOn(mapper: TokenMapper, aspect: Aspect): boolean {
    const isForRolePolicies = mapper.kind === 'roles' && !this.#claims.some((claim) => writes(mapper, claim));
    return !isForRolePolicies && aspectsOf(mapper).includes(aspect);
  }
}

function issuedBy(realm: RealmRepresentation, grant: Grant, asking: string[]): Issued {
  return { grant, token: tokenShape(realm, grant.client, asking, grant.format) };
}

const MAX_OPTIONAL_SCOPES = 6;

/**
 * Every choice among a client's optional scopes, of those that bear on the rules.
 *
 * @param effect The same for two choices that the rules take alike.
 * @param gaps Is told if there are too many to try.
 * @param all The scopes that may bear on them.
 */
function choicesOf(
  client: ClientRepresentation,
  effect: (asking: string[]) => string,
  gaps: Set<string>,
  all = client.optionalClientScopes ?? [],
): string[][] {
  if (all.length === 0) return [[]];
  const [bare, full] = [effect([]), effect(all)];
  const bearing = all.filter((name) => effect([name]) !== bare || effect(all.filter((one) => one !== name)) !== full);
  if (bearing.length > MAX_OPTIONAL_SCOPES) {
    gaps.add(`The client ${client.clientId} has too many optional scopes to try every choice of them.`);
  }
  const tried = bearing.slice(0, MAX_OPTIONAL_SCOPES);
  const choices = tried.reduce<string[][]>((sets, name) => [...sets, ...sets.map((set) => [...set, name])], [[]]);
  // Scopes can also matter only together.
  return effect(tried) === full ? choices : [...choices, all];
}

/** The same, for the client's access tokens. */
export function scopeChoices(
  realm: RealmRepresentation,
  client: ClientRepresentation,
  effectOf: (token: TokenShape) => string,
  gaps: Set<string>,
): string[][] {
  return choicesOf(client, (asking) => effectOf(tokenShape(realm, client, asking)), gaps);
}
