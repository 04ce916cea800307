import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readEntries, withEntry, writeEntries } from '../../../enforcer/entries';

const SCOPES = ['doc:edit', 'doc:view'];
const team = (id: unknown, until?: string) => ({ holder: `g:${id}`, name: String(id), scopes: ['doc:view'], until });

test('entries are read back as they were written, whatever a directory puts in a user id', () => {
  const entry = fc
    .record({
      id: fc.stringMatching(/^[a-z][a-z0-9: -]{0,20}$/),
      scopes: fc.subarray(SCOPES, { minLength: 1 }),
      end: fc.option(fc.integer({ min: 1, max: 2e9 }), { nil: undefined }),
    })
    .map(({ id, scopes, end }) => ({
      holder: `u:${id}`,
      name: id,
      scopes,
      until: end ? new Date(end * 1000).toISOString() : undefined,
    }));
  fc.assert(
    fc.property(fc.uniqueArray(entry, { selector: ({ holder }) => holder }), (entries) => {
      const attributes = writeEntries({ color: ['red'], 'shares:doc:view': ['g:old -'] }, entries, SCOPES);
      expect(new Set(readEntries(attributes, SCOPES))).toEqual(new Set(entries));
      expect(attributes.color).toEqual(['red']);
    }),
    { seed: 1 },
  );
});

test('an end is never written later than it was given', () => {
  expect(writeEntries({}, [team('a', '1970-01-01T00:01:40.999Z')], SCOPES)).toEqual({ 'shares:doc:view': ['g:a 100'] });
});

test.each([{ holder: 'a' }, { until: 'soon' }, { until: null }, { scopes: ['doc:burn'] }])('%o is refused', (fault) => {
  expect(() => writeEntries({}, [{ ...team('a'), ...fault } as any], SCOPES)).toThrow('entries must be');
});

test('entries that have ended do not count towards the limit', () => {
  const full = (until?: string) => Array.from({ length: 100 }, (_, index) => team(index, until));
  expect(() => withEntry(full(), team('new'))).toThrow('100 shares');
  expect(withEntry(full('2020-01-01T00:00:00.000Z'), team('new'))).toEqual([team('new')]);
});
