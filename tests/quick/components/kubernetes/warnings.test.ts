import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { untilReachable } from '../../../../components/admin/reachable';
import { keycloakFiles, nodeSet } from '../../../../components/kubernetes/objects/keycloak';
import { sourcesOf } from '../../../../components/kubernetes/objects/common';
import { fingerprintsOf, restartWarning } from '../../../../components/kubernetes/restart';
import { untestedWarning } from '../../../../model/keycloak/version';

describe('the preview', () => {
  const site = { name: 'sso', namespace: 'cars', ingress: { className: 'public' }, reachableFrom: [] };
  const objects = ({ jar = 'a', TZ = 'UTC', KC_DB_PASSWORD = 'a', ...shape } = {}) => ({
    files: keycloakFiles(site, jar),
    ...sourcesOf(site, { TZ, KC_DB_PASSWORD }),
    nodes: nodeSet(
      site,
      { image: 'kc:26.7.3', replicas: 2, memory: 2048, ...shape } as any,
      { settings: 's', secrets: 's' },
      'f',
    ),
  });
  const deployed = objects().nodes.spec as any;

  it.each([
    [{ jar: 'b' }, /restart one by one.* scripts/],
    [{ TZ: 'Asia/Tokyo', KC_DB_PASSWORD: 'b' }, /restart one by one.* settings and passwords\.$/],
    [{ image: 'kc:26.7.5' }, /restart one by one.* image/],
    [{ image: 'kc:26.8.0' }, /outage/],
    [{ image: 'kc:nightly' }, /outage/],
    [{ replicas: 3 }, /^none$/],
    [{}, /^none$/],
  ])('of %j says %s', (change, warning) => {
    expect(restartWarning(deployed, fingerprintsOf(objects()), objects(change)) ?? 'none').toMatch(warning);
  });

  it('of a stack that recorded nothing says that the nodes may restart, and still tells an outage', () => {
    expect(restartWarning(deployed, undefined, objects())).toContain('may restart');
    expect(restartWarning(deployed, undefined, objects({ image: 'kc:26.8.0' } as any))).toContain('outage');
  });

  it.each([
    ['26.7.9', /^none$/],
    [undefined, /^none$/],
    ['26.10.1.redhat-00001', /^Keycloak 26\.10 is newer than 26\.7, .* tested with\.$/],
    ['27.0.0', /an endpoint that 27 is to remove/],
  ])('of Keycloak %s says %s', (version, warning) => {
    expect(untestedWarning(version) ?? 'none').toMatch(warning);
  });
});

describe('the wait for the Admin API', () => {
  async function serve(...bodies: string[]) {
    const server = createServer((_, response) => response.end(bodies.length > 1 ? bodies.shift() : bodies[0]));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    return `http://127.0.0.1:${(server.address() as any).port}`;
  }

  it("lasts until Keycloak answers in place of a controller's default page", async () => {
    const said: string[] = [];
    await untilReachable(await serve('<html>', '{"realm":"master"}'), 60, (text) => said.push(text));
    expect(said).toEqual([expect.stringMatching(/^Waiting up to 60 s .* answers 200, and not as Keycloak does/)]);
  });

  it('ends at its limit, with the reason', async () => {
    const url = (await serve('')).replace('http:', 'https:');
    await expect(untilReachable(url, 0, String)).rejects.toThrow(
      /^Cannot reach Keycloak at .*SSL.* not answered in 0 s/,
    );
  });
});
