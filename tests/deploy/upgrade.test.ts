import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { auditOf, logIn, readBack, useEveryRoute } from '../released/fleet';
import { checkOut, RELEASED_CONFIG, releases } from '../released/releases';
import { canDeploy, createDeployment, type Deployment } from '../support/deployment';
import { type Ask, deployWatched, resourceOf } from './watched';

/** What holds data, or a secret that something else holds too. */
const STATEFUL = / (Volume|Realm|Client|User|ClientAuthorizationScope|RandomPassword) /;

describe.runIf(canDeploy()).each(releases)('a stack that %s deployed', (commit) => {
  let dev: Deployment;

  beforeAll(async () => {
    const released = await checkOut(commit);
    dev = await createDeployment('dev', { ...RELEASED_CONFIG, businessHours: '0-24' });
    dev.useProgram(released);
    await dev.changes('up');
  });
  afterAll(() => dev?.remove());

  it("takes today's `up`, which lets nobody in on the way, keeps every car, and replaces no volume, realm or client", async () => {
    const outputs = await dev.outputs();
    const before = await logIn(outputs, outputs.apiUrl);
    const fleet = await useEveryRoute(before, 'before');
    const [seen, audit] = [await readBack(before, fleet), await auditOf(before, fleet)];

    const [car, sensitive] = [await resourceOf(outputs, fleet.car), await resourceOf(outputs, fleet.cars[2]!)];
    const forbidden: Ask[] = [
      ['frank', `${car}#car:read`],
      ['frank', `${sensitive}#car:read`],
      ['erin', `${car}#car:read`],
      ['bob', `${car}#car:manage`],
      ['bob', `${sensitive}#car:read`],
      ['carol', `${car}#car:write`],
    ];
    const allowed: Ask[] = [
      ['alice', `${sensitive}#car:write`],
      ['carol', `${car}#car:read`],
      ['dana', `${car}#car:manage`],
      ['dana', `${sensitive}#car:read`],
    ];

    dev.useProgram();
    const { changes, granted, denied } = await deployWatched(dev, [...forbidden, ...allowed]);
    expect({ granted, denied }).toEqual({ granted: allowed, denied: forbidden });
    expect(changes).toContain('update ClientAuthorizationPermission car-api-admin-full-access-permission');
    expect(changes.filter((step) => /^(replace|delete)/.test(step) && STATEFUL.test(step))).toEqual([]);
    expect(await dev.outputs()).toMatchObject({ ...outputs, ruleIds: expect.anything() });

    const after = await logIn(outputs, outputs.apiUrl);
    expect(await auditOf(after, fleet)).toMatchObject(audit);
    expect(await readBack(after, fleet)).toMatchObject(seen);
  });

  it('then has no drift, and nothing left to change', async () => {
    expect(await dev.uma('drift')).toMatchObject({ status: 0 });
    expect(await dev.changes('preview', { refresh: true })).toEqual([]);
  });
});
