import type { AccessDiff } from '../../model/prove';
import type { Drift } from '../../model/check/drift';
import type { ExplainedDrift } from '../../model/check/drift-effects';
import { isRealmPart } from '../../model/check/realm-drift';
import type { InvariantResult } from '../../model/check/invariants/prove';
import { invariantReport } from './invariant-report';
import type { Block } from './blocks';
import { diffReport } from './diff-report';

export interface DriftResult extends ExplainedDrift {
  /** After `--fix`: what still differs. */
  remaining?: Drift[];
  /** What may bear on access, and could not be compared. */
  unchecked?: string[];
  /** On the live server, as it is in the end. */
  invariants?: InvariantResult[];
}

const WHY_IT_REMAINS: Partial<Record<Drift['kind'], string>> = {
  scope: 'Resources still carry it. No permission mentions it now.',
  script: 'Scripts come with the server: run pulumi up, or deploy the JAR that uma jar writes.',
};

export function driftReport({ unchecked = [], invariants = [], ...result }: DriftResult): Block[] {
  const none =
    unchecked.length > 0 ? 'No drift in what could be compared.' : 'No drift: the live rules are as declared.';
  const found = result.access ? differences(result, result.access) : [{ title: none }];
  return [
    ...found,
    ...invariantReport(invariants),
    { heading: 'Not compared, though it may bear on access', items: unchecked.map((text) => ({ text })) },
  ];
}

function differences({ drift, remaining }: DriftResult, access: AccessDiff): Block[] {
  const items = drift.map((one) => ({
    text: headline(one),
    details: [...one.fields.map(fieldChange), ...effect(one.access)],
  }));
  const found: Block[] = [
    {
      title: `The live rules differ from the declared ones in ${drift.length} ${drift.length === 1 ? 'place' : 'places'}.`,
    },
    { heading: 'Each difference, and what it does by itself', items },
    ...diffReport({ ...access, notes: [] }),
  ];
  if (!remaining) return [...found, { paragraph: 'To restore the declared rules, run this again with --fix.' }];
  if (remaining.length === 0) return [...found, { title: 'Fixed: the live rules are as declared again.' }];
  const left = remaining.map((one) => ({ text: headline(one), details: [whyItRemains(one) ?? []].flat() }));
  return [...found, { heading: 'Not fixed', items: left }];
}

function whyItRemains({ kind, change }: Drift): string | undefined {
  if (!isRealmPart(kind) && kind !== 'server') return WHY_IT_REMAINS[kind];
  if (change === 'added')
    return 'Deleting it may take users or their resources with it. Declare it, or delete it yourself.';
  if (change === 'removed') return 'Run pulumi up --refresh, so that Pulumi knows the id that it gets.';
  return 'It cannot be restored safely from here. Run pulumi up --refresh, and undo by hand what that leaves.';
}

function headline({ kind, name, change, server }: Drift): string {
  const place = server === undefined ? '' : ` in ${server}`;
  if (kind === 'user profile') return 'The user profile was changed.';
  if (kind === 'server' && change === 'changed') return `The resource server's settings were changed${place}.`;
  return `The ${kind === 'server' ? 'resource server' : kind} "${name}" was ${change}${place}.`;
}

function fieldChange({ field, declared, live }: Drift['fields'][number]): string {
  const show = (value: typeof live): string => [value ?? 'nothing'].flat().join(', ');
  return `${field}: ${show(live)} (declared: ${show(declared)})`;
}

function effect({ verdict, gained, lost, reasons }: AccessDiff): string[] {
  if (verdict === 'equal') return ['Effect: none.'];
  const changes = [...gained, ...lost].map(({ text }) => `Effect: ${text}.`);
  return [...changes, ...(verdict === 'unknown' ? reasons.map((reason) => `Effect unknown. ${reason}`) : [])];
}
