/**
 * Holds `uma diff` to a real Keycloak, over random edits of any field of a full export. For a long run:
 * EDITS=1000 SEED=2026 PROOF_DIR=/tmp/proof npx vitest run --project live tests/live/model/gate.test.ts
 *
 * Run again with the same folder, it asks Keycloak only what it has not asked yet. TOGETHER=1 imports each edit alone.
 */
import { rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../../support/project';
import { isMiss, prove, summary } from '../../support/proof/run';

const { EDITS = '10', SEED = '1', TOGETHER = '8', PROOF_DIR } = process.env;

it(`passes no edit by which someone gains, of ${EDITS}`, { timeout: 180_000 + Number(EDITS) * 30_000 }, async () => {
  const dir = PROOF_DIR ?? temporaryFolder();
  const options = { edits: Number(EDITS), seed: SEED, together: Number(TOGETHER), dir };
  const outcomes = await prove(options, (sofar) => console.log(JSON.stringify(summary(sofar))));

  const faults = outcomes.filter((outcome) => isMiss(outcome) || outcome.verdict === 'crashed');
  expect(faults, `The files are in ${dir}`).toEqual([]);
  expect(summary(outcomes).harmless).toBeGreaterThan(0);
  if (!PROOF_DIR) rmSync(dir, { recursive: true });
});
