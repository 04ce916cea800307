import { renameSync } from 'node:fs';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import type { StackOutputs } from '../../../uma/outputs';
import { canDeploy, createDeployment, type Deployment } from '../../support/deployment';
import { stackClient } from '../../support/stack-client';
import { type Ask, deployWatched, resourceOf } from '../watched';

/** A zone in which it is still the same day, and two hours that begin so many after this one in UTC. */
const HOUR = new Date().getUTCHours();
const [SHIFT, ZONE] = HOUR < 12 ? [6, 'Asia/Dhaka'] : [-6, 'America/Regina'];
const hoursAt = (shift: number) => `${HOUR + shift}-${HOUR + shift + 2}`;

describe.runIf(canDeploy())('a stack whose scripts or time zone change', () => {
  let dev: Deployment;
  let outputs: StackOutputs;
  let car: string;

  /** Deploys while people ask for what they must not get. By default they are of another tenant, and ask for anything. */
  async function deploy(forbidden: Ask[] = [['erin'], ['frank']]) {
    const { changes, restarts, granted, denied } = await deployWatched(dev, forbidden);
    expect({ granted, denied }).toEqual({ granted: [], denied: forbidden });
    const readers = () => stackClient(outputs).statuses('GET', car, ['alice', 'bob', 'carol', 'dana', 'frank']);
    // A Keycloak that has just started may be too slow for the service's timeout at first.
    await expect
      .poll(readers, { timeout: 60_000, interval: 1000 })
      .toEqual({ alice: 200, bob: 200, carol: 200, dana: 200, frank: 403 });
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
    return { changes, restarts };
  }

  beforeAll(async () => {
    dev = await createDeployment('dev', { decisionCacheSeconds: '0', businessHours: hoursAt(SHIFT) });
    await dev.changes('up');
    outputs = await dev.outputs();
    car = await stackClient(outputs).sharedCar();
  });
  afterAll(() => dev?.remove());

  it('announces the restart for an edited script, and ends its hold though no rule changes', async () => {
    dev.edit('access/scripts/owner.js', /^/, 'var edited = true;\n');
    const { changes, restarts } = await deploy();
    expect(restarts).toBe(true);
    expect(changes).toContain('replace Container keycloak');
    expect(changes.filter((change) => /Policy|Permission/.test(change))).toEqual([]);
  });

  it('does not restart for a comment, or for a policy that takes another script of the JAR', async () => {
    dev.edit('access/scripts/owner.js', /^/, '// Reworded.\n');
    dev.edit('access/rules.ts', /sameAttribute\(TENANT.*\),/, "script('same-tenant.js'),");
    const { changes, restarts } = await deploy();
    expect([restarts, changes.filter((change) => change.includes('Container'))]).toEqual([false, []]);
  });

  it('keeps the old hours, which would be open there, from being read in a new zone', async () => {
    const sensitive = await resourceOf(outputs, await stackClient(outputs).sharedCar({ sensitive: true }));

    await dev.configure({ timeZone: ZONE, businessHours: hoursAt(SHIFT * 1.5) });
    expect((await deploy([['alice', `${sensitive}#car:write`]])).changes).toContain('replace Container keycloak');
  });

  it('keeps the old rules from running an edited script, and gets over a renamed one', async () => {
    dev.write('access/scripts/owner.js', '$evaluation.grant();');
    dev.edit('access/rules.ts', /^/, "import { owner } from '../components';\n");
    dev.edit('access/rules.ts', "script('owner.js')", 'owner()');
    renameSync(path.join(dev.dir, 'access/scripts/same-tenant.js'), path.join(dev.dir, 'access/scripts/tenant.js'));
    dev.edit('access/rules.ts', "['same-tenant.js']", "['owner.js']");
    dev.edit('access/rules.ts', "script('same-tenant.js')", "script('tenant.js')");
    expect(await deploy()).toMatchObject({ restarts: true });
  });
});
