/** Changes that can alter decisions and that leave no trace in the formulas. Each makes the verdict `unknown`. */
import { isDeepStrictEqual } from 'node:util';
import { unplacedMessage } from '../decide/admin-permissions';
import { type Policy, type Resource, type ScriptPolicy } from '../rules/rules';
import { type Encoder, scriptKey, type Side } from './encoder';
import type { Comparison } from './search';
import { SIDES } from './sides';

/** What a script must mention to be able to read each part of a resource. */
const READERS: Partial<Record<keyof Resource, RegExp>> = {
  attributes: /attribute/i,
  displayName: /displayName/i,
  name: /getName|\.name\b/,
  owner: /owner/i,
  scopes: /scopes/i,
  shareable: /ownerManaged/i,
  type: /type\b/i,
  uris: /uris/i,
};

export function changedScripts({ from, to }: Encoder): string[] {
  const [before, after] = [scriptsOf(from), scriptsOf(to)];
  const lacks = (scripts: ScriptPolicy[], script: ScriptPolicy): boolean =>
    !scripts.some((other) => scriptKey(other) === scriptKey(script));
  return before.flatMap((old) => {
    const next = after.find(({ name, file }) => (file !== undefined && file === old.file) || name === old.name);
    if (!next || !lacks(after, old) || !lacks(before, next)) return [];
    const script = `script ${next.file ?? `of "${next.name}"`}`;
    if ([old, next].filter(({ source }) => source === undefined).length === 1) {
      return `Only one side has the code of the ${script}. Say where it is with --scripts.`;
    }
    return old.file === next.file
      ? `The ${script} has changed.`
      : `The ${script} has taken the place of ${old.file ?? 'inline code'}.`;
  });
}

/** A script or a pattern that is the same on both sides can still be given another time to read. */
export function changedClock({ from, to }: Encoder): string[] {
  const [before, after] = [from.rules.timeZone, to.rules.timeZone];
  const mention = /time|date|calendar/i;
  const readers = to.used.filter((policy) =>
    policy.kind === 'regex' ? mention.test(policy.claim) : mayRead(policy, mention),
  );
  return before === after ? [] : readers.map((policy) => readsChanged(policy, 'the time zone', before, after));
}

/** Keycloak deletes a client-scope policy along with its last scope, and whatever used the policy then asks for less. */
export function emptiedPolicies({ from, to }: Encoder): string[] {
  const scopesOf = (policy?: Policy): string[] | undefined =>
    policy?.kind === 'client-scope' ? policy.clientScopes.map(({ name }) => name) : undefined;
  return to.used.flatMap((policy) => {
    const had = scopesOf(from.rules.policies.get(policy.name)) ?? [];
    if (scopesOf(policy)?.length !== 0 || had.length === 0) return [];
    return `The policy "${policy.name}" has lost its client scope ${had.join(', ')}, and Keycloak then no longer denies by it.`;
  });
}

export function missingScriptsIn(comparison: Comparison): string[] {
  const used = SIDES.flatMap((side) => comparison.policies(side));
  const files = used.flatMap((policy) =>
    policy.kind === 'script' && policy.source === undefined ? (policy.file ?? []) : [],
  );
  return [...new Set(files)].map((file) => `The code of ${file} was not given. Say where it is with --scripts.`);
}

/** On a user whom admin permissions on groups may reach, the formulas prove only that nothing changed. */
export function unplacedOf(encoder: Encoder, { plans }: Comparison, peopleDiffer: boolean): string[] {
  const unclear = [plans.from, plans.to].find((plan) => plan?.unplaced);
  if (!unclear) return [];
  const [before, after] = SIDES.map((side) =>
    [...(plans[side]?.unplaced ?? []), ...(plans[side]?.counted ?? []).map(({ permission }) => permission)]
      .map((one) => `${one.resources.toSorted().join()} ${one.scopes.toSorted().join()} ${encoder[side].exactly(one)}`)
      .sort(),
  );
  return isDeepStrictEqual(before, after) && !peopleDiffer ? [] : [unplacedMessage(unclear)];
}

export function unmodelledIn(encoder: Encoder, comparison: Comparison): string[] {
  const { variant } = comparison;
  const isBroken = (policy: Policy): boolean => policy.kind === 'opaque' && ['time', 'regex'].includes(policy.type);
  const valuesOf = (part: string): unknown[] => SIDES.map((side) => variant[side]?.[part as keyof Resource]);
  const parts = Object.entries(READERS).filter(([part]) => {
    const [before, after] = valuesOf(part);
    return variant.from && variant.to && !isDeepStrictEqual(unordered(before), unordered(after));
  });
  if (parts.length === 0 && ![...encoder.from.used, ...encoder.to.used].some(isBroken)) return [];

  const [before = [], after = []] = SIDES.map((side) => comparison.policies(side));
  const broken = before.some(isBroken) === after.some(isBroken) ? [] : [...before, ...after].filter(isBroken);
  return [
    ...broken.map(({ name }) => `The policy "${name}" makes Keycloak fail, on one side only.`),
    ...parts.flatMap(([part, reader]) =>
      after
        .filter((policy) => mayRead(policy, reader))
        .map((policy) => readsChanged(policy, `the ${part} of "${variant.to?.name}"`, ...valuesOf(part))),
    ),
  ];
}

function scriptsOf({ used }: Side): ScriptPolicy[] {
  return used.filter((policy) => policy.kind === 'script');
}

function mayRead(policy: Policy, mention: RegExp): boolean {
  if (policy.kind !== 'script') return policy.kind === 'opaque';
  return policy.source === undefined || mention.test(policy.source.replace(/^\s*\/\/.*$/gm, ''));
}

function readsChanged(policy: Policy, what: string, ...values: unknown[]): string {
  const [before, after] = values.map((value) => JSON.stringify(value) ?? 'none');
  const remedy =
    policy.kind === 'script' && policy.source === undefined ? ` Say where ${policy.file} is with --scripts.` : '';
  return `The policy "${policy.name}" may read ${what}, which changed from ${before} to ${after}.${remedy}`;
}

function unordered(value: unknown): unknown {
  return Array.isArray(value) ? new Set(value) : value;
}
