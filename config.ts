import { isIPv4 } from 'node:net';
import * as pulumi from '@pulumi/pulumi';
import { DEFAULT_TENANT, TENANT } from './access/names';
import { claims } from './access/people';
import type {
  AdminLogin,
  CarServiceArgs,
  DatabaseArgs,
  ExistingKeycloakArgs,
  KeycloakServerArgs,
  ResourceServerArgs,
  UmaRealmArgs,
} from './components';
import { ConfigReader } from './components/config-reader';
import { type ClusterConfig, readCluster } from './components/kubernetes/config';
import { type Problem, refuse } from './components/problems';
import { canonicalZone } from './model/keycloak/clock';
import { parseDays } from './model/conditions/schedule';

const MOST_MB = 1024 * 1024;
const SAFE_ORIGIN = /^https:|^http:\/\/(localhost|127\.0\.0\.1|.+\.svc(\.cluster\.local)?)(:\d+)?$/;

/** The stack's config, which Pulumi.yaml describes, checked and sorted by the component that takes it. */
export interface StackConfig {
  apiUrl: string;
  demoUsers: boolean;
  businessHours: { from: number; until: number; days?: string; timeZone?: string };
  /** False where users without a tenant are refused. */
  defaultTenant: string | false;
  tenancy: 'attribute' | 'organizations';
  teamShares: boolean;
  dockerNetwork?: string;
  /** Set where the target is Kubernetes. It adds to `keycloak` and `service`. */
  cluster?: ClusterConfig;
  /** Where the Admin API is, if not at Keycloak's public URL. */
  keycloakAdminUrl?: string;
  keycloak: Omit<KeycloakServerArgs, 'network'> & AdminLogin;
  /** Where set, it takes the place of `keycloak`. */
  existingKeycloak?: ExistingKeycloakArgs;
  realm: UmaRealmArgs & { realm: string };
  resourceServer: Omit<ResourceServerArgs, 'realm' | 'rules'>;
  service: Omit<CarServiceArgs, 'network' | 'keycloak' | 'realm' | 'resourceServer'>;
  /** All but the secrets, so that `uma drift` can run this program as it was deployed. */
  stack: { name: string; config: Record<string, string> };
}

export function readConfig(): StackConfig {
  const read = new ConfigReader();
  const production = read.boolean('production') ?? false;
  const apiPort = read.integer('apiPort', 1, 65535) ?? 3000;
  const keycloakPort = read.integer('keycloakPort', 1, 65535) ?? 8080;
  const apiUrl = read.url('apiUrl') ?? `http://localhost:${apiPort}`;
  const host = {
    bindAddress: read.text('bindAddress', 'an IPv4 address such as 127.0.0.1', isIPv4),
    postgresImage: read.text('postgresImage'),
    postgresMemory: read.integer('postgresMemory', 256, MOST_MB),
    rotateLogs: read.boolean('rotateLogs'),
    protectData: production,
  };
  const timeZone = read.parsed('timeZone', 'a zone such as UTC or Europe/Stockholm', parseTimeZone);
  const defaultTenant = readDefaultTenant(read);
  const isOneOf = (choices: string[]) => (text: string) => choices.includes(text);
  const organizations =
    read.text('tenancy', 'attribute or organizations', isOneOf(['attribute', 'organizations'])) === 'organizations';
  const tenancy = organizations ? 'organizations' : 'attribute';
  const teamShares = read.text('teamShares', 'auto, true or false', isOneOf(['auto', 'true', 'false'])) ?? 'auto';
  const carDatabase = readDatabase(read, 'car');
  const docsRedirect = `${apiUrl}/docs/static/oauth2-redirect.html`;

  const config: StackConfig = {
    apiUrl,
    demoUsers: read.boolean('demoUsers') ?? false,
    businessHours: {
      ...(read.parsed('businessHours', 'a span such as 9-17, within 0-24', parseHours) ?? { from: 9, until: 17 }),
      days: read.text('businessDays', 'days such as mon-fri or sat,sun', (text) => parseDays(text) !== undefined),
      timeZone,
    },
    defaultTenant,
    tenancy,
    // They need a script that the JAR of an existing Keycloak may lack.
    teamShares: teamShares === 'auto' ? organizations || !read.boolean('existingKeycloak') : teamShares === 'true',
    dockerNetwork: read.text('dockerNetwork'),
    keycloakAdminUrl: read.url('keycloakAdminUrl'),
    keycloak: {
      ...host,
      port: keycloakPort,
      url: read.url('keycloakUrl'),
      timeZone,
      adminUsername: read.text('adminUsername'),
      adminPassword: read.secret('adminPassword'),
      ...readDatabase(read, 'keycloak'),
      image: read.text('keycloakImage'),
      memory: read.integer('keycloakMemory', 1280, MOST_MB),
    },
    realm: {
      realm: read.text('realm', 'letters, digits, "_" and "-", other than master', isRealmName) ?? 'cars',
      existing: read.boolean('existingRealm'),
      organizations,
      loginClient: { clientId: 'car-web', redirectUris: [docsRedirect, ...(read.list('redirectUris') ?? [])] },
      demoPassword: read.secret('demoPassword'),
      protectData: production,
    },
    resourceServer: { clientSecret: read.secret('clientSecret'), protectData: production },
    service: {
      ...host,
      port: apiPort,
      decisionCacheSeconds: read.integer('decisionCacheSeconds', 0, 300),
      allowedOrigins: read.list('allowedOrigins'),
      defaultTenant,
      tenancy,
      writesPerMinute: read.integer('writesPerMinute', 1, 1_000_000_000),
      auditRetentionDays: read.integer('auditRetentionDays', 1, 36_500),
      ...carDatabase,
      databaseDirectUrl: read.databaseUrl('carDatabaseDirectUrl', 'service', carDatabase.databaseCa),
      spareClientSecret: read.secret('spareClientSecret'),
      nodeImage: read.text('nodeImage'),
      memory: read.integer('serviceMemory', 256, MOST_MB),
    },
    stack: { name: pulumi.getStack(), config: read.plainValues },
  };
  config.existingKeycloak = readExistingKeycloak(read, config);
  config.cluster = readTarget(read, config, production);
  if (config.service.databaseDirectUrl)
    read.neededToDeploy(
      'carDatabaseUrl',
      carDatabase.databaseUrl,
      'carDatabaseDirectUrl needs it. Set it, with --secret.',
    );

  if (apiPort === keycloakPort && !config.existingKeycloak) {
    read.problems.push(['apiPort', `keycloakPort is ${apiPort} too. Change one.`]);
  }
  refuse('Bad config', read.problems);
  if (production) {
    refuse('Unsafe config for production', unsafeForProduction(config));
    warnOfSharedTenant(config);
  }
  return config;
}

function readTarget(read: ConfigReader, config: StackConfig, production: boolean): ClusterConfig | undefined {
  const { apiUrl, keycloak, service, keycloakAdminUrl: adminUrl, dockerNetwork } = config;
  const isTarget =
    read.text('target', 'docker or kubernetes', (text) => /^(docker|kubernetes)$/.test(text)) === 'kubernetes';
  const ownKeycloak = !config.existingKeycloak;

  if (!isTarget && ownKeycloak && adminUrl) {
    read.problems.push(['keycloakAdminUrl', "on Docker, Pulumi uses Keycloak's port on the host. Remove it."]);
  }
  for (const [key, value] of Object.entries({ dockerNetwork, nodeImage: service.nodeImage })) {
    if (isTarget && value) read.problems.push([key, 'it applies to Docker only. Remove it.']);
  }
  if (isTarget && production) {
    const reason = 'a single pod is no database for production. Set it to your own PostgreSQL, with --secret.';
    if (ownKeycloak) read.neededToDeploy('keycloakDatabaseUrl', keycloak.databaseUrl, reason);
    read.neededToDeploy('carDatabaseUrl', service.databaseUrl, reason);
  }
  return readCluster(read, { isTarget, ownKeycloak, apiUrl, keycloakUrl: keycloak.url, adminUrl });
}

function readDatabase(read: ConfigReader, of: 'keycloak' | 'car'): Pick<DatabaseArgs, 'databaseUrl' | 'databaseCa'> {
  const databaseCa = read.text(`${of}DatabaseCa`);
  const databaseUrl = read.databaseUrl(`${of}DatabaseUrl`, of === 'car' ? 'service' : of, databaseCa);
  if (databaseCa)
    read.neededToDeploy(`${of}DatabaseUrl`, databaseUrl, `${of}DatabaseCa needs it. Set it, with --secret.`);
  return databaseUrl ? { databaseUrl, databaseCa } : {};
}

function readExistingKeycloak(
  read: ConfigReader,
  { keycloak, keycloakAdminUrl, realm, defaultTenant }: StackConfig,
): ExistingKeycloakArgs | undefined {
  const given = {
    existingRealm: realm.existing,
    keycloakInternalUrl: read.url('keycloakInternalUrl'),
    adminRealm: read.text('adminRealm'),
    adminClientId: read.text('adminClientId'),
    adminClientSecret: read.secret('adminClientSecret'),
  };
  if (!read.boolean('existingKeycloak')) {
    for (const [key] of Object.entries(given).filter(([, value]) => value)) {
      read.problems.push([key, 'it applies to an existing Keycloak only. Set existingKeycloak to true, or remove it.']);
    }
    return undefined;
  }

  const { url = '', timeZone, adminUsername, adminPassword, databaseUrl } = keycloak;
  if (!url) read.problems.push(['keycloakUrl', 'existingKeycloak needs it. Set it to the URL that browsers use.']);
  if (databaseUrl) read.problems.push(['keycloakDatabaseUrl', 'an existing Keycloak has its own database. Remove it.']);
  const needed = claims.filter((claim) => claim !== TENANT || !realm.organizations);
  const withoutDefault = defaultTenant === false ? [TENANT] : [];
  return {
    ...given,
    ...(!given.adminClientId && { adminUsername, adminPassword }),
    url,
    adminUrl: keycloakAdminUrl,
    internalUrl: given.keycloakInternalUrl,
    timeZone,
    existingRealm: realm.existing
      ? { realm: realm.realm, claims: needed, withoutDefault, organizations: realm.organizations }
      : undefined,
  };
}

function* unsafeForProduction(config: StackConfig): Generator<Problem, void> {
  const { demoUsers, apiUrl, keycloak, keycloakAdminUrl, realm } = config;
  if (demoUsers) {
    yield ['demoUsers', 'it adds shared accounts and the password grant. Run: pulumi config set demoUsers false'];
  }
  for (const [key, url] of Object.entries({ apiUrl, keycloakUrl: keycloak.url })) {
    if (url?.startsWith('https:')) continue;
    yield [
      key,
      `tokens would travel in clear. Put a TLS proxy in front, and run: pulumi config set ${key} https://HOST`,
    ];
  }
  if (keycloakAdminUrl && !SAFE_ORIGIN.test(new URL(keycloakAdminUrl).origin)) {
    yield ['keycloakAdminUrl', "the administrator's password would travel in clear. Use https, loopback or a Service."];
  }
  if (keycloak.bindAddress === '0.0.0.0') {
    yield [
      'bindAddress',
      'anyone could go round the proxy. Set the one address that the proxy uses, such as 127.0.0.1.',
    ];
  }
  for (const uri of realm.loginClient.redirectUris.slice(1) as string[]) {
    if (uri.includes('*') || uri.startsWith('http:')) {
      yield ['redirectUris', `"${uri}" could hand a login to someone else. List exact https addresses.`];
    }
  }
}

/** Pulumi fills in the default before the program runs, so a stack that spells it out is warned too. */
function warnOfSharedTenant({ defaultTenant, tenancy }: StackConfig): void {
  if (defaultTenant !== DEFAULT_TENANT || tenancy === 'organizations') return;
  void pulumi.log.warn(
    `All users without a tenant share the tenant "${DEFAULT_TENANT}", so customers whose tenant is forgotten or erased ` +
      "can reach each other's cars. Give every user a tenant, and run: pulumi config set defaultTenant none",
  );
}

/** An empty value counts as not set for other keys. Here that would open what someone meant to close. */
function readDefaultTenant(read: ConfigReader): string | false {
  const isName = (text: string): boolean => /^[^"\p{Cc}]{1,100}$/u.test(text);
  const tenant = read.text('defaultTenant', 'a name of up to 100 characters without a double quote, or none', isName);
  if (new pulumi.Config().get('defaultTenant')?.trim() === '') {
    read.problems.push([
      'defaultTenant',
      'it is empty. Set it to none to refuse users without a tenant, or remove it.',
    ]);
  }
  return tenant?.toLowerCase() === 'none' ? false : (tenant ?? DEFAULT_TENANT);
}

function parseHours(text: string): StackConfig['businessHours'] | undefined {
  const [from = NaN, until = NaN] = /^(\d\d?) *- *(\d\d?)$/.exec(text)?.slice(1).map(Number) ?? [];
  return from < until && until <= 24 ? { from, until } : undefined;
}

/** Java takes a zone that it does not know for GMT, without a word, and minds the case that JavaScript does not. */
function parseTimeZone(timeZone: string): string | undefined {
  return /^(UTC|GMT|[a-z]+\/.+)$/i.test(timeZone) ? canonicalZone(timeZone) : undefined;
}

function isRealmName(name: string): boolean {
  return /^[\w-]+$/.test(name) && name !== 'master';
}
