import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Admin } from '../../components/admin/admin';
import { LiveRules } from '../../components/admin/live-rules';
import type { StackOutputs } from '../../uma/outputs';
import type { Deployment } from '../support/deployment';
import { tokenFor } from '../support/keycloak';

/** A username, and a `RESOURCE#SCOPE` to ask for. Without one, the user asks for anything at all. */
export type Ask = [username: string, permission?: string];

/** Keycloak's id of the car at this path. */
export async function resourceOf(outputs: StackOutputs, car: string) {
  const { keycloakUrl: url, adminUsername: username, adminPassword: password } = outputs;
  const { admin, base } = await LiveRules.open(
    new Admin({ url, credentials: { username, password } }),
    'cars',
    'car-api',
  );
  const [resource] = await admin.get<{ _id: string }[]>(`${base}/resource?name=${path.basename(car)}`);
  return resource!._id;
}

/**
 * Saves a plan and deploys it, while people ask Keycloak itself, since the service may be restarting too.
 * `granted` and `denied` have each request that got that answer at any moment.
 */
export async function deployWatched(dev: Deployment, asks: Ask[]) {
  const outputs = await dev.outputs();
  const tokens: Record<string, string> = {};
  async function statusOf([username, permission]: Ask) {
    const body = new URLSearchParams({
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      audience: 'car-api',
      response_mode: 'decision',
      ...(permission && { permission }),
    });
    const headers = { authorization: `Bearer ${(tokens[username] ??= await tokenFor(outputs, username))}` };
    const response = await fetch(`${outputs.issuer}/protocol/openid-connect/token`, { method: 'POST', headers, body });
    await response.arrayBuffer();
    if (response.status !== 200 && response.status !== 403) Reflect.deleteProperty(tokens, username);
    return response.status;
  }

  const plan = path.join(dev.dir, 'plan.json');
  const { stdout: preview } = await dev.stack.preview({ plan });
  const answers: { ask: Ask; status: number }[] = [];
  let running = true;
  // One request at a time for each user: brute-force protection refuses a second login beside the first.
  const asking = [...new Set(asks.map(([username]) => username))].map(async (username) => {
    while (running) {
      for (const ask of asks.filter(([who]) => who === username)) {
        const status = await statusOf(ask).catch(() => 0);
        answers.push({ ask, status });
        await sleep(status ? 200 : 1000);
      }
    }
  });
  const changes = await dev.changes('up', { plan }).finally(() => (running = false));
  await Promise.all(asking);

  const count = (status: number) => answers.filter((answer) => answer.status === status).length;
  process.stderr.write(`Of ${answers.length} requests, ${count(200)} were granted and ${count(403)} denied\n`);
  const answered = (status: number) =>
    asks.filter((ask) => answers.some((each) => each.ask === ask && each.status === status));
  return {
    changes,
    restarts: preview.includes('Keycloak will restart'),
    granted: answered(200),
    denied: answered(403),
  };
}
