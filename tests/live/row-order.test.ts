/** The car rules on PostgreSQL, whose rows come in any order. See docs/security.md. */
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CAR, READ, SCOPES, SENSITIVE_CAR } from '../../access/names';
import { LiveRules } from '../../components/admin/live-rules';
import type { StackOutputs } from '../../uma/outputs';
import { admin, carRealm, deleteRealm, hours, tokenFor } from '../support/keycloak';
import { keycloakDatabase, reorderRows, whileSharing } from '../support/row-order';

const ORDERS = Number(process.env.ORDERS ?? 6);
const ALL = [...SCOPES].sort();

describe.runIf(keycloakDatabase)("alice's cars", () => {
  let outputs: StackOutputs;
  const cars: Record<string, string> = {};
  const tokens: Record<string, string> = {};

  beforeAll(async () => {
    outputs = await carRealm({ businessHours: hours.open() });
    const { base } = await LiveRules.open(admin(), outputs.realm, outputs.clientId);
    const common = { owner: 'alice', scopes: SCOPES.map((name) => ({ name })), attributes: { tenant: ['acme'] } };
    for (const [name, type] of Object.entries({ car: CAR, sensitive: SENSITIVE_CAR }))
      await admin().post(`${base}/resource`, { ...common, name, type });
    for (const { name, _id } of await admin().get<any[]>(`${base}/resource?owner=alice`)) cars[name] = _id;
  });
  afterAll(() => deleteRealm(outputs.realm));

  async function scopesOn(car: string, user: string) {
    const response = await fetch(`${outputs.issuer}/protocol/openid-connect/token`, {
      method: 'POST',
      headers: { authorization: `Bearer ${(tokens[user] ??= await tokenFor(outputs, user))}` },
      body: new URLSearchParams({
        grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
        audience: outputs.clientId,
        response_mode: 'permissions',
        permission: cars[car]!,
      }),
    });
    return response.status === 403 ? [] : (await response.json())[0].scopes.sort();
  }

  it("are open to her tenant's admin, and to no other admin or member, in any order of the rows", async () => {
    await whileSharing(outputs.realm, outputs.clientId, [CAR, SENSITIVE_CAR], async () => {
      for (let seed = 0; seed < ORDERS; seed++) {
        await reorderRows(outputs.realm, seed);
        const granted: Record<string, string[][]> = {};
        for (const user of ['frank', 'bob', 'dana'])
          granted[user] = [await scopesOn('car', user), await scopesOn('sensitive', user)];
        expect(granted, `order ${seed}`).toEqual({ frank: [[], []], bob: [[], []], dana: [ALL, [READ]] });
      }
    });
  });
});
