import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freePort } from '../../../uma/local/ports';
import { chromium, launchBrowser, logIn } from '../../support/browser';
import { needs } from '../../support/tools';
import { eventually, READ, rightsOf, useStack } from './stack';

describe.runIf(needs({ chromium }))('in Chromium', async () => {
  // The login client allows only this port in its redirect.
  const port = String(await freePort());
  const stack = useStack({ config: () => ({ apiPort: port }), env: { PORT: port, DECISION_CACHE_SECONDS: '1' } });
  let browser: Browser;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser?.close());

  async function open(url: string) {
    const context = await browser.newContext({ viewport: { width: 1400, height: 1200 } });
    context.setDefaultTimeout(60_000);
    const page = await context.newPage();
    await page.goto(url);
    return page;
  }

  test('the owner sees a car in the Account Console, shares it for reading, and revokes that', async () => {
    const manufacturer = `Škoda "&" <b>O'Neil</b> トヨタ`;
    const car = await stack.alice.create({ manufacturer });
    const name = `Car ${car.id} (2021 ${manufacturer})`;
    const page = await open(car.links.sharing);
    await logIn(page, 'alice', stack.outputs.demoPassword!);
    await page.getByText(name, { exact: true }).waitFor();

    await page.getByTestId(`share-${name}`).click();
    await page.getByTestId('users').fill('bob');
    await page.getByTestId('add').click();
    await page.locator('#permissions').click();
    await page.getByRole('option', { name: 'Read Car' }).click();
    await page.getByTestId('users').click();
    await page.getByTestId('done').click();
    await eventually(() => stack.alice.shares(car)).toEqual([{ user: 'bob', scopes: [READ], granted: true }]);
    expect(await rightsOf(stack.bob, car)).toBe('r');

    await page.reload();
    await page.getByTestId(`expand-${name}`).click();
    await page.getByText('bob', { exact: true }).waitFor();
    await page.getByRole('row', { name }).locator('.pf-v5-c-menu-toggle:visible').click();
    await page.getByRole('menuitem', { name: 'Unshare all' }).click();
    await page.getByRole('dialog').getByRole('button', { name: 'Confirm' }).click();
    await eventually(() => rightsOf(stack.bob, car)).toBe('-');
  });

  test('a user logs in on /docs, creates a car, reads it, and logs out to be someone else', async () => {
    const page = await open(`${stack.outputs.apiUrl}/docs`);
    await page.locator('.btn.authorize').first().click();
    await page.locator('input[data-name="clientId"]').waitFor();
    expect(await page.getByText('client_secret').isVisible()).toBe(false);
    async function authorize(username: string) {
      const popup = page.waitForEvent('popup');
      await page.getByLabel('Apply given OAuth2 credentials').click();
      await logIn(await popup, username, stack.outputs.demoPassword!);
      await page.getByText('Authorized', { exact: true }).waitFor();
    }
    await authorize('bob');
    await page.locator('.close-modal').click();

    async function execute(operationId: string, id?: string) {
      const block = page.locator(`#operations-cars-${operationId}`);
      await block.locator('.opblock-summary-control').click();
      await block.getByRole('button', { name: 'Try it out' }).click();
      if (id) await block.getByPlaceholder('id').fill(id);
      await block.getByRole('button', { name: 'Execute' }).click();
      const answer = block.locator('.live-responses-table tr.response');
      const status = await answer.locator('.response-col_status').innerText();
      return { status, car: JSON.parse(await answer.locator('.highlight-code pre').innerText()) };
    }
    const created = await execute('createCar');
    expect(created).toMatchObject({ status: '201', car: { manufacturer: 'Volvo', sensitive: false } });
    expect(await execute('readCar', created.car.id)).toEqual({ status: '200', car: created.car });
    expect(await stack.bob.all('/car')).toEqual([created.car]);
    expect((await execute('createCars')).car.results).toMatchObject([{ status: 201 }, { status: 201 }]);

    await page.locator('.btn.authorize').first().click();
    await page.getByLabel('Remove authorization').click();
    await authorize('erin');
    await page.locator('.close-modal').click();
    expect(await execute('deleteCar', created.car.id)).toMatchObject({ status: '403' });
  });
});
