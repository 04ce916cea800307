import { chromium as playwright, type Page } from 'playwright-core';
import { findTool } from './tools';

export const chromium =
  process.env.CHROMIUM ?? findTool('chromium') ?? findTool('chromium-browser') ?? findTool('google-chrome');

export function launchBrowser() {
  return playwright.launch({
    executablePath: chromium,
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  });
}

/** Fills in Keycloak's login form. */
export async function logIn(page: Page, username: string, password: string) {
  await page.locator('#username').fill(username);
  await page.locator('#password').fill(password);
  await page.locator('#kc-login').click();
}
