/**
 * Lists against single checks, on seeded random rules and a real Keycloak. RULE_SETS says how many, and SEED which:
 * RULE_SETS=200 npx vitest run --project live tests/live/enforcer/lists.test.ts
 */
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import type { Database } from '../../../app/db/database';
import { openPglite } from '../../../app/db/pglite';
import { type Access, Enforcer, type ListedRow, type Table } from '../../../enforcer';
import { AnswerCache } from '../../../enforcer/cache';
import { User } from '../../../enforcer/user';
import { directoryMapper, listPlanMapper } from '../../../model/decide/list-plan';
import { kindOf, type PolicyCondition, sentenceOf } from '../../../model/conditions';
import { entriesOf } from '../../../model/conditions/shared';
import type { Scene } from '../../../uma/live-check/cast';
import { Stage } from '../../../uma/live-check/stage';
import { seeded } from '../../faults/random';
import { admin, deleteRealm, keycloakUrl, uniqueRealmName } from '../../support/keycloak';
import { RandomRules, REALM } from '../../support/random-rules';
import { sceneOf } from '../../support/scene';
import { createPglite } from '../../support/service';
import { scriptsIn } from '../../support/shared-keycloak';

const RULE_SETS = Number(process.env.RULE_SETS ?? 10);
const SEED = process.env.SEED ?? '1';
const RULE_SETS_A_REALM = 10;
const ROWS = 48;
const SCOPES = ['read', 'write', 'share', 'print'];
const TYPES = ['urn:docs:page', 'urn:docs:secret', 'urn:docs:s_cr%'];
const LABELS = Array.from({ length: 12 }, (_, n) => `label "${n}", {odd}`);
const TEAMS = ['/team-a', '/team-b', 'acme/admins'];
const scripts = scriptsIn('access/scripts', 'tests/support/scripts');

let db: Database;
beforeAll(async () => {
  const { folder, remove } = await createPglite();
  db = await openPglite(folder, new AnswerCache(0, 1));
  const attributes = 'tenant text, plan text, labels varchar[], badge text, organization text';
  await db.query(`CREATE TABLE docs (n integer, api text, id text, owner text, type text, ${attributes})`);
  await db.query('CREATE TABLE entries (id text, holder text, scopes text[], until timestamptz)');
  return () => db.close().then(remove);
});

const tableOf = (api: string): Table => ({
  query: (text, values) => db.query(text, values),
  select:
    'SELECT n AS position, id AS "resourceId", owner, type, tenant, plan, labels, badge, organization FROM docs WHERE api = $1',
  granted: 'SELECT id AS "resourceId", holder, scopes, until FROM entries',
  values: [api],
  types: Object.fromEntries(TYPES.map((type) => [type, `type = '${type}'`])),
  attributes: { tenant: 'tenant', plan: 'plan', labels: 'labels', badge: 'badge', organization: 'organization' },
});

/** The usual random people, with several labels, teams and organizations. */
function randomPeople(seed: string) {
  const random = seeded(seed);
  const some = <T>(items: T[], percent: number) => items.filter(() => random.below(100) < percent);
  const people = Object.entries<any>(new RandomRules(seed).people()).map(([name, person]) => {
    const organizations = some(['acme', 'globex'], 50).map((alias) => [alias, { groups: some(['/admins'], 50) }]);
    const more = {
      claims: { ...person.claims, labels: some(LABELS, random.pick([0, 15, 90])) },
      groups: [...(person.groups ?? []), ...some(TEAMS.slice(0, 2), 40)],
      organizations: Object.fromEntries(organizations),
    };
    return [name, { ...person, ...more }];
  });
  return Object.fromEntries(people);
}

/** The usual random rules, with more policies that read the resource, and many resources that are alike. */
function randomScene(seed: string, people: object) {
  const random = seeded(seed);
  const chance = (percent: number) => random.below(100) < percent;
  const settings = new RandomRules(seed).settings();
  // Both defeat a plan, so they are made rare.
  for (const resource of settings.resources!) if (chance(90)) resource.type = undefined;
  if (chance(80)) settings.policyEnforcementMode = 'ENFORCING';
  if (chance(40)) settings.decisionStrategy = 'AFFIRMATIVE';
  for (const policy of settings.policies!.filter(({ name }) => name.startsWith('policy-') && chance(40))) {
    const [claim, attribute] = chance(40)
      ? ['labels', random.pick(['labels', 'labels', 'badge'])]
      : [random.pick(['tenant', 'tenant', 'plan']), random.pick(['tenant', 'tenant', 'plan'])];
    const fallback = chance(50) ? 'default' : undefined;
    const same = { kind: 'same', claim, attribute, live: chance(20), fallback, firstOnly: chance(20) } as const;
    const others: PolicyCondition[] = [
      { kind: 'owner' },
      { kind: 'shared' },
      { kind: 'organization', group: chance(50) ? '/admins' : undefined },
    ];
    const condition = chance(45) ? random.pick(others) : same;
    const file = chance(85) ? kindOf(condition).script : 'odd-name.js';
    Object.assign(policy, { type: `script-${file}`, description: sentenceOf(condition, chance(20)), config: {} });
  }

  const names = Object.keys(people);
  const resources = Array.from({ length: ROWS }, (_, index) => {
    const [owner, recipient, shareable] = [random.pick(names), random.pick(names), chance(70)];
    const attributes = {
      ...(chance(85) && { tenant: random.pick(['acme', 'acme', 'globex', 'default']) }),
      ...(chance(50) && { plan: random.pick(['gold', '7']) }),
      ...(chance(80) && { labels: [...LABELS, 'default'].filter(() => chance(15)) }),
      ...(chance(80) && { badge: random.pick(LABELS) }),
      ...(chance(80) && { organization: random.pick(['acme', 'globex', 'initech']) }),
      ...(chance(30) && { [`shares:${random.pick(SCOPES)}`]: `g:${random.pick(TEAMS)} ${random.pick(['-', '1000'])}` }),
    };
    const shares = recipient !== owner && chance(20) ? { [recipient]: [random.pick(SCOPES)] } : {};
    return [
      `doc-${index}`,
      { type: random.pick([TYPES[0], ...TYPES]), owner, scopes: SCOPES, attributes, shareable, shares },
    ];
  });
  const scene = sceneOf(
    `api-${seed}`,
    { settings, scripts, realm: { ...REALM, organizationsEnabled: true } },
    { people, resources: Object.fromEntries(resources) },
  );
  return { ...scene, random };
}

/** Gives the realm tokens that an enforcer takes, and each scene its plan and rows. A few rows have no resource. */
async function open(scenes: ReturnType<typeof randomScene>[]) {
  const realm = uniqueRealmName();
  onTestFinished(() => deleteRealm(realm).catch(() => undefined));
  const stage = await Stage.open(admin(), realm, scenes[0]!.people, scenes as unknown as [Scene]);
  const { cast } = stage as any;
  await admin().put(`/realms/${realm}`, { defaultSignatureAlgorithm: 'ES256' });
  const addMappers = (clientId: string, mappers: object[]) =>
    admin().post(`${stage['clientPath'](clientId)}/protocol-mappers/add-models`, mappers);
  const audiences = scenes.map(({ clientId }) => ({
    name: clientId,
    protocol: 'openid-connect',
    protocolMapper: 'oidc-audience-mapper',
    config: { 'included.client.audience': clientId, 'access.token.claim': 'true' },
  }));
  for (const login of new Set(scenes[0]!.people.map(({ client }) => client!))) await addMappers(login, audiences);

  for (const { clientId, rules, resources, random } of scenes) {
    await addMappers(clientId, [listPlanMapper(rules), directoryMapper(rules) ?? []].flat());
    for (const [index, resource] of resources.entries()) {
      const id = random.below(10) === 0 ? `gone-${index}` : cast.resourceIds.get(resource);
      const owner = cast.realm.users.find(({ username }: any) => username === resource.owner).id;
      const { tenant, plan, labels, badge, organization = [] } = resource.attributes;
      const idOf = (key?: string) => cast.ids.get(key) ?? key;
      const row = [index, clientId, id, owner, resource.type, tenant?.[0], plan?.[0], labels, badge?.[0]];
      await db.query('INSERT INTO docs VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)', [
        ...row,
        idOf(organization[0]),
      ]);
      for (const scope of SCOPES) {
        for (const { holder, until } of entriesOf(resource.attributes, scope)) {
          const entry = [id, `g:${idOf(holder.slice(2))}`, [scope], until === Infinity ? null : new Date(until)];
          await db.query('INSERT INTO entries VALUES ($1, $2, $3, $4)', entry);
        }
      }
    }
  }
  return { stage, issuer: `${keycloakUrl()}/realms/${realm}`, clientSecret: cast.password as string };
}

async function listAll(enforcer: Enforcer, access: Access, scope: string, table: Table, limit: number) {
  const pages: string[][] = [];
  let after: ListedRow['position'] | undefined;
  do {
    const { items, next } = await enforcer.list(access, scope, table, { limit, after });
    pages.push(items.map(({ resourceId }) => resourceId));
    after = next;
  } while (after !== undefined);
  return pages;
}

test(
  `lists equal single checks on ${RULE_SETS} rule sets from the seed ${SEED}`,
  { timeout: RULE_SETS * 60_000 },
  async () => {
    const tally = { lists: 0, narrowed: 0, narrowedAndNotEmpty: 0, rows: 0, allowed: 0 };
    for (let round = 0; round * RULE_SETS_A_REALM < RULE_SETS; round++) {
      const people = randomPeople(`${SEED}-${round}`);
      const scenes = Array.from({ length: RULE_SETS_A_REALM }, (_, n) => randomScene(`${SEED}-${round}-${n}`, people));
      const { stage, ...login } = await open(scenes);

      for (const scene of scenes) {
        const decided = new Set<string>();
        const onDecision = ({ resourceId }: { resourceId: string }) => void decided.add(resourceId);
        const enforcer = new Enforcer({
          ...login,
          clientId: scene.clientId,
          cacheSeconds: 0,
          timeoutMs: 60_000,
          onDecision,
        });
        const table = tableOf(scene.clientId);
        const rows = await db.query<{ id: string }>('SELECT id FROM docs WHERE api = $1 ORDER BY n', [scene.clientId]);

        for (const person of scenes[0]!.people.filter(() => scene.random.below(2) === 0)) {
          const access = enforcer.accessOf(
            await enforcer.authenticate(`Bearer ${await stage['logIn'](scene, person)}`),
          );
          const [scope, limit] = [scene.random.pick(SCOPES), scene.random.pick([3, 8])];
          const singles = await Promise.all(rows.map(({ id }) => access.allows(id, scope)));
          const allowed = rows.filter((_, index) => singles[index]).map(({ id }) => id);

          decided.clear();
          const pages = await listAll(enforcer, access, scope, table, limit);
          const what = `${scene.clientId}, ${person.name}, ${scope}`;
          expect(pages.flat(), what).toEqual(allowed);
          expect(
            pages.slice(0, -1).filter(({ length }) => length < limit),
            what,
          ).toEqual([]);

          const narrowed = decided.size < ROWS;
          tally.lists++;
          tally.narrowed += Number(narrowed);
          tally.narrowedAndNotEmpty += Number(narrowed && allowed.length > 0);
          tally.rows += ROWS;
          tally.allowed += allowed.length;
        }
        await enforcer.close();
      }
      if (process.env.RULE_SETS) process.stderr.write(`${JSON.stringify(tally)}\n`);
    }
    // Lists that always fell back would prove nothing.
    expect(tally.narrowedAndNotEmpty / tally.lists).toBeGreaterThan(0.2);
  },
);

test.each([
  ['limit', {}, { limit: '1; DROP TABLE docs' }],
  ['limit', {}, undefined],
  ['after', {}, { limit: 1, after: null }],
  ['table.types', { types: {} }, { limit: 1 }],
  ['table.select', { select: undefined }, { limit: 1 }],
])('a wrong %s is refused by name', async (name, table, options) => {
  const enforcer = new Enforcer({ issuer: `${keycloakUrl()}/realms/none`, clientId: 'api', clientSecret: 'secret' });
  const access = enforcer.accessOf(
    new User('token', { sub: 'ann', exp: Infinity, iss: `${keycloakUrl()}/realms/none` }),
  );
  const listing = enforcer.list(access, 'read', { ...tableOf('api'), ...table } as Table, options as any);
  await expect(listing).rejects.toThrow(`${name} must be`);
});
