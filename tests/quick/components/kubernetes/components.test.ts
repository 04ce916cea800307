import Module from 'node:module';
import * as pulumi from '@pulumi/pulumi';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { KubernetesKeycloak, type KubernetesKeycloakArgs, restrictedNamespace } from '../../../../components';
import { targetOf } from '../../../../components/kubernetes/moves';
import * as holds from '../../../../components/rollout/holds';
import { Run } from '../../../../components/rollout/run';
import { standInsOf } from '../../../../components/servers/scripts';
import { COMPONENT } from '../../../../model/declared/components';
import { readJar } from '../../../../model/keycloak/jar';
import { declare } from '../../../support/mocks';

const ARGS = {
  namespace: 'cars',
  ingress: { className: 'public' },
  reachableFrom: ['ingress'],
  url: 'https://sso.example.com',
  adminUrl: 'http://sso.cars.svc:8080',
  realms: ['cars'],
  scripts: { 'a.js': '$evaluation.grant();' },
};
const cluster = (args: Partial<KubernetesKeycloakArgs> = {}, name = 'sso') =>
  declare((options) => new KubernetesKeycloak(name, { ...ARGS, ...args }, options));
type Declared = Awaited<ReturnType<typeof cluster>>;
const jarOf = ({ one }: Declared): string => one('ConfigMap', 'sso-files').inputs.binaryData['policy-scripts.jar'];

describe('KubernetesKeycloak', () => {
  it('has a provider at the private URL, which waits until every node has rolled', async () => {
    const { one, all } = await cluster();
    const objects = ['Ingress', 'Service', 'StatefulSet'].flatMap(all);
    const before = ({ options }: { options: pulumi.ResourceOptions }) =>
      objects.find(({ resource }) => [options.dependsOn].flat().includes(resource))!;
    expect(one('keycloak').inputs.url).toBe(ARGS.adminUrl);
    expect(before(before(before(one('keycloak')))).resource).toBe(one('StatefulSet', 'sso').resource);
  });

  it('keeps the code of the deployed JAR in the next, which waits for the hold', async () => {
    const running = jarOf(await cluster());
    const files = { outputs: { binaryData: { 'policy-scripts.jar': running } } };
    const childOf = async (_: unknown, __: string, name: string) => (name === 'sso-files' ? files : undefined);
    const step = (name: string) => new pulumi.ComponentResource('test:a:Step', name);
    vi.spyOn(Run, 'current').mockReturnValue({ childOf, step, lastInput: async () => undefined } as any);
    const hold = vi
      .spyOn(holds, 'scriptHold')
      .mockImplementation(() => new pulumi.ComponentResource('test:a:Hold', 'hold'));
    onTestFinished(() => void vi.restoreAllMocks());

    expect(jarOf(await cluster())).toBe(running);
    const edited = await cluster({ scripts: { 'a.js': '$evaluation.deny();' } });
    expect(await hold.mock.lastCall![1].jars).toEqual({ running, next: jarOf(edited) });
    expect(edited.one('ConfigMap', 'sso-files').options.dependsOn).toEqual([hold.mock.results.at(-1)!.value]);
    const [before, after] = [running, jarOf(edited)].map((jar) => readJar(Buffer.from(jar, 'base64')));
    expect([after!['a.js'], after![standInsOf(before!, after!)['a.js']!]]).toEqual([
      '$evaluation.deny();',
      '$evaluation.grant();',
    ]);
  });

  it('rolls from patch to patch, and replaces its nodes for any other image', async () => {
    const releases = [];
    for (const image of [
      'kc:26.7.3',
      `host:5000/kc:26.7.5-1@sha256:${'a'.repeat(64)}`,
      'kc:26.8.0',
      'kc:one',
      'kc:two',
    ]) {
      const { one } = await cluster({ image, databaseUrl: 'postgres://u:p@db/kc' });
      releases.push(JSON.stringify(one('StatefulSet').inputs.spec.selector));
    }
    expect(releases.map((release) => releases.indexOf(release))).toEqual([0, 0, 2, 3, 4]);
  });

  it.each<[Partial<KubernetesKeycloakArgs>, RegExp, string?]>([
    [{ replicas: 1 }, /replicas: use 2 or more/],
    [{ reachableFrom: [] }, /reachableFrom: list the namespace/],
    [{ realms: ['master'] }, /realms: "master" cannot be public/],
    [{ realms: ['../admin'] }, /realms: .* cannot be public/],
    [{ url: 'https://sso.example.com/auth' }, /url: an Ingress cannot serve/],
    [{ adminUrl: 'https://sso.example.com:8443' }, /adminUrl: the public host does not serve/],
    [
      { adminUrl: 'https://a.example.com', adminIngress: { className: 'public' } },
      /adminIngress: .*Use a private class/,
    ],
    [{}, /name: use up to 44 small letters/, 'Sso'],
  ])('refuses %j', async (args, message, name = 'sso') => {
    await expect(cluster(args, name)).rejects.toThrow(message);
  });
});

it('says what to install where the SDK is missing', () => {
  const resolve = vi.spyOn(Module as any, '_resolveFilename').mockImplementation(() => {
    throw new Error('Cannot find module');
  });
  onTestFinished(() => resolve.mockRestore());
  expect(() => restrictedNamespace('cars')).toThrow('Run: npm install @pulumi/kubernetes');
});

it("takes a stack's target from its servers, and not from what else it runs", () => {
  const below = (parent: string, type: string) => ({ type, urn: `urn:pulumi:dev::p::${parent}$${type}::a` });
  const own = below('my:index:Thing', 'docker:index/container:Container');
  expect(targetOf([own])).toBeUndefined();
  expect(targetOf([own, below(COMPONENT.carService, 'kubernetes:apps/v1:Deployment')])).toBe('kubernetes');
  expect(targetOf([below(`${COMPONENT.keycloakServer}$${COMPONENT.postgres}`, 'docker:index/volume:Volume')])).toBe(
    'docker',
  );
});
