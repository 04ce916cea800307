/** What an access review's page says, and in which order. */
import type { InvariantResult } from '../../model/check/invariants/prove';
import type { Weakening } from '../../model/check/invariants/weakened';
import type { Review } from '../../model/check/review';
import type { AccessDiff } from '../../model/prove';
import type { Finding } from '../../model/rules/finding';
import { listOf } from '../../model/text/words';
import type { Block } from './blocks';
import { diffReport } from './diff-report';
import { invariantReport, weakeningReport } from './invariant-report';
import type { Page } from './page';
import { pageServer } from './page-server';
import { cautions, kindItems, surroundingsReport } from './who-report';

export interface Reviewed {
  /** The source, as it was named. */
  place: string;
  now: Date;
  review: Review;
  findings: Finding[];
  invariants: InvariantResult[];
  change?: { from: string; diff: AccessDiff; weakened: Weakening[] };
}

export function reviewPage({ place, now, review, findings, invariants, change }: Reviewed): Page {
  const parts = review.servers.map((server) => {
    const [name, entries] = [review.nameOf(server) ?? 'the resource server', server.entries()];
    const { realm } = server.rules;
    return { entries, data: pageServer(name, server, entries, realm ? review.accountsOf(realm) : []) };
  });
  const servers = parts.map(({ data }) => data);
  const kinds = parts.flatMap(({ entries, data }) =>
    entries.map((entry) => ({
      heading: parts.length > 1 ? `In ${data.name}: ${entry.title}` : entry.title,
      items: [...kindItems(entry.kinds), ...cautions(entry)],
    })),
  );
  const around = review.surroundings();

  const users = new Set(servers.flatMap(({ people }) => people.flatMap(({ names }) => names))).size;
  const permissions = review.servers.flatMap(({ rules }) => rules.permissions).length;
  const unsure = parts.flatMap(({ entries }) => entries).filter(({ doubts }) => doubts.length > 0).length;
  const warnings = findings.filter(({ severity }) => severity !== 'note').length;
  const proved = invariants.filter(({ verdict }) => verdict === 'holds').length;
  const headlines = [
    change && {
      ...{ section: 'changes', text: `Against ${change.from}: ${change.diff.verdict}` },
      alarming: !['equal', 'narrower'].includes(change.diff.verdict) || change.weakened.length > 0,
    },
    { section: 'matrix', text: `${count(users, 'account')}, ${count(permissions, 'permission')}` },
    invariants.length > 0 && {
      ...{ section: 'checks', text: `${proved} of ${count(invariants.length, 'invariant')} proved` },
      alarming: proved < invariants.length,
    },
    { section: 'checks', text: count(warnings, 'warning'), alarming: warnings > 0 },
    unsure > 0 && {
      section: 'kinds',
      text: `${unsure} of ${count(kinds.length, 'answer')} not certain`,
      alarming: true,
    },
    around.doubts.length > 0 && {
      section: 'limits',
      text: `${count(around.doubts.length, 'thing')} not understood`,
      alarming: true,
    },
  ];
  const changes = change && [...diffReport(change.diff), ...weakeningReport(change.weakened)];
  return {
    title: `Access review of ${servers.length > 3 ? count(servers.length, 'resource server') : listOf(servers.map(({ name }) => name))}`,
    origin: `From ${place}, on ${now.toISOString().slice(0, 16).replace('T', ' at ')} UTC.`,
    headlines: headlines.filter((headline) => typeof headline === 'object'),
    servers,
    sections: [
      ...(changes ? [{ id: 'changes', title: 'What changed', blocks: changes }] : []),
      { id: 'matrix', title: 'Matrix', blocks: [] },
      { id: 'checks', title: 'Checks', blocks: checks(invariants, findings) },
      { id: 'limits', title: 'Beyond the rules', blocks: surroundingsReport(around) },
      { id: 'kinds', title: 'Who is allowed', blocks: kinds },
      { id: 'graph', title: 'Graph', blocks: [] },
    ],
  };
}

function checks(invariants: InvariantResult[], findings: Finding[]): Block[] {
  const items = (areNotes: boolean): { text: string; details: string[] }[] =>
    findings.flatMap(({ severity, code, message }) =>
      (severity === 'note') === areNotes ? { text: message, details: [code] } : [],
    );
  return [
    ...(invariants.length > 0 ? invariantReport(invariants) : [{ paragraph: 'No invariants go with these rules.' }]),
    items(false).length > 0
      ? { heading: 'Warnings', items: items(false) }
      : { paragraph: "None of Keycloak's traps was found." },
    { heading: 'Notes', items: items(true) },
  ];
}

function count(number: number, noun: string): string {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}
