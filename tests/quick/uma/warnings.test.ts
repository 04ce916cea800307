import { describe, expect, test } from 'vitest';
import { loadAccess } from '../../../uma/testing';
import { policy } from '../../support/evaluator-cases';
import { scratchFiles } from '../../support/files';
import { UMA } from '../../support/local-run';
import { attempt } from '../../support/package';

const write = scratchFiles();
const clerks = (name = 'clerks') => policy(name, 'role', { roles: [{ id: 'clerk' }] });
const resource = (name: string, scopes: string[], more = {}) => ({ name, scopes, ...more });
const on = (kind: string, resources: string[], scopes: string[]) =>
  policy('use', kind, { resources, scopes, applyPolicies: ['clerks'] });
const server = (policies: object[], resources: object[] = []) => ({
  clientId: 'api',
  authorizationSettings: { decisionStrategy: 'AFFIRMATIVE', scopes: ['read', 'write'], resources, policies },
});

async function reportOn(source: object, expectations?: object) {
  return (await loadAccess({ rules: write('rules.json', source), expect: expectations })).check({ strict: true });
}
const codesOf = async (source: object) => (await reportOn(source)).findings.map(({ code }) => code);

test.each<[string, object, object[], string[]]>([
  ['lists all that its resource has', on('resource', ['a'], ['read']), [resource('a', ['read'])], []],
  [
    'lists less',
    on('resource', ['a'], ['read']),
    [resource('a', ['read', 'write'])],
    ['resource-permission-with-scopes'],
  ],
  [
    "lists less than a user's resource of that type has",
    on('resource', ['a'], ['read']),
    [resource('a', ['read'], { type: 't' }), resource('b', ['write'], { type: 't', owner: 'ann' })],
    ['resource-permission-with-scopes'],
  ],
  [
    'names a scope that its resource lacks',
    on('scope', ['a'], ['write']),
    [resource('a', ['read'])],
    ['scope-not-on-resource'],
  ],
  [
    'names a resource with none of its scopes',
    on('scope', ['a', 'b'], ['write']),
    [resource('a', ['read']), resource('b', ['write'])],
    ['scope-not-on-resource'],
  ],
  [
    'has a scope for each resource',
    on('scope', ['a', 'b'], ['read', 'write']),
    [resource('a', ['read']), resource('b', ['write'])],
    [],
  ],
])('a permission that %s', async (_, permission, resources, codes) => {
  expect(await codesOf(server([clerks(), permission], resources))).toEqual(codes);
});

test.each([
  ['teams', '.*/admins', 'oidc-group-membership-mapper', {}, true],
  ['teams', 'admins', 'oidc-usermodel-attribute-mapper', { multivalued: 'true' }, true],
  ['teams', 'admins', 'oidc-usermodel-attribute-mapper', {}, false],
  ['realm_access.roles', 'clerk', 'oidc-usermodel-attribute-mapper', {}, true],
  ['resource_access.api.roles', '.*clerk.*', 'oidc-usermodel-attribute-mapper', {}, false],
])(
  'a regex policy on %s with %s, beside an %s with %j, is on a list: %s',
  async (targetClaim, pattern, type, more, isTrap) => {
    const config = { 'claim.name': 'teams', 'user.attribute': 'teams', 'access.token.claim': 'true', ...more };
    const web = { clientId: 'web', protocolMappers: [{ name: 'teams', protocolMapper: type, config }] };
    const api = server([policy('clerks', 'regex', { targetClaim, pattern }), on('scope', [], ['read'])]);
    expect(await codesOf({ realm: 'shop', clients: [web, api] })).toEqual(isTrap ? ['claim-is-a-list'] : []);
  },
);

describe('an accepted warning', () => {
  const spare = { warning: 'unused-policy', about: 'spare', reason: 'Kept for the audit.' };
  const rules = (...unused: string[]) => server([clerks(), on('scope', [], ['read']), ...unused.map(clerks)]);

  test('is a note with its reason, and a strict test passes', async () => {
    expect(await reportOn(rules('spare'), { accept: [spare] })).toMatchObject({
      passed: true,
      findings: [{ code: 'unused-policy', severity: 'note', accepted: spare.reason }],
    });
  });

  test('covers no other of its kind', async () => {
    for (const accept of [[spare], [{ ...spare, about: undefined }]]) {
      const { passed, findings } = await reportOn(rules('spare', 'spare too'), { accept });
      expect(passed).toBe(false);
      expect(findings).toContainEqual(expect.objectContaining({ subject: 'spare too', severity: 'warning' }));
    }
  });

  test('must fit exactly one', async () => {
    const missing = policy('clerks', 'role', { roles: [{ id: 'one' }, { id: 'two' }] });
    const realm = {
      realm: 'shop',
      roles: { realm: [{ name: 'clerk' }] },
      clients: [server([missing, on('scope', [], ['read'])])],
    };
    const entry = { warning: 'unknown-role', about: 'clerks', reason: 'They come from LDAP.' };
    const severities = async (...accept: object[]) =>
      (await reportOn(realm, { accept })).findings.map(({ severity }) => severity);
    expect(await severities(entry)).toEqual(['warning', 'warning', 'note']);
    expect(await severities({ ...entry, text: '"two"' })).toEqual(['warning', 'note']);
  });

  test('needs a reason, is never an error, and is named once it is no longer needed', async () => {
    await expect(reportOn(rules(), { accept: [{ ...spare, reason: ' ' }] })).rejects.toThrow('say why');
    const accept = [{ ...spare, warning: 'claim-never-in-token', about: 'clerks: tier' }];
    const api = server([
      policy('clerks', 'regex', { targetClaim: 'tier', pattern: 'gold' }),
      on('scope', [], ['read']),
    ]);
    expect(await reportOn({ realm: 'shop', clients: [api] }, { accept })).toMatchObject({
      passed: false,
      findings: [{ severity: 'error' }, { message: expect.stringContaining('cannot be accepted') }],
    });
    expect(await reportOn(rules(), { accept })).toMatchObject({
      passed: true,
      findings: [{ code: 'accepts-nothing' }],
    });
  });

  test('can be pasted from what a strict test prints', async () => {
    const test = (...flags: string[]) =>
      attempt('.', process.execPath, UMA, 'test', '--strict', '--rules', write('rules.json', rules('a: b')), ...flags);
    const { status, stderr } = await test();
    expect(status).toBe(1);
    const entry = stderr.slice(stderr.indexOf('accept:')).replace('""', 'Needed soon.');
    expect(await test('--expect', write('accept.yaml', entry))).toMatchObject({ status: 0, stderr: '' });
  });
});
