/** Traps in how permissions and shares meet on one resource. */
import { isAdminServer } from '../decide/admin-permissions';
import { claimsOf } from '../decide/claims';
import { NO_SCOPE, planFor, scopesOf, type Counted, type Plan } from '../decide/decision';
import { policiesUnder, type Policy, readsClock, type Resource, type Rules } from '../rules/rules';
import { listOf, quoted } from '../text/words';
import { lockoutFinder } from './lockout';
import { change, makeAffirmative, makeScopePermissions, renameType, trap, type Trap } from './remedies';

/** A resource to look at, and the words for it. */
interface Sample {
  resource: Resource;
  label: string;
  /** It stands for a type of which no resource is known, so whether it can be shared is a guess. */
  imagined: boolean;
}

export function interplayTraps(rules: Rules, others: Resource[]): Trap[] {
  const lockouts = lockoutFinder(rules);
  const found: Trap[] = [];
  const ignorable = new Map<string, string>();
  for (const sample of samplesOf(rules, others)) {
    for (const scope of scopesOf(rules, sample.resource)) {
      const plan = planFor(rules, sample.resource, scope);
      const place = scope === NO_SCOPE ? sample.label : `${scope} on ${sample.label}`;
      found.push(...lockouts(plan, place));
      if (isAdminServer(rules)) continue;
      const granting = plan.counted.filter((counted) => counted.grants);
      for (const name of ignorableVetoes(granting, plan)) ignorable.set(name, ignorable.get(name) ?? place);
      found.push(...lastOneWins(granting, plan, place), ...wildcardTypes(granting, plan));
      if (sample.resource.shareable) found.push(...shareTraps(rules, granting, plan, sample));
    }
  }
  // The same trap is often met on several resources and scopes.
  const seen = new Set<string>();
  const isFirst = (key: string): boolean => !seen.has(key) && Boolean(seen.add(key));
  return [...found.filter(({ code, subject }) => isFirst(`${code} ${subject}`)), ...ignoredAfterOthers(ignorable)];
}

function samplesOf(rules: Rules, others: Resource[]): Sample[] {
  const known = [...new Set([...rules.resources, ...others])];
  const types = new Set(rules.permissions.flatMap((permission) => permission.resourceType ?? []));
  for (const { type } of known) if (type !== undefined) types.delete(type);

  // An export can hold thousands of users' resources, nearly all alike.
  const named = new Set(rules.permissions.flatMap((permission) => permission.resources));
  const kindOf = ({ name, type, owner, shareable, scopes }: Resource): string =>
    JSON.stringify([named.has(name) && name, type, owner === undefined, shareable, scopes]);
  const unlike = [...new Map(known.toReversed().map((each) => [kindOf(each), each])).values()].reverse();

  const blank = { name: '', owner: 'someone', scopes: rules.scopes, uris: [], attributes: {}, shareable: true };
  return [
    ...unlike.map((resource) => ({ resource, label: `"${resource.name}"`, imagined: false })),
    ...[...types].map((type) => ({ resource: { ...blank, type }, label: `the type ${type}`, imagined: true })),
  ];
}

function ignorableVetoes(granting: Counted[], plan: Plan): string[] {
  const admitting = plan.resource.shareable || plan.counted.some((counted) => counted.admits);
  if (!admitting || granting.length < 2) return [];
  return granting.filter(({ vetoes }) => vetoes === 'unless-admitted').map(({ permission }) => permission.name);
}

/** One warning for all such permissions, each with the first place where it shows. */
function ignoredAfterOthers(places: Map<string, string>): Trap[] {
  const names = [...places.keys()];
  if (names.length === 0) return [];
  const [it, fails] =
    names.length === 1 ? ['it a scope permission', 'when'] : ['them scope permissions', 'when one of'];
  const problem =
    `The decision for ${listOf([...new Set(places.values())])} depends on the order in which Keycloak meets ` +
    `permissions: ${fails} ${quoted(names)} fails, it is ignored if any share of the person, or a permission that ` +
    'names the resource, has passed before it.';
  const remedies = [makeScopePermissions(`make ${it} for every scope`, names, false), makeAffirmative()];
  return [trap('order-dependent', subjectOf(names), problem, remedies)];
}

function lastOneWins(granting: Counted[], { resource, scope }: Plan, place: string): Trap[] {
  const vetoes = (counted: Counted): boolean => counted.vetoes !== 'never';
  const race = (one: Counted, other: Counted): boolean =>
    one !== other && one.route === other.route && ((vetoes(one) && other.lifts) || (one.lifts && vetoes(other)));
  const names = granting.filter((one) => granting.some((other) => race(one, other))).map((one) => one.permission.name);
  if (names.length === 0) return [];
  const problem =
    `The decision for ${place} depends on an order that nobody controls: the scope is inherited, so the last of ` +
    `${quoted(names)} wins.`;
  const give = change('give the resource the scope', resource, ({ scopes }) => ({
    scopes: [...new Set([...scopes, scope])],
  }));
  return [trap('order-dependent', subjectOf(names), problem, [give, makeAffirmative()])];
}

const subjectOf = (names: string[]): string | undefined => (names.length === 1 ? names[0] : quoted(names));

function* wildcardTypes(granting: Counted[], { resource }: Plan): Generator<Trap> {
  for (const { permission, route } of granting) {
    if (route !== 'type' || permission.resourceType === resource.type) continue;
    const problem =
      `"${permission.name}" is for the type ${permission.resourceType}, and also covers ${resource.type}: ` +
      'Keycloak reads "_" and "%" in a resource\'s type as wildcards.';
    yield trap('wildcard-type', permission.name, problem, [renameType(resource.type as string)]);
  }
}

function asksHowOneLoggedIn(policy: Policy): boolean {
  return claimsOf(policy).some((claim) => /^(acr|amr|auth_time)\b/.test(claim));
}

const LIFTED_BY_SHARES = [
  { code: 'share-lifts-time-rule', rule: 'time rule', isOne: readsClock },
  { code: 'share-lifts-step-up', rule: 'step-up rule', isOne: asksHowOneLoggedIn },
];

function* shareTraps(rules: Rules, granting: Counted[], plan: Plan, { label, imagined }: Sample): Generator<Trap> {
  const { resource } = plan;
  const text = imagined
    ? 'register such resources without ownerManagedAccess, and add one to the expectations to say so'
    : 'turn ownerManagedAccess off for it';
  const stopSharing = change(text, resource, () => ({ shareable: false }));
  for (const { code, rule, isOne } of LIFTED_BY_SHARES) {
    for (const { permission } of granting) {
      const names = policiesUnder(rules, [permission]).flatMap((policy) => (isOne(policy) ? policy.name : []));
      if (names.length === 0) continue;
      const problem =
        `A share lifts the ${rule} ${quoted(names)} of "${permission.name}" on ${label}, for the recipient and for ` +
        'the owner.';
      yield trap(code, permission.name, problem, [stopSharing]);
    }
  }
  if (plan.unanimous && granting.length > 0 && !imagined) {
    const problem =
      `Once ${label} is shared, everyone but the owner and the recipient loses what was shared, since for them the ` +
      'share is a failing permission.';
    const onlySharesVeto = ({ counted }: Plan): boolean => counted.filter(({ grants }) => grants).length === 1;
    const remedies = [...(plan.scope === NO_SCOPE ? [] : [makeAffirmative(onlySharesVeto)]), stopSharing];
    yield trap('share-locks-out', resource.type ?? resource.name, problem, remedies);
  }
}
