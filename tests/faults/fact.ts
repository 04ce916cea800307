/** A change whose answer was lost may still be under way for this long, and so land after a later one. */
const LATE_MS = 2000;

interface Version<T> {
  value: T;
  from: number;
  /** When another had certainly taken its place. */
  until: number;
  /** After this, it has either happened or never will. */
  settled: number;
}

/** Something that changes, such as whether a share exists, with every value that it may have had at each time. */
export class Fact<T> {
  readonly #versions: Version<T>[];

  constructor(value: T) {
    this.#versions = [{ value, from: -Infinity, until: Infinity, settled: -Infinity }];
  }

  /** Call it before a change is sent, and call what it returns with how that ended. */
  change(value: T) {
    const version = { value, from: performance.now(), until: Infinity, settled: Infinity };
    this.#versions.push(version);

    return (outcome: 'done' | 'refused' | 'unknown') => {
      version.settled = performance.now() + (outcome === 'unknown' ? LATE_MS : 0);
      if (outcome === 'refused') version.until = -Infinity;
      if (outcome !== 'done') return;
      for (const older of this.#versions.filter((each) => each !== version && each.settled <= version.from)) {
        older.until = Math.min(older.until, version.settled);
      }
    };
  }

  /** The values that it may have had at some time since then. */
  since(time: number) {
    return [...new Set(this.#versions.filter(({ until }) => until >= time).map(({ value }) => value))];
  }
}
