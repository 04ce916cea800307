export interface Finding {
  kind: 'row-without-resource' | 'resource-without-row' | 'mismatch';
  carId: string;
  resourceId: string;
  owner: string;
  /** For a mismatch: the fields that differ, and those of them for which `--restore` takes Keycloak's value. */
  fields?: string[];
  fromKeycloak?: string[];
  /** Missing where nothing was done. */
  outcome?: 'restored' | 'reassigned' | 'pruned';
  /** Why it could not be restored. */
  obstacle?: string;
}

export interface Report {
  /** How many of each were compared. */
  rows: number;
  resources: number;
  findings: Finding[];
  /** The ids of the cars that were given a new owner. */
  reassigned: string[];
  /** With `--organizations`: how many cars got one, and the tenants for which there is not exactly one. */
  organizations?: { assigned: number; unmatched: string[] };
}

const KINDS: Record<Finding['kind'], string> = {
  'row-without-resource': 'row without a resource',
  'resource-without-row': 'resource without a row',
  mismatch: 'row and resource differ',
};

export const unresolved = (report: Report): Finding[] => report.findings.filter((finding) => !finding.outcome);

/** Plain text that is also Markdown. It holds ids, and nothing that a user wrote. */
export function formatReport(report: Report): string {
  const { rows, resources, findings, reassigned, organizations } = report;
  const lines = findings.map(({ kind, carId, resourceId, owner, fields, fromKeycloak = [], outcome, obstacle }) => {
    const what = KINDS[kind] + (fields ? ` in ${fields.join(', ')}` : '');
    const kept = fromKeycloak.length > 0 && `${outcome ? '' : '--restore '}keeps Keycloak's ${fromKeycloak.join(', ')}`;
    const state = [outcome ?? (obstacle && `not restored, as ${obstacle}`), kept].filter(Boolean).join('; ');
    return `- Car ${carId}: ${what} (resource ${resourceId}, owner ${owner})${state ? `: ${state}` : ''}`;
  });
  const left = unresolved(report).length;
  const summary = [
    `Compared ${count(rows, 'row')} with ${count(resources, 'resource')}.`,
    findings.length === 0
      ? 'They agree.'
      : `${count(findings.length, 'difference')}, ${findings.length - left} repaired.`,
    ...(reassigned.length > 0 ? [`${count(reassigned.length, 'car')} given a new owner.`] : []),
    ...(organizations ? [`${count(organizations.assigned, 'car')} put into an organization.`] : []),
    ...(organizations?.unmatched.length
      ? [
          `${count(organizations.unmatched.length, 'tenant')} without exactly one organization: --format json names them.`,
        ]
      : []),
    ...(left > 0 ? ['Repair with --restore, --new-owner USER or --prune.'] : []),
  ];
  return [...lines, ...(lines.length > 0 ? [''] : []), summary.join(' ')].join('\n');
}

function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}
