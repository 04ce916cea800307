/**
 * The evaluator against a real Keycloak, on seeded random rules. DECISIONS says how many to compare, and SEED which:
 * DECISIONS=100000 npx vitest run --project live tests/live/model/differential.test.ts
 * With TEST_DATABASE=postgres the rows are reordered for each set of rules, and shares are made during the decisions.
 */
import { expect, test } from 'vitest';
import type { Scene } from '../../../uma/live-check/cast';
import { Stage } from '../../../uma/live-check/stage';
import { createEvaluator } from '../../../model/decide/evaluator';
import { requestsOf } from '../../../model/check/expectations/check';
import { explain } from '../../../model/decide/explain';
import { withOnePolicyEach } from '../../../model/rules/one-policy';
import { admin, deleteRealm, uniqueRealmName } from '../../support/keycloak';
import { RandomRules, REALM } from '../../support/random-rules';
import { keycloakDatabase, reorderRows, whileSharing } from '../../support/row-order';
import { sceneOf } from '../../support/scene';
import { scriptsIn } from '../../support/shared-keycloak';

const DECISIONS = Number(process.env.DECISIONS ?? 1500);
const SEED = process.env.SEED ?? '1';
/** A rule set gives some 300 decisions, and a new realm costs more than they do. */
const RULE_SETS_A_REALM = Math.min(24, Math.ceil(DECISIONS / 250));
const scripts = scriptsIn('access/scripts');

function randomScene(seed: string, people: object, clocked: boolean, keycloakVersion: string) {
  const random = new RandomRules(seed, clocked);
  const settings = random.settings();
  const scene = sceneOf(
    `api-${seed}`,
    { settings, scripts, realm: { ...REALM, keycloakVersion } },
    { people, resources: random.resources(settings) },
  );
  // The evaluator gets the rules as they were written, and Keycloak gets them as they would be deployed.
  const deployed = keycloakDatabase ? withOnePolicyEach(scene.settings) : scene.settings;
  return { ...scene, settings: deployed, clocked, at: clocked ? random.moment() : new Date() };
}

test(
  `agrees with Keycloak on ${DECISIONS} decisions from the seed ${SEED}`,
  { timeout: 120_000 + DECISIONS * 50 },
  async () => {
    const tally = { ruleSets: 0, decisions: 0, allowed: 0, withFixedClock: 0, orderDependent: 0 };
    const disagreements: object[] = [];
    const { systemInfo } = await admin().get<{ systemInfo: { version: string } }>('/serverinfo');

    for (let round = 0; tally.decisions < DECISIONS && disagreements.length === 0; round++) {
      const people = new RandomRules(`${SEED}-${round}`).people();
      const scenes = Array.from({ length: RULE_SETS_A_REALM }, (_, n) =>
        randomScene(`${SEED}-${round}-${n}`, people, n % 6 === 0, systemInfo.version),
      );
      const cast = scenes[0]!.people;
      const realm = uniqueRealmName();
      try {
        const stage = await Stage.open(admin(), realm, cast, scenes as unknown as [Scene]);
        for (const scene of scenes) {
          const evaluator = await createEvaluator(scene.rules);
          const requests = requestsOf({ ...scene, people: cast }, scene.at);
          if (keycloakDatabase) await reorderRows(realm, tally.ruleSets);
          const types = scene.resources.flatMap(({ type }) => type ?? []);
          const decide = () => stage.decide(scene, requests, scene.clocked);
          const answers = await (keycloakDatabase ? whileSharing(realm, scene.clientId, types, decide) : decide());
          tally.ruleSets++;
          requests.forEach((request, index) => {
            const { allowed, orderDependent } = evaluator.decide(request);
            if (orderDependent) return tally.orderDependent++;
            tally.decisions++;
            tally.allowed += Number(allowed);
            tally.withFixedClock += Number(scene.clocked);
            if (allowed !== answers[index])
              disagreements.push({ scene: scene.clientId, request, ...explain(evaluator, request) });
          });
        }
      } finally {
        await deleteRealm(realm).catch(() => undefined);
      }
      if (process.env.DECISIONS) process.stderr.write(`${JSON.stringify({ ...tally, wrong: disagreements.length })}\n`);
    }

    expect(disagreements.slice(0, 3)).toEqual([]);
    // Rules that nearly always deny, or nearly always allow, would prove little.
    expect(tally.allowed / tally.decisions).toBeGreaterThan(0.15);
    expect(tally.allowed / tally.decisions).toBeLessThan(0.85);
  },
);
