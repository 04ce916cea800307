import { Command } from 'commander';
import { afterEach, describe, expect, test, vi } from 'vitest';
import type { WhoCan } from '../../../model/check/review';
import { register } from '../../../uma/commands/who';
import { scratchFiles } from '../../support/files';
import { condition, hardcodedRole, mapper, sameAttribute } from '../../support/realms';
import { claim, client, not, permission, policy, role, user } from '../../support/settings';
import { rulesOf, shop } from '../../support/shop';

const write = scratchFiles();
afterEach(() => vi.restoreAllMocks());

async function who(source: object, ...args: string[]) {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  const program = new Command().exitOverride();
  register(program);
  await program.parseAsync(['who', '--rules', write('realm.json', source), ...args], { from: 'user' });
  return String(log.mock.lastCall![0]);
}
const json = async (source: object, ...args: string[]): Promise<WhoCan> =>
  JSON.parse(await who(source, ...args, '--format', 'json'));
/** The lines under the first heading. */
const answer = async (source: object, ...args: string[]) =>
  (await who(source, ...args))
    .split('\n\n')[0]!
    .split('\n')
    .slice(1)
    .map((line) => line.trim());

/** The shop, with a resource "safe" that needs all of these. */
function guardedBy(...policies: { name: string }[]) {
  const realm = shop();
  rulesOf(realm).resources.push({ name: 'safe', attributes: { tenant: ['acme'] } });
  rulesOf(realm).policies.push(
    ...policies,
    permission(
      'p',
      { resources: ['safe'] },
      policies.map(({ name }) => name),
    ),
  );
  return realm;
}
const script = (code: string) => policy('script', 'js', { code });

describe('a question', () => {
  test('about a path is answered by kind and by name, with who can change the rules', async () => {
    expect(await who(shop(), '/orders/17?full', 'refund')).toBe(`refund on the resource "orders", at /orders/17?full
  users with the role manager, by "any refund"
  users with the role clerk and not in the group /trainees from 09:00 to 16:59, by "till refund"
  Named: ana
  Named: ben, from 09:00 to 16:59

Can change the rules, or what they read
  dev, by realm-management/manage-users
  service-account-orders-api, by orders-api/uma_protection

Not shown
  Only the users in the export are named, as they were when it was made.
  Administrators of the master realm can change any rule, and are not named.`);
  });

  test('leaves out a kind that another takes in, as clerks take in managers', async () => {
    expect((await answer(shop(), 'orders', 'read')).sort()).toEqual([
      'Named: ana, ben, cleo and dev',
      'users with the role auditor or clerk, by "read orders"',
    ]);
  });

  test('may be only a scope, and covers every resource server unless one is chosen', async () => {
    const realm = shop();
    realm.clients.push({ ...realm.clients[1], clientId: 'old-api' });
    const servers = async (...args: string[]) =>
      (await json(realm, 'refund', ...args)).entries.map(({ server }) => server);
    expect(await servers()).toEqual(['orders-api', 'old-api']);
    expect(await servers('--client', 'old-api')).toEqual(['old-api']);
    expect(await who(realm, 'refund')).toContain('In old-api: refund on the resource "orders"');
  });

  test("about a type says on which resources each user's access depends, and that shares are not read", async () => {
    const realm = shop();
    realm.users[0].attributes = { tenant: ['acme'] };
    const on = { type: 'urn:shop:basket', scopes: ['read'] };
    const rules = [permission('own', on, ['owner']), permission('help', on, ['managers', 'same tenant'])];
    rulesOf(realm).policies.push(condition('owner', { kind: 'owner' }), sameAttribute('tenant'), ...rules);
    const text = await who(realm, 'urn:shop:basket', 'read');
    expect(text).toContain(`  owners, by "own"\n  users of the basket's tenant and with the role manager, by "help"`);
    expect(text).toContain("Named: ana, where the basket's tenant is acme\n");
    expect(text).toMatch(/Named: ana, ben, .*, where they own the basket/);
    expect(text).toMatch(/as owner-managed, a share grants it.*and their owners, are not read.*Shares are not read/s);
    expect(text).toContain('Not certain: "help" is a permission on a resource type with several policies.');
    expect(await who(realm)).toContain('read on urn:shop:basket');
  });

  test('about a path that several resources must grant has each of them, and says so', async () => {
    const realm = shop();
    rulesOf(realm).resources.push({ name: 'notes', uris: ['/orders/*/notes'] });
    const { entries } = await json(realm, '/orders/17/notes');
    expect([...new Set(entries.map(({ resource }) => resource))]).toEqual(['notes', 'orders']);
    for (const { remarks } of entries) expect(remarks.join()).toContain('requirePath needs all of them to grant');
    expect((await json(realm, '/shelf')).exact).toBe(true);
  });

  test.each([
    [['order'], 'The rules have no resource, type or scope "order". Did you mean "orders"?'],
    [['orders', 'edit'], '"orders" has no scope "edit". It has read, refund.'],
    [['--user', 'anna'], 'The source has no user "anna". Did you mean "ana"?'],
    [['--client', 'web'], 'has no resource server "web". Choose with --client: orders-api.'],
  ])('%j is refused with the cause', async (args, message) => {
    await expect(who(shop(), ...args)).rejects.toThrow(message);
  });
});

describe('named users', () => {
  test('are followed through each client, since one may leave a role out of the token', async () => {
    const realm = guardedBy(not(role('no clerks', 'clerk')));
    realm.clients.push({ clientId: 'kiosk', fullScopeAllowed: false });
    const lines = await answer(realm, 'safe');
    expect(lines).toContain('Named: dev, eva, finn and service-account-orders-api');
    expect(lines).toContainEqual(
      expect.stringMatching(/^Named: ana, ben and cleo, through the client .*admin-cli, kiosk/),
    );
    expect(lines.at(-1)).toMatch(/^Not certain: Users with the role clerk pass for being without it/);
  });

  test('may need a client, or an optional client scope', async () => {
    const realm = guardedBy(
      user('ana', 'ana'),
      client('on the web', 'web'),
      policy('phone', 'client-scope', { clientScopes: '[{"id":"phone"}]' }),
    );
    expect(await answer(realm, 'safe')).toContain(
      'Named: ana, through the client web, asking for the client scope phone',
    );
  });

  test('include those to whom a mapper gives the role, which the kinds then own up to', async () => {
    const realm = guardedBy(role('bosses', 'manager'));
    realm.clients[0].protocolMappers.push(hardcodedRole('manager'));
    const lines = await answer(realm, 'safe');
    expect(lines).toContain('Named: ana, ben, cleo, dev, eva and finn');
    expect(lines.at(-1)).toContain('the mapper "fixed manager" of the client web can put it there');
  });

  test('are read as they stand, where they could edit what a policy reads', async () => {
    const realm = guardedBy(claim('staff mail', 'email', '.*@shop\\.test'));
    realm.users[1].email = 'ben@shop.test';
    realm.users[2].email = 'cleo@home.test';
    delete realm.components;
    expect((await answer(realm, 'safe')).slice(1)).toEqual([
      'Named: ben',
      'Not certain: It rests on the claim "email", which users can edit themselves.',
    ]);
  });

  test('leave out the disabled, and say so', async () => {
    const realm = shop();
    realm.users[0].enabled = false;
    expect(await who(realm, 'catalogue', 'edit')).toMatch(/^(?!.*Named).*One disabled user is left out/s);
    await expect(who(realm, '--user', 'ana')).rejects.toThrow('is disabled');
  });

  test('from a directory may hold more than the export shows', async () => {
    const realm = shop();
    realm.users[4].federationLink = 'ldap';
    expect(await answer(realm, 'catalogue', 'edit')).toContain('Named: eva, if among the users with the role manager');
  });

  test.each([
    ['lists no people', { ...shop(), users: [] }, 'The export lists no people.'],
    ['is only rules', rulesOf(shop()), 'The source holds only rules.'],
  ])('are not taken to be none where the source %s', async (_, source, limit) => {
    expect(await who(source, 'orders')).toContain(limit);
    await expect(who(source, '--user', 'ana')).rejects.toThrow('It lists no people');
  });
});

describe('what is not understood', () => {
  const identity = '$evaluation.getContext().getIdentity()';
  const grantIf = (test: string) => script(`if (${test}) $evaluation.grant();`);

  test.each([
    [`${identity}.hasRealmRole('clerk')`, 'Named: ana, ben and cleo'],
    [`${identity}.getAttributes().containsValue('preferred_username', 'eva')`, 'Named: eva'],
    [
      `${identity}.hasRealmRole('auditor') && $evaluation.getPermission().getResource().getName() == 'safe'`,
      'Named: dev',
    ],
  ])('is run for each named user, if it is a script that reads only what is known: %s', async (test, named) => {
    expect(await answer(guardedBy(grantIf(test)), 'safe')).toEqual([
      'users who meet the condition of "script", by "p"',
      named,
      'Not certain: The policy "script" is a script that cannot be seen into.',
    ]);
  });

  test.each([
    ['a script that reads the clock', grantIf('new Date().getHours() < 0')],
    ['a script that reads the request', grantIf("$evaluation.getContext().getAttributes().exists('till')")],
    ['a script that reads a claim that is not worked out', grantIf(`${identity}.getAttributes().exists('name')`)],
    ['a script that fails', script('null.grant();')],
    ['a script that the source lacks', policy('script', 'script-lost.js')],
    ["a provider's own policy", policy('script', 'drools')],
  ])('leaves nobody out: %s', async (_, unseen) => {
    const { exact, entries } = await json(guardedBy(unseen), 'safe');
    expect(exact).toBe(false);
    expect(entries[0]!.doubts).toContainEqual(expect.stringContaining('"script"'));
    expect(entries[0]!.users.flatMap(({ names }) => names)).toHaveLength(7);
    expect(new Set(entries[0]!.users.map(({ verdict }) => verdict))).toEqual(new Set(['unknown']));
  });

  test('leaves nobody out: a mapper that may write any claim', async () => {
    const realm = shop();
    realm.clients[0].protocolMappers.push(mapper('magic', 'custom', {}));
    const text = await who(realm, 'catalogue', 'edit');
    expect(text).toContain('Perhaps: ana, ben, cleo, dev, eva and finn');
    expect(text).toMatch(/Not understood\n.*the mapper "magic"/);
  });

  test('raises no doubt about those whom the rest of the rules deny', async () => {
    const lines = await answer(guardedBy(policy('script', 'drools'), user('eva', 'eva')), 'safe');
    expect(lines).toContain('Perhaps: eva');
  });

  test('is owned up to where the kinds are too many to list, and the names stay exact', async () => {
    const choices = Array.from({ length: 10 }, (_, n) => role(`choice ${n}`, `left-${n}`, `right-${n}`));
    const realm = guardedBy(...choices);
    realm.users[4].realmRoles = choices.map((_, n) => `left-${n}`);
    realm.users[5].realmRoles = choices.map((_, n) => `right-${n}`);
    realm.users[5].realmRoles.pop();
    realm.roles.realm.push({ name: 'right-9' });
    const lines = await answer(realm, 'safe');
    expect(lines[0]!.match(/with the role/g)).toHaveLength(10);
    expect(lines.slice(10)).toEqual(['Named: eva', expect.stringContaining('too many ways to be allowed')]);
  });
});

test('--user lists all that one person can do, and by which permission', async () => {
  expect((await who(shop(), '--user', 'Ben')).split('\n\n')[0]).toBe(`ben is allowed
  read on the resource "catalogue"
      by "browse"
  read on the resource "orders"
      by "read orders"
  refund on the resource "orders"
      from 09:00 to 16:59, by "till refund"`);
  expect(await who(shop(), '--user', 'dev')).toContain('dev, by realm-management/manage-users');
  expect(await who(shop(), 'orders', '--user', 'eva')).toMatch(/^The rules allow eva nothing/);
});

test('names stay text in a terminal and in Markdown', async () => {
  const realm = shop();
  realm.users[0].username = '\u001b[2J<img src=x>[a](b)@team';
  expect(await who(realm, 'catalogue', 'edit')).toContain('Named: \\u001b[2j<img');
  expect(await who(realm, 'catalogue', 'edit', '--format', 'markdown')).toContain(
    '&lt;img src=x&gt;\\[a\\](b)@&#8203;team',
  );
});
