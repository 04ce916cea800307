import type { AccessDiff } from '../../model/prove';
import type { Drift } from '../../model/check/drift';
import type { ExplainedDrift } from '../../model/check/drift-effects';
import { isRealmPart } from '../../model/check/realm-drift';
import type { RoleChanges } from '../../model/check/review/role-changes';
import type { InvariantResult } from '../../model/check/invariants/prove';
import { invariantReport } from './invariant-report';
import type { Block } from './blocks';
import { diffReport, mergedChanges } from './diff-report';
import { roleChangeReport } from './role-report';

export interface DriftResult extends ExplainedDrift {
  /** After `--fix`: what still differs. */
  remaining?: Drift[];
  /** What may bear on access, and could not be compared. */
  unchecked?: string[];
  /** On the live server, as it is in the end. */
  invariants?: InvariantResult[];
  /** From the declared realm to the live one, before any fix. */
  roles?: RoleChanges;
}

const WHY_IT_REMAINS: Partial<Record<Drift['kind'], string>> = {
  scope: 'Resources still carry it. No permission mentions it now.',
  script: 'Scripts come with the server: run pulumi up, or deploy the JAR that uma jar writes.',
};

export function driftReport({ unchecked = [], invariants = [], ...result }: DriftResult): Block[] {
  const { access, roles } = result;
  const also =
    roles && roles.gained.length + roles.lost.length > 0
      ? ' But roles differ, which applications may check themselves.'
      : '';
  const none =
    unchecked.length > 0 ? 'No drift in what could be compared.' : 'No drift: the live rules are as declared.';
  const found = access
    ? differences(result, access)
    : [{ title: none + also }, ...(roles ? roleChangeReport(roles) : [])];
  return [
    ...found,
    ...invariantReport(invariants),
    { heading: 'Not compared, though it may bear on access', items: unchecked.map((text) => ({ text })) },
  ];
}

function differences({ drift, remaining, roles }: DriftResult, access: AccessDiff): Block[] {
  const items = drift.map((one) => ({
    text: headline(one),
    details: [...one.fields.map(fieldChange), ...effect(one.access)],
  }));
  const found: Block[] = [
    {
      title: `The live rules differ from the declared ones in ${drift.length} ${drift.length === 1 ? 'place' : 'places'}.`,
    },
    { heading: 'Each difference, and what it does by itself', items },
    ...diffReport({ ...access, notes: [], roles }, false, false),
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

function effect(access: AccessDiff & { roles?: RoleChanges }): string[] {
  const { verdict, reasons, roles } = access;
  if (verdict === 'equal') return ['Effect: none.'];
  const ofRules = [...mergedChanges(access, 'gained'), ...mergedChanges(access, 'lost')];
  const ofRoles = roles?.counted ? [...roles.gained, ...roles.lost] : [];
  const changes = [...ofRules, ...ofRoles].map(({ text }) => `Effect: ${text}.`);
  return [...changes, ...(verdict === 'unknown' ? reasons.map((reason) => `Effect unknown. ${reason}`) : [])];
}
