import path from 'node:path';
import { expect, test } from 'vitest';
import { loadRules } from '../../../../uma/sources';
import { policy } from '../../../support/evaluator-cases';
import { scratchFiles } from '../../../support/files';
import { roundTrip } from '../../../support/imported';

const write = scratchFiles();

test('an import with blank types is equal to its source', async () => {
  const blank = { defaultResourceType: '', applyPolicies: ['clerks'] };
  const authorizationSettings = {
    resources: ['till', 'safe'].map((name) => ({ name, type: '', scopes: ['read', 'write'] })),
    policies: [
      policy('clerks', 'role', { roles: [{ id: 'clerk' }] }),
      policy('on the till', 'scope', { ...blank, resources: ['till'], scopes: ['read'] }),
      policy('on nothing', 'scope', { ...blank, scopes: ['write'] }),
    ],
  };
  const realm = {
    realm: 'shop',
    roles: { realm: [{ name: 'clerk' }] },
    clients: [
      { clientId: 'api', serviceAccountsEnabled: true, authorizationServicesEnabled: true, authorizationSettings },
    ],
  };
  const file = write('realm.json', realm);
  const { source, ruleSet } = await loadRules(file);
  expect((await roundTrip(source, ruleSet, path.dirname(file))).diff).toMatchObject({ verdict: 'equal', gained: [] });
});
