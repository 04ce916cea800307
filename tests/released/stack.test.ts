import { readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { checkOut, RELEASED_CONFIG, releases } from './releases';
import { expectUpgrade } from './upgrade';

const OWN_KEYCLOAK = { existingKeycloak: 'true', keycloakUrl: 'https://sso.example.com' };
const STACKS: [string, string, Record<string, string>][] = [
  ['dev', 'dev', {}],
  ['prod', 'prod', {}],
  ['a Keycloak of its own', 'prod', { ...OWN_KEYCLOAK, adminPassword: 'a', clientSecret: 'b', realm: 'fleet' }],
  [
    'a realm of its own',
    'prod',
    { ...OWN_KEYCLOAK, existingRealm: 'true', adminClientId: 'deployer', adminClientSecret: 'c' },
  ],
  [
    'databases and a network of its own',
    'dev',
    { dockerNetwork: 'proxy', keycloakDatabaseUrl: 'postgres://u:p@db/kc', carDatabaseUrl: 'postgres://u:p@db/cars' },
  ],
];

describe.each(releases)('the stack of %s', (commit) => {
  it.each(STACKS)('keeps its resources and outputs: %s', async (_name, stack, config) =>
    expectUpgrade(await checkOut(commit), '.', stack, config, { ...RELEASED_CONFIG, ...config }),
  );

  it('keeps its config keys, with their types and defaults, and requires no new one', async () => {
    const read = (dir: string) =>
      parse(readFileSync(path.join(dir, 'Pulumi.yaml'), 'utf8'), (key, value) =>
        key === 'description' ? undefined : value,
      );
    const [before, after] = [read(await checkOut(commit)), read('.')];
    expect(after).toMatchObject({ name: before.name, config: before.config });
    const added = Object.keys(after.config).filter((key) => !(key in before.config));
    expect(added.filter((key) => after.config[key].default === undefined)).toEqual([]);
  });
});
