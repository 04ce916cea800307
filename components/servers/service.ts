/** How the car service is set up, wherever it runs: in Docker, on Kubernetes, or in the local run. */

export const SERVICE_PORT = 3000;
/** In MB. `uma reconcile` may run in the same container. */
export const SERVICE_MEMORY = 1024;

/** A `Secret` is a string, or Pulumi's promise of one. */
export interface ServiceSettings<Secret> {
  /** How long a decision may be reused, and so how late a change in Keycloak may take effect. Default: 5. */
  decisionCacheSeconds?: number;
  /** Write requests a minute for each user. Default: 1200. */
  writesPerMinute?: number;
  /** How long audit records are kept. Default: the service's own. */
  auditRetentionDays?: number;
  /** The origins of web pages that may call the API (CORS), such as `https://app.example.com`. Default: none. */
  allowedOrigins?: readonly string[];
  /** The tenant of users who have none, as in the rules. With false they can create no car. Default: `default`. */
  defaultTenant?: string | false;
  /** Whether a tenant is a user's attribute or a Keycloak organization, as in the rules. Default: `attribute`. */
  tenancy?: 'attribute' | 'organizations';
  /** A secret to log in with when Keycloak refuses the client's, so that a change of it fails no request. */
  spareClientSecret?: Secret;
  /** Where `databaseUrl` is a pooler in transaction mode: the same database without it. */
  databaseDirectUrl?: Secret;
}

/** `conceal` marks a secret as one. */
export function serviceVariables<Secret>(
  settings: ServiceSettings<Secret> & { databaseUrl?: Secret; databaseCa?: string },
  conceal: (secret: Secret) => Secret,
): Record<string, Secret | string | undefined> {
  const { spareClientSecret, databaseUrl, databaseDirectUrl } = settings;
  return {
    SPARE_CLIENT_SECRET: spareClientSecret && conceal(spareClientSecret),
    DATABASE_URL: databaseUrl && conceal(databaseUrl),
    DATABASE_DIRECT_URL: databaseDirectUrl && conceal(databaseDirectUrl),
    DATABASE_CA: settings.databaseCa,
    ALLOWED_ORIGINS: settings.allowedOrigins?.join() || undefined,
    DEFAULT_TENANT: settings.defaultTenant || undefined,
    REQUIRE_TENANT: settings.defaultTenant === false ? 'true' : undefined,
    TENANCY: settings.tenancy === 'organizations' ? settings.tenancy : undefined,
    DECISION_CACHE_SECONDS: settings.decisionCacheSeconds?.toString(),
    WRITES_PER_MINUTE: settings.writesPerMinute?.toString(),
    AUDIT_RETENTION_DAYS: settings.auditRetentionDays?.toString(),
  };
}

/** A `Value` is a string, or Pulumi's promise of one. */
export type ServiceLogin<Value> = Record<'issuer' | 'clientId' | 'clientSecret' | 'loginClientId', Value>;

/** How the service reaches Keycloak at `keycloakUrl`, and who it is there. */
export function loginVariables<Value>(
  keycloakUrl: string,
  login: ServiceLogin<Value>,
): Record<string, Value | string | undefined> {
  return {
    ISSUER: login.issuer,
    KEYCLOAK_URL: keycloakUrl,
    ALLOW_INSECURE_KEYCLOAK_HTTP: keycloakUrl.startsWith('http:') ? 'true' : undefined,
    CLIENT_ID: login.clientId,
    CLIENT_SECRET: login.clientSecret,
    LOGIN_CLIENT_ID: login.loginClientId,
  };
}

export function* serviceProblems({ allowedOrigins = [] }: ServiceSettings<unknown>): Generator<[string, string], void> {
  for (const origin of allowedOrigins) {
    if (/^https?:[^*,]+$/.test(origin) && URL.canParse(origin) && new URL(origin).origin === origin) continue;
    yield [
      'allowedOrigins',
      `"${origin}" is not an origin. Write it like https://app.example.com, without a path or "*".`,
    ];
  }
}
