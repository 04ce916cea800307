import { completeRealm, defaultRoleOf } from '../keycloak/built-in';
import type { RealmRepresentation, UserRepresentation } from '../keycloak/representation';
import { overlay, type Source, type Unread } from '../keycloak/source';
import { UserError } from '../text/errors';
import { fingerprint } from '../text/fingerprint';
import { authorizationTranslators, standInPermission } from './authorization';
import { addServerInputs, clientTranslators } from './clients';
import { COMPONENT } from './components';
import { type Declared, keycloakKind } from './declared';
import { peopleTranslators } from './people';
import { providerTranslators } from './providers';
import { realmTranslators } from './realm';
import { RealmBuilder } from './realm-builder';
import { HARMLESS_KINDS, isHarmlessInput, RUNS_CODE } from './reviewed';
import { watch } from './watch';

export const TRANSLATORS = new Map(
  [realmTranslators, peopleTranslators, clientTranslators, providerTranslators, authorizationTranslators].flatMap(
    (translators) => Object.entries(translators),
  ),
);

/** Inputs that steer the provider, and leave no trace in a realm that is made from nothing. */
const WITHOUT_TRACE = /^(realm|realmId|import|exhaustive|terraformDeletionProtection|authorization\.keepDefaults)$/;

export interface Translation extends Pick<Source, 'partial'> {
  /** Each with the policies that it uses, where no permission stands in for it. */
  unread: (Unread & { policies?: string[] })[];
  /** For Keycloak to import. */
  realms: RealmRepresentation[];
  /** What those lack. */
  leftOut: string[];
  /** The same realms for reasoning, with what an import cannot take. */
  wholeRealms: RealmRepresentation[];
}

/**
 * Turns the Keycloak resources that a program declared into Keycloak's own realm representations. Each must come
 * after those whose ids it holds, as they do in a run.
 *
 * @param generated The run's random values by name. They differ from run to run, and that is no change.
 * @param recorded They come from a plan or a state, where the provider has filled in `false` and 0 for what was left out.
 *   One that cannot be translated is then unread, and no error.
 */
export function toRealms(
  resources: readonly Declared[],
  generated: Record<string, string> = {},
  { recorded = false } = {},
): Translation {
  const builders = new Map<string, RealmBuilder>();
  const translated: [Declared, string, () => string[]][] = [];
  const { leftOut, unread }: Pick<Translation, 'leftOut' | 'unread'> = { leftOut: [], unread: [] };
  const label = ({ type, name }: Declared): string => `${type} "${name}"`;
  const keyOf = keyMaker(resources, generated);

  for (const resource of resources) {
    const { id, existing = false, inputs, type } = resource;
    const kind = keycloakKind(type);
    if (RUNS_CODE.test(type)) unread.push({ what: label(resource), key: keyOf(inputs) });
    if (type === COMPONENT.resourceServer && inputs.server) {
      const server = inputs.server as { realmId: string };
      const builder = builders.get(server.realmId) ?? new RealmBuilder(server.realmId);
      builders.set(server.realmId, builder);
      addServerInputs(builder, server);
    }
    if (type === COMPONENT.umaRealm && inputs.organizations) {
      const builder = builders.get(String(inputs.realm)) ?? new RealmBuilder(String(inputs.realm));
      builders.set(builder.realm.realm, builder);
      builder.realm.organizations = inputs.organizations;
    }
    if (!kind) continue;
    const realm = kind === 'Realm' ? id : String(inputs.realmId ?? inputs.realm);
    const translator = TRANSLATORS.get(kind);
    if (existing && !translator) continue;
    if (!translator || kind in providerTranslators) leftOut.push(`${label(resource)} is left out of the realm.`);
    if (HARMLESS_KINDS.includes(kind)) continue;

    const builder = builders.get(realm) ?? new RealmBuilder(realm);
    if (!translator) {
      const unseen = textsIn([inputs, resource.refersTo]).filter(
        (text) => !standInPermission(builder, text, label(resource)),
      );
      const policies = unseen.flatMap((text) => builder.find('policy', text)?.name ?? []);
      // Any change may alter who passes a policy that has no stand-in.
      const key = keyOf(policies.length > 0 ? resources.map((each) => each.inputs) : inputs);
      unread.push({ what: label(resource), key, ...(policies.length > 0 && { policies }) });
      continue;
    }
    if (recorded && kind !== 'Realm' && (inputs.realmId ?? inputs.realm) === undefined) {
      unread.push({ what: label(resource) });
      continue;
    }
    builders.set(realm, builder);
    const { watched, unread: unreadInputs } = watch(inputs);
    try {
      translator(watched as never, { builder, id, existing });
    } catch (cause) {
      // Mocks check no inputs, so a required one may be missing.
      if (!(cause instanceof UserError || cause instanceof TypeError)) throw cause;
      // Nothing is built on a mapping or a mapper, so the rest can do without one that names a stranger's id.
      const isLeaf =
        cause.message.startsWith('it refers to') && !(kind in authorizationTranslators || /^(Role|Group)$/.test(kind));
      if (!isLeaf && !recorded)
        throw new UserError(`${label(resource)} cannot be translated: ${cause.message}.`, { cause });
      const why = cause instanceof UserError ? cause.message : 'an input is missing';
      leftOut.push(`${label(resource)} is left out of the realm: ${why}.`);
      unread.push({ what: label(resource), key: isLeaf ? keyOf(inputs) : undefined });
      continue;
    }
    if (!existing) translated.push([resource, kind, unreadInputs]);
  }

  const built = [...builders.values()].map((builder) => builder.finish());
  for (const [resource, kind, unreadInputs] of translated) {
    const left = unreadInputs().filter((input) => !WITHOUT_TRACE.test(input) && !(recorded && isOff(resource, input)));
    if (left.length === 0) continue;
    if (!(kind in providerTranslators))
      leftOut.push(`${label(resource)}: these inputs are left out: ${left.join(', ')}.`);
    for (const input of left.filter((each) => !isHarmlessInput(kind, each))) {
      unread.push({ what: `${input} of ${label(resource)}`, key: keyOf(resource.inputs[input.split('.')[0] ?? '']) });
    }
  }
  return {
    realms: built.map(({ realm }) => realm),
    wholeRealms: built.map(({ realm, additions, partial }) =>
      overlay(partial ? withoutGuesses(realm, additions) : completeRealm(realm), additions),
    ),
    partial: built.flatMap(({ realm, partial }) => (partial ? realm.realm : [])),
    leftOut,
    unread,
  };
}

function isOff({ inputs }: Declared, input: string): boolean {
  return !input
    .split('.')
    .reduce<unknown>((holder, key) => (holder as Record<string, unknown> | undefined)?.[key], inputs);
}

/** A user who is only looked up gets the default role in a realm to import. Whether they really have it is not known. */
function withoutGuesses(
  realm: RealmRepresentation,
  { users: lookedUp = [] }: RealmRepresentation,
): RealmRepresentation {
  const isGuess = ({ username, realmRoles }: UserRepresentation): boolean =>
    realmRoles?.join() === defaultRoleOf(realm) && lookedUp.some((user) => user.username === username);
  return { ...realm, users: realm.users?.map((user) => (isGuess(user) ? { ...user, realmRoles: [] } : user)) };
}

/** Ids and random values are one run's own, so their names stand in for them. Here the order in a list counts. */
function keyMaker(resources: readonly Declared[], generated: Record<string, string>): (inputs: unknown) => string {
  const ids = new Map(resources.map(({ id, type, name }) => [id, `${type} ${name}`]));
  const random = Object.entries(generated).filter(([, value]) => value.length >= 8);
  const stable = (text: string): string =>
    ids.get(text) ?? random.reduce((rest, [name, value]) => rest.replaceAll(value, name), text);
  return (inputs) => {
    const named = JSON.stringify([inputs], (_, value: unknown) => {
      if (typeof value === 'string') return stable(value);
      return Array.isArray(value) ? { ...value } : value;
    });
    return fingerprint(JSON.parse(named));
  };
}

function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [];
}
