/**
 * Holds proofs of invariants to a real Keycloak, on random realms. For a long run:
 * REALMS=100 npx vitest run --project live tests/live/model/invariants.test.ts
 */
import { expect, it, onTestFinished } from 'vitest';
import { proveInvariants } from '../../../model/check/invariants/prove';
import { parseRules } from '../../../model/rules/parse';
import { loadInvariants } from '../../../uma/sources/suite';
import { deleteRealm } from '../../support/keycloak';
import { createProvider, observe, type Seen } from '../../support/observer';
import { RealmMaker } from '../../support/random-realms';
import { sourceOf } from '../../support/realms';

const REALMS = Number(process.env.REALMS ?? 3);

/** Each with what it means for a request that was really allowed. */
const CLAUSES: [object, (seen: Seen, resource: string) => boolean][] = [
  [
    { sameAttribute: { name: 'tenant', fallback: 'default' } },
    ({ claims }, resource) => (claims.tenant ?? 'default') === resource,
  ],
  [{ role: 'clerk' }, ({ roles }) => roles.includes('clerk')],
  [{ role: 'admin' }, ({ roles }) => roles.includes('admin')],
  [{ not: { role: 'trainee' } }, ({ roles }) => !roles.includes('trainee')],
];
const PROMISES = ['acme', 'globex', 'default'].flatMap((resource) =>
  ['read', 'write'].flatMap((scope) => CLAUSES.map(([onlyIf, holds]) => ({ resource, scope, onlyIf, holds }))),
);
const invariants = loadInvariants({
  invariants: PROMISES.map(({ resource, scope, onlyIf }, index) => ({
    name: String(index),
    on: { resources: [resource], scopes: [scope] },
    onlyIf,
  })),
});

it(`breaks no invariant that was proved, in ${REALMS} realms`, { timeout: 60_000 + REALMS * 30_000 }, async () => {
  const provider = await createProvider();
  onTestFinished(() => deleteRealm(provider.realm));
  let proved = 0;
  for (let seed = 0; seed < REALMS; seed++) {
    const realm = new RealmMaker(seed, provider.settings).realm();
    const seen = await observe(realm);
    const results = await proveInvariants(invariants, parseRules(sourceOf(realm).servers[0]!));
    for (const { name } of results.filter(({ verdict }) => verdict === 'holds')) {
      const { resource, scope, onlyIf, holds } = PROMISES[Number(name)]!;
      const breaches = seen.filter((one) => one.allowed.includes(`api ${resource} ${scope}`) && !holds(one, resource));
      expect(breaches, `seed ${seed}: ${resource} ${scope} only if ${JSON.stringify(onlyIf)}`).toEqual([]);
      proved++;
    }
  }
  expect(proved).toBeGreaterThan(0);
});
