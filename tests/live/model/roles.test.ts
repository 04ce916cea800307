/**
 * Holds the roles that `uma who` and `uma diff` report to Keycloak's effective role mappings, on random realms. For a
 * long run: ROLE_REALMS=30 npx vitest run --project live tests/live/model/roles.test.ts
 */
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { diff, who } from '../../../uma';
import { scratchFiles } from '../../support/files';
import { admin, deleteRealm, keycloakUrl, uniqueRealmName } from '../../support/keycloak';

const REALMS = Number(process.env.ROLE_REALMS ?? 1);
const write = scratchFiles();

const REALM_ROLES = ['r0', 'r1', 'r2', 'r3', 'r4'];
const few = (names: string[]) => fc.subarray(names, { maxLength: 2 });
const given = fc.record({
  realm: few(REALM_ROLES),
  client: fc.record({
    app: few(['a0', 'a1', 'a2']),
    'realm-management': fc.constantFrom([], [], [], ['view-users'], ['realm-admin']),
  }),
});
const mappings = given.map(({ realm, client }) => ({ realmRoles: realm, clientRoles: client }));
const PATHS = ['/a', '/a/b', '/a/b/c', '/d'];
const list = <T>(one: fc.Arbitrary<T>, length: number) => fc.array(one, { minLength: length, maxLength: length });
const parts = fc.record({
  // Composites may form a cycle. An import cannot name a role of Keycloak's own in one.
  composites: list(
    fc.option(fc.record({ realm: few(REALM_ROLES), client: fc.record({ app: few(['a0', 'a1']) }) }), {
      freq: 2,
      nil: undefined,
    }),
    8,
  ),
  groups: list(mappings, 4),
  users: list(fc.tuple(mappings, few(PATHS), fc.boolean()), 5),
  defaultGroups: few(PATHS),
  defaults: few(REALM_ROLES),
});
type Parts = typeof parts extends fc.Arbitrary<infer T> ? T : never;

function realmOf(name: string, { composites, groups: [a, b, c, d], users, defaultGroups, defaults }: Parts) {
  const role = (each: string, index: number) => ({ name: each, composites: composites[index] });
  return {
    ...{ realm: name, enabled: true, defaultGroups, defaultRole: { name: 'everyone' } },
    roles: {
      realm: [...REALM_ROLES.map(role), { name: 'everyone', composites: { realm: defaults } }],
      client: { app: ['a0', 'a1', 'a2'].map((each, index) => role(each, 5 + index)) },
    },
    groups: [
      { name: 'a', ...a, subGroups: [{ name: 'b', ...b, subGroups: [{ name: 'c', ...c }] }] },
      { name: 'd', ...d },
    ],
    clients: [{ clientId: 'app', serviceAccountsEnabled: true }],
    users: users.map(([{ realmRoles, clientRoles }, groups, isUsual], index) => ({
      ...{ username: `u${index}`, enabled: true, groups, clientRoles },
      realmRoles: [...realmRoles, ...(isUsual ? ['everyone'] : [])],
    })),
  };
}

/** The effective roles of each user, of each group, and of a user who is added afterwards. */
async function observe(realm: ReturnType<typeof realmOf>) {
  const base = `/realms/${realm.realm}`;
  const get = (url: string) => admin().get<any>(base + url);
  await admin().post('/realms', realm);
  try {
    const live = await who({ rules: keycloakUrl() + base });
    const clients = (await get('/clients')).filter(({ clientId }: any) =>
      ['app', 'account', 'realm-management'].includes(clientId),
    );
    const effective = async (holder: string) => {
      const lists = [['realm', ''], ...clients.map(({ id, clientId }: any) => [`clients/${id}`, `${clientId}/`])].map(
        async ([owner, prefix]) =>
          (await get(`${holder}/role-mappings/${owner}/composite`)).map(({ name }: any) => prefix + name),
      );
      return (await Promise.all(lists)).flat().sort() as string[];
    };
    await admin().post(`${base}/users`, { username: 'new', enabled: true });
    const machine = await get(
      `/clients/${clients.find(({ clientId }: any) => clientId === 'app').id}/service-account-user`,
    );
    const roles: Record<string, string[]> = {};
    for (const { id, username } of [...(await get('/users')), machine])
      roles[username] = await effective(`/users/${id}`);
    const { new: ofNewUser, ...users } = roles;
    return { users, ofNewUser: ofNewUser!, live };
  } finally {
    await deleteRealm(realm.realm);
  }
}

it(
  `agrees with Keycloak on who holds, gains and loses each role, in ${REALMS} pairs of realms`,
  { timeout: 120_000 * REALMS },
  async () => {
    Object.assign(process.env, { KEYCLOAK_USER: 'admin', KEYCLOAK_PASSWORD: process.env.TEST_KEYCLOAK_PASSWORD });
    const counts = { held: 0, gained: 0, lost: 0 };
    const edits = fc.tuple(
      parts,
      parts,
      fc.subarray(['composites', 'groups', 'users', 'defaultGroups', 'defaults'] as const, {
        minLength: 2,
        maxLength: 3,
      }),
    );
    for (const [one, other, keys] of fc.sample(edits, { seed: 2026, numRuns: REALMS, unbiased: true })) {
      const name = uniqueRealmName();
      const sides = [one, { ...one, ...Object.fromEntries(keys.map((key) => [key, other[key]])) }].map((each) =>
        realmOf(name, each),
      );
      const [from, to] = sides.map((realm, index) => write(`${name}-${index}.json`, realm)) as [string, string];
      const [before, after] = [await observe(sides[0]!), await observe(sides[1]!)];

      for (const [rules, { users, ofNewUser, live }] of [
        [from, before],
        [to, after],
      ] as const) {
        for (const { roles } of [await who({ rules }), live]) {
          const heldBy = (user: string) => roles.flatMap(({ role, users: all }) => (all.includes(user) ? role : []));
          expect(Object.fromEntries(Object.keys(users).map((user) => [user, heldBy(user)]))).toEqual(users);
          expect(roles.flatMap(({ role, others }) => (others.includes('all new users') ? role : []))).toEqual(
            ofNewUser,
          );
        }
        for (const [user, held] of Object.entries(users)) {
          expect((await who({ rules, user })).roles.map(({ role }) => role)).toEqual(held);
          counts.held += held.length;
        }
      }

      const beyond = (some: string[], others: string[]) => some.filter((role) => !others.includes(role));
      const { roles } = await diff({ from, to });
      for (const [direction, more, less] of [
        ['gained', after, before],
        ['lost', before, after],
      ] as const) {
        for (const [user, held] of Object.entries(more.users)) {
          const real = beyond(held, less.users[user]!);
          expect(roles.users.find((each) => each.name === user)?.[direction] ?? [], `${user} ${direction}`).toEqual(
            real,
          );
          // The sentences leave nobody out, and name nobody else.
          const told = roles[direction].filter(({ users }) => users.includes(user)).flatMap((change) => change.roles);
          expect([beyond(real, told), told.length > 0]).toEqual([[], real.length > 0]);
          counts[direction] += real.length;
        }
        const told = roles[direction].filter(({ kind }) => kind !== 'user').flatMap((change) => change.roles);
        expect(beyond(beyond(more.ofNewUser, less.ofNewUser), told)).toEqual([]);
      }
    }
    console.log(JSON.stringify(counts));
    expect(Math.min(...Object.values(counts))).toBeGreaterThan(0);
  },
);
