/** What a deployment runs by default: the newest patch of the series that is tested. */
export const KEYCLOAK_IMAGE = 'quay.io/keycloak/keycloak:26.7.5';

/** What a local run downloads, and so what the evaluator is compared with. */
export const KEYCLOAK_VERSION = '26.7.3';

/** The oldest that the stack accepts: earlier ones let a caller set a time policy's clock. */
export const OLDEST_KEYCLOAK = '26.7.3';

/** The first series whose upgrading guide the evaluator does not take into account. */
export const FIRST_UNREAD_KEYCLOAK = '26.9.0';

/** Whether a version such as `26.8.0` or `26.7.3.redhat-00001` is that release or a later one. Undefined if it is none. */
export function isAtLeast(version: string | undefined, release: string): boolean | undefined {
  const numbers = /^\d+\.\d+\.\d+/.exec(version ?? '')?.[0];
  return numbers === undefined ? undefined : numbers.localeCompare(release, 'en', { numeric: true }) >= 0;
}

export const isSupportedKeycloak = (version: string): boolean => isAtLeast(version, OLDEST_KEYCLOAK) === true;

/** For a version of a later series than the one that the tests run on. */
export function untestedWarning(version: string | undefined): string | undefined {
  const [major, minor] = KEYCLOAK_VERSION.split('.').map(Number) as [number, number];
  if (!isAtLeast(version, `${major}.${minor + 1}.0`)) return undefined;
  const broken = isAtLeast(version, '27.0.0') ? " Pulumi's provider 6.13 calls an endpoint that 27 is to remove." : '';
  const series = version?.split('.', 2).join('.');
  return `Keycloak ${series} is newer than ${major}.${minor}, the newest that pulumi-keycloak-uma was tested with.${broken}`;
}
