import { createHash } from 'node:crypto';
import type { Input } from '@pulumi/pulumi';
import { INDEX_COMMAND, INDEX_MEMORY } from '../../servers/index-job';
import { CA_NAME, JAR_FILE, KEYCLOAK_HOME, KEYCLOAK_PORTS } from '../../servers/keycloak';
import {
  disruptionBudget,
  immutable,
  ingress,
  type IngressSettings,
  labelsOf,
  type Manifest,
  manifest,
} from './common';
import { networkPolicy, outsiders, podsWith, service, type Site, type Sources } from './common';
import { container, envFrom, podTemplate, probes, scratch, type Size } from './pod';
import { POSTGRES_USER } from './postgres';

/** The label of the pods in the namespace that may call Keycloak. */
export const USES_KEYCLOAK = { 'keycloak-uma/uses-keycloak': 'true' };

const FILES = '/etc/keycloak-uma';
export const CA_FILE = `${FILES}/${CA_NAME}`;

export interface KeycloakShape {
  image: string;
  replicas: number;
  memory: number;
  url: string;
  realms: readonly string[];
  adminUrl: string;
  adminIngress?: IngressSettings;
}

/** `jar` is in base64. */
export function keycloakFiles(site: Site, jar: Input<string>, databaseCa?: string): Manifest {
  const data = databaseCa ? { [CA_NAME]: databaseCa } : undefined;
  return immutable('ConfigMap', site, { binaryData: { [JAR_FILE]: jar }, data });
}

/** `files` names the object from `keycloakFiles`. */
export function keycloakObjects(site: Site, shape: KeycloakShape, sources: Sources, files: Input<string>): Manifest[] {
  const { http, cluster } = KEYCLOAK_PORTS;
  const admin = shape.adminIngress && { ...site, name: `${site.name}-admin`, ingress: shape.adminIngress };
  return [
    networkPolicy(site, [
      { from: [...outsiders(site), podsWith(USES_KEYCLOAK)], ports: [http] },
      { from: [podsWith(labelsOf(site.name))], ports: cluster },
    ]),
    disruptionBudget(site),
    nodeSet(site, shape, sources, files),
    service(site, http),
    // The slash is for controllers that compare prefixes by character, where a realm "m" would open "master".
    ingress(site, shape.url, [...shape.realms.map((realm) => `/realms/${realm}/`), '/resources/']),
    ...(admin ? [ingress(admin, shape.adminUrl, ['/'], site.name)] : []),
  ];
}

/**
 * A StatefulSet, since it has rolled only once no old pod is left. A Deployment counts as done while its last old pod
 * still answers, with the old JAR. And nodes that start one by one form one cluster from the first.
 */
export function nodeSet(
  site: Site,
  { image, replicas, memory }: KeycloakShape,
  sources: Sources,
  files: Input<string>,
): Manifest {
  const size: Size = { cpu: [0.5, 4], memory: [memory, memory] };
  const health = (path: string): object => ({ httpGet: { path: `/health/${path}`, port: KEYCLOAK_PORTS.management } });
  // Keycloak builds itself for the JAR as it starts, so it gets copies of the two folders that this writes to.
  const copies = { providers: `${KEYCLOAK_HOME}/providers`, build: `${KEYCLOAK_HOME}/lib/quarkus` };
  const copy = Object.entries(copies).map(([volume, folder]) => `cp -R ${folder}/. /mnt/${volume}`);
  // A selector cannot change, so another release replaces the set, and no node of the old one meets a node of the new.
  const release = { 'keycloak-uma/release': releaseOf(image) };

  const pod = {
    initContainers: [
      {
        ...container('copy', image, size, { providers: '/mnt/providers', build: '/mnt/build', files: FILES }),
        command: ['sh', '-c', [...copy, `cp -f ${FILES}/${JAR_FILE} /mnt/providers`].join(' && ')],
      },
    ],
    containers: [
      {
        ...container('keycloak', image, size, { ...copies, files: FILES, data: `${KEYCLOAK_HOME}/data`, tmp: '/tmp' }),
        args: ['start'],
        envFrom: envFrom(sources),
        // By itself it looks for a private IPv4 address, which not every pod has.
        env: [
          { name: 'KC_CACHE_EMBEDDED_NETWORK_BIND_ADDRESS', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
        ],
        ports: [{ name: 'http', containerPort: KEYCLOAK_PORTS.http }],
        ...probes(health('started'), health('ready'), health('live')),
      },
    ],
    volumes: [...scratch('providers', 'build', 'data', 'tmp'), { name: 'files', configMap: { name: files } }],
  };
  const set = manifest('apps/v1', 'StatefulSet', site, {
    replicas,
    serviceName: site.name,
    // For balancers to learn of the new pod before the next old one goes.
    minReadySeconds: 10,
    selector: { matchLabels: { ...labelsOf(site.name), ...release } },
    template: podTemplate(site, 1000, pod, release),
  });
  return {
    ...set,
    metadata: { ...set.metadata, annotations: { 'pulumi.com/timeoutSeconds': String(600 * replicas) } },
  };
}

/** Only patches of one release can share a cluster. An image whose tag does not say counts as a release of its own. */
function releaseOf(image: string): string {
  const tagged = /:(\d+\.\d+)(?:[.-][\w.-]*)?(?:@|$)/.exec(image)?.[1];
  return tagged ?? createHash('sha256').update(image).digest('hex').slice(0, 16);
}

export function indexJobObjects(site: Site, image: string, sources: Sources): Manifest[] {
  const size: Size = { cpu: [0.1, 1], memory: [INDEX_MEMORY, INDEX_MEMORY] };
  const job = manifest('batch/v1', 'Job', site, {
    // It never gives up: a Job that has failed cannot run again, and would stop every later `up`.
    backoffLimit: 2 ** 31 - 1,
    template: podTemplate(site, POSTGRES_USER, {
      restartPolicy: 'OnFailure',
      containers: [
        { ...container('psql', image, size, { tmp: '/tmp' }), command: INDEX_COMMAND, envFrom: envFrom(sources) },
      ],
      volumes: scratch('tmp'),
    }),
  });
  return [networkPolicy(site, []), job];
}
