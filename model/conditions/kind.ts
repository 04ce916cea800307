/** What a kind of condition supplies, and what the evaluator and the prover give it in return. */

export type Attributes = Record<string, string[]>;

/**
 * One kind of condition. Keycloak keeps it as a sentence in a policy's description, which a script reads. `A` are the
 * variables of its formulas.
 */
export interface Kind<C, A = Fact<C>> {
  /** The file of that script. */
  script: string;
  /** The sentence, without its full stop. No name or value in it may hold a double quote. */
  write(condition: C): string;
  /** Must accept exactly the sentences that the script does. */
  parse(sentence: string): C | undefined;
  /** A few words, as a graph has room for. */
  describe(condition: C): string;
  /** The helper of components/rules that makes it, and the arguments. */
  helper(condition: C): [name: string, ...args: unknown[]];
  reads(condition: C): Reads;
  /** For the list plan: what it reads of a resource besides the owner. */
  listed?(condition: C): ListRead;
  /** Decides one request, as the script would. */
  holds(condition: C, request: Request): boolean;
  /** What that decision looked at, in words. */
  found(condition: C, request: Request): string;
  /** Decides all requests at once. */
  encode(condition: C, encoding: Encoding<A>): Formula;
  /** For a kind that encodes itself as a `Fact`: words that follow "users", such as "of the car's organization". */
  phrase?(condition: C, holds: boolean, thing: string): string;
  /** For the same kinds: changes an example so that the fact is true of it. */
  arrange?(fact: Fact<C>, example: Draft): void;
}

/** Data that Keycloak reads at each decision, and that no token or mapper bears on. Any facts can be true together. */
export interface Fact<C> {
  kind: 'fact';
  condition: C;
  /** What a declared resource says on the matter. */
  of?: string;
}

export interface Reads {
  claim?: string;
  userAttribute?: string;
  resourceAttribute?: string;
  /** Anything of the resource. */
  resource?: true;
  clock?: true;
}

/** The reader, enforcer/lists/plan.ts, describes each field. */
export interface ListRead {
  attribute?: string;
  claim?: string;
  userAttribute?: string;
  organizations?: true;
  fallback?: string;
  match?: 'any' | 'first';
  entries?: true;
}

/** A claim of the token, or with `live` an attribute of the user's record as it is now. */
export interface Source {
  claim: string;
  live: boolean;
}

/** A user's place in an enabled organization. */
export interface Membership {
  /** Default: the name under which the membership is listed. */
  id?: string;
  /** The paths of the organization's groups that the user is directly in. */
  groups?: string[];
  /** By path, where they are known. */
  groupIds?: Record<string, string>;
  /** The organization's own. */
  attributes?: Attributes;
}

export interface KnownResource {
  /** A username. For the resource server, that of its service account. */
  owner: string;
  attributes: Attributes;
}

export interface Request {
  user: { id: string; name: string };
  valuesOf: (source: Source) => string[];
  /** The ids of the groups that the user is directly in, of the realm and of organizations. */
  teams: () => string[];
  /** By id. */
  organizations: () => Map<string, Membership>;
  resource: KnownResource & { shareable: boolean; ownedByServer: boolean };
  scope: string;
  at: Date;
  /** The server's. */
  timeZone: string;
}

/** A node of the prover's circuit. Its negative is its negation. */
export type Formula = number;

/** What a source holds: known values, or whatever the prover takes another source to hold. */
export type Held = { fixed: string[] } | Source;

export interface Encoding<A> {
  atom: (atom: A) => Formula;
  truth: (holds: boolean) => Formula;
  any: (formulas: Formula[]) => Formula;
  all: (formulas: Formula[]) => Formula;
  /** Whether what the source holds passes a test, for the users and tokens that are being asked about. */
  test: (source: Source, passes: (held: Held) => Formula) => Formula;
  /** Of a resource that a service registers, nothing is known. */
  declared?: KnownResource;
  shareable: boolean;
  /** False where the old rules of a comparison read no entries, so that no service can have written any yet. */
  entriesExist: boolean;
  organizationsEnabled: boolean;
  timeZone: string;
}

/** The parts of an example that facts bear on. */
export interface Draft {
  person: { groups?: string[]; organizations?: Record<string, Membership> };
  attributes: Attributes;
  scope: string;
}

export function valuesIn(attributes: Attributes | undefined, name: string): string[] {
  return attributes && Object.hasOwn(attributes, name) ? (attributes[name] ?? []) : [];
}

export function inWords(names: Iterable<string>): string {
  return [...names].join(', ') || 'none';
}
