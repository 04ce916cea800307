/** What makes a deployed Keycloak read its rules again, and in another order. */
import { setTimeout as sleep } from 'node:timers/promises';
import { LiveRules } from '../../components/admin/live-rules';
import { admin, keycloakUrl } from './keycloak';
import { sql } from './postgres';

/** The URL of the shared Keycloak's database, where that is PostgreSQL. */
export const keycloakDatabase = process.env.TEST_KEYCLOAK_DATABASE;

const TABLES = {
  associated_policy: 'policy_id || associated_policy_id',
  resource_server_policy: 'id',
  policy_config: 'policy_id || name',
  scope_policy: 'policy_id || scope_id',
  resource_policy: 'policy_id || resource_id',
  resource_scope: 'resource_id || scope_id',
};

/** Stores the rows in an order that the seed decides, refreshes the statistics, and clears the realm cache. */
export async function reorderRows(realm: string, seed: number) {
  for (const [table, key] of Object.entries(TABLES)) {
    await sql(
      keycloakDatabase!,
      `BEGIN; LOCK ${table}; CREATE INDEX reordering ON ${table} (md5(${key} || '${seed}'));
       CLUSTER ${table} USING reordering; DROP INDEX reordering; COMMIT; ANALYZE ${table}`,
    );
  }
  await admin().post(`/realms/${realm}/clear-realm-cache`, {});
}

/** Runs `work` while other people keep sharing and unsharing a resource of each of these types. */
export async function whileSharing<T>(realm: string, clientId: string, types: string[], work: () => Promise<T>) {
  const [owner, friend] = [`owner-on-${clientId}`, `friend-on-${clientId}`];
  for (const username of [owner, friend]) await admin().post(`/realms/${realm}/users`, { username, enabled: true });
  const { base } = await LiveRules.open(admin(), realm, clientId);
  const ids: string[] = [];
  for (const type of new Set(types)) {
    const resource = { name: `shared ${type}`, type, owner, ownerManagedAccess: true, scopes: [{ name: 'shared' }] };
    await admin().post(`${base}/resource`, resource);
  }
  for (const { _id } of await admin().get<any[]>(`${base}/resource?owner=${owner}`)) ids.push(_id);
  const call = await asClient(realm, clientId, base);

  let isDone = false;
  const sharing = (async () => {
    for (let count = 0; !isDone && ids.length > 0 && count < 1000; count++) {
      const ticket = { resource: ids[count % ids.length], requesterName: friend, scopeName: 'shared', granted: true };
      const { id } = await (await call('POST', '', ticket)).json();
      await call('DELETE', `/${id}`);
      await sleep(50);
    }
  })();
  const [result] = await Promise.all([work().finally(() => (isDone = true)), sharing]);
  return result;
}

async function asClient(realm: string, clientId: string, base: string) {
  const { value } = await admin().get<any>(base.replace('authz/resource-server', 'client-secret'));
  const issuer = `${keycloakUrl()}/realms/${realm}`;
  const body = new URLSearchParams({ grant_type: 'client_credentials', client_id: clientId, client_secret: value });
  const token = await (await fetch(`${issuer}/protocol/openid-connect/token`, { method: 'POST', body })).json();
  return async (method: string, path: string, ticket?: object) => {
    const response = await fetch(`${issuer}/authz/protection/permission/ticket${path}`, {
      method,
      headers: { authorization: `Bearer ${token.access_token}`, 'content-type': 'application/json' },
      body: JSON.stringify(ticket),
    });
    if (!response.ok) throw new Error(`${method} of a share gave ${response.status}: ${await response.text()}`);
    return response;
  };
}
