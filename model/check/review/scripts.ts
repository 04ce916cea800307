/** Runs a script for a named account, where all that it can read is known. No formula says what it does for anyone. */
import { claimsOf } from '../../decide/claims';
import { EvaluationError, type Person } from '../../decide/request';
import { isIntrinsic } from '../../decide/tokens';
import { plainCode } from '../../keycloak/script-code';
import { type Bearer, type Encoder, type Formula, isRegistered } from '../../prove';
import type { LeafPolicy, Resource } from '../../rules/rules';
import { memo } from '../../text/memo';

/** Past this many runs, a script is left as not understood. */
const MAX_RUNS = 20_000;
const UNKNOWABLE = [
  /date|time|calendar|instant|random|scopes/i,
  // All claims at once, and names that are put together as it runs.
  /toMap|\]\(|\b(eval|Function|constructor)\b/,
  // An account does not tell its direct roles from the rest, and few sources keep ids.
  /isUserIn\w*Role|getUser\w*Roles|[\da-f]{8}-[\da-f]{4}-/,
];

/** What a script reads beside the person. */
const reachOf = memo((policy: LeafPolicy): 'person' | 'resource' | 'unknown' => {
  if (policy.kind !== 'script' || policy.source === undefined) return 'unknown';
  const code = plainCode(policy.source);
  const reads = [...code.matchAll(/\.(?:getValue|containsValue|exists)\((?:"([^"]*)"[,)])?/g)];
  // What is not a claim is of the request, and a caller can push it.
  const readsRequest = reads.some(([, name]) => name === undefined || !claimsOf(policy).includes(name));
  const mayBeEither = reads.length > 0 && /(getContext\(\)|\bcontext)\.(getAttributes\(\)|attributes)/.test(code);
  if (readsRequest || mayBeEither || UNKNOWABLE.some((sign) => sign.test(code))) return 'unknown';
  return /permission/i.test(code) ? 'resource' : 'person';
});

export class ScriptRunner {
  #runs = 0;
  readonly #failing = new Set<LeafPolicy>();

  constructor(private readonly encoder: Encoder) {}

  /** The same for resources on which the policy comes to the same. */
  keyOf(policy: LeafPolicy, resource: Resource): unknown {
    return reachOf(policy) === 'resource' && [resource.name, resource.owner];
  }

  /** Its outcome before negation. Undefined where that cannot be told. */
  run(policy: LeafPolicy, resource: Resource, bearer: Bearer): Formula | undefined {
    const { circuit, to: side, now } = this.encoder;
    const reach = reachOf(policy);
    const isKnown = reach === 'person' || (reach === 'resource' && !isRegistered(resource));
    const person = isKnown && !this.#failing.has(policy) && this.#runs++ < MAX_RUNS && this.#personFor(policy, bearer);
    try {
      if (!person) return undefined;
      return side.evaluator.holds(policy, { person, resource, scope: '*', at: now }) ? circuit.yes : circuit.no;
    } catch (error) {
      if (!(error instanceof EvaluationError)) throw error;
      // One that never ends would take its whole time limit for each account.
      if (/script (runs for|needs) more than/.test(error.message)) this.#failing.add(policy);
      return undefined;
    }
  }

  #personFor(policy: LeafPolicy, bearer: Bearer): Person | undefined {
    const { circuit, to: side } = this.encoder;
    const { account, partial } = bearer.subject;
    if (!account || account.linked || partial) return undefined;

    const probe = { name: '', negated: false };
    const mapped = bearer.token.mappers.flatMap((mapper) => (mapper.kind === 'role' ? mapper.role : []));
    const roles = [...account.roles, ...mapped].map((name) => ({ name, required: false }));
    const probes: LeafPolicy[] = [
      { ...probe, kind: 'role', roles, fetchRoles: false },
      ...claimsOf(policy)
        .filter((claim) => !isIntrinsic(claim))
        .map((claim) => ({ ...probe, kind: 'regex', claim, pattern: '.*', fromContext: false }) as const),
    ];
    const { exactly } = side.on(undefined, bearer);
    if (probes.some((each) => Math.abs(exactly(each)) !== circuit.yes)) return undefined;

    const person = side
      .symbolic(bearer)
      .person({ name: account.username }, [policy, ...probes], (one) => one === circuit.yes);
    return { ...person, attributes: Object.fromEntries(account.attributes) };
  }
}
