import fc from 'fast-check';
import pino from 'pino';
import { expect, test } from 'vitest';
import { decisionLogs } from '../../../app/decision-log';

function logAt(level: string) {
  const lines: string[] = [];
  return { lines, log: pino({ level, base: undefined }, { write: (line) => void lines.push(line) }) };
}

test("a decision is one line that says what pino's would, whatever its text holds", () => {
  const text = fc.oneof(fc.uuid(), fc.string({ unit: 'binary-ascii' }), fc.string({ unit: 'binary' }));
  const decisions = fc.record({
    userId: text,
    resourceId: text,
    scope: text,
    outcome: fc.constantFrom('allow', 'deny', 'error'),
    source: fc.constantFrom('cache', 'keycloak'),
    seconds: fc.nat().map((microseconds) => microseconds / 1e6),
    replay: fc.option(fc.record({ at: text, client: text, claims: fc.record({ tenant: text }) }), { nil: undefined }),
  });
  const property = fc.property(text, decisions, (id, decision) => {
    const { lines, log } = logAt('info');
    decisionLogs(log)({ id })!.info(decision, 'decision');
    log.child({ reqId: id }).info(decision, 'decision');
    expect(lines[0]).toMatch(/^[^\n]+\n$/);
    expect(JSON.parse(lines[0]!)).toEqual({ ...JSON.parse(lines[1]!), time: expect.any(Number) });
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('the level warn leaves decisions out', () => {
  expect(decisionLogs(logAt('warn').log)({ id: 'request' })).toBeUndefined();
});
