/** Who holds, gains and loses which role. */
import type { HeldRole, RoleEntry } from '../../model/check/review';
import type { RoleChange, RoleChanges } from '../../model/check/review/role-changes';
import { count, listOf } from '../../model/text/words';
import type { Block, Item } from './blocks';
import { alike, names } from './merge';

/** Every user of a realm normally has these, and they only open the user's own account. */
const EVERYDAY = /^(offline_access|uma_authorization|default-roles-.*|account\/.*|broker\/read-token)$/;
const REALM_ADMIN = 'realm-management/realm-admin';

/** @param isTold Whether the report already says what a change does. */
export function roleChangeReport(
  roles: RoleChanges,
  details = false,
  isTold: (change: RoleChange, direction: 'gained' | 'lost') => boolean = () => false,
): Block[] {
  return (['gained', 'lost'] as const).map((direction) => ({
    heading: `Roles ${direction}${roles.counted ? '' : ', which count only with --roles'}`,
    items: roles[direction]
      .filter((change) => details || !isTold(change, direction))
      .sort((a, b) => Number(isOfAdmins(b)) - Number(isOfAdmins(a)))
      .map(({ text, kind, names: holders, users, roles: all }) => ({
        text,
        details: [
          ...(users.length > 0 && (kind !== 'user' || (details && holders.length > 1))
            ? [`Named: ${names(users, details)}`]
            : []),
          ...(details && all.length > 1 ? [`Roles: ${listOf(all)}`] : []),
        ],
      })),
  }));
}

function isOfAdmins({ roles }: RoleChange): boolean {
  return roles.some((role) => role.startsWith('realm-management/'));
}

/** Without Keycloak's everyday roles, and those of its admin roles that are only held as a part of another. */
export function notableRoles(roles: RoleEntry[]): RoleEntry[] {
  const admins = new Set(roles.flatMap(({ role, others }) => (role === REALM_ADMIN ? others : [])));
  const isOnlyPart = ({ role, ways, others }: RoleEntry): boolean =>
    ways.every(({ composites }) => composites.at(-1)?.startsWith('realm-management/')) &&
    others.every((who) => role !== REALM_ADMIN && admins.has(who));
  return roles.filter((one) => !one.builtIn || !(EVERYDAY.test(one.role) || isOnlyPart(one)));
}

/** Roles with the same holders share a heading. */
export function holdersReport(roles: RoleEntry[], details = false): Block[] {
  const realms = new Set(roles.map(({ realm }) => realm));
  const shown = details || roles.length === realms.size ? roles : notableRoles(roles);
  const itemsOf = ({ ways, others, builtIn }: RoleEntry): Item[] => [
    ...ways
      .filter(
        (way) => details || way.users.length > 0 || way.group !== undefined || (!builtIn && isOnlyMention(way, ways)),
      )
      .map(({ text, users }) => ({ text: users.length > 0 ? `${text}: ${names(users, details)}` : text })),
    ...others.map((text) => ({ text })),
  ];
  const blocks = alike(shown, (one) => [one.realm, one.users, itemsOf(one)]).map((same) => {
    const [{ realm, users }] = same;
    const which = names(
      same.map(({ role }) => role),
      details,
    );
    const heading = `${realms.size > 1 ? `In ${realm}: ` : ''}${which} (${count(users.length, 'account')})`;
    const items = itemsOf(same[0]);
    return items.length > 0
      ? { heading, items }
      : { heading: `Held by nobody${realms.size > 1 ? ` in ${realm}` : ''}`, items: [{ text: which }] };
  });
  const left = roles.length - shown.length;
  return [
    ...blocks,
    ...(left > 0 ? [{ paragraph: `Add --details for ${count(left, 'more role')} of Keycloak's own.` }] : []),
  ];
}

/** A composite role that no listed user is given is worth a line only if no other line names it. */
function isOnlyMention(way: RoleEntry['ways'][number], all: RoleEntry['ways']): boolean {
  return !all.some((other) => other !== way && other.composites[0] === way.composites[0]);
}

/** Roles that come in the same ways share a line. */
export function heldRoleItems(roles: HeldRole[], details = false): Item[] {
  const several = new Set(roles.map(({ realm }) => realm)).size > 1;
  const waysOf = ({ ways }: HeldRole): string => describeRoleWays(ways);
  return alike(roles, (one) => [one.realm, waysOf(one)]).map((same) => ({
    text: `${several ? `In ${same[0].realm}: ` : ''}${names(
      same.map(({ role }) => role),
      details,
    )}, ${waysOf(same[0])}`,
  }));
}

export function describeRoleWays(ways: HeldRole['ways']): string {
  const texts = ways.map(({ text, subgroup }) =>
    subgroup === undefined ? text : `${text} (as a member of ${subgroup})`,
  );
  return texts.length === 1 ? (texts[0] as string) : listOf([...new Set(texts)]);
}
