import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { CONDITION_SCRIPTS } from '../../model/conditions';
import { startKeycloak } from '../../uma/local/keycloak-server';
import { freePort } from '../../uma/local/ports';
import { showProgress } from '../../uma/local/progress';
import { initdb, startPostgres } from './postgres';
import { needs } from './tools';

/** The scripts in these folders, and the condition scripts. */
export function scriptsIn(...folders: string[]) {
  const files = folders.filter(existsSync).flatMap((dir) => readdirSync(dir).map((file) => path.join(dir, file)));
  const scripts = Object.fromEntries(files.map((file) => [path.basename(file), readFileSync(file, 'utf8')]));
  return { ...scripts, ...Object.fromEntries(CONDITION_SCRIPTS) } as Record<string, string>;
}

/** Vitest's global setup: one real Keycloak for all of tests/live, unless TEST_KEYCLOAK_URL names a running one. */
export default async function setup() {
  if (process.env.TEST_KEYCLOAK_URL) return;

  const dataDir = mkdtempSync(path.join(os.tmpdir(), 'uma-keycloak-'));
  const adminPassword = randomUUID();
  const postgres = process.env.TEST_DATABASE === 'postgres' && needs({ initdb }) ? await startPostgres() : undefined;
  const databaseUrl = await postgres?.createDatabase();
  const keycloak = await startKeycloak({
    databaseUrl: databaseUrl?.replace('@', ':unused@'),
    dataDir,
    port: await freePort(),
    scripts: scriptsIn('access/scripts', 'tests/support/scripts'),
    adminUsername: 'admin',
    adminPassword,
    env: { JAVA_OPTS_KC_HEAP: '-Xms256m -Xmx1g' },
    progress: showProgress,
  });
  Object.assign(process.env, { TEST_KEYCLOAK_URL: keycloak.url, TEST_KEYCLOAK_PASSWORD: adminPassword });
  if (databaseUrl) process.env.TEST_KEYCLOAK_DATABASE = databaseUrl;

  return async () => {
    await keycloak.stop();
    await postgres?.stop();
    rmSync(dataDir, { recursive: true, force: true });
  };
}
