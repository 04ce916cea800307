import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { COMPONENT } from '../../model/declared/components';
import { databaseVariables } from '../../model/keycloak/database';
import { buildJar, readJar } from '../../model/keycloak/jar';
import { KEYCLOAK_IMAGE } from '../../model/keycloak/version';
import { untilReachable } from '../admin/reachable';
import { type Problem, refuse } from '../problems';
import { type Keycloak, providerArgs, warnIfUntested } from '../realm/keycloak';
import { scriptHold } from '../rollout/holds';
import { Run } from '../rollout/run';
import { givenOrGenerated } from '../secrets';
import { indexUrl, indexVariables } from '../servers/index-job';
import { JAR_FILE, KEYCLOAK_MEMORY, KEYCLOAK_PORTS, keycloakVariables } from '../servers/keycloak';
import { POSTGRES_IMAGE } from '../servers/postgres';
import { rollingScripts } from '../servers/scripts';
import { declareNamed, declareServer } from './declare';
import { type IngressSettings, type Manifest, type Site, type Sources, sourcesOf } from './objects/common';
import { CA_FILE, indexJobObjects, keycloakFiles, keycloakObjects, nodeSet } from './objects/keycloak';
import { type ClusterDatabaseArgs, givenOrNewDatabase } from './postgres';
import { adminProblems, clusterProblems, ingressUrlProblems } from './problems';
import { warnOfRestart } from './restart';

/** Long enough for a certificate to be issued by a DNS challenge. */
const ADMIN_WAIT_SECONDS = 600;

export interface KubernetesKeycloakArgs extends ClusterDatabaseArgs {
  /** The URL that browsers use, and so the start of every token's issuer. Example: `https://sso.example.com`. */
  url: string;
  /** The realms that are served at `url`. Nothing else is: neither `/admin` nor the realm `master`. */
  realms: readonly string[];
  /** Where Pulumi reaches the Admin API: by `adminIngress`, or from inside at `http://<name>.<namespace>.svc:8080`. */
  adminUrl: string;
  /** A private Ingress, which serves all of Keycloak at `adminUrl`. Default: none. */
  adminIngress?: IngressSettings;
  /** From `policyScripts(rules)`. A change restarts the nodes one by one. Default: none. */
  scripts?: Record<string, string>;
  /** Default: 2. */
  replicas?: number;
  /** The zone in which time policies are read. Example: `Europe/Stockholm`. Default: `UTC`. */
  timeZone?: string;
  /** Default: `admin`. Like the password, it is set at the first start only. */
  adminUsername?: string;
  /** Default: generated. */
  adminPassword?: pulumi.Input<string>;
  /** Any change but to another patch of one release stops all nodes first. Default: the official image of 26.7. */
  image?: string;
  /** The limit of each node in MB, of which the heap may take 70%. Default: 2048. */
  memory?: number;
  /** The port on which `uma dev` runs it. Default: 8080. */
  port?: number;
}

/** A cluster of Keycloak nodes, with the policy scripts, the indexes that its schema lacks, and its Ingress. */
export class KubernetesKeycloak extends pulumi.ComponentResource implements Keycloak {
  readonly provider: keycloak.Provider;
  readonly url: string;
  /** For pods in the same namespace. */
  readonly internalUrl: string;
  readonly adminUsername: string;
  readonly adminPassword: pulumi.Output<string>;

  constructor(name: string, args: KubernetesKeycloakArgs, opts?: pulumi.ComponentResourceOptions) {
    refuse(`KubernetesKeycloak "${name}" cannot be deployed`, problemsOf(name, args));
    const { url, databaseCa, port = KEYCLOAK_PORTS.http, timeZone = 'UTC' } = args;
    // These are inputs so that `uma dev` runs Keycloak with them too.
    const inputs = {
      port,
      url,
      timeZone,
      databaseCa,
      databaseUrl: args.databaseUrl && pulumi.secret(args.databaseUrl),
    };
    super(COMPONENT.keycloakServer, name, inputs, opts);

    this.url = url;
    this.internalUrl = `http://${name}:${KEYCLOAK_PORTS.http}`;
    this.adminUsername = args.adminUsername ?? 'admin';
    this.adminPassword = givenOrGenerated(`${name}-admin-password`, args.adminPassword, this);

    const site = { ...args, name };
    const run = Run.current();
    const jars = jarsOf(site, this);
    const credentials = pulumi.output({ username: this.adminUsername, password: this.adminPassword });
    // The hold needs Keycloak, which stops with its database.
    const held = {
      parent: this,
      dependsOn: run && scriptHold(run, { name, parent: this, jars, credentials, timeZone }),
    };
    const jar = jars.then(({ next }) => next);
    const files = keycloakFiles(site, jar, databaseCa);
    const filesName = declareNamed(`${name}-files`, files, held);
    const databaseUrl = givenOrNewDatabase(
      `${name}-db`,
      { database: 'keycloak', clients: [name, `${name}-indexes`] },
      args,
      held,
    );
    const nodes = this.declareNodes(site, databaseUrl, files, filesName);
    this.declareIndexes({ ...args, name: `${name}-indexes` }, databaseUrl, nodes);
    // Every rule waits for the provider, so none uses a new script until every node has it.
    const dependsOn = run ? [nodes, this.awaitAdminApi(run, site, nodes)] : nodes;
    this.provider = new keycloak.Provider(name, providerArgs(args.adminUrl, this), { parent: this, dependsOn });
    warnIfUntested(args.image, this);

    this.registerOutputs({ url: this.url, adminUsername: this.adminUsername, adminPassword: this.adminPassword });
  }

  private declareNodes(
    site: Site & KubernetesKeycloakArgs,
    databaseUrl: pulumi.Output<string>,
    files: Manifest,
    filesName: pulumi.Output<string>,
  ): pulumi.Resource {
    const { image = KEYCLOAK_IMAGE, replicas = 2, memory = KEYCLOAK_MEMORY, databaseCa, timeZone } = site;
    const { url, adminUsername, adminPassword } = this;
    const { KC_DB_URL, KC_DB_USERNAME, KC_DB_PASSWORD } = databaseUrl.apply((given) =>
      databaseVariables(given, databaseCa && CA_FILE),
    );
    const database = { KC_DB_URL, KC_DB_USERNAME, KC_DB_PASSWORD };
    const consoleUrl = site.adminIngress && site.adminUrl;
    const settings = { url, consoleUrl, timeZone, adminUsername, adminPassword, database, memory, clustered: true };
    const variables = keycloakVariables(settings);
    const shape = { ...site, image, replicas, memory };
    const objectsWith = (sources: Sources): Manifest[] => keycloakObjects(site, shape, sources, filesName);
    const server = declareServer(site, variables, objectsWith, { parent: this });
    const run = Run.current();
    // The sources' names change with their contents, which are compared by themselves.
    const nodes = nodeSet(site, shape, { settings: '', secrets: '' }, '');
    const options = { parent: this, dependsOn: server };
    if (run) warnOfRestart(run, site.name, { ...sourcesOf(site, variables), files, nodes }, options);
    return server;
  }

  /** The step after which the provider can call Keycloak. It runs again only for another URL. */
  private awaitAdminApi(
    run: Run,
    { name, adminUrl }: Site & KubernetesKeycloakArgs,
    last: pulumi.Resource,
  ): pulumi.Resource {
    const wait = (): Promise<void> =>
      untilReachable(adminUrl, ADMIN_WAIT_SECONDS, (text) => pulumi.log.info(text, this));
    return run.step(
      `${name}-admin-api`,
      last.urn.apply(() => adminUrl),
      wait,
      this,
    );
  }

  /** A Job that runs once Keycloak has made its tables, and again when Keycloak's image changes. */
  private declareIndexes(
    site: Site & KubernetesKeycloakArgs,
    databaseUrl: pulumi.Output<string>,
    nodes: pulumi.Resource,
  ): void {
    const { image = KEYCLOAK_IMAGE, postgresImage = POSTGRES_IMAGE, databaseCa } = site;
    const url = databaseUrl.apply((given) => indexUrl(given, databaseCa));
    declareServer(
      site,
      { ...indexVariables(url, databaseCa), KEYCLOAK_IMAGE: image },
      (sources) => indexJobObjects(site, postgresImage, sources),
      { parent: this, dependsOn: nodes },
    );
  }
}

/** The JAR that the nodes were last given, and the one that they are to get, in base64. */
async function jarsOf(
  { name, scripts = {} }: Site & KubernetesKeycloakArgs,
  parent: pulumi.Resource,
): Promise<{ running: string; next: string }> {
  const files = await Run.current()?.childOf(parent, 'kubernetes:core/v1:ConfigMap', `${name}-files`);
  const running = (files?.outputs.binaryData as Record<string, string> | undefined)?.[JAR_FILE];
  const before = running === undefined ? undefined : readJar(Buffer.from(running, 'base64'));
  const next = Buffer.from(buildJar(rollingScripts(scripts, before))).toString('base64');
  return { running: running ?? next, next };
}

function* problemsOf(name: string, args: KubernetesKeycloakArgs): Generator<Problem, void> {
  const { url, realms } = args;
  yield* clusterProblems(name, args);
  yield* ingressUrlProblems('url', url);
  for (const realm of realms.filter((each) => !/^[\w-]+$/.test(each) || each === 'master')) {
    yield ['realms', `${JSON.stringify(realm)} cannot be public. Use letters, digits, "_" and "-", other than master.`];
  }
  yield* adminProblems(args, 'adminUrl', 'adminIngress');
}
