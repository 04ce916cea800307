import { setTimeout as sleep } from 'node:timers/promises';
import type { StackOutputs } from '../../uma/outputs';
import { tokenFor } from '../support/keycloak';

/** What each user must get for a car of alice's that is shared with bob. */
export const READS = { alice: 200, bob: 200, carol: 200, dana: 200, erin: 403, frank: 403 };

const LONGEST_MS = 30 * 60_000;
const TOKEN_MS = 2 * 60_000;

/** Has every user read the car, some 12 times a second in all, until `work` ends. Counts the answers that are wrong. */
export async function underLoad<T>(outputs: StackOutputs, car: string, work: () => Promise<T>) {
  let end = Date.now() + LONGEST_MS;
  const tally = { requests: 0, wrongGrants: 0, failures: [] as (number | string)[] };

  async function read(user: string, expected: number) {
    let [token, renewAt] = [await tokenFor(outputs, user), Date.now() + TOKEN_MS];
    while (Date.now() < end) {
      if (Date.now() > renewAt) {
        // The old token serves until a login succeeds.
        [token, renewAt] = await tokenFor(outputs, user).then(
          (next) => [next, Date.now() + TOKEN_MS] as const,
          () => [token, renewAt] as const,
        );
      }
      const status = await fetch(outputs.apiUrl + car, {
        headers: { authorization: `Bearer ${token}` },
        signal: AbortSignal.timeout(30_000),
      }).then(
        (response) => response.arrayBuffer().then(() => response.status),
        (error) => String(error.cause?.code ?? error.name),
      );
      tally.requests++;
      if (status === 200 && expected !== 200) tally.wrongGrants++;
      else if (status !== expected) tally.failures.push(status);
      await sleep(500);
    }
  }

  const readers = Promise.all(Object.entries(READS).map(([user, expected]) => read(user, expected)));
  const [result] = await Promise.all([work().finally(() => (end = 0)), readers]);
  process.stderr.write(`${JSON.stringify(tally)}\n`);
  return { result, ...tally };
}
