/** Changes that can alter decisions and that leave no trace in the formulas. Each makes the verdict `unknown`. */
import { isDeepStrictEqual } from 'node:util';
import { unplacedMessage } from '../decide/admin-permissions';
import { topClaimsOf } from '../decide/claims';
import { type Policy, policiesUnder, type Resource, type ScriptPolicy } from '../rules/rules';
import { type Encoder, scriptKey, type Side } from './encoder';
import type { Comparison } from './search';

/** What a script must mention to be able to read each part of a resource. */
const READERS: Partial<Record<keyof Resource, RegExp>> = {
  attributes: /attribute/i,
  displayName: /displayName/i,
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

/** A script or a pattern that is the same on both sides can still be given other things to read. */
export function changedInputs({ from, to, memberships }: Encoder): string[] {
  const roleClaims = [...(to.rules.realm?.clients ?? []), ...(to.rules.realm?.clientScopes ?? [])]
    .flatMap(({ protocolMappers = [] }) => protocolMappers)
    .flatMap(({ protocolMapper, config }) => (/role/.test(protocolMapper) ? (config?.['claim.name'] ?? []) : []));
  const reads = (policy: Policy, mention: RegExp): boolean =>
    policy.kind === 'regex' ? mention.test(policy.claim) : mayRead(policy, mention);
  const readsRoles = (policy: Policy): boolean =>
    reads(policy, /role|_access/i) ||
    topClaimsOf(policy).some((claim) => roleClaims.some((name) => name.startsWith(claim)));

  const zoneChanged = from.rules.timeZone !== to.rules.timeZone;
  return to.used.flatMap((policy) => [
    ...(memberships.changed.length > 0 && readsRoles(policy) ? [readsChanged(policy, 'roles')] : []),
    ...(zoneChanged && reads(policy, /time|date|calendar/i) ? [readsChanged(policy, 'the time zone')] : []),
  ]);
}

/** On a user whom admin permissions on groups may reach, the formulas prove only that nothing changed. */
export function unplacedOf(encoder: Encoder, { plans }: Comparison, peopleDiffer: boolean): string[] {
  const unclear = [plans.from, plans.to].find((plan) => plan?.unplaced);
  if (!unclear) return [];
  const [before, after] = (['from', 'to'] as const).map((side) =>
    [...(plans[side]?.unplaced ?? []), ...(plans[side]?.counted ?? []).map(({ permission }) => permission)]
      .map((one) => `${one.resources.toSorted().join()} ${one.scopes.toSorted().join()} ${encoder[side].exactly(one)}`)
      .sort(),
  );
  return isDeepStrictEqual(before, after) && !peopleDiffer ? [] : [unplacedMessage(unclear)];
}

export function blindSpotsOf(encoder: Encoder, { variant, plans }: Comparison): string[] {
  const isBroken = (policy: Policy): boolean => policy.kind === 'opaque' && ['time', 'regex'].includes(policy.type);
  const parts = Object.entries(READERS).filter(([part]) => {
    const [before, after] = [variant.from, variant.to].map((resource) => resource?.[part as keyof Resource]);
    return variant.from && variant.to && !isDeepStrictEqual(unordered(before), unordered(after));
  });
  if (parts.length === 0 && ![...encoder.from.used, ...encoder.to.used].some(isBroken)) return [];

  const [before = [], after = []] = (['from', 'to'] as const).map((side) =>
    policiesUnder(encoder[side].rules, plans[side]?.counted.map(({ permission }) => permission) ?? []),
  );
  const broken = before.some(isBroken) === after.some(isBroken) ? [] : [...before, ...after].filter(isBroken);
  return [
    ...broken.map(({ name }) => `The policy "${name}" makes Keycloak fail, on one side only.`),
    ...parts.flatMap(([part, reader]) =>
      after
        .filter((policy) => mayRead(policy, reader))
        .map((policy) => readsChanged(policy, `the ${part} of "${variant.to?.name}"`)),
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

function readsChanged({ name }: Policy, what: string): string {
  return `The policy "${name}" may read ${what}, which changed.`;
}

function unordered(value: unknown): unknown {
  return Array.isArray(value) ? new Set(value) : value;
}
