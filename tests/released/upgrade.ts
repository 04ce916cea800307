import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { nodeArguments } from '../../uma/package-root';
import { run } from '../support/package';
import type { Recording } from './record';

/** The inputs whose change replaces a resource that holds data or a secret. */
const IDENTITY: Record<string, string[]> = {
  Volume: ['name', 'driver', 'driverOpts', 'labels'],
  Realm: ['realm'],
  Client: ['clientId'],
  User: ['username'],
  ClientAuthorizationScope: ['name'],
  RandomPassword: ['length', 'special', 'keepers'],
};

/**
 * Policies that are of another kind now. Keycloak cannot change a policy's kind, so no alias can span that. They hold
 * no data, and `up` swaps them under the same name in Keycloak.
 */
const RETYPED = [
  // Keycloak's time policy knows neither weekdays nor zones.
  [
    'ClientTimePolicy::car-api-business-hours-policy',
    'GenericClientAuthorizationPolicy::car-api-business-hours-policy',
  ],
] as const;

export async function record(dir: string, request: object = {}): Promise<Recording> {
  const script = nodeArguments(path.join('tests', 'released', 'record.ts'));
  const printed = await run(dir, process.execPath, ...script, JSON.stringify(request));
  return JSON.parse(printed.split('\n').at(-1)!);
}

export function lostResources(before: Recording, after: Recording) {
  return before.resources.flatMap(({ urn, protect, inputs }) => {
    const retyped = RETYPED.find(([was]) => urn.endsWith(was))?.[1];
    const heir = after.resources.find(
      (each) => each.urn === urn || each.aliases.includes(urn) || (retyped && each.urn.endsWith(retyped)),
    );
    if (!heir) return `${urn} is gone, and nothing has it as an alias`;
    if (protect && !heir.protect) return `${urn} is no longer protected`;
    return (IDENTITY[urn.split('::')[2]!.split(':').at(-1)!] ?? [])
      .filter((key) => !isDeepStrictEqual(heir.inputs[key], inputs[key]))
      .map((key) => `${urn} would be replaced for its ${key}`);
  });
}

/** Runs a released program and its successor under mocks, and expects the second to take over the first one's state. */
export async function expectUpgrade(from: string, to: string, stack: string, config = {}, configOfSuccessor = config) {
  const before = await record(from, { stack, config });
  const after = await record(to, { stack, config: configOfSuccessor, generated: before.generated });
  expect(before.resources.length).toBeGreaterThan(10);
  expect(lostResources(before, after)).toEqual([]);

  // Mocks make the ids up, so of `ruleIds` only the names count. A secret is compared with its mark.
  const anyId = (key: string, value: unknown) => (/#\d+$/.test(`${value}`) ? expect.any(String) : value);
  expect(before.outputs).toHaveProperty('issuer');
  expect(after.outputs).toMatchObject(JSON.parse(JSON.stringify(before.outputs), anyId));
}
