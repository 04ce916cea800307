import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { Enforcer, type Management } from '../enforcer';
import type { Config } from './config';
import type { Database } from './db/database';
import { Locks } from './db/locks';
import { migrate } from './db/migrations';
import { openPglite } from './db/pglite';
import { openPostgres } from './db/postgres';
import { Metrics } from './metrics';

/** What the service's operations work with, over HTTP or in `reconcile`. */
export interface Context {
  config: Config;
  db: Database;
  locks: Locks;
  enforcer: Enforcer;
  /** The enforcer's resources and shares, as the service or as `actingFor` a user. */
  keycloak: Management;
  metrics: Metrics;
  log: Logger;
  close(): Promise<void>;
}

/** Opens and migrates the database. Keycloak is not needed yet. `onVisitor` is as for `lockFolder`. */
export async function openContext(config: Config, log: Logger, onVisitor?: (socket: Socket) => void): Promise<Context> {
  const metrics = new Metrics();
  const enforcer = new Enforcer({
    ...config,
    acceptedClients: [config.loginClientId],
    onDecision: metrics.onDecision,
    onKeycloakError: (failure) => metrics.keycloakErrors.inc(failure),
  });
  const db = config.postgres
    ? await openPostgres(config.postgres, enforcer.cache)
    : await openPglite(config.dataDir, enforcer.cache, onVisitor);
  const close = async (): Promise<void> => void (await Promise.all([db.close(), enforcer.close()]));

  await migrate(db).catch(async (error: unknown) => {
    await close();
    throw error;
  });
  const keycloak = enforcer.inRealm(config.issuer);
  return { config, db, locks: new Locks(db), enforcer, keycloak, metrics, log, close };
}
