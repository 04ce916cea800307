import type * as docker from '@pulumi/docker';
import * as keycloak from '@pulumi/keycloak';
import * as pulumi from '@pulumi/pulumi';
import { COMPONENT } from '../../model/declared/components';
import { buildJar } from '../../model/keycloak/jar';
import { databaseVariables } from '../../model/keycloak/database';
import { KEYCLOAK_IMAGE } from '../../model/keycloak/version';
import { declareContainer, dockerName, healthCheck, LOOPBACK, pulledImage } from './container';
import { type Keycloak, providerArgs, warnIfUntested } from '../realm/keycloak';
import { scriptHold } from '../rollout/holds';
import { Run } from '../rollout/run';
import {
  CA_NAME,
  JAR_FILE,
  KEYCLOAK_HOME,
  KEYCLOAK_MEMORY,
  KEYCLOAK_PORTS,
  keycloakVariables,
} from '../servers/keycloak';
import { INDEX_COMMAND, INDEX_MEMORY, indexUrl, indexVariables } from '../servers/index-job';
import { POSTGRES_IMAGE } from '../servers/postgres';
import { type DatabaseArgs, givenOrNewDatabase } from './postgres';
import { givenOrGenerated } from '../secrets';

export interface KeycloakServerArgs extends DatabaseArgs {
  /** From `policyScripts(rules)`. A change replaces the Keycloak container, and keeps the data. Default: none. */
  scripts?: Record<string, string>;
  /** The port on the Docker host. Default: 8080. */
  port?: number;
  /** The address on the Docker host. Default: 127.0.0.1. */
  bindAddress?: string;
  /**
   * The URL that browsers use, and so the start of every token's issuer. An `https` one means that a proxy ends TLS
   * and sets the X-Forwarded headers. Default: `http://localhost:<port>`.
   */
  url?: string;
  /** The zone in which time policies are read. Example: `Europe/Stockholm`. Default: `UTC`. */
  timeZone?: string;
  /** Default: `admin`. Like the password, it is set at the first start only. */
  adminUsername?: string;
  /** Default: generated. */
  adminPassword?: pulumi.Input<string>;
  /** Default: the official image of Keycloak 26.7. */
  image?: string;
  /** The limit of Keycloak's container in MB, of which the heap may take 70%. Default: 2048. */
  memory?: number;
}

const JAR_PATH = `${KEYCLOAK_HOME}/providers/${JAR_FILE}`;
const CA_FILE = `${KEYCLOAK_HOME}/conf/${CA_NAME}`;

// The official image has bash, but neither curl nor wget.
const IS_READY =
  `bash -c 'exec 3<>/dev/tcp/127.0.0.1/${KEYCLOAK_PORTS.management} && ` +
  `printf "HEAD /health/ready HTTP/1.0\\r\\n\\r\\n" >&3 && read -r status <&3 && [[ $status == *" 200"* ]]'`;

/** Keycloak in production mode, with its PostgreSQL, the policy scripts and the indexes that its schema lacks. */
export class KeycloakServer extends pulumi.ComponentResource implements Keycloak {
  readonly provider: keycloak.Provider;
  readonly url: string;
  readonly internalUrl: string;
  readonly adminUsername: string;
  readonly adminPassword: pulumi.Output<string>;

  constructor(name: string, args: KeycloakServerArgs, opts?: pulumi.ComponentResourceOptions) {
    const { port = 8080, bindAddress = LOOPBACK, timeZone = 'UTC' } = args;
    const url = args.url ?? `http://localhost:${port}`;
    // These are inputs so that `uma dev` runs Keycloak with them too.
    const inputs = {
      port,
      url,
      timeZone,
      databaseUrl: args.databaseUrl && pulumi.secret(args.databaseUrl),
      databaseCa: args.databaseCa,
    };
    super(COMPONENT.keycloakServer, name, inputs, opts);
    warnIfUntested(args.image, this);

    this.url = url;
    this.internalUrl = `http://${dockerName(name)}:${KEYCLOAK_PORTS.http}`;
    this.adminUsername = args.adminUsername ?? 'admin';
    this.adminPassword = givenOrGenerated(`${name}-admin-password`, args.adminPassword, this);

    const jar = Buffer.from(buildJar(args.scripts ?? {})).toString('base64');
    const credentials = pulumi.output({ username: this.adminUsername, password: this.adminPassword });
    const run = Run.current();
    const hold = run && scriptHold(run, { name, parent: this, jars: jarsOf(name, this, jar), timeZone, credentials });
    // The hold needs Keycloak, which stops with its database.
    const held = { parent: this, dependsOn: hold };
    const databaseUrl = givenOrNewDatabase(`${name}-db`, 'keycloak', args, held);
    const server = this.declareServer(name, { ...args, port, bindAddress, jar }, databaseUrl, held);
    this.declareIndexes(name, args, databaseUrl, server);
    // A plain string: taken from the container, it would update every resource when that is replaced.
    const adminUrl = `http://${bindAddress === '0.0.0.0' ? LOOPBACK : bindAddress}:${port}`;
    this.provider = new keycloak.Provider(name, providerArgs(adminUrl, this), { parent: this, dependsOn: server });

    this.registerOutputs({ url: this.url, adminUsername: this.adminUsername, adminPassword: this.adminPassword });
  }

  private declareServer(
    name: string,
    args: KeycloakServerArgs & { jar: string },
    databaseUrl: pulumi.Output<string>,
    options: pulumi.CustomResourceOptions,
  ): docker.Container {
    const { timeZone, databaseCa, memory = KEYCLOAK_MEMORY } = args;
    const { url, adminUsername, adminPassword } = this;
    const { KC_DB_URL, KC_DB_USERNAME, KC_DB_PASSWORD } = databaseUrl.apply((given) =>
      databaseVariables(given, databaseCa && CA_FILE),
    );
    const database = { KC_DB_URL, KC_DB_USERNAME, KC_DB_PASSWORD };
    return declareContainer(
      name,
      args,
      {
        image: pulledImage(name, args.image ?? KEYCLOAK_IMAGE, this),
        command: ['start'],
        memory,
        ports: [{ internal: KEYCLOAK_PORTS.http, external: args.port, ip: args.bindAddress }],
        uploads: [
          { file: JAR_PATH, contentBase64: args.jar },
          ...(databaseCa ? [{ file: CA_FILE, content: databaseCa }] : []),
        ],
        // Docker copies no file into a container whose root is read-only.
        readOnly: false,
        tmpfs: undefined,
        healthcheck: healthCheck(IS_READY),
        environment: keycloakVariables({ url, timeZone, adminUsername, adminPassword, database, memory }),
      },
      options,
    );
  }

  /** A container that runs psql once Keycloak has made its tables, and again after a failure or a change of image. */
  private declareIndexes(
    name: string,
    args: KeycloakServerArgs,
    url: pulumi.Output<string>,
    server: docker.Container,
  ): void {
    const job = declareContainer(
      `${name}-indexes`,
      args,
      {
        image: pulledImage(`${name}-indexes`, args.postgresImage ?? POSTGRES_IMAGE, this),
        command: INDEX_COMMAND,
        user: 'postgres',
        memory: INDEX_MEMORY,
        labels: [{ label: ATTEMPT, value: nextAttempt(`${name}-indexes`, this) }],
        environment: {
          ...indexVariables(
            url.apply((given) => indexUrl(given, args.databaseCa)),
            args.databaseCa,
          ),
          KEYCLOAK_IMAGE: server.image,
        },
        attach: true,
        mustRun: false,
      },
      { parent: this },
    );
    job.exitCode.apply((status) => {
      if (!status) return;
      const log = `docker logs ${dockerName(`${name}-indexes`)}`;
      throw new pulumi.RunError(`Keycloak's indexes were not made. The next \`up\` tries again. See: ${log}`);
    });
  }
}

/** What Pulumi's state has of a component's container. */
async function deployed(
  name: string,
  parent: pulumi.Resource,
): Promise<Partial<pulumi.UnwrappedObject<docker.Container>>> {
  return (await Run.current()?.childOf(parent, 'docker:index/container:Container', name))?.outputs ?? {};
}

/** The JAR in the container, beside the next. It warns where they differ. */
async function jarsOf(name: string, parent: pulumi.Resource, next: string): Promise<{ running: string; next: string }> {
  const running = (await deployed(name, parent)).uploads?.find(({ file }) => file === JAR_PATH)?.contentBase64 ?? next;
  if (running !== next) await pulumi.log.warn(RESTART, parent);
  return { running, next };
}

/** To Pulumi a job that failed is a container like any other. Only a changed input makes it run another. */
async function nextAttempt(name: string, parent: pulumi.Resource): Promise<string> {
  const { labels, exitCode } = await deployed(name, parent);
  const attempt = Number(labels?.find(({ label }) => label === ATTEMPT)?.value ?? 1);
  return String(exitCode ? attempt + 1 : attempt);
}

const ATTEMPT = 'keycloak-uma.attempt';
const RESTART =
  'Keycloak will restart, because its JAR of policy scripts changes. Until it is back, nobody can log in or get a decision.';
