/** The throwaway cluster that the environment names, and stacks on it. docs/kubernetes.md says what it must have. */
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { KEYCLOAK_IMAGE, KEYCLOAK_VERSION } from '../../model/keycloak/version';
import { createDeployment } from '../support/deployment';

const { env } = process;
export const context = env.TEST_KUBE_CONTEXT;
const domain = env.TEST_DOMAIN ?? 'kind.test';
const [publicPort, privatePort] = [env.TEST_PUBLIC_PORT ?? 30443, env.TEST_PRIVATE_PORT ?? 30444];

export const urls = {
  apiUrl: `https://cars.${domain}:${publicPort}`,
  keycloakUrl: `https://sso.${domain}:${publicPort}`,
  keycloakAdminUrl: `https://admin.${domain}:${privatePort}`,
};

async function run(command: string, args: string[], { input = '', cwd = '.' } = {}) {
  const child = promisify(execFile)(command, args, { cwd, maxBuffer: 2 ** 28 });
  child.child.stdin!.on('error', () => undefined).end(input);
  return (await child).stdout;
}

const load = (...images: string[]) => run('sh', ['-c', `${env.TEST_LOAD_IMAGES} "$@"`, 'sh', ...images]);

/** Builds the car service of this checkout under each of these names, and puts it on the nodes. */
export async function buildService(checkout: string, ...images: string[]) {
  const base = env.TEST_NODE_IMAGE ? ['--build-arg', `NODE_IMAGE=${env.TEST_NODE_IMAGE}`] : [];
  const tags = images.flatMap((image) => ['--tag', image]);
  await run('docker', ['build', '--file', 'app/Dockerfile', ...base, ...tags, '.'], { cwd: checkout });
  await load(...images);
}

/** It logs each request, which tells how decisions spread over the nodes. */
const LOGGING_KEYCLOAK = `keycloak-with-access-log:${KEYCLOAK_VERSION}`;

export async function buildKeycloak() {
  const input = `FROM ${env.TEST_KEYCLOAK_IMAGE ?? KEYCLOAK_IMAGE}\nENV KC_HTTP_ACCESS_LOG_ENABLED=true`;
  await run('docker', ['build', '--tag', LOGGING_KEYCLOAK, '-'], { input });
  await load(LOGGING_KEYCLOAK, ...(env.TEST_POSTGRES_IMAGE ? [env.TEST_POSTGRES_IMAGE] : []));
}

/** A stack in a new namespace, which admits only restricted pods. */
export async function createStack(config: Record<string, string>) {
  const namespace = `uma-test-${randomBytes(3).toString('hex')}`;
  const kubectl = (...args: string[]) => run('kubectl', ['--context', context!, '--namespace', namespace, ...args]);
  await kubectl('create', 'namespace', namespace);
  await kubectl('label', 'namespace', namespace, 'pod-security.kubernetes.io/enforce=restricted');
  const deployment = await createDeployment('dev', {
    'kubernetes:context': context!,
    target: 'kubernetes',
    namespace,
    ...urls,
    ingressClass: 'public',
    adminIngressClass: 'private',
    keycloakImage: LOGGING_KEYCLOAK,
    nodeImage: undefined,
    businessHours: '0-24',
    decisionCacheSeconds: '0',
    ...config,
  });
  await deployment.stack.setConfig('reachableFrom[0]', { value: 'ingress' }, true);
  return {
    ...deployment,
    namespace,
    kubectl,
    async issueCertificates(...names: string[]) {
      const files = ['--cert', env.NODE_EXTRA_CA_CERTS!, '--key', env.TEST_TLS_KEY!];
      for (const name of names) await kubectl('create', 'secret', 'tls', `${name}-tls`, ...files);
    },
    async remove() {
      await deployment.remove().finally(() => kubectl('delete', 'namespace', namespace));
    },
  };
}

export type ClusterStack = Awaited<ReturnType<typeof createStack>>;
