import { describe, expect, it } from 'vitest';
import { roleFindings } from '../../../model/check/review/role-findings';
import { diff, type DiffOptions, who } from '../../../uma';
import { render } from '../../../uma/report/blocks';
import { diffReport } from '../../../uma/report/diff-report';
import { userReport, whoReport } from '../../../uma/report/who-report';
import { scratchFiles } from '../../support/files';
import { hardcodedRole } from '../../support/realms';
import { shop } from '../../support/shop';

const write = scratchFiles();

/** A realm without authorization rules. */
const clinic = (): any => ({
  realm: 'clinic',
  roles: {
    realm: [{ name: 'nurse' }, { name: 'doctor', composites: { realm: ['nurse'] } }, { name: 'porter' }],
    client: { records: [{ name: 'sign' }] },
  },
  groups: [
    { name: 'ward', realmRoles: ['nurse'], subGroups: [{ name: 'night' }] },
    { name: 'surgery', realmRoles: ['doctor'], clientRoles: { records: ['sign'] } },
  ],
  clients: [{ clientId: 'records' }, { clientId: 'backup', serviceAccountsEnabled: true }],
  users: [
    { username: 'ida', enabled: true, groups: ['/ward/night'] },
    { username: 'jon', enabled: true, groups: ['/surgery'], realmRoles: ['nurse'] },
    { username: 'kai', enabled: false, realmRoles: ['doctor'] },
    { username: 'service-account-backup', enabled: true, serviceAccountClientId: 'backup' },
  ],
});

async function edited(make: () => any, edit: (realm: any) => unknown, options: DiffOptions = {}) {
  const realm = make();
  edit(realm);
  return diff({ from: write('from.json', make()), to: write('to.json', realm), failOn: 'wider', ...options });
}

describe('who, without rules,', () => {
  const rules = write('clinic.json', clinic());

  it('lists the holders of each role by the way it comes', async () => {
    expect(render('text', whoReport(await who({ rules }))))
      .toContain(`The realm clinic has 4 roles of its own, 3 groups and 3 accounts, and no authorization rules.

doctor and records/sign (1 account)
  by the group /surgery: jon

nurse (2 accounts)
  by the composite role doctor of the group /surgery: jon
  by the group /ward: ida
  directly: jon

Held by nobody
  porter`);
  });

  it("lists one user's roles with every way that each came", async () => {
    const text = async (user: string) => render('text', userReport(await who({ rules, user })));
    expect(await text('Ida')).toBe('ida holds 1 role\n  nurse, by the group /ward (as a member of /ward/night)');
    expect(await text('jon')).toContain('nurse, directly and by the composite role doctor of the group /surgery');
    await expect(text('kai')).rejects.toThrow('is disabled');
  });

  it('says what new users, brokered users and tokens get', async () => {
    const realm = {
      ...clinic(),
      defaultGroups: ['/ward'],
      identityProviders: [{ alias: 'staff', providerId: 'oidc' }],
    };
    realm.clients[0].protocolMappers = [hardcodedRole('nurse')];
    const config = { role: 'realm-management.manage-users' };
    realm.identityProviderMappers = [
      { name: 'm', identityProviderAlias: 'staff', identityProviderMapper: 'oidc-hardcoded-role-idp-mapper', config },
    ];
    const answer = await who({ rules: write('open.json', realm) });
    const nurse = answer.roles.find(({ role }) => role === 'nurse')!;
    expect(nurse.others).toEqual([
      'all new users',
      'newcomers who log in through staff',
      'all tokens of the client records',
    ]);
    expect(nurse.ways).toContainEqual(expect.objectContaining({ text: 'by the default group /ward', isDefault: true }));
    const text = render('text', whoReport(answer));
    expect(text).toContain('realm-management/manage-users (0 accounts)\n  users who log in through staff');
    expect(text).toContain('users who log in through staff, by realm-management/manage-users');
  });

  it('takes a role as its question, also beside rules, and names a wrong one', async () => {
    expect((await who({ rules: write('shop.json', shop()), about: 'clerk' })).roles).toMatchObject([
      { users: ['ana', 'ben', 'cleo'] },
    ]);
    await expect(who({ rules, about: 'sign' })).rejects.toThrow('no role "sign". Did you mean "records/sign"?');
  });
});

describe('diff, without rules,', () => {
  it.each<[string, (realm: any) => unknown, string, string[]]>([
    ['a description', (realm) => (realm.roles.realm[0].description = 'x'), 'equal', []],
    [
      'a role that nobody gets',
      (realm) => realm.roles.realm.push({ name: 'chief', composites: { realm: ['doctor'] } }),
      'equal',
      [],
    ],
    ['a role that its user has in another way', (realm) => (realm.users[1].realmRoles = []), 'equal', []],
    [
      'a group role',
      (realm) => realm.groups[0].realmRoles.push('doctor'),
      'wider',
      ['members of /ward gain doctor: ida'],
    ],
    [
      'a composite',
      (realm) => realm.roles.realm[1].composites.realm.push('porter'),
      'wider',
      ['holders of doctor gain porter: jon'],
    ],
    [
      'a membership',
      (realm) => (realm.users[0].groups = []),
      'narrower',
      ['ida loses nurse, by leaving /ward/night: ida'],
    ],
    [
      'a default group',
      (realm) => (realm.defaultGroups = ['/ward']),
      'wider',
      ['all new users gain nurse, by joining /ward: '],
    ],
    [
      'an enabled user',
      (realm) => (realm.users[2].enabled = true),
      'wider',
      ['kai gains doctor (and so nurse), as a new or enabled account: kai'],
    ],
    [
      'a machine made administrator',
      (realm) => (realm.users[3].clientRoles = { 'realm-management': ['realm-admin'] }),
      'wider',
      ['service-account-backup gains realm-management/realm-admin (and so 21 roles inside): service-account-backup'],
    ],
    [
      'deleted roles',
      (realm) => (realm.roles.realm.pop(), delete realm.roles.client, delete realm.groups[1].clientRoles),
      'narrower',
      [
        'whoever held porter and records/sign loses these deleted roles: jon',
        'members of /surgery lose records/sign: jon',
      ],
    ],
    [
      'a hard-coded role',
      (realm) => (realm.clients[0].protocolMappers = [hardcodedRole('doctor')]),
      'wider',
      ['all tokens of the client records gain doctor: '],
    ],
  ])('judges %s', async (_, edit, verdict, told) => {
    const { roles, ...result } = await edited(clinic, edit);
    expect([result.verdict, result.passed]).toEqual([verdict, verdict !== 'wider']);
    expect([...roles.gained, ...roles.lost].map(({ text, users }) => `${text}: ${users}`)).toEqual(told);
  });

  it('follows a group or a role by its id', async () => {
    const withIds = () => {
      const realm = clinic();
      for (const each of [...realm.groups, ...realm.roles.realm]) each.id = `id of ${each.name}`;
      return { ...realm, users: [] };
    };
    const renamed = await edited(withIds, (realm) => (realm.groups[1].name = realm.roles.realm[2].name = 'theatre'));
    expect([renamed.verdict, renamed.notes.at(-1)]).toEqual([
      'equal',
      expect.stringContaining('porter is now theatre'),
    ]);
    const moved = await edited(
      withIds,
      (realm) => (realm.groups = [{ ...realm.groups[1], subGroups: [realm.groups[0]] }]),
    );
    expect([moved.verdict, moved.roles.gained.map(({ text }) => text)]).toEqual([
      'wider',
      ['members of /surgery/ward gain doctor and records/sign, by joining /surgery'],
    ]);
  });

  it('counts the roles of a service account whose client is switched on', async () => {
    const off = () => {
      const realm = clinic();
      realm.clients[1].enabled = false;
      realm.users[3].realmRoles = ['nurse'];
      return realm;
    };
    const { verdict, roles } = await edited(off, (realm) => (realm.clients[1].enabled = true));
    expect([verdict, roles.users]).toMatchObject(['wider', [{ name: 'service-account-backup', gained: ['nurse'] }]]);
  });

  it('is unknown where a mapper gives a role to other users', async () => {
    const mapper = { name: 'm', identityProviderAlias: 'staff', identityProviderMapper: 'oidc-role-idp-mapper' };
    const brokered = () => ({
      ...clinic(),
      identityProviders: [{ alias: 'staff', providerId: 'oidc' }],
      identityProviderMappers: [{ ...mapper, config: { role: 'nurse', claim: 'job', 'claim.value': 'nurse' } }],
    });
    const looser = await edited(brokered, (realm) => (realm.identityProviderMappers[0].config['claim.value'] = 'any'));
    expect(looser).toMatchObject({ verdict: 'unknown', reasons: [expect.stringContaining('its mapper "m"')] });
  });

  it('is unknown where a role takes the name of another', async () => {
    const named = (...names: string[]) => ({
      realm: 'clinic',
      roles: { realm: names.map((name, n) => ({ id: `r${n}`, name })) },
    });
    const { verdict, reasons } = await edited(
      () => named('porter', 'doctor'),
      (realm) => Object.assign(realm, named('doctor', 'surgeon')),
    );
    expect([verdict, reasons]).toEqual(['unknown', [expect.stringContaining('porter takes the name of doctor')]]);
  });

  it('needs another approval for another role', async () => {
    const approvals = write('approvals.txt', '');
    const words = async (role: string) =>
      (await edited(clinic, (realm) => realm.groups[0].realmRoles.push(role), { approvals })).approval!.words;
    expect(await words('doctor')).not.toBe(await words('porter'));
  });
});

it('beside rules, a role that none reads is listed, and counts only on request', async () => {
  const edit = (realm: any) => {
    realm.roles.realm.push({ name: 'keyholder' });
    realm.groups[0].realmRoles.push('keyholder');
  };
  const result = await edited(shop, edit);
  expect([result.verdict, result.passed]).toEqual(['equal', true]);
  expect(render('text', diffReport(result)))
    .toBe(`Access is equal under the rules, but roles changed, which applications may check themselves.

Roles gained, which count only with --roles
  members of /office gain keyholder
      Named: ben and cleo`);
  expect(await edited(shop, edit, { roles: true })).toMatchObject({ verdict: 'wider', passed: false });
});

it('warns where every new user can administer the realm', () => {
  const realm = { ...clinic(), registrationAllowed: true, defaultGroups: ['/ward'] };
  expect(roleFindings(structuredClone(realm)).map(({ code }) => code)).toEqual(['no-rules']);
  realm.groups[0].clientRoles = { 'realm-management': ['realm-admin'] };
  expect(roleFindings(realm)[0]!.message).toMatch(
    /including those who register themselves, get realm-management\/realm-admin,/,
  );
});
