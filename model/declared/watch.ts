/**
 * Wraps an object so as to tell afterwards which of its values, at any depth, were never read. That is how an input
 * that no translation uses gets a warning without anyone keeping a list of them.
 */
export function watch<T extends object>(value: T): { watched: T; unread: () => string[] } {
  const read = new Set<string>();

  function wrap<V>(inner: V, prefix: string): V {
    if (!isObject(inner)) return inner;
    return new Proxy(inner, {
      get(target, key) {
        if (typeof key === 'symbol' || !Object.hasOwn(target, key)) return Reflect.get(target, key);
        read.add(prefix + key);
        return wrap(Reflect.get(target, key), `${prefix}${key}.`);
      },
    });
  }

  function unread(inner: unknown, prefix: string): string[] {
    if (!isObject(inner)) return [];
    return Object.entries(inner).flatMap(([key, child]) => {
      if (read.has(prefix + key)) return unread(child, `${prefix}${key}.`);
      return child === undefined || child === null ? [] : [prefix + key];
    });
  }

  return { watched: wrap(value, ''), unread: () => unread(value, '') };
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
