import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { register } from '../../../../uma/commands/offboard';
import { trailOf } from '../changes';
import { type DemoStack, inSeconds, READ, rightsOf, WRITE } from '../stack';
import { accept, offer } from './transfers';

export function testOffboard(stack: DemoStack) {
  /** `uma offboard`, with the service's database or with Keycloak alone. */
  async function offboard(withDatabase: boolean, ...args: string[]) {
    const { DATA_DIR, DATABASE_URL } = withDatabase ? stack.env : ({} as typeof stack.env);
    const dir = mkdtempSync(path.join(os.tmpdir(), 'uma-outputs-'));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    writeFileSync(path.join(dir, 'outputs.json'), JSON.stringify(stack.outputs));
    const flags = ['--outputs', path.join(dir, 'outputs.json'), '--database-url', DATABASE_URL ?? ''];
    if (DATA_DIR) flags.push('--data-dir', path.dirname(DATA_DIR));

    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    const progress = vi.spyOn(console, 'error').mockImplementation(() => {});
    try {
      const program = new Command().exitOverride();
      register(program);
      await program.parseAsync(['offboard', ...args, ...flags], { from: 'user' });
      return { status: process.exitCode, text: log.mock.calls.join('\n') };
    } finally {
      process.exitCode = undefined;
      for (const spy of [log, progress]) spy.mockRestore();
    }
  }

  async function leaver(username: string) {
    const user = await stack.newUser({ username, tenant: 'acme' });
    const [own, shared, dated] = [await user.create(), await stack.alice.create(), await stack.alice.create()];
    for (const name of [username, 'erin']) await stack.alice.share(shared, name, READ);
    await user.post(`${shared.path}/requests`, { scopes: [WRITE] });
    await stack.alice.put(`${dated.path}/shares/${username}`, { scopes: [READ], until: inSeconds(3600) });
    return { user, own, shared, dated };
  }

  test('lists what a user owns and holds, and ends their shares, requests and offers only with --yes', async () => {
    const { user, own, shared, dated } = await leaver('quitter');
    const viaTeam = await stack.alice.create();
    await stack.newTeam('night shift', ['alice', 'quitter']);
    await stack.alice.put(`${viaTeam.path}/teams/night%20shift`, { scopes: [READ] });
    await offer(stack.alice, dated, 'quitter');

    const { status, text } = await offboard(true, 'Quitter');
    expect(status).toBe(0);
    for (const line of [
      `Owns:\n\n- Car ${own.id}\n`,
      `- Car ${shared.id}: share (car:read)`,
      `- Car ${shared.id}: request (car:write)`,
      `- Car ${dated.id}: dated share (car:read) until `,
      `- Car ${viaTeam.id}: team share with \`night shift\` (car:read)`,
      `- Car ${dated.id}: offer`,
      'deleting the user would delete the resources that they own',
    ]) {
      expect(text).toContain(line);
    }
    const rights = () => Promise.all([own, shared, dated, viaTeam].map((car) => rightsOf(user, car)));
    expect(await rights()).toEqual(['rwm', 'r', 'r', 'r']);

    expect((await offboard(true, 'quitter', '--yes')).status).toBe(0);
    expect([await rights(), await stack.ticketsOf(shared)]).toEqual([['rwm', '-', '-', 'r'], ['erin car:read']]);
    expect((await accept(user, dated)).status).toBe(403);
    expect((await trailOf(stack, shared)).slice(-2)).toEqual(['offboard revoked quitter', 'offboard declined quitter']);
    await expect(offboard(true, 'quiter', '--yes')).rejects.toThrow('There is no user "quiter"');
  });

  test("without the service's database, ends what Keycloak alone holds, and exits 1 for the rest", async () => {
    const { shared, dated } = await leaver('goer');
    const { status, text } = await offboard(false, 'goer', '--yes', '--format', 'json');
    expect([status, await stack.ticketsOf(shared)]).toEqual([1, ['erin car:read']]);
    expect(JSON.parse(text).holds.filter(({ ended }: any) => !ended)).toMatchObject([
      { kind: 'dated share', resourceId: dated.resourceId },
    ]);
  });
}
