/** Gives a trap's advice only once the prover has seen what following it would open. */
import { NO_SCOPE, planFor } from '../decide/decision';
import { createEvaluator, type Evaluator } from '../decide/evaluator';
import { ChangeFinder, Encoder, type ResourceScopes, resourceScopesOf } from '../prove';
import type { Finding } from '../rules/finding';
import { findRefusals } from '../rules/refusals';
import type { Rules } from '../rules/rules';
import { findWarnings, type Surroundings } from '../traps';
import { sentence, type Remedy, type Trap } from '../traps/remedies';

/** Each proof goes through every resource and permission, so only the first traps get advice: fewer in large rules. */
function mostAdvised({ resources, permissions }: Rules): number {
  const size = resources.filter(({ owner }) => owner === undefined).length * permissions.length;
  return Math.min(20, Math.ceil(500_000 / size));
}

export async function findAdvisedWarnings(
  rules: Rules,
  surroundings: Surroundings & { now: Date },
): Promise<Finding[]> {
  const traps = findWarnings(rules, surroundings);
  const provable =
    findRefusals(rules).length === 0 ? traps.filter(({ advice }) => advice).slice(0, mostAdvised(rules)) : [];
  const before = provable.length > 0 ? await createEvaluator(rules) : undefined;

  const findings: Finding[] = [];
  for (const trap of traps) {
    const { advice, ...finding } = trap;
    const proved = before && advice && provable.includes(trap) ? await advise(before, advice, surroundings.now) : [];
    findings.push(advice ? { ...finding, message: [advice.problem, ...proved].join(' ') } : finding);
  }
  return findings;
}

/** A gain that a remedy is not meant to bring. A `minor` one needs a share, or a resource that inherits the scope. */
interface Opening {
  text: string;
  minor: boolean;
}

/** The remedies that open nothing else; failing that, the least harmful with what it opens. */
async function advise(
  before: Evaluator,
  { lead, remedies }: NonNullable<Trap['advice']>,
  now: Date,
): Promise<string[]> {
  const tried: [string, Opening | undefined][] = [];
  for (const remedy of remedies) tried.push([remedy.text, await openedBy(remedy, before, now)]);

  const safe = tried.flatMap(([text, opening]) => (opening ? [] : text));
  if (safe.length > 0) return [sentence(lead + safe.join(', or '))];
  const [text, opening] = tried.find(([, each]) => each?.minor) ?? tried[0] ?? [];
  if (!opening) return [];
  return opening.minor
    ? [sentence(`${lead}${text}`), `As a side effect, ${opening.text}.`]
    : [`Do not simply ${text}: ${opening.text}.`];
}

async function openedBy(remedy: Remedy, before: Evaluator, now: Date): Promise<Opening | undefined> {
  const { edit = (rules) => rules, editResource = (resource) => resource, mends } = remedy;
  const { rules } = before;
  const after = edit({ ...rules, resources: rules.resources.map(editResource) });
  if (findRefusals(after).length > 0) return { text: 'Keycloak would refuse the result', minor: false };

  // Declared resources make the plainest examples, so they come first.
  const pairs = [...resourceScopesOf(rules, after)]
    .sort((a, b) => Number(a.target.resource === undefined) - Number(b.target.resource === undefined))
    .map((pair) => ({
      ...pair,
      variants: pair.variants
        .filter(({ from }) => !(from && mends?.(planFor(rules, from, pair.scopes[0]))))
        .map((variant) => ({ ...variant, to: variant.to && editResource(variant.to) })),
    }));
  const finder = new ChangeFinder(new Encoder(before, await createEvaluator(after), now));
  const usual = pairs.map(withoutHeirs).find((pair) => finder.mayGain(pair));
  for (const pair of usual ? [usual] : pairs) {
    finder.examine(pair);
    const [gain] = finder.changes('gained');
    if (gain) return { text: usual ? `then ${gain.text}` : gain.text, minor: !usual };
  }
  const unsure = usual || finder.doubts.gained.size > 0;
  return unsure ? { text: 'it could not be proved that this opens nothing', minor: false } : undefined;
}

function withoutHeirs(pair: ResourceScopes): ResourceScopes {
  const [scope] = pair.scopes;
  return { ...pair, variants: pair.variants.filter(({ from }) => scope === NO_SCOPE || from?.scopes.includes(scope)) };
}
