import { DEFAULT_TENANT } from '../access/names';
import { isInsecure } from '../enforcer/connection';
import { splitIssuer } from '../enforcer/realm';
import { databaseProblem } from '../model/keycloak/database';
import type { PostgresSettings } from './db/connection';
import { SetupError } from './errors';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

export type Environment = Record<string, string | undefined>;

/** docs/config.md describes each setting. */
export interface Config {
  port: number;
  host: string;
  issuer: string;
  keycloakUrl: string;
  allowInsecureHttp: boolean;
  clientId: string;
  /** `CLIENT_SECRET`, and then any `SPARE_CLIENT_SECRET`. */
  clientSecret: string[];
  loginClientId: string;
  allowedOrigins: string[];
  tenancy: 'attribute' | 'organizations';
  /** Undefined where users must have a tenant of their own. */
  defaultTenant?: string;
  /** Undefined where the data is in `dataDir`. */
  postgres?: PostgresSettings;
  dataDir: string;
  cacheSeconds: number;
  writesPerMinute: number;
  auditRetentionDays: number;
  logLevel: string;
}

/** Reads the settings, or throws a `SetupError` that names every wrong one. */
export function readConfig(env: Environment): Config {
  const problems: string[] = [];

  function text(name: string, fallback?: string): string {
    const value = env[name] || fallback;
    if (value === undefined) problems.push(`${name} is not set`);
    return value ?? '';
  }
  function oneOf(name: string, choices: string[], fallback: string): string {
    const value = text(name, fallback).toLowerCase();
    if (!choices.includes(value)) problems.push(`${name} must be one of ${choices.join(', ')}`);
    return value;
  }
  function number(name: string, fallback: number, min: number, max: number, { whole = true } = {}): number {
    const value = Number(env[name]?.trim() || fallback);
    if (!(value >= min && value <= max) || (whole && !Number.isInteger(value))) {
      problems.push(`${name} must be a ${whole ? 'whole ' : ''}number from ${min} to ${max}`);
    }
    return value;
  }
  // The value stays out of the message, since a URL can hold a password.
  function url(name: string, start: RegExp, example: string): string | undefined {
    const value = env[name] || undefined;
    if (value && !start.test(value)) problems.push(`${name} must look like ${example}`);
    return value;
  }
  function databaseUrl(name: string): string | undefined {
    const value = env[name] || undefined;
    const problem = value && databaseProblem('service', value, env.DATABASE_CA);
    if (problem) problems.push(`${name} ${problem}`);
    return value;
  }
  function postgres(): PostgresSettings | undefined {
    const [url, directUrl] = [databaseUrl('DATABASE_URL'), databaseUrl('DATABASE_DIRECT_URL')];
    const poolSize = number('DATABASE_POOL_SIZE', 10, 1, 1000);
    if (directUrl && !url) problems.push('DATABASE_DIRECT_URL needs DATABASE_URL');
    return url ? { url, directUrl, ca: env.DATABASE_CA || undefined, poolSize } : undefined;
  }

  const issuer = text('ISSUER');
  const baseUrl = splitIssuer(issuer)?.baseUrl;
  if (issuer && !baseUrl) problems.push('ISSUER must look like https://sso.example.com/realms/cars');

  const config: Config = {
    port: number('PORT', 3000, 0, 65_535),
    host: text('HOST', '127.0.0.1'),
    issuer,
    keycloakUrl: url('KEYCLOAK_URL', /^https?:\/\/[^/]/, 'http://keycloak:8080') ?? baseUrl ?? '',
    allowInsecureHttp: oneOf('ALLOW_INSECURE_KEYCLOAK_HTTP', ['true', 'false'], 'false') === 'true',
    clientId: text('CLIENT_ID', 'car-api'),
    clientSecret: [text('CLIENT_SECRET'), text('SPARE_CLIENT_SECRET', '')].filter(Boolean),
    loginClientId: text('LOGIN_CLIENT_ID', 'car-web'),
    allowedOrigins: text('ALLOWED_ORIGINS', '')
      .split(/[\s,]+/)
      .filter(Boolean),
    tenancy: oneOf('TENANCY', ['attribute', 'organizations'], 'attribute') as Config['tenancy'],
    defaultTenant:
      oneOf('REQUIRE_TENANT', ['true', 'false'], 'false') === 'true'
        ? undefined
        : text('DEFAULT_TENANT', DEFAULT_TENANT),
    postgres: postgres(),
    dataDir: text('DATA_DIR', ''),
    cacheSeconds: number('DECISION_CACHE_SECONDS', 5, 0, 3600, { whole: false }),
    writesPerMinute: number('WRITES_PER_MINUTE', 1200, 1, 1e9),
    auditRetentionDays: number('AUDIT_RETENTION_DAYS', 365, 1, 36_500),
    logLevel: oneOf('LOG_LEVEL', LOG_LEVELS, 'info'),
  };
  if (
    config.allowedOrigins.some(
      (origin) => !/^https?:[^*]+$/.test(origin) || !URL.canParse(origin) || new URL(origin).origin !== origin,
    )
  ) {
    problems.push('ALLOWED_ORIGINS must list origins as a browser sends them, such as https://app.example.com');
  }
  if (!config.postgres && !config.dataDir) problems.push('neither DATABASE_URL nor DATA_DIR is set');
  if (URL.canParse(config.keycloakUrl) && isInsecure(new URL(config.keycloakUrl)) && !config.allowInsecureHttp) {
    problems.push(
      'Keycloak is reached by plain HTTP beyond loopback: use HTTPS, or set ALLOW_INSECURE_KEYCLOAK_HTTP=true',
    );
  }
  if (problems.length > 0) throw new SetupError(`${problems.join('; ')}.`);
  return config;
}
