import { describe, expect, it } from 'vitest';
import { diff, who } from '../../../uma';
import { render } from '../../../uma/report/blocks';
import { diffReport } from '../../../uma/report/diff-report';
import { userReport, whoReport } from '../../../uma/report/who-report';
import { scratchFiles } from '../../support/files';
import { group, permission, scopes } from '../../support/settings';
import { rulesOf, shop } from '../../support/shop';

const write = scratchFiles();
const between = (from: object, to: object) => diff({ from: write('from.json', from), to: write('to.json', to) });

/** Each tenant has two groups and two resources, and all of them share three pages. */
function tenants(names: string[], settings = {}) {
  const groups = names.flatMap((name) => [`${name}-admins`, `${name}-staff`]);
  const own = (name: string) => [`${name}-files`, `${name}-jobs`];
  const pages = ['home', 'help', 'news'];
  return {
    realm: 'saas',
    groups: groups.map((name) => ({ name })),
    users: [{ username: 'una', enabled: true, groups: ['/north-staff'] }],
    clients: [
      { clientId: 'web' },
      {
        ...{ clientId: 'api', authorizationServicesEnabled: true, standardFlowEnabled: false },
        authorizationSettings: {
          ...{ decisionStrategy: 'AFFIRMATIVE', scopes: scopes('read', 'write'), ...settings },
          resources: [
            ...pages.map((name) => ({ name, scopes: scopes('read') })),
            ...names.flatMap(own).map((name) => ({ name, type: name.split('-')[1], scopes: scopes('read', 'write') })),
          ],
          policies: [
            ...groups.map((name) => group(name, `/${name}`)),
            ...pages.map((name) => permission(`see ${name}`, { resources: [name] }, groups, 'AFFIRMATIVE')),
            ...names.flatMap((name) => [
              permission(`run ${name}`, { resources: own(name) }, [`${name}-admins`]),
              permission(`read ${name}`, { resources: own(name), scopes: ['read'] }, [`${name}-staff`]),
            ]),
          ],
        },
      },
    ],
  };
}

describe('a diff', () => {
  it.each([{}, { allowRemoteResourceManagement: false }])(
    'tells of a new tenant in one line for each group: %j',
    async (settings) => {
      const result = await between(
        tenants(['north', 'south'], settings),
        tenants(['north', 'south', 'west'], settings),
      );
      const short = render('text', diffReport(result));
      expect(
        short
          .split('\n')
          .filter((line) => /^ {2}\S/.test(line))
          .sort(),
      ).toEqual([
        '  users in the group /west-admins gain read on the resources "help", "home" and "news"; read and write on the resources "west-files" and "west-jobs"',
        '  users in the group /west-staff gain read on the resources "help", "home", "news", "west-files" and "west-jobs"',
      ]);
      expect(short.split('\n')[2]).toMatch(new RegExp(`^${result.gained.length} gains\\.`));
      const long = render('text', diffReport(result, true));
      for (const { text } of result.gained) expect(long).toContain(text);
      expect(long).toContain('not in the group /north-staff');
    },
  );

  it('keeps a "not" that the new rule needs, or that was the change', async () => {
    const [realm, stricter] = [shop(), shop()];
    const till = (one: any) => rulesOf(one).policies.find(({ name }: any) => name === 'till refund').config;
    rulesOf(stricter).policies.pop();
    till(realm).applyPolicies = '["auditors","trained"]';
    expect((await between(stricter, realm)).gained).toMatchObject([
      { brief: { who: 'users with the role auditor and not in the group /trainees' }, users: ['dev'] },
    ]);
    till(realm).applyPolicies = '["trained"]';
    const managers = shop();
    till(managers).applyPolicies = '["trained","customers"]';
    expect((await between(managers, realm)).gained[0]!.brief.who).toContain('without the role customer');
  });

  it('names those who really gain, and not those who had it or whose token lacks the role', async () => {
    const [before, after] = [shop(), shop()];
    rulesOf(after).policies.find(({ name }: any) => name === 'edit catalogue').config.applyPolicies = '["clerks"]';
    expect(render('text', diffReport(await between(before, after)))).toContain('Named: ben and cleo\n');
    for (const realm of [before, after]) realm.clients[0].fullScopeAllowed = false;
    expect((await between(before, after)).gained.flatMap(({ users }) => users)).toEqual([]);
  });
});

describe('who', () => {
  it('gives one answer for resources that have the same, and each its own on request', async () => {
    const answer = await who({ rules: write('realm.json', tenants(['north'])), scope: 'read' });
    expect(render('text', whoReport(answer))).toContain(
      `read on the resources "help", "home", "news", "north-files" and "north-jobs"`,
    );
    expect(render('text', whoReport(answer, true))).toContain(
      'read on the resource "home"\n  users in the group /north-',
    );
  });

  it('says why a holder of the role is not named', async () => {
    const realm = shop();
    realm.clients[0].fullScopeAllowed = false;
    const rules = write('realm.json', realm);
    const note =
      "Note: ana holds the role manager, but no client's token carries it: fullScopeAllowed is false for web";
    expect(render('text', whoReport(await who({ rules, about: 'edit' })))).toContain(note);
    expect(render('text', userReport(await who({ rules, user: 'ana' })))).toContain(note);
    realm.scopeMappings = [{ client: 'web', roles: ['manager'] }];
    expect(render('text', whoReport(await who({ rules: write('realm.json', realm), about: 'edit' })))).not.toContain(
      'Note',
    );
  });

  it('says that a flow may keep out some whom it names', async () => {
    const authenticationExecutions = ['auth-username-password-form', 'deny-access-authenticator'].map(
      (authenticator) => ({ authenticator, requirement: 'REQUIRED' }),
    );
    const flow = { alias: 'closed', providerId: 'basic-flow', topLevel: true, authenticationExecutions };
    const { limits } = await who({
      rules: write('realm.json', { ...shop(), browserFlow: 'closed', authenticationFlows: [flow] }),
    });
    expect(limits).toContain('Some who are named may be turned away when they log in, by the flow "closed".');
  });

  it('prints no type as a blank', async () => {
    const realm = shop();
    for (const resource of rulesOf(realm).resources) resource.type = '';
    const rules = write('realm.json', realm);
    expect(render('text', whoReport(await who({ rules })))).not.toMatch(/type {2}| on $/m);
    await expect(who({ rules, about: '' })).rejects.toThrow('no resource, type or scope ""');
  });
});
