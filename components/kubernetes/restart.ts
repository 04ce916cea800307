/** Tells in the preview what a change does to Keycloak's nodes. Pulumi itself shows only which objects differ. */
import * as pulumi from '@pulumi/pulumi';
import { fingerprint } from '../../model/text/fingerprint';
import { listOf } from '../../model/text/words';
import type { Run } from '../rollout/run';
import type { Manifest } from './objects/common';

const SOURCES = ['files', 'settings', 'secrets'] as const;
type Source = (typeof SOURCES)[number];

/** The objects that decide what a node runs. */
export type NodeObjects = Record<Source | 'nodes', Manifest>;

const WHAT = { files: 'scripts or database CA', settings: 'settings', secrets: 'passwords', nodes: 'image or pod' };

/** @param declared Gives the objects, with pods that refer to their sources by these names. */
export async function warnOfRestart(
  run: Run,
  parent: pulumi.Resource,
  name: string,
  declared: (names: Record<Source, string>) => NodeObjects,
): Promise<void> {
  const [files, settings, secrets, nodes] = await Promise.all([
    run.childOf(parent, 'kubernetes:core/v1:ConfigMap', `${name}-files`),
    run.childOf(parent, 'kubernetes:core/v1:ConfigMap', name),
    run.childOf(parent, 'kubernetes:core/v1:Secret', name),
    run.childOf(parent, 'kubernetes:apps/v1:StatefulSet', name),
  ]);
  if (!files || !settings || !secrets || !nodes) return;
  const state = Object.entries({ files, settings, secrets, nodes });
  // The provider keeps the inputs among the outputs. The other outputs are as the cluster has rewritten them.
  const deployed = Object.fromEntries(state.map(([key, { outputs }]) => [key, outputs.__inputs ?? {}])) as NodeObjects;
  const names = Object.fromEntries(state.map(([key, { outputs }]) => [key, (outputs as Manifest).metadata.name]));

  pulumi.output(declared(names as Record<Source, string>)).apply(async (next) => {
    const warning = restartWarning(deployed, next);
    if (warning) await pulumi.log.warn(warning, parent);
  });
}

export function restartWarning(deployed: NodeObjects, next: NodeObjects): string | undefined {
  const specOf = ({ nodes }: NodeObjects): Record<string, unknown> => (nodes.spec ?? {}) as Record<string, unknown>;
  if (fingerprint(specOf(deployed).selector) !== fingerprint(specOf(next).selector)) {
    return (
      'This is an outage: the image is of another Keycloak release, so all nodes stop before the new ones start. ' +
      'Until then, nobody can log in or get a decision.'
    );
  }
  const contentOf = (objects: NodeObjects, key: keyof NodeObjects): string => {
    const { data, binaryData, stringData } = objects[key];
    return fingerprint(key === 'nodes' ? specOf(objects).template : { data, binaryData, stringData });
  };
  const changed = ([...SOURCES, 'nodes'] as const).filter((key) => contentOf(deployed, key) !== contentOf(next, key));
  if (changed.length === 0) return undefined;
  return `Keycloak's nodes will restart one by one, for a change of their ${listOf(changed.map((key) => WHAT[key]))}.`;
}
