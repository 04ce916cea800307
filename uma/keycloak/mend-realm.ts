/** Undoes drift outside the rules, where that loses nothing. */
import type { Admin } from '../../components/admin/admin';
import type { Drift } from '../../model/check/drift';
import { comparedSettings, findRealmDrift, mapperText, withParts } from '../../model/check/realm-drift';
import { underRules } from '../../model/check/realm-effects';
import type { ProtocolMapperRepresentation, RealmRepresentation } from '../../model/keycloak/representation';
import type { Match } from '../../model/keycloak/match';
import { updateRealm } from './realm-update';

/**
 * Deleting a part that was added may take users and their resources with it, and making one that was removed would
 * give it an id that Pulumi does not know. So only changed parts are mended, and no provider: its gifts stay given.
 */
const MENDED: Drift['kind'][] = ['realm setting', 'user profile', 'role', 'group', 'client scope', 'client', 'user'];

/** What takes access away goes before what gives declared access back. The rules must be as declared already. */
export async function mendRealm(admin: Admin, match: Match, drift: Drift[]): Promise<void> {
  if (!match.realms) return;
  const { from: declared, to: live } = match.realms;
  const isFound = ({ kind, name }: Drift): boolean => drift.some((one) => one.kind === kind && one.name === name);
  const left = findRealmDrift(declared, live).filter(
    (one) => one.change === 'changed' && MENDED.includes(one.kind) && isFound(one),
  );
  let current = live;
  const after = (part: Drift): RealmRepresentation => withLiveMappers(withParts(current, declared, [part]), current);
  while (left.length > 0) {
    const verdicts = await Promise.all(left.map((part) => underRules(match, 'from', current, after(part))));
    const harmless = verdicts.findIndex(({ verdict }) => verdict === 'equal' || verdict === 'narrower');
    const next = after(left.splice(Math.max(harmless, 0), 1)[0] as Drift);
    await updateRealm(admin, current, next);
    current = next;
  }
}

/** Mappers keep their names and ids, and none is made anew. Only the settings that drift reports are changed. */
function withLiveMappers(realm: RealmRepresentation, live: RealmRepresentation): RealmRepresentation {
  type Holder = { protocolMappers?: ProtocolMapperRepresentation[] };
  const restored = <T extends Holder>(holder: T, actual?: Holder): T => {
    if (holder === actual) return holder;
    const protocolMappers = actual?.protocolMappers?.flatMap((mapper) => {
      const model = holder.protocolMappers?.find(
        ({ name, protocolMapper }) => name === mapper.name && protocolMapper === mapper.protocolMapper,
      );
      if (holder.protocolMappers?.some((each) => mapperText(each) === mapperText(mapper))) return mapper;
      if (!model) return [];
      const reported = new Map(comparedSettings(mapper));
      const others = Object.entries(mapper.config).filter(([key]) => !reported.has(key));
      const spelt = [...reported.keys()]
        .filter((key) => model.config[key] !== undefined)
        .map((key) => [key, model.config[key]]);
      return {
        ...mapper,
        config: Object.fromEntries([...others, ...spelt, ...comparedSettings(model)]) as typeof mapper.config,
      };
    });
    return { ...holder, protocolMappers };
  };
  return {
    ...realm,
    clients: realm.clients?.map((one) =>
      restored(
        one,
        live.clients?.find(({ clientId }) => clientId === one.clientId),
      ),
    ),
    clientScopes: realm.clientScopes?.map((one) =>
      restored(
        one,
        live.clientScopes?.find(({ name }) => name === one.name),
      ),
    ),
  };
}
