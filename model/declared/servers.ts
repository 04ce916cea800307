/** One program or plan can make a realm of the same name on several servers, such as staging and production. */
import { defaultRoleOf } from '../keycloak/built-in';
import type { RealmRepresentation } from '../keycloak/representation';
import { type Declared, keycloakKind } from './declared';
import { leavesOf } from './recorded/record';
import type { Translation } from './translate';

/** The input that holds each kind's name, and one that puts it below something else. */
const NAMED_BY: Record<string, [name: string, within?: string]> = {
  Realm: ['realm'],
  Client: ['clientId'],
  ClientScope: ['name'],
  Group: ['name', 'parentId'],
  Role: ['name', 'clientId'],
  User: ['username'],
};

const realmOf = ({ type, inputs }: Declared): unknown => keycloakKind(type) && (inputs.realmId ?? inputs.realm);

/**
 * Translates each server's realm apart, as `REALM@PROVIDER`. Two providers can also be two logins to one server, so they
 * are taken for two servers only where they have different things of one name.
 *
 * @param realIds Whether a lookup has the id of what it found. Under mocks it has not.
 */
export function translateByServer(
  resources: readonly Declared[],
  translate: (resources: Declared[]) => Translation,
  realIds = false,
): Translation {
  const doubled = doubledRealms(resources.filter(({ existing }) => realIds || !existing));
  const whole = translate(resources.filter((each) => !doubled.has(realmOf(each))));
  for (const name of doubled) {
    const own = withProviders(resources.filter((each) => realmOf(each) === name));
    const parts = [...new Set(own.map(({ provider }) => provider))].map((provider) => {
      const part = translate(own.filter((each) => each.provider === provider));
      return renamed(part, `${String(name)}@${provider ?? 'unknown'}`);
    });
    const isMixed = new Set(parts.map(({ partial }) => partial.length)).size > 1;
    // What a component adds to a realm comes through no provider.
    const hasComponent = resources.some(({ inputs }) => (inputs.server as { realmId?: string })?.realmId === name);
    if (isMixed || hasComponent || own.some(({ provider }) => provider === undefined)) {
      whole.unread.push({ what: `which server each part of the realm ${String(name)} is on, since it is on several` });
    }
    for (const key of ['realms', 'wholeRealms', 'partial', 'leftOut', 'unread'] as const) {
      (whole[key] as unknown[]) = [...whole[key], ...parts.flatMap((part): unknown[] => part[key])];
    }
  }
  return whole;
}

function doubledRealms(resources: Declared[]): Set<unknown> {
  const [seen, doubled] = [new Map<string, Declared>(), new Set<unknown>()];
  for (const resource of resources) {
    const { type, id, inputs, provider, existing } = resource;
    const kind = keycloakKind(type) ?? '';
    const [name, within = ''] = (Object.hasOwn(NAMED_BY, kind) && NAMED_BY[kind]) || [];
    // A realm's id is its name on every server, so looking it up tells nothing.
    if (!name || typeof inputs[name] !== 'string' || inputs[within] || (kind === 'Realm' && existing)) continue;
    const key = JSON.stringify([kind, realmOf(resource), inputs[name]]);
    const other = seen.get(key) ?? resource;
    seen.set(key, other);
    const isAnother = other !== resource && (kind === 'Realm' || other.id !== id);
    if (isAnother && (provider === undefined || provider !== other.provider)) doubled.add(realmOf(resource));
  }
  return doubled;
}

/** A plan names no provider for what it deletes. That is where the things are that it refers to. */
function withProviders(resources: Declared[]): Declared[] {
  const known = new Map<unknown, string | undefined>(resources.map(({ id, provider }) => [id, provider]));
  return resources.map((each) => {
    const ids = each.provider ? [] : leavesOf(each.inputs).filter((leaf) => leaf !== realmOf(each));
    return { ...each, provider: each.provider ?? ids.map((id) => known.get(id)).find(Boolean) };
  });
}

function renamed(part: Translation, name: string): Translation {
  const rename = (realm: RealmRepresentation): RealmRepresentation => {
    return { ...realm, realm: name, defaultRole: { name: defaultRoleOf(realm) } };
  };
  const [realms, wholeRealms] = [part.realms.map(rename), part.wholeRealms.map(rename)];
  return { ...part, realms, wholeRealms, partial: part.partial.map(() => name) };
}
