import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { plainCode } from './script-code';

const DESCRIPTOR = 'META-INF/keycloak-scripts.json';

/** The one script of ours that is a protocol mapper as well as a policy. */
export const MEMBERSHIP_FILE = 'uma-memberships-v1.js';
/** Its name as a mapper. Keycloak confuses two providers of one name, even of different kinds. */
export const DIRECTORY_FILE = 'uma-directory-v1.js';

type Descriptor = Partial<Record<'policies' | 'mappers', { name: string; fileName: string; description?: string }[]>>;

/**
 * The provider JAR that makes these policy scripts known to Keycloak. The same scripts give the same bytes on any
 * machine, whatever their comments and formatting, since other bytes would replace the Keycloak container.
 */
export function buildJar(scripts: Record<string, string>): Uint8Array {
  const sorted = Object.keys(scripts)
    .sort()
    .map((file) => [file, plainCode(scripts[file])] as const);
  const mappers = sorted.flatMap(([file, code]) => (file === MEMBERSHIP_FILE ? [[DIRECTORY_FILE, code] as const] : []));
  const listed = (some: typeof sorted): Descriptor['policies'] =>
    some.map(([fileName]) => ({ name: fileName, fileName }));
  const descriptor: Descriptor = {
    policies: listed(sorted),
    mappers: mappers.length > 0 ? listed(mappers) : undefined,
  };
  const files = [[DESCRIPTOR, JSON.stringify(descriptor, null, 2)] as const, ...sorted, ...mappers];

  // A ZIP file holds local time, so a date made in local time is the same in every zone.
  return zipSync(Object.fromEntries(files.map(([name, text]) => [name, strToU8(text)])), {
    level: 0,
    mtime: new Date(2000, 0, 1, 12),
  });
}

/** The policy scripts in a provider JAR, by file name. */
export function readJar(jar: Uint8Array): Record<string, string> {
  const files = unzipSync(jar, { filter: ({ name }) => !name.endsWith('.class') });
  const descriptor = files[DESCRIPTOR];
  const { policies = [] } = descriptor ? (JSON.parse(strFromU8(descriptor)) as Descriptor) : {};
  return Object.fromEntries(
    policies.flatMap(({ fileName }) => (files[fileName] ? [[fileName, strFromU8(files[fileName])]] : [])),
  );
}
