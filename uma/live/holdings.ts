/** What one user of a live realm owns, and what is shared with them. */
import pLimit from 'p-limit';
import { path } from '../../components/admin/admin';
import { CONCURRENT_READS } from '../../components/admin/live-rules';
import { UserError } from '../../model/text/errors';
import { LiveServer, type StoredResource } from './server';

const MAX_LISTED = 1000;
const TIMEOUT_MS = 60_000;
/** Only the Protection API lists one user's shares, and it takes no administrator's login. */
const SECRET = 'RESOURCE_SERVER_SECRET';

type Held = Pick<StoredResource, 'name' | 'type' | 'uris'> & { id: string };

export interface Holdings {
  server: string;
  owns: Held[];
  /** Undefined where it was not looked at. A share has no effect while its resource is not shareable. */
  shared?: (Held & { owner: string; scopes: string[]; shareable: boolean; requested: string[] })[];
  /** What was not looked at. */
  limits: string[];
}

interface Ticket {
  resource: string;
  scopeName?: string;
  granted: boolean;
}

export async function holdingsOf(name: string, options: { rules: string; client?: string }): Promise<Holdings[]> {
  const servers = await LiveServer.allAt(options.rules, options.client);
  const [any] = servers;
  const [user] =
    (await any?.admin.get<{ id: string }[]>(any.realmPath + path`/users?exact=true&username=${name}`)) ?? [];
  if (!user) return [];
  // One client's secret is not tried on the others, whose failed logins might raise an alarm.
  const secret = (servers.length === 1 && process.env[SECRET]) || undefined;
  const advice = `set ${SECRET} to its client secret${servers.length > 1 ? ', and choose it with --client' : ''}`;

  return Promise.all(
    servers.map(async (server): Promise<Holdings> => {
      const [owned, tickets] = await Promise.all([
        server.ownedBy(user.id, MAX_LISTED + 1),
        secret ? ticketsOf(server, user.id, secret) : undefined,
      ]);
      const limits = [
        owned.length > MAX_LISTED && `${name} owns more than the ${MAX_LISTED} resources that are listed.`,
        !tickets && `Shares in ${server.clientId} were not looked at. To list them, ${advice}.`,
        (tickets?.length ?? 0) > MAX_LISTED &&
          `${name} has more shares and requests than the ${MAX_LISTED} that were read.`,
        'Team shares, shares that end and permissions that owners made were not looked at, since Keycloak cannot ' +
          'search for them by user. "uma who ID" covers them for one resource.',
      ];
      return {
        server: server.clientId,
        owns: owned.slice(0, MAX_LISTED).map(heldOf),
        shared: tickets && (await sharedBy(server, tickets.slice(0, MAX_LISTED))),
        limits: limits.filter((limit) => limit !== false),
      };
    }),
  );
}

function heldOf({ _id: id, name, type, uris }: StoredResource): Held {
  return { id, name, type, uris };
}

async function sharedBy(server: LiveServer, tickets: Ticket[]): Promise<Holdings['shared']> {
  const ids = [...new Set(tickets.map(({ resource }) => resource))];
  const resources = (await pLimit(CONCURRENT_READS).map(ids, (id) => server.byId(id))).flatMap((each) => each ?? []);
  return resources
    .map((stored) => {
      const scopesWith = (granted: boolean): string[] =>
        tickets
          .flatMap((each) => (each.resource === stored._id && each.granted === granted ? (each.scopeName ?? '*') : []))
          .sort();
      const state = { owner: stored.owner.name, shareable: stored.ownerManagedAccess === true };
      return { ...heldOf(stored), ...state, scopes: scopesWith(true), requested: scopesWith(false) };
    })
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

async function ticketsOf(
  { admin, realmPath, clientId }: LiveServer,
  userId: string,
  secret: string,
): Promise<Ticket[]> {
  const call = async <T>(end: string, init: RequestInit): Promise<T> => {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(admin.url + realmPath + end, { ...init, redirect: 'manual', signal });
    if (response.ok) return (await response.json()) as T;
    throw new UserError(`Keycloak answered ${response.status} when asked for shares as ${clientId}. Check ${SECRET}.`);
  };
  const body = new URLSearchParams({ grant_type: 'client_credentials', client_id: clientId, client_secret: secret });
  const { access_token } = await call<{ access_token: string }>('/protocol/openid-connect/token', {
    method: 'POST',
    body,
  });
  const query = `?returnNames=true&max=${MAX_LISTED + 1}${path`&requester=${userId}`}`;
  return call(`/authz/protection/permission/ticket${query}`, { headers: { authorization: `Bearer ${access_token}` } });
}
