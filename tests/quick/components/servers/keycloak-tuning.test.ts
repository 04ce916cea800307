import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { KEYCLOAK_INDEX_SCRIPT, KEYCLOAK_SETTINGS } from '../../../../components/servers/keycloak-tuning';

test('the docs give owners of an existing Keycloak just what the stack applies', () => {
  const docs = readFileSync('docs/own-keycloak.md', 'utf8');
  expect(docs).toContain(KEYCLOAK_INDEX_SCRIPT);
  for (const [name, value] of Object.entries(KEYCLOAK_SETTINGS)) expect(docs).toContain(`${name}=${value}`);
});
