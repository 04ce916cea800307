import { Command } from 'commander';
import { afterEach, describe, expect, test, vi } from 'vitest';
import * as explainCommand from '../../../uma/commands/explain';
import * as testCommand from '../../../uma/commands/test';
import { policy, ruleSet } from '../../support/evaluator-cases';
import { scratchFiles } from '../../support/files';

const write = scratchFiles();
const rules = write(
  'rules.json',
  ruleSet(
    [
      policy('editors', 'role', { roles: [{ id: 'editor' }] }),
      policy('gold', 'regex', { targetClaim: 'subscription', pattern: 'gold' }),
      policy('hours', 'time', { hour: '9', hourEnd: '16' }),
      policy('editors at work', 'aggregate', { applyPolicies: ['editors', 'hours'] }),
      policy('editing', 'scope', {
        defaultResourceType: 'urn:doc',
        scopes: ['write'],
        applyPolicies: ['editors at work'],
      }),
      policy('lounge', 'resource', { resources: ['Lounge'], applyPolicies: ['gold'] }),
    ],
    { decisionStrategy: 'AFFIRMATIVE', resources: [{ name: 'Lounge' }] },
  ).settings,
);
const EXPECTATIONS = `people:
  ann: { roles: [editor] }
  ben: { claims: { subscription: gold } }
resources:
  memo:
    type: urn:doc
    owner: ann
    scopes: [read, write]
  Lounge: {}
cases:
  - name: by day
    at: 2026-03-02T10:00:00Z
    allow:
      memo:
        ann: [write]
      Lounge:
        ben: ['*']
`;

afterEach(() => {
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

async function uma(args: string[], expectations = EXPECTATIONS) {
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  const program = new Command().exitOverride();
  for (const command of [testCommand, explainCommand]) command.register(program);
  process.exitCode = 0;
  const expect = expectations ? ['--expect', write('expect.yaml', expectations)] : [];
  await program.parseAsync([...args, '--rules', rules, ...expect], { from: 'user' });
  return { status: process.exitCode, output: log.mock.lastCall![0] as string };
}

describe('uma test', () => {
  const atNight = EXPECTATIONS.replace('T10', 'T22');

  test('prints the matrix, and passes a strict test in spite of notes', async () => {
    const { status, output } = await uma(['test', '--strict']);
    expect(output).toContain('       memo   Lounge\n  ann  write  -\n  ben  -      all\n');
    expect(output).toContain('note [half-exercised] The policy "hours" passes in every case.');
    expect(output).toMatch(/Passed: 6 decisions in 1 case, 0 wrong; 0 warnings.$/);
    expect(status).toBe(0);
  });

  test('says of a wrong cell what was expected, and which policy decided', async () => {
    const { status, output } = await uma(['test'], atNight);
    expect(output).toContain('ann, memo, write: expected allowed, but it is denied: no permission passes: "editing"');
    expect(output).toContain('✗ hours (holds from 09:00 to 16:59; it is 2026-03-02 22:00:00 UTC)');
    expect(output).not.toContain('✓ editors');
    expect(status).toBe(1);
  });

  test('fails on access that no case allows', async () => {
    const { status, output } = await uma(['test', '--format', 'json'], EXPECTATIONS.replace('ann: [write]', 'ann: []'));
    expect(JSON.parse(output)).toMatchObject({
      passed: false,
      cases: [
        {
          allowed: { memo: { ann: ['write'], ben: [] } },
          wrong: [{ person: 'ann', resource: 'memo', scope: 'write', expected: false, reason: 'granted by "editing"' }],
        },
      ],
    });
    expect(status).toBe(1);
  });

  test('keeps names plain in Markdown and on a terminal', async () => {
    const hostile = atNight.replaceAll('memo', '"a|b <img> @all \\e[2J"');
    const { output } = await uma(['test', '--format', 'markdown'], hostile);
    expect(output).toContain('|  | a\\|b &lt;img&gt; @&#8203;all \\\\u001b\\[2J | Lounge |\n| --- | --- | --- |\n');
    expect(output).not.toMatch(/<img|@all/);
    expect((await uma(['test'], hostile)).output).not.toContain('\u001b');
  });

  test('reports rules that no case exercises, and a case that follows the real clock', async () => {
    const { status, output } = await uma(['test', '--strict'], EXPECTATIONS.replace(/.*(Lounge|'\*').*\n/g, ''));
    expect(output).toContain('No case exercises the permission "lounge"');
    expect(output).toContain('No case exercises the policy "gold"');
    expect(status).toBe(1);
    expect((await uma(['test'], EXPECTATIONS.replace(/ +at: .*\n/, ''))).output).toContain('[case-without-time]');
  });

  test("checks the traps alone in an export, and leaves the project's own expectations out", async () => {
    expect(await uma(['test'], '')).toEqual({
      status: 0,
      output: expect.stringContaining('only the traps were checked'),
    });
  });

  test.each([
    ['people:', 'poeple:', '1: "poeple" is not a key here. Did you mean "people"?'],
    ['roles:', 'role:', '2: "role" is not a key here. Did you mean "roles"?'],
    ['[editor]', '[edtior]', '2: the rules know no role "edtior". Did you mean "editor"?'],
    ['subscription', 'subscripton', '3: the rules know no claim "subscripton"'],
    ['  ben: {', '  ann: {', '3: Map keys must be unique'],
    ['  ben: {', '  Ann: {', '3: "Ann" and "ann" are one user'],
    ['urn:doc', 'urn:dco', '6: the rules know no type "urn:dco"'],
    ['owner: ann', 'owner: anne', '7: "anne" is not one of the people. Did you mean "ann"?'],
    ['owner: ann', 'shareable: maybe', '7: resources.memo.shareable must be true or false'],
    ['owner: ann', 'shares: { ben: [read] }', '7: "memo" has no owner'],
    ['[read, write]', '[raed, write]', '8: the rules know no scope "raed"'],
    ['Lounge: {}', 'Longe: {}', '9: the rules declare no resource "Longe". Did you mean "Lounge"?'],
    ['Lounge: {}', 'Lounge: { scopes: [read] }', '9: the rules declare "Lounge" with another value for scopes'],
    ['2026-03-02T', '02/03/2026 ', '12: "02/03/2026 10:00:00Z" is not a time'],
    ['allow:', 'alow:', '13: "alow" is not a key here'],
    ['      memo:', '      meno:', '14: "meno" is not one of the resources'],
    ['ann: [write]', 'nan: []', '15: "nan" is not one of the people'],
    ['ann: [write]', 'ann: [wirte]', '15: "wirte" is not a scope of "memo". Did you mean "write"?'],
    ['ann: [write]', "ann: ['*']", '15: "*" is not a scope of "memo". There is: read, write.'],
  ])('refuses %s written as %s, with its line', async (right, wrong, message) => {
    await expect(uma(['test'], EXPECTATIONS.replace(right, wrong))).rejects.toThrow(`expect.yaml:${message}`);
  });

  test("takes an owner's name in any case, as Keycloak does", async () => {
    expect((await uma(['test'], EXPECTATIONS.replace('owner: ann', 'owner: ANN'))).status).toBe(0);
  });

  test('refuses expectations that would test nothing', async () => {
    await expect(uma(['test'], EXPECTATIONS.replace(/cases:[^]*/, ''))).rejects.toThrow('have no cases');
  });
});

describe('uma explain', () => {
  test('marks what decided, at the time asked for', async () => {
    expect(await uma(['explain', 'ann', 'memo', 'write', '--at', '2026-03-02T17:00:00Z'])).toEqual({
      status: 0,
      output: `DENIED: ann, memo, write, at 2026-03-02T17:00:00Z
No permission passes: "editing".
└─ ✗ editing (unanimous scope permission; names its type)  ◀ decisive
   └─ ✗ editors at work (unanimous aggregate)  ◀ decisive
      ├─ ✓ editors (wants the role editor; has editor)
      └─ ✗ hours (holds from 09:00 to 16:59; it is 2026-03-02 17:00:00 UTC)  ◀ decisive`,
    });
  });

  test("takes the first case's time by default", async () => {
    const { output } = await uma(['explain', 'ann', 'memo', 'write', '--format', 'json']);
    expect(JSON.parse(output)).toMatchObject({
      allowed: true,
      at: '2026-03-02T10:00:00.000Z',
      steps: [{ decisive: true }],
    });
  });

  test('shows a share that overrules a failing permission', async () => {
    const shared = EXPECTATIONS.replace('owner: ann', 'owner: ann\n    shareable: true\n    shares: { ben: [write] }');
    const { output } = await uma(['explain', 'ben', 'memo', 'write', '--format', 'markdown'], shared);
    expect(output).toMatch(/^\*\*ALLOWED\*\*[^]*- ✓ shares .*decisive\*\*\n- ✗ editing \([^)]*\)\n/);
  });

  test.each([
    [['anne', 'memo', 'read'], 'Did you mean "ann"?'],
    [['ann', 'meno', 'read'], 'Did you mean "memo"?'],
    [['ann', 'memo', 'print'], 'There is: read, write.'],
    [['ann', 'memo', 'read', '--at', 'noon'], '"noon" is not a time'],
  ])('refuses %j', async (args, message) => {
    await expect(uma(['explain', ...args])).rejects.toThrow(message);
  });
});
