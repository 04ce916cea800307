import type { RoleChanges } from '../../model/check/review/role-changes';
import { type AccessDiff, type Change, describeExample, describeScopes, type DiffVerdict } from '../../model/prove';
import { count, listOf } from '../../model/text/words';
import type { Block, Item } from './blocks';
import { alike, eitherOf, firstLines, MORE, names, scopesOnPlaces } from './merge';
import { roleChangeReport } from './role-report';

type Diff = AccessDiff & { roles?: RoleChanges };
type Direction = 'gained' | 'lost';

const VERDICTS: Record<DiffVerdict, string> = {
  equal: 'equal: nobody gains or loses anything',
  wider: 'wider: some gain, and nobody loses',
  narrower: 'narrower: some lose, and nobody gains',
  incomparable: 'incomparable: some gain, and some lose',
  unknown: 'unknown: someone may gain or lose',
};
/** A longer list is easier to read without examples. */
const WITH_EXAMPLES = 4;

/**
 * @param details Every change by itself, with all of its conditions and an example.
 * @param hasFlag Whether the reader can ask for that with `--details`.
 */
export function diffReport(diff: Diff, details = false, hasFlag = false): Block[] {
  const { verdict, reasons, notes, roles } = diff;
  const [gained = [], lost = []] = (['gained', 'lost'] as const).map((direction) =>
    details ? diff[direction].map(inFull) : mergedChanges(diff, direction),
  );
  const isShortened = gained.length + lost.length < diff.gained.length + diff.lost.length;
  const blocks: Block[] = [
    { title: titleOf(diff) },
    ...countsOf(diff, isShortened, hasFlag),
    { heading: 'Gained', items: gained },
    { heading: 'Lost', items: lost },
    { heading: verdict === 'unknown' ? 'Why it is unknown' : 'Not listed', items: reasons.map((text) => ({ text })) },
    ...(roles
      ? roleChangeReport(
          roles,
          details,
          ({ readByRules }, direction) => readByRules && !roles.counted && diff[direction].length > 0,
        )
      : []),
    { heading: 'Notes', items: notes.map((text) => ({ text })) },
  ];
  return blocks.map((block) =>
    'items' in block && hasFlag && !details ? { ...block, items: firstLines(block.items) } : block,
  );
}

/** It never says that nobody gains, or loses, where someone does so by a role. */
function titleOf({ verdict, roles }: Diff): string {
  const [gains, losses] = [roles?.gained.length, roles?.lost.length];
  const isPartial = { equal: gains || losses, wider: losses, narrower: gains }[verdict as string];
  return isPartial
    ? `Access is ${verdict} under the rules, but roles changed, which applications may check themselves.`
    : `Access is ${VERDICTS[verdict]}.`;
}

function countsOf(diff: Diff, isShortened: boolean, hasFlag: boolean): Block[] {
  const { roles } = diff;
  const [gained = [], lost = []] = (['gained', 'lost'] as const).map((direction) =>
    diff[direction].filter((change) => !isToldAsRole(change, roles, direction)),
  );
  const changes = [...gained, ...lost];
  const ofRoles = [...(roles?.gained ?? []), ...(roles?.lost ?? [])];
  if (changes.length + ofRoles.length < 2) return [];
  const users = new Set([...changes, ...ofRoles].flatMap((change) => change.users ?? [])).size;
  const told = new Set([...worthTelling(diff, 'gained'), ...worthTelling(diff, 'lost')]);
  const later = changes.filter((change) => change.brief.ifAddedBy === 'service' && !told.has(change)).length;
  const counts = [
    gained.length > 0 && count(gained.length, 'gain'),
    lost.length > 0 && count(lost.length, 'loss', 'losses'),
    ofRoles.length > 0 && count(ofRoles.length, 'change of roles', 'changes of roles'),
  ].filter((part) => part !== false);
  const sentences = [
    `${listOf(counts)}${users > 0 ? `, affecting ${count(users, 'listed account')}` : ''}.`,
    isShortened && later > 0 && `Left out: ${later} on resources that a service may register.`,
    isShortened && hasFlag && MORE,
  ];
  return [{ paragraph: sentences.filter(Boolean).join(' ') }];
}

function inFull(change: Change): Item {
  return { text: change.text, details: [...namedIn([change], true), exampleOf(change)] };
}

/** One line for all that the same people gain, and for all people who gain the same. */
export function mergedChanges(diff: Diff, direction: Direction): Item[] {
  const ofPeople = alike(worthTelling(diff, direction), ({ server, brief }) => [
    server,
    brief.who,
    brief.verb,
    brief.proviso,
  ]);
  const lines = alike(ofPeople, (changes) => {
    const [{ server, brief }] = changes;
    return [server, brief.verb, brief.proviso, whatIn(changes, true)];
  });
  return lines.map((same) => {
    const [[first]] = same;
    const { text, server, brief } = first;
    const whos = same.map(([change]) => change.brief.who);
    const verb = whos.length > 1 ? brief.verb.replace(/s$/, '') : brief.verb;
    const place = text.startsWith(`In ${server}: `) ? `In ${server}: ` : '';
    return {
      text: `${place}${names(eitherOf(whos))} ${verb} ${whatIn(same[0])}${brief.proviso}`,
      details: [
        ...namedIn(same.flat()),
        ...(lines.length <= WITH_EXAMPLES || first.example.assuming ? [exampleOf(first)] : []),
      ],
    };
  });
}

/** Resources that nobody has added yet are left out where the same people are affected on real ones. */
function worthTelling(diff: Diff, direction: Direction): Change[] {
  // The power to administer the realm outweighs the rest, so it leads.
  const all = diff[direction]
    .filter((change) => !isToldAsRole(change, diff.roles, direction))
    .sort((a, b) => Number(isOnRealm(b)) - Number(isOnRealm(a)));
  const keyOf = ({ server, brief }: Change): string => `${server} ${brief.who}`;
  const affected = new Set(all.filter(({ brief }) => !brief.ifAddedBy).map(keyOf));
  return all.filter((change) => !change.brief.ifAddedBy || !affected.has(keyOf(change)));
}

function whatIn(changes: Change[], details = false): string {
  const targets = changes.map(({ brief, resource, scopes }) => ({ place: brief.place, resource, scopes }));
  // Keycloak's own roles have neither a slash nor a space here, and realm-admin contains them all.
  const isInsideAdmin = (scope: string, scopes: string[]): boolean =>
    changes.some(isOnRealm) && scopes.includes('realm-admin') && scope !== 'realm-admin' && !/[/ ]/.test(scope);
  return scopesOnPlaces(
    targets,
    (scopes) => `${describeScopes(scopes.filter((scope) => !isInsideAdmin(scope, scopes)))} on`,
    details,
  );
}

/** The power to administer the realm, as opposed to a scope of a resource. */
function isOnRealm({ brief, server }: Change): boolean {
  return server === undefined && brief.place.startsWith('the realm ');
}

function isToldAsRole(change: Change, roles: RoleChanges | undefined, direction: Direction): boolean {
  if (!roles?.counted || !isOnRealm(change)) return false;
  const changed = roles[direction].flatMap((one) => one.roles);
  return change.scopes.every((scope) => changed.includes(scope) || changed.includes(`realm-management/${scope}`));
}

/** Unless the sentence names them already. */
function namedIn(changes: Change[], details = false): string[] {
  const unsaid = changes.filter(
    ({ users = [], who }) => who !== listOf(users) && !who.startsWith(`${listOf(users)}, if`),
  );
  const users = unsaid.flatMap((change) => change.users ?? []).sort();
  return users.length > 0 ? [`Named: ${names(users, details)}`] : [];
}

function exampleOf({ example }: Change): string {
  return `For example, ${describeExample(example)}.`;
}
