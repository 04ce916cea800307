import { check } from './arguments';
import type { DpopOptions } from './binding';
import type { Grant } from './decisions';
import type { Call } from './connection';
import { UnavailableError } from './errors';
import type { Question } from './question';
import type { Realm } from './realm';

/**
 * What the Admin API's evaluator grants to the token's user and client. It makes up a token of its own, so it knows
 * nothing of this one's session or OAuth scopes. It is only for DPoP tokens, on which Keycloak takes no real decision.
 */
export async function simulate(
  realm: Realm,
  question: Question,
  ids: string[],
  callers: number,
  clientUuids: DpopOptions['clientUuids'] = {},
): Promise<Grant[]> {
  const { user, scope, claims = {} } = question;
  const hasNoComma = (value: string): boolean => value !== '' && !value.includes(',');
  check(Object.values(claims).flat().every(hasNoComma), 'With a DPoP token, a claim', 'text without a comma');
  await realm.confirmSession(user);

  const get = async <T>(call: Pick<Call, 'method' | 'path' | 'query' | 'json'>): Promise<T> => {
    const path = `/admin${realm.path}/clients${call.path}`;
    const answer = await realm.serviceAccount.send({ ...call, operation: 'simulate', party: user.id, callers, path });
    if (answer.status !== 200 || !answer.body) throw realm.connection.unexpected(answer);
    return answer.body as T;
  };
  const lookUp = (clientId: string): Promise<string> =>
    realm.cache.remember(clientId, `${realm.issuer} uuid`, async () => {
      const clients = await get<{ id: string; clientId: string }[]>({ method: 'GET', path: '', query: { clientId } });
      const client = clients.find((candidate) => candidate.clientId === clientId);
      if (!client) throw new UnavailableError(`The service account may not view the client ${clientId}.`);
      return client.id;
    });
  const given = new Map(Object.entries(typeof clientUuids === 'function' ? clientUuids(realm.issuer) : clientUuids));
  const uuidOf = async (clientId: string): Promise<string> => given.get(clientId) ?? lookUp(clientId);

  const azp = String(user.claims.azp);
  const [server, client] = await Promise.all([uuidOf(realm.clientId), uuidOf(azp)]);
  const { rpt } = await get<{ rpt?: { azp?: string; authorization?: { permissions?: Grant[] } } }>({
    method: 'POST',
    path: `/${encodeURIComponent(server)}/authz/resource-server/policy/evaluate`,
    json: {
      userId: user.id,
      clientId: client,
      resources: ids.map((_id) => ({ _id, scopes: scope ? [{ name: scope }] : [] })),
      context: { attributes: Object.fromEntries(Object.entries(claims).map(([name, all]) => [name, all.join()])) },
    },
  });
  // Another client's token may hold other roles and claims.
  if (rpt && rpt.azp !== azp) throw new UnavailableError(`dpop.clientUuids has another client's id for ${azp}.`);
  return rpt?.authorization?.permissions ?? [];
}
