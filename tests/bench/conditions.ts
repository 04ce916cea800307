/**
 * Keycloak's time for decisions by a condition, as a ratio to that by other rules. The two take turns.
 * npx tsx tests/bench/conditions.ts [part of a name]
 */
import { randomUUID } from 'node:crypto';
import { during, hours, owner, type Policy, type Rules, sameAttribute, script } from '../../components';
import { carRules } from '../../access/rules';
import { CAR, READ, SCOPES, SENSITIVE_CAR, WRITE } from '../../access/names';
import { settingsOf } from '../../components/rules/settings';
import { Stage } from '../../uma/live-check/stage';
import { admin, deleteRealm, uniqueRealmName } from '../support/keycloak';
import { sceneOf } from '../support/scene';
import startKeycloak from '../support/shared-keycloak';
import { median } from './report/rate';

type Scene = ReturnType<typeof sceneOf>;

interface Pair {
  name: string;
  before: Rules;
  after: Rules;
  /** What sets the cars of `after` apart. Those of `before` are ann's, without entries. */
  car?: object;
  type?: string;
  scope?: string;
}

const [BATCH, WARM_UP, ROUNDS] = [20, 60, Number(process.env.ROUNDS ?? 200)];

const always = { from: 0, until: 24, days: 'mon-sun', timeZone: 'Europe/Stockholm' };
const cars = carRules(always, 'default', { teamShares: false });
const withTeams = carRules(always);
const byOrganization = carRules(always, false, { tenancy: 'organizations' });
const scripted = { 'same-tenant-policy': script('same-tenant.js'), 'business-hours-policy': hours(0, 24) };
const scriptedCars = { ...cars, policies: { ...cars.policies, ...scripted } };
const only = (policy: Policy): Rules => ({
  ...cars,
  policies: { policy },
  permissions: { all: { type: CAR, scopes: SCOPES, policies: ['policy'] } },
});
const tenantScript = only(script('same-tenant.js'));
/** The one that lets ann in comes last, and has an end. */
const entries = [...Array.from({ length: 99 }, () => `g:${randomUUID()} -`), 'g:/ops 99999999999'];
const bens = (attributes: object): object => ({ owner: 'ben', shareable: true, attributes });

const PAIRS: Pair[] = [
  { name: 'owner() to owner.js', before: only(script('owner.js')), after: only(owner()) },
  { name: 'sameAttribute() to same-tenant.js', before: tenantScript, after: only(sameAttribute('tenant')) },
  { name: 'the same, live', before: tenantScript, after: only(sameAttribute('tenant', { live: true })) },
  { name: 'during() to same-tenant.js', before: tenantScript, after: only(during({ timeZone: 'Europe/Stockholm' })) },
  { name: 'reading a car, to scripts', before: scriptedCars, after: cars },
  { name: 'writing a sensitive car, to scripts', before: scriptedCars, after: cars, type: SENSITIVE_CAR, scope: WRITE },
  { name: 'team shares on, no entries', before: cars, after: withTeams, car: { shareable: true } },
  { name: 'team shares, 100 entries', before: cars, after: withTeams, car: bens({ [`shares:${READ}`]: entries }) },
  { name: 'team shares and organizations', before: cars, after: byOrganization, car: bens({ organization: 'acme' }) },
].filter(({ name }) => name.includes(process.argv[2] ?? ''));

function scene(clientId: string, rules: Rules, type = CAR, traits?: object): Scene {
  const car = { type, owner: 'ann', scopes: SCOPES, attributes: { tenant: 'acme' }, ...traits };
  const resources = Object.fromEntries(Array.from({ length: BATCH }, (_, n) => [`car ${n}`, car]));
  const ann = { claims: { tenant: 'acme' }, groups: ['/ops'], organizations: { acme: { groups: ['/admins'] } } };
  return sceneOf(clientId, { settings: settingsOf(rules), scripts: {} }, { people: { ann, ben: {} }, resources });
}

async function main(): Promise<void> {
  const stop = await startKeycloak();
  const realm = uniqueRealmName();
  try {
    const pairs = PAIRS.map(({ before, after, type, car }, n) => [
      scene(`a${n}`, before, type),
      scene(`b${n}`, after, type, car),
    ]);
    const scenes = pairs.flat() as [Scene, ...Scene[]];
    const { people } = scenes[0];
    const person = people[0] as Scene['people'][number];
    const stage = await Stage.open(admin(), realm, people, scenes);
    for (const [n, { name, scope = READ }] of PAIRS.entries()) {
      for (const size of [BATCH, 1]) {
        const times: [number[], number[]] = [[], []];
        for (let turn = 0; turn < 2 * (WARM_UP + ROUNDS); turn++) {
          const asked = scenes[2 * n + (turn % 2)] as Scene;
          const at = new Date();
          const requests = asked.resources.slice(0, size).map((resource) => ({ person, resource, scope, at }));
          const start = performance.now();
          if ((await stage.decide(asked, requests, false)).includes(false)) throw new Error(`${name}: denied`);
          times[turn % 2]?.push((performance.now() - start) / size);
        }
        const [before, after] = times.map((all) => median(all.slice(WARM_UP))) as [number, number];
        const each = `${after.toFixed(2)} ms to ${before.toFixed(2)} ms`;
        console.log(`${name}, ${size} a request: ${(after / before).toFixed(2)} (${each})`);
      }
    }
  } finally {
    await deleteRealm(realm);
    await stop?.();
  }
}

void main();
