import { createHash } from 'node:crypto';

export type Random = ReturnType<typeof seeded>;

export function seeded(seed: string) {
  let draws = 0;
  const below = (limit: number) => createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() % limit;
  return {
    below,
    pick: <T>(items: readonly T[]) => items[below(items.length)]!,
    shuffled: <T>(items: readonly T[]) =>
      items
        .map((item) => ({ item, place: below(1e9) }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
  };
}
