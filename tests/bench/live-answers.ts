/**
 * Times `uma who` and `uma explain` on a live realm, start-up included, with few cars and with many.
 * Run: npx tsx tests/bench/live-answers.ts [CARS] [USERS]
 */
import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';
import { READ } from '../../access/names';
import { packageRoot } from '../../uma/package-root';
import { runAndCleanUp } from './rig/cleanup';
import { nth } from './rig/fleet';
import { openSite, type Site } from './rig/site';

const [CARS = 100_000, USERS = 1000] = process.argv.slice(2).map(Number);
const RUNS = 3;

async function measure({ fleet, outputs, servers }: Site): Promise<Record<string, number>> {
  const env = {
    ...process.env,
    ...{ KEYCLOAK_USER: 'admin', KEYCLOAK_PASSWORD: servers.adminPassword },
    RESOURCE_SERVER_SECRET: outputs.clientSecret,
  };
  // The first car is shared with the second user.
  const [car, { id: userId, username }] = [nth(fleet.cars, 0), nth(fleet.people, 1)];
  const replay = { at: new Date(), client: outputs.loginClientId };
  const line = JSON.stringify({ userId, resourceId: car.resourceId, scope: READ, replay });
  const everyone = ['--max-users', String(2 * USERS)];
  const commands = {
    'start-up alone': ['who', '--help'],
    'who /car/ID': ['who', `/car/${car.id}`, ...everyone],
    'who CAR-ID': ['who', car.id, ...everyone],
    'who RESOURCE-ID': ['who', car.resourceId, ...everyone],
    'who --user': ['who', '--user', username],
    explain: ['explain', username, car.id, READ],
    'explain --replay': ['explain', '--replay', line],
  };
  const medians: Record<string, number> = {};
  for (const [name, args] of Object.entries(commands)) {
    const times: number[] = [];
    for (let run = 0; run < RUNS; run++) {
      const start = performance.now();
      const all = [path.join(packageRoot, 'bin/uma.js'), ...args, '--rules', outputs.issuer];
      await promisify(execFile)(process.execPath, all, { env });
      times.push(Math.round(performance.now() - start));
    }
    medians[name] = nth(
      times.toSorted((a, b) => a - b),
      Math.floor(RUNS / 2),
    );
  }
  return medians;
}

runAndCleanUp(async () => {
  const site = await openSite(USERS);
  for (const cars of [USERS, CARS]) {
    await site.fleet.growTo(cars);
    console.log(`${cars} cars and ${USERS} users, median ms of ${RUNS}:`, await measure(site));
  }
  return 0;
});
