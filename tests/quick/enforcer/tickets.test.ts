import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pagedTickets } from '../../../enforcer/tickets';

test('paging misses no ticket that stays, however many others are deleted between pages', () =>
  fc.assert(
    fc.asyncProperty(fc.nat(1200), fc.array(fc.nat(300), { maxLength: 6 }), async (count, deletions) => {
      const tickets = Array.from({ length: count }, (_, index) => ({ id: String(index) }));
      async function list(_operation: string, _path: string, { first, max }: any) {
        expect(max).toBe(200);
        const page = tickets.slice(first, first + max);
        tickets.splice(0, deletions.pop() ?? 0);
        return page;
      }
      const found = new Set((await pagedTickets({ list } as any, {})).map(({ id }) => id));
      expect(tickets.filter(({ id }) => !found.has(id))).toEqual([]);
    }),
    { seed: 1 },
  ));
