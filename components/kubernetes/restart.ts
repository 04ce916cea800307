/** Tells in the preview what a change does to Keycloak's nodes. Pulumi itself shows only which objects differ. */
import * as pulumi from '@pulumi/pulumi';
import { fingerprint } from '../../model/text/fingerprint';
import { listOf } from '../../model/text/words';
import type { Run } from '../rollout/run';
import type { Manifest } from './objects/common';

const WHAT = { files: 'scripts or database CA', settings: 'settings', secrets: 'passwords', nodes: 'image or pod' };
type Part = keyof typeof WHAT;
const PARTS = Object.keys(WHAT) as Part[];

/** The objects that decide what a node runs. */
export type NodeObjects = Record<Part, Manifest>;
type Fingerprints = Record<Part, string>;
type NodeSpec = { selector?: unknown; template?: unknown } | undefined;

/**
 * A stash remembers what was declared. The objects' own state cannot tell, since the provider rewrites even their
 * inputs: "2048Mi" becomes "2Gi", and a secret's text becomes base64.
 */
export function warnOfRestart(
  run: Run,
  name: string,
  objects: NodeObjects,
  options: { parent: pulumi.Resource; dependsOn: pulumi.Resource },
): void {
  const { parent } = options;
  const declared = pulumi.output(objects);
  new pulumi.Stash(`${name}-nodes`, { input: declared.apply(fingerprintsOf) }, options);
  declared.apply(async (next) => {
    const nodes = await run.childOf(parent, 'kubernetes:apps/v1:StatefulSet', name);
    const last = (await run.lastInput(parent, `${name}-nodes`)) as Fingerprints | undefined;
    const warning = nodes && restartWarning(nodes.outputs.spec as NodeSpec, last, next);
    if (warning) await pulumi.log.warn(warning, parent);
  });
}

export function fingerprintsOf(objects: NodeObjects): Fingerprints {
  const contentOf = ({ data, binaryData, stringData, spec }: Manifest): string =>
    fingerprint({ data, binaryData, stringData, pod: (spec as NodeSpec)?.template });
  return Object.fromEntries(PARTS.map((part) => [part, contentOf(objects[part])])) as Fingerprints;
}

/** @param last Undefined for a stack of an earlier release. */
export function restartWarning(
  deployed: NodeSpec,
  last: Fingerprints | undefined,
  next: NodeObjects,
): string | undefined {
  if (fingerprint(deployed?.selector) !== fingerprint((next.nodes.spec as NodeSpec)?.selector)) {
    return (
      'This is an outage: the image is of another Keycloak release, so all nodes stop before the new ones start. ' +
      'Until then, nobody can log in or get a decision.'
    );
  }
  if (!last) return "Keycloak's nodes may restart one by one. The last deployment did not record what they run.";
  const now = fingerprintsOf(next);
  const changed = PARTS.filter((part) => last[part] !== now[part]).map((part) => WHAT[part]);
  if (changed.length === 0) return undefined;
  return `Keycloak's nodes will restart one by one, for a change of their ${listOf(changed)}.`;
}
