/** What an access review's page says, and in which order. */
import type { InvariantResult } from '../../model/check/invariants/prove';
import type { Weakening } from '../../model/check/invariants/weakened';
import type { Entry, Review } from '../../model/check/review';
import type { DiffWithRoles } from '../../model/check/review/role-changes';
import { holdersOfRoles } from '../../model/check/review/roles';
import type { ServerReview } from '../../model/check/review/server';
import type { RealmRepresentation } from '../../model/keycloak/representation';
import type { Finding } from '../../model/rules/finding';
import { count, listOf } from '../../model/text/words';
import type { Block, Item } from './blocks';
import { diffReport } from './diff-report';
import { invariantReport, weakeningReport } from './invariant-report';
import type { Headline, Page, Section } from './page';
import type { PageData, PageMatrix } from './page-data';
import { pageRealm, rolesMatrix } from './page-roles';
import { type Reviewable, rulesMatrix } from './page-rules';
import { holdersReport, notableRoles } from './role-report';
import { cautions, implicantItems, surroundingsReport } from './who-report';

export interface Reviewed {
  /** The source, as it was named. */
  place: string;
  now: Date;
  review: Review;
  findings: Finding[];
  invariants: InvariantResult[];
  /** `earlier` is the old source under the new one's names. */
  change?: { from: string; diff: DiffWithRoles; weakened: Weakening[]; earlier: Review };
}

const UNUSUAL_TOKENS =
  'Invariants speak of the roles and claims in a token. Cells marked † allow more with an unusual token, such as one of admin-cli. It can leave out a claim, and its user then passes for someone who has none.';

export function reviewPage(reviewed: Reviewed): Page {
  const { place, now, review, findings, invariants, change } = reviewed;
  const entries = new Map(review.servers.map((server) => [server, server.entries()]));
  const data = dataOf(reviewed, entries);
  const answers = [...entries].flatMap(([server, own]) =>
    own.map((entry) => ({
      heading: entries.size > 1 ? `In ${review.nameOf(server)}: ${entry.title}` : entry.title,
      items: [...implicantItems(entry.kinds), ...cautions(entry)],
    })),
  );
  const around = review.surroundings();
  const broken = invariants.filter(({ verdict }) => verdict === 'broken');
  const hasUnusualWays = data.matrices.some((matrix) => matrix.answers.some((one) => one.unusualWays.length > 0));
  const hasRules = entries.size > 0;
  const roles = review.realms.flatMap((realm) => holdersOfRoles(realm));

  const sections: (Section | false | undefined)[] = [
    { id: 'person', title: 'One person', blocks: [] },
    change && {
      ...{ id: 'changes', title: 'What changed' },
      blocks: [...diffReport(change.diff), ...weakeningReport(change.weakened)],
    },
    { id: 'matrix', title: 'Matrix', blocks: [] },
    { id: 'checks', title: 'Checks', blocks: checks(invariants, findings, hasUnusualWays) },
    { id: 'limits', title: 'Beyond the rules', blocks: surroundingsReport(around, true) },
    hasRules && { id: 'allowed', title: 'Who is allowed', blocks: answers },
    roles.length > 0 && { id: 'roles', title: 'Roles', blocks: holdersReport(notableRoles(roles), true) },
    hasRules && { id: 'graph', title: 'Graph', blocks: [] },
  ];
  const names = data.matrices.map(({ name }) => name);
  return {
    title: `Access review of ${names.length > 3 ? count(names.length, 'resource server') : listOf(names)}`,
    origin: `From ${place}, on ${now.toISOString().slice(0, 16).replace('T', ' at ')} UTC.`,
    alarm:
      broken.length > 0
        ? { heading: `${count(broken.length, 'invariant')} broken`, items: broken.map(brokenItem) }
        : undefined,
    headlines: headlinesOf(reviewed, data, [...entries.values()].flat(), around.doubts),
    sections: sections.filter((section) => typeof section === 'object'),
    data,
  };
}

function dataOf({ review, change }: Reviewed, entries: Map<ServerReview, Entry[]>): PageData {
  const withAccounts = (from: Review, server: ServerReview): Reviewable => ({
    server,
    accounts: server.rules.realm ? from.accountsOf(server.rules.realm) : [],
  });
  const ofRules = [...entries].map(([server, own]): PageMatrix => {
    const { clientId, realm } = server.rules;
    const name = review.nameOf(server);
    const old = change?.earlier.servers.find(
      ({ rules }) => rules.clientId === clientId && rules.realm?.realm === realm?.realm,
    );
    const changes =
      change && [...change.diff.gained, ...change.diff.lost].filter((one) => entries.size === 1 || one.server === name);
    const earlier = old && changes && { ...withAccounts(change.earlier, old), changes };
    return rulesMatrix(name ?? 'the resource server', withAccounts(review, server), own, earlier);
  });
  const ofRoles = (realm: RealmRepresentation): PageMatrix => {
    const changed = [...(change?.diff.roles.gained ?? []), ...(change?.diff.roles.lost ?? [])].flatMap(
      (one) => one.roles,
    );
    const all = holdersOfRoles(realm);
    const shown = [
      ...notableRoles(all),
      ...all.filter(({ role }) => role.endsWith('/realm-admin') && changed.includes(role)),
    ];
    const roles = [...new Set(shown.map(({ role }) => role))].sort(
      (a, b) => Number(a.includes('/')) - Number(b.includes('/')),
    );
    return rolesMatrix(
      realm,
      roles,
      change?.earlier.realms.find((old) => old.realm === realm.realm),
    );
  };
  const rulesIn = ({ realm }: RealmRepresentation): ServerReview['rules'][] =>
    review.servers.flatMap(({ rules }) => (rules.realm?.realm === realm ? rules : []));
  return {
    matrices: [...ofRules, ...review.realms.filter((realm) => !review.hasRules(realm)).map(ofRoles)],
    realms: review.realms.map((realm) => pageRealm(realm, review.accountsOf(realm), rulesIn(realm))),
  };
}

function headlinesOf(
  { review, findings, invariants, change }: Reviewed,
  data: PageData,
  entries: Entry[],
  doubts: string[],
): Headline[] {
  const accounts = data.realms.flatMap(({ members }) => members.flatMap((same) => same.accounts)).length;
  const permissions = review.servers.flatMap(({ rules }) => rules.permissions).length;
  const size = review.servers.length > 0 ? count(permissions, 'permission') : 'no authorization rules';
  const unsure = entries.filter((entry) => entry.doubts.length > 0).length;
  const warnings = findings.filter(({ severity }) => severity !== 'note').length;
  const having = (...verdicts: InvariantResult['verdict'][]): number =>
    invariants.filter(({ verdict }) => verdicts.includes(verdict)).length;
  const ofRoles =
    change && !change.diff.roles.counted && change.diff.roles.gained.length + change.diff.roles.lost.length > 0;
  const headlines: (Headline | false | undefined)[] = [
    change && {
      section: 'changes',
      text: `Against ${change.from}: ${change.diff.verdict}${ofRoles ? ', and roles changed' : ''}`,
      alarming: !['equal', 'narrower'].includes(change.diff.verdict) || change.weakened.length > 0 || ofRoles,
    },
    { section: 'matrix', text: `${count(accounts, 'account')}, ${size}` },
    having('holds') > 0 && {
      section: 'checks',
      text: `${having('holds')} of ${count(invariants.length, 'invariant')} proved`,
    },
    having('undecided') > 0 && {
      section: 'checks',
      text: `${count(having('undecided'), 'invariant')} not decided`,
      alarming: true,
    },
    having('vacuous') > 0 && {
      section: 'checks',
      text: `${count(having('vacuous'), 'invariant')} that no request meets`,
      alarming: true,
    },
    { section: 'checks', text: count(warnings, 'warning'), alarming: warnings > 0 },
    unsure > 0 && {
      section: 'allowed',
      text: `${unsure} of ${count(entries.length, 'answer')} not certain`,
      alarming: true,
    },
    doubts.length > 0 && { section: 'limits', text: `${count(doubts.length, 'thing')} not understood`, alarming: true },
  ];
  return headlines.filter((headline) => typeof headline === 'object');
}

function brokenItem({ name, reason }: InvariantResult): Item {
  return { text: name, details: reason === undefined ? [] : [reason] };
}

function checks(invariants: InvariantResult[], findings: Finding[], hasUnusualWays: boolean): Block[] {
  const items = (areNotes: boolean): Item[] =>
    findings.flatMap(({ severity, code, message }) =>
      (severity === 'note') === areNotes ? { text: message, details: [code] } : [],
    );
  return [
    ...(invariants.length > 0 ? invariantReport(invariants) : [{ paragraph: 'No invariants go with this source.' }]),
    ...(invariants.length > 0 && hasUnusualWays ? [{ paragraph: UNUSUAL_TOKENS }] : []),
    items(false).length > 0
      ? { heading: 'Warnings', items: items(false) }
      : { paragraph: "None of Keycloak's traps was found." },
    { heading: 'Notes', items: items(true) },
  ];
}
