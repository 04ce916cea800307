/** A comparison has an old side and a new one. */
export const SIDES = ['from', 'to'] as const;
export type SideName = (typeof SIDES)[number];
export type Sides<T> = Record<SideName, T>;

export function bySide<T>(of: (side: SideName) => T): Sides<T> {
  return { from: of('from'), to: of('to') };
}
