import { readFileSync, symlinkSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { register } from '../../../uma/commands/report';
import { scratchFiles } from '../../support/files';
import { largeRealm } from '../../support/large-realm';
import { condition, fromAttribute, hardcoded, sameAttribute } from '../../support/realms';
import { group, permission, policy } from '../../support/settings';
import { rulesOf, shop } from '../../support/shop';
import { chromium, launchBrowser } from '../../support/browser';
import { needs } from '../../support/tools';

const write = scratchFiles();
let made = 0;

async function report(source: object, ...args: string[]) {
  vi.spyOn(console, 'log').mockImplementation(() => {});
  const [program, file] = [new Command().exitOverride(), write(`report-${made++}.html`, '')];
  register(program);
  await program.parseAsync(['report', '--rules', write('realm.json', source), '-o', file, ...args], { from: 'user' });
  return file;
}

test('the page holds no secret, and nothing of a user but what the rules read', async () => {
  const [before, realm] = [shop(), shop()];
  realm.clients[1].secret = 'hidden-client';
  realm.clients[0].protocolMappers.push(hardcoded('api_key', 'hidden-claim'));
  realm.smtpServer = { password: 'hidden-mail' };
  realm.identityProviders = [{ alias: 'social', providerId: 'oidc', config: { clientSecret: 'hidden-provider' } }];
  realm.components['org.keycloak.keys.KeyProvider'] = [{ providerId: 'rsa', config: { privateKey: ['hidden-key'] } }];
  realm.components['org.keycloak.storage.UserStorageProvider'] = [
    { name: 'ldap', providerId: 'ldap', config: { bindCredential: ['hidden-bind'] } },
  ];
  Object.assign(realm.users[4], {
    ...{ realmRoles: ['manager'], email: 'hidden-address@shop.test', attributes: { pin: ['hidden-pin'] } },
    credentials: [{ type: 'password', value: 'hidden-password', secretData: 'hidden-hash' }],
  });
  const from = write('before.json', before);
  const page = readFileSync(await report(realm, '--from', from), 'utf8');
  expect(page).toContain('eva gains');
  expect(page.match(/hidden-\w+/g)).toBeNull();
  expect(page).not.toContain(from);
});

test('the page never replaces a file that it was made from', async () => {
  const [source, old] = [write('realm.json', shop()), write('old.json', shop())];
  symlinkSync(source, `${source}.html`);
  for (const output of [source, `${source}.html`, old]) {
    await expect(report(shop(), '--from', old, '-o', output)).rejects.toThrow('would overwrite a file of the source');
    expect(JSON.parse(readFileSync(output, 'utf8')).realm).toBe('shop');
  }
});

test('a file that cannot be written is named', async () => {
  await expect(report(shop(), '-o', `${write('file', '')}/page.html`)).rejects.toThrow(
    /Cannot write .*page.html \(ENOTDIR\)/,
  );
});

describe.runIf(needs({ chromium }))('in Chromium', { timeout: 120_000 }, () => {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser.close());

  /** Each test also shows that the page asks for nothing but itself, and reports no error. */
  async function open(file: string) {
    const [page, events] = [await browser.newPage(), [] as string[]];
    page.on('request', (request) => events.push(request.url()));
    page.on('console', (message) => events.push(message.text()));
    page.on('pageerror', (error) => events.push(error.message));
    page.on('dialog', (dialog) => (events.push('a dialog'), dialog.dismiss()));
    const url = pathToFileURL(file).href;
    onTestFinished(async () => {
      await page.close();
      expect(events).toEqual([url]);
    });
    await page.goto(url);
    return page;
  }
  const rows = (page: Page, within = '.sheet') =>
    page
      .locator(`${within} tbody tr`)
      .evaluateAll((all: any[]) =>
        all.map((row) => [...row.cells].map((cell) => cell.firstChild.textContent).join(' | ')),
      );
  const explanation = (page: Page) => page.locator('aside').innerText();

  test('the matrix has people and kinds, and a search narrows every part', async () => {
    const page = await open(await report(shop()));
    expect(await rows(page)).toEqual([
      'ana | ✓ | ✓ | ✓ | ✓',
      'ben | ✓ | · | ✓ | if in time',
      'cleo | ✓ | · | ✓ | ·',
      'dev | · | · | ✓ | ·',
      'eva, finn | ✓ | · | · | ·',
      'service-account-orders-api | · | · | · | ·',
    ]);
    await page.getByRole('button', { name: 'Anyone' }).click();
    expect(await rows(page)).toContain('users with the role manager | ✓ | ✓ | ✓ | ✓');
    await page.getByRole('button', { name: 'Accounts' }).click();

    await page.getByLabel('People').fill('FINN');
    expect(await rows(page)).toEqual(['finn | ✓ | · | · | ·']);
    await page.getByLabel('People').fill('');
    await page.getByLabel('Rules').fill('till refund');
    await page.getByRole('button', { name: 'Only with access' }).click();
    expect(await rows(page)).toEqual(['ana | ✓', 'ben | if in time']);
    expect(await page.locator('#allowed h3:visible').allInnerTexts()).toEqual(['refund on the resource "orders"']);
    const boxes = await page.locator('.graph g > text:first-of-type').allTextContents();
    expect(boxes.sort()).toEqual(['clerks', 'opening hours', 'orders', 'till refund', 'trained']);
  });

  test('the keyboard alone finds a person, opens the explanation of a cell, and closes it', async () => {
    const page = await open(await report(shop()));
    const focused = () => page.evaluate('document.activeElement.tagName');
    await page.keyboard.type('/cleo');
    for (let tabs = 0; tabs < 15 && (await focused()) !== 'TD'; tabs++) await page.keyboard.press('Tab');
    for (const key of ['End', 'Enter']) await page.keyboard.press(key);
    expect(await explanation(page)).toMatch(
      /Denied\s+cleo\s+refund on the resource "orders".*✗till refund.*✓clerks.*✗trained/s,
    );
    await page.keyboard.press('ArrowLeft');
    expect(await explanation(page)).toMatch(/Allowed.*by "read orders"/s);
    await page.keyboard.press('Escape');
    expect([await page.locator('aside').isVisible(), await focused()]).toEqual([false, 'TD']);
  });

  test('it shows what changed, the invariants and the warnings', async () => {
    const realm = shop();
    rulesOf(realm).policies.find(({ name }: any) => name === 'till refund').config.applyPolicies = '["clerks"]';
    const invariants = [
      {
        name: 'no refunds by trainees',
        on: { resources: ['orders'], scopes: ['refund'] },
        onlyIf: { policy: 'trained' },
      },
    ];
    const page = await open(
      await report(realm, '--from', write('old.json', shop()), '--expect', write('expect.json', { invariants })),
    );
    expect(await page.locator('header .alarming').allInnerTexts()).toEqual(['Against old.json: wider', '2 warnings']);
    expect(await page.locator('header').innerText()).toMatch(
      /UTC\.\s+1 invariant broken\s+no refunds by trainees\s+\w+/,
    );
    await page.getByRole('button', { name: 'Only changed' }).click();
    expect(
      await page
        .locator('td.gained')
        .evaluateAll((all: any[]) => all.map((cell) => cell.parentNode.firstChild.firstChild.textContent)),
    ).toEqual(['ben', 'cleo']);
    await page.locator('td.gained').last().click();
    expect(await explanation(page)).toContain('Before: denied.');
    expect(await page.locator('#changes').innerText()).toMatch(
      /with the role clerk and in the group \/trainees gain refund/,
    );
    expect(await page.locator('#checks').innerText()).toMatch(/broken: no refunds by trainees.*"trained" is unused/s);
  });

  test('a search finds what no policy names, and paths, and says why it finds nothing', async () => {
    const realm = shop();
    realm.groups.push({ name: 'board' });
    realm.clients[0].protocolMappers.push(fromAttribute('floor'));
    Object.assign(realm.users[3], { email: 'Dev@shop.test', attributes: { floor: ['attic'] } });
    const page = await open(await report(realm));
    const found = async (field: string, text: string) => {
      await page.getByLabel(field, { exact: true }).fill(text);
      return (await rows(page)).map((row) => row.split(' |')[0]).join() || page.locator('.sheet').innerText();
    };
    expect(await found('People', '/office')).toBe('ben,cleo');
    for (const text of ['manage-users', 'dev@shop.test', 'floor=attic'])
      expect(await found('People', text)).toBe('dev');
    expect(await found('People', '/board')).toContain('The realm has the group /board, but no listed account');
    expect(await found('People', 'zed@shop.test')).toContain('does not mean that nobody has access');
    await found('People', '');
    await found('Rules', '/orders/17 refund');
    expect(await page.locator('.sheet thead th').allInnerTexts()).toEqual(['Account', 'orders\n/orders/*', 'refund']);
    expect(await found('Rules', 'board')).toContain('No rule names the group /board.');
  });

  test("a name leads to that person's roles and rights", async () => {
    const page = await open(await report(shop()));
    await page.getByRole('button', { name: 'ben' }).click();
    expect(await page.locator('#person').innerText()).toMatch(
      /ben.*\/office.*clerk: by the group \/office.*read on the resource "catalogue".*refund on the resource "orders"\s+from 09:00/s,
    );
  });

  test('an explanation says how a role came, why a subgroup fails, and that every permission must pass', async () => {
    const realm = shop();
    realm.groups[0].subGroups = [{ name: 'post' }];
    realm.users[1].groups = ['/office/post'];
    rulesOf(realm).decisionStrategy = 'UNANIMOUS';
    rulesOf(realm).policies.push(
      group('office', '/office'),
      permission('inside', { resources: ['orders'], scopes: ['read'] }, ['office']),
    );
    const page = await open(await report(realm));
    const ben = page.locator('tbody tr', { hasText: 'ben' });
    expect(await ben.locator('th small').innerText()).toBe('group /office/post, role clerk');
    await ben.locator('td').nth(2).click();
    const text = await explanation(page);
    expect(text).toContain('Every permission must pass, as the server is UNANIMOUS.');
    expect(text).toContain('has clerk by the group /office (as a member of /office/post)');
    expect(text).toContain('is in /office/post, but this policy does not extend to the subgroups of /office');
  });

  test('ways in a cell read as alternatives, and those by unusual tokens and shares are told apart', async () => {
    const realm = shop();
    realm.users[0].attributes = { tenant: ['acme'] };
    const on = { type: 'urn:shop:basket', scopes: ['read'] };
    const managers = policy('bosses', 'role', { roles: '[{"id":"manager"}]', fetchRoles: 'true' });
    const rules = [permission('own', on, ['owner']), permission('help', on, ['bosses', 'same tenant'])];
    rulesOf(realm).policies.push(
      condition('owner', { kind: 'owner' }),
      sameAttribute('tenant', 'none'),
      managers,
      ...rules,
    );
    const resources = { basket: { type: on.type, owner: 'eva', scopes: ['read'], shareable: false } };
    const page = await open(await report(realm, '--expect', write('expect.json', { people: { eva: {} }, resources })));
    const cell = page.locator('tbody tr', { hasText: 'ana' }).locator('td').last();
    expect(await cell.innerText()).toMatch(/^if owner\s+or if tenant acme\s+†$/);
    await cell.click();
    expect(await explanation(page)).toMatch(
      /† Allowed.*tenant is none, through the client .*admin-cli.*No share opens it/s,
    );
  });

  test('on a phone the names stay in view, and an explanation opens on the screen', async () => {
    const page = await open(await report(shop()));
    await page.setViewportSize({ width: 390, height: 700 });
    await page.locator('td').nth(7).click();
    const boxes = await Promise.all(
      ['tbody th >> nth=1', 'td >> nth=7', 'aside'].map((part) => page.locator(part).boundingBox()),
    );
    for (const { x, y, width, height } of boxes as any[])
      expect(x >= 0 && y >= 0 && x + width <= 391 && y + height <= 701).toBe(true);
    expect(boxes[1]!.y + boxes[1]!.height).toBeLessThanOrEqual(boxes[2]!.y);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  });

  test('a realm without rules gets a matrix of its roles, with what changed', async () => {
    const [before, realm] = [shop(), shop()];
    for (const each of [before, realm]) each.clients.pop();
    realm.groups[1].realmRoles = ['auditor'];
    const page = await open(await report(realm, '--from', write('old.json', before)));
    expect(await page.locator('.sheet thead tr:last-child th').allInnerTexts()).toEqual([
      'auditor',
      'clerk',
      'customer',
      'manager',
      'manage-users',
    ]);
    expect(await rows(page)).toContain('cleo | ✓ | ✓ | · | · | ·');
    await page.locator('td.gained').click();
    expect(await explanation(page)).toMatch(
      /Held\s+cleo\s+the role auditor\s+by the group \/trainees.*Before: not held/s,
    );
  });

  test('hostile names stay text everywhere', async () => {
    const hostile = `</script><img src=x onerror=alert(1)><!--'&amp;\u202e`;
    const rename = (realm: object) =>
      JSON.parse(
        JSON.stringify(realm).replace(/\b(ana|clerks|managers|orders|refund|orders-api)(?=\\?")/g, `$1${hostile}`),
      );
    const before = shop();
    rulesOf(before).policies.pop();
    const page = await open(await report(rename(shop()), '--from', write('old.json', rename(before))));
    await page.locator('td').nth(3).click();
    for (const part of [
      'h1',
      '#changes',
      '.sheet thead',
      '.sheet tbody',
      'aside',
      '#limits',
      '#allowed',
      '#roles',
      '.graph',
    ]) {
      expect(await page.locator(part).textContent(), part).toContain(hostile.replace('\u202e', '\\u202e'));
    }
    await page.locator('.name').first().click();
    expect(await page.locator('#person').textContent()).toContain('<img src=x');
    expect([await page.locator('img').count(), await page.locator('script').count()]).toEqual([0, 2]);
  });

  test('a large matrix comes a page at a time, and in print whole', async () => {
    const page = await open(await report(largeRealm({ permissions: 20, resources: 12, users: 60, jobs: 60 })));
    expect(await rows(page)).toHaveLength(50);
    await page.locator('td').first().click();
    for (const key of ['PageDown', 'PageDown', 'End']) await page.keyboard.press(key);
    expect(await explanation(page)).toMatch(/service-account-api\s+.* on the resource "resource-9"/);
    expect(await page.locator('.pager').allInnerTexts()).toEqual([
      expect.stringContaining('rows 51–54 of 54'),
      expect.stringMatching(/columns 21–(\d+) of \1/),
    ]);

    await page.evaluate(
      'addEventListener("beforeprint", () => (window.printed = document.querySelector(".printed").cloneNode(true)))',
    );
    expect((await page.pdf()).length).toBeGreaterThan(0);
    const columns = Number(/of (\d+)/.exec(await page.locator('.pager').last().innerText())![1]);
    expect(await page.evaluate('printed.querySelectorAll("td").length')).toBe(54 * columns);
  });
});
