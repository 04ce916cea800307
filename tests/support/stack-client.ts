import type { StackOutputs } from '../../cli/outputs';
import { tokenFor } from './keycloak';

export const VOLVO = { manufacturer: 'Volvo', category: 'wagon', year: 2021 };

/** Calls a running stack's car API as its demo users, knowing nothing but its outputs. */
export function stackClient(outputs: StackOutputs) {
  const tokens: Record<string, Promise<string>> = {};
  async function call(user: string, method: string, path: string, body?: object) {
    const response = await fetch(outputs.apiUrl + path, {
      method,
      headers: {
        authorization: `Bearer ${await (tokens[user] ??= tokenFor(outputs, user))}`,
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body && JSON.stringify(body),
    });
    return { status: response.status, body: (await response.json().catch(() => undefined)) as any };
  }

  return {
    call,
    /** Creates a car of alice's that bob may read, and returns its path. */
    async sharedCar(fields = {}) {
      const path = `/car/${(await call('alice', 'POST', '/car', { ...VOLVO, ...fields })).body.id}`;
      await call('alice', 'PUT', `${path}/shares/bob`, { scopes: ['car:read'] });
      return path;
    },
    /** The status that each of these users gets. */
    async statuses(method: 'GET' | 'PUT', path: string, users: string[]) {
      const status = async (user: string) =>
        (await call(user, method, path, method === 'PUT' ? VOLVO : undefined)).status;
      return Object.fromEntries(await Promise.all(users.map(async (user) => [user, await status(user)])));
    },
  };
}
