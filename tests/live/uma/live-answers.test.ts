/**
 * Holds the live answers of `uma who` and `uma explain` to real logins, on random realms. For a long run:
 * LIVE_REALMS=10 npx vitest run --project live tests/live/uma/live-answers.test.ts
 */
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { type Decision, Enforcer } from '../../../enforcer';
import { requestsOf } from '../../../model/check/expectations/check';
import { listPlanMapper } from '../../../model/decide/list-plan';
import { withOnePolicyEach } from '../../../model/rules/one-policy';
import { parseRules } from '../../../model/rules/parse';
import { passwordGrant } from '../../../uma/keycloak/password-grant';
import { Stage } from '../../../uma/live-check/stage';
import { explainLive, replay } from '../../../uma/live/explain';
import { whoReaches, type WhoReaches } from '../../../uma/live/who';
import { admin, createRealm, deleteRealm, keycloakUrl, uniqueRealmName } from '../../support/keycloak';
import { hasRivalMappers, PASSWORD, RealmMaker } from '../../support/random-realms';
import { RandomRules, REALM } from '../../support/random-rules';
import { mapper, sourceOf } from '../../support/realms';
import { sceneOf } from '../../support/scene';
import { scriptsIn } from '../../support/shared-keycloak';

const REALMS = Number(process.env.LIVE_REALMS ?? 1);
const FIRST = Number(process.env.LIVE_SEED ?? 0);
const seeds = Array.from({ length: REALMS }, (_, index) => FIRST + index);
const urlOf = (realm: string) => `${keycloakUrl()}/realms/${realm}`;

beforeAll(() => {
  Object.assign(process.env, { KEYCLOAK_USER: 'admin', KEYCLOAK_PASSWORD: process.env.TEST_KEYCLOAK_PASSWORD });
});

/** Undefined where the answer owns up to a doubt about this user. */
function isNamed({ scopes }: WhoReaches, scope: string, name: string, client: string) {
  const user = scopes.find((each) => each.scope === scope)!.users.find((each) => each.name === name);
  if (user?.logins.some((login) => login.client === client && login.asking.length === 0)) return true;
  return user?.doubts.length ? undefined : false;
}

test.each(seeds)(
  "who names just those whom Keycloak lets at users' resources, under the rules of seed %i",
  async (seed) => {
    const { systemInfo } = await admin().get<any>('/serverinfo');
    const people = new RandomRules(`live-${seed}`).people();
    // The stage would change a client's scopes from one login to the next.
    for (const person of Object.values(people)) person.clientScopes = [];
    const scenes = [0, 1, 2].map((index) => {
      const random = new RandomRules(`live-${seed}-${index}`);
      const settings = random.settings();
      const ruleSet = {
        settings,
        scripts: scriptsIn('access/scripts'),
        realm: { ...REALM, keycloakVersion: systemInfo.version },
      };
      const scene = sceneOf(`api-${index}`, ruleSet, { people, resources: random.resources(settings) });
      const resources = scene.resources.map((each) => ({ ...each, id: crypto.randomUUID() }));
      return { ...scene, resources, settings: withOnePolicyEach(scene.settings) };
    });
    const [realm, cast] = [uniqueRealmName(), scenes[0]!.people];
    onTestFinished(() => deleteRealm(realm));
    const stage = await Stage.open(admin(), realm, cast, scenes as any);

    const tally = { allowed: 0, denied: 0, unknown: 0, byShare: 0 };
    for (const [index, scene] of scenes.entries()) {
      // For the first, the user profile hides every attribute from administrators.
      const profile = `/realms/${realm}/users/profile`;
      if (index === 1)
        await admin().put(profile, { ...(await admin().get<object>(profile)), unmanagedAttributePolicy: 'ADMIN_EDIT' });
      const options = { rules: urlOf(realm), client: scene.clientId };
      const byShares = scene.resources.toSorted(
        (a, b) => Object.keys(b.shares ?? {}).length - Object.keys(a.shares ?? {}).length,
      );
      const resources = process.env.LIVE_REALMS ? byShares : byShares.slice(0, 2);
      const requests = requestsOf({ ...scene, resources, people: cast }, new Date());
      const real = await stage.decide(scene, requests, false);

      for (const resource of resources) {
        const answer = (await whoReaches({ ...options, about: resource.id, maxUsers: 100 }))!;
        expect(answer.doubts).toEqual([]);
        tally.byShare += answer.scopes.flatMap(({ users }) => users.filter(({ shares }) => shares.length > 0)).length;
        let isExplained = false;
        for (const [at, { person, scope }] of [...requests.entries()].filter(
          ([, each]) => each.resource === resource,
        )) {
          const named = isNamed(answer, scope, person.name, person.client!);
          tally[named === undefined ? 'unknown' : named ? 'allowed' : 'denied']++;
          if (named === undefined) continue;
          expect(named, `${scene.clientId}: ${person.name}, ${resource.name}, ${scope}`).toBe(real[at]);
          if (isExplained || !answer.exact || resource !== resources[0]) continue;
          const question = { user: person.name, resource: resource.id, scope };
          expect((await explainLive(question, { ...options, through: person.client }))!.explanation.allowed).toBe(
            real[at],
          );
          isExplained = true;
        }
      }
    }
    console.log(JSON.stringify(tally));
    expect(Math.min(tally.allowed, tally.denied, tally.byShare)).toBeGreaterThan(0);
  },
);

test.each(seeds)(
  'who follows the mappers of realm %i, and a logged denial is replayed after they are gone',
  async (seed) => {
    let model: any;
    for (let next = seed * 100; !model || model.identityProviders?.length || hasRivalMappers(model); next++)
      model = new RealmMaker(next, {}).realm();
    const logins = model.clients.filter((client: any) => client.publicClient && client.directAccessGrantsEnabled);
    const audience = { 'included.client.audience': 'api', 'access.token.claim': 'true', 'lightweight.claim': 'true' };
    const needed = [mapper('to api', 'audience', audience), mapper('subject', 'sub', audience)];
    for (const client of logins) client.protocolMappers.push(...needed);
    const rules = parseRules(sourceOf(model).servers.find(({ clientId }) => clientId === 'api')!);
    model.clients.find(({ clientId }: any) => clientId === 'api').protocolMappers = [listPlanMapper(rules)];
    const realm = await createRealm(model);
    onTestFinished(() => deleteRealm(realm));
    const enforcer = new Enforcer({ issuer: urlOf(realm), clientId: 'api', clientSecret: PASSWORD, timeoutMs: 60_000 });
    onTestFinished(() => enforcer.close());
    const options = { rules: urlOf(realm), client: 'api' };

    const log: Decision[] = [];
    const tally = { allowed: 0, denied: 0, replayed: 0 };
    for (const { id, scopes } of await enforcer.resources.declared()) {
      const answer = (await whoReaches({ ...options, about: id, maxUsers: 100 }))!;
      expect(answer.exact).toBe(true);
      for (const { username } of model.users.filter((user: any) => user.enabled && !user.serviceAccountClientId)) {
        for (const { clientId } of logins.filter(({ enabled }: any) => enabled !== false)) {
          const user = await enforcer.authenticate(
            `Bearer ${await passwordGrant(urlOf(realm), clientId, username, PASSWORD)}`,
          );
          for (const scope of scopes) {
            const allowed = await enforcer.accessOf(user, { info: (line) => log.push(line) }).allows(id, scope);
            expect(isNamed(answer, scope, username, clientId), `${username} through ${clientId}, ${scope}`).toBe(
              allowed,
            );
            tally[allowed ? 'allowed' : 'denied']++;
          }
        }
      }
    }

    // From here on, a new token says nothing of what the logged ones held.
    for (const client of await admin().get<any[]>(`/realms/${realm}/clients`)) {
      if (!logins.some(({ clientId }: any) => clientId === client.clientId)) continue;
      const mappers = `/realms/${realm}/clients/${client.id}/protocol-mappers/models`;
      for (const { id } of client.protocolMappers) await admin().delete(`${mappers}/${id}`);
      await admin().post(mappers, mapper('plan', 'hardcoded-claim', { 'claim.name': 'plan', 'claim.value': 'gold' }));
      await admin().post(mappers, mapper('role', 'hardcoded-role', { role: 'clerk' }));
    }
    const denials = log.filter(({ outcome }) => outcome === 'deny');
    for (const line of process.env.LIVE_REALMS ? denials : denials.slice(0, 4)) {
      const { explanation, notes } = await replay(JSON.stringify(line), options);
      expect([explanation.allowed, notes], JSON.stringify(line)).toEqual([false, []]);
      expect(['plan', 'tenant']).toEqual(expect.arrayContaining(Object.keys(line.replay!.claims ?? {})));
      tally.replayed++;
    }
    console.log(JSON.stringify(tally));
    expect(tally.replayed).toBeGreaterThan(0);
  },
);
