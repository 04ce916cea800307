import { readFileSync, rmSync } from 'node:fs';
import * as pulumi from '@pulumi/pulumi';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parse } from 'yaml';
import { readProject } from '../../../uma/sources/project';
import { ConfigReader } from '../../../components/config-reader';
import { readConfig } from '../../../config';
import { ON_KUBERNETES } from '../../support/kubernetes';
import { declare } from '../../support/mocks';
import { copyProject } from '../../support/project';

beforeAll(() => declare(() => undefined));

function configOf(overrides: Record<string, string> = {}, stack = 'dev', dir = '.') {
  const { config } = readProject(dir, stack, overrides);
  const entries = Object.entries(config).map(([key, value]) => [key.replace(/.*:/, 'project:'), value]);
  pulumi.runtime.setAllConfig(Object.fromEntries(entries));
  return readConfig();
}

describe('the config', () => {
  it('has exactly the keys that Pulumi.yaml types and describes', () => {
    const spies = [vi.spyOn(ConfigReader.prototype, 'parsed'), vi.spyOn(ConfigReader.prototype, 'secret')];
    configOf();
    const read = new Set(spies.flatMap((spy) => spy.mock.calls.map(([key]) => key)));
    const declared = Object.entries<any>(parse(readFileSync('Pulumi.yaml', 'utf8')).config);
    expect(new Set(declared.filter(([, key]) => key.type && key.description).map(([name]) => name))).toEqual(read);
  });

  it('has demo users in dev, and protects the data in prod', () => {
    const protection = (protectData: boolean) => ({
      keycloak: { protectData, bindAddress: '127.0.0.1' },
      realm: { protectData },
      resourceServer: { protectData },
      service: { protectData },
    });
    expect(configOf()).toMatchObject({ demoUsers: true, businessHours: { from: 9, until: 17 }, ...protection(false) });
    expect(configOf({}, 'prod')).toMatchObject({ demoUsers: false, ...protection(true) });
  });

  it('keeps secrets out of the stack output', () => {
    const { stack } = configOf({ adminPassword: 'hush', carDatabaseUrl: 'postgres://u:hush@h/d', apiPort: '4000' });
    expect(stack.config.apiPort).toBe('4000');
    expect(JSON.stringify(stack)).not.toContain('hush');
  });

  it('has business hours on every day, unless told otherwise', () => {
    expect(configOf()).toMatchObject({ businessHours: { days: 'mon-sun' } });
    expect(configOf({ businessDays: 'mon-fri', timeZone: 'Asia/Tokyo' })).toMatchObject({
      businessHours: { days: 'mon-fri', timeZone: 'Asia/Tokyo' },
    });
  });

  it.each(['dev', 'prod'])('puts users without a tenant in none in %s', (stack) => {
    expect(configOf({}, stack)).toMatchObject({ defaultTenant: false, service: { defaultTenant: false } });
    const existing = { existingKeycloak: 'true', existingRealm: 'true', keycloakUrl: 'https://sso.example.com' };
    expect(configOf(existing, stack).existingKeycloak?.existingRealm?.withoutDefault).toEqual(['tenant']);
  });

  it('keeps the shared tenant of a stack that does not set defaultTenant, and warns of it in production', () => {
    const { dir, edit } = copyProject();
    const warn = vi.spyOn(pulumi.log, 'warn').mockResolvedValue();
    onTestFinished(() => (warn.mockRestore(), rmSync(dir, { recursive: true })));
    for (const stack of ['dev', 'prod']) edit(`Pulumi.${stack}.yaml`, /.*:defaultTenant:.*/, '');

    configOf({}, 'prod');
    expect(configOf({}, 'dev', dir).defaultTenant).toBe('default');
    expect(warn).not.toHaveBeenCalled();
    expect(configOf({}, 'prod', dir).defaultTenant).toBe('default');
    expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('pulumi config set defaultTenant none'));
  });

  it('spells a time zone as Java needs it', () => {
    expect(configOf({ timeZone: 'europe/stockholm' }).keycloak.timeZone).toBe('Europe/Stockholm');
  });

  it.each<[Record<string, string>, RegExp]>([
    [{ businessHours: '17-9' }, /businessHours: "17-9" will not do. Use a span such as 9-17/],
    [{ businessHours: '9-25' }, /businessHours/],
    [{ businessHours: 'nine to five' }, /businessHours/],
    [{ businessDays: 'weekdays' }, /businessDays: .*such as mon-fri/],
    [{ defaultTenant: '' }, /defaultTenant: it is empty. Set it to none/],
    [{ defaultTenant: 'a"b' }, /defaultTenant: .*without a double quote/],
    [{ timeZone: 'Mars/Olympus' }, /timeZone: "Mars\/Olympus"/],
    [{ apiPort: '70000' }, /apiPort: .* from 1 to 65535/],
    [{ apiPort: '8080' }, /keycloakPort is 8080 too/],
    [{ demoUsers: 'yes' }, /demoUsers: .*true or false/],
    [{ realm: 'master' }, /realm: .*other than master/],
    [{ apiUrl: 'cars.example.com' }, /apiUrl: .*a URL/],
    [{ carDatabaseUrl: 'mysql://u:hush@h/d' }, /^(?!.*hush).*carDatabaseUrl: this secret will not do/],
    [{ existingRealm: 'true' }, /existingRealm: .*Set existingKeycloak/],
    [{ existingKeycloak: 'true' }, /keycloakUrl: existingKeycloak needs it/],
    [{ target: 'k8s' }, /target: .*docker or kubernetes/],
    [{ serviceImage: 'cars:1' }, /serviceImage: it applies to Kubernetes only/],
    [{ keycloakAdminUrl: 'https://a.example.com' }, /keycloakAdminUrl: on Docker/],
    [{ keycloakMemory: '512' }, /keycloakMemory: .* from 1280/],
    [{ carDatabaseUrl: 'postgres://u:hush@h/d', carDatabaseCa: 'ca.pem' }, /^(?!.*hush).*carDatabaseUrl: .*not PEM/],
    [{ apiPrt: '1' }, /no config key apiPrt. Use one of: target, apiPort/],
  ])('refuses %j', (overrides, message) => {
    expect(() => configOf(overrides)).toThrow(message);
  });

  it.each<[Record<string, string>, RegExp]>([
    [{ demoUsers: 'true' }, /pulumi config set demoUsers false/],
    [{ apiUrl: 'http://cars.example.com' }, /pulumi config set apiUrl https:/],
    [{ keycloakUrl: '' }, /pulumi config set keycloakUrl https:/],
    [{ bindAddress: '0.0.0.0' }, /go round the proxy/],
    [{ redirectUris: '["https://app.example.com/*"]' }, /List exact https addresses/],
  ])('refuses %j in production, with the fix', (overrides, message) => {
    expect(() => configOf(overrides, 'prod')).toThrow(message);
  });
});

describe('the config for Kubernetes', () => {
  const onCluster = (overrides: Record<string, string> = {}, stack = 'dev') =>
    configOf({ ...ON_KUBERNETES, ...overrides }, stack);

  it.each<[Record<string, string>, RegExp]>([
    [{ serviceImage: 'host:5000/cars' }, /serviceImage: .*with a digest/],
    [{ serviceImage: 'cars:latest' }, /serviceImage: .*other than latest/],
    [{ serviceImage: 'cars@sha256:abc' }, /serviceImage/],
    [{ serviceReplicas: '1' }, /serviceReplicas: .*from 2/],
    [{ namespace: 'Cars' }, /namespace: .*small letters/],
    [{ ingressClass: '' }, /ingressClass: set it/],
    [{ ingressAnnotations: '["a"]' }, /ingressAnnotations: .*strings by name/],
    [{ reachableFrom: '[]' }, /reachableFrom: list the namespace/],
    [{ reachableFrom: '["10.0.0.0/33"]' }, /reachableFrom: .*neither a namespace nor a range/],
    [{ apiUrl: '' }, /apiUrl: an Ingress cannot serve "http:.*Use https/],
    [{ keycloakUrl: 'https://10.0.0.1' }, /keycloakUrl: an Ingress cannot serve/],
    [{ keycloakAdminUrl: '' }, /keycloakAdminUrl: the public host does not serve/],
    [{ adminIngressClass: 'private' }, /keycloakAdminUrl: an Ingress cannot serve/],
    [{ adminIngressClass: 'public', keycloakAdminUrl: 'https://a.example.com' }, /adminIngressClass: .*private class/],
    [{ dockerNetwork: 'proxy' }, /dockerNetwork: it applies to Docker only/],
    [{ production: 'true', keycloakAdminUrl: 'http://a.svc.example.com' }, /keycloakAdminUrl: .*in clear/],
  ])('refuses %j', (overrides, message) => {
    expect(() => onCluster(overrides)).toThrow(message);
  });

  it('needs no admin URL for an existing Keycloak, and hands one on', () => {
    const existing = { existingKeycloak: 'true', keycloakUrl: 'https://example.com/auth' };
    expect(onCluster({ ...existing, keycloakAdminUrl: '' }).cluster?.service.replicas).toBe(2);
    expect(onCluster(existing).existingKeycloak?.adminUrl).toBe(ON_KUBERNETES.keycloakAdminUrl);
  });

  it("needs an image and, in production, databases of one's own, but only to be deployed", () => {
    const bare = () => onCluster({ serviceImage: '', keycloakAdminUrl: 'http://keycloak.cars.svc:8080' }, 'prod');
    expect(bare().cluster?.namespace).toEqual({ name: 'project-test', exists: false });

    const engine = vi.spyOn(pulumi.runtime, 'getEngine').mockReturnValue({} as any);
    onTestFinished(() => engine.mockRestore());
    expect(bare).toThrow(/keycloakDatabaseUrl: a single pod.*carDatabaseUrl: a single pod.*serviceImage: build/s);
    expect(() => configOf({ carDatabaseCa: 'PEM' })).toThrow(/carDatabaseUrl: carDatabaseCa needs it/);
  });
});
